"""Analytic derivatives of the GARCH-family log-likelihood.

For any parameter, the derivative of the state obeys one linear recursion,

    d state[t] = direct[t] + sum_i carry[i, t-1-i] d state[t-1-i]
    score[t]   = by_state[t] d state[t] + own[t]

Run forwards, once for each parameter, it gives every observation's score. Run backwards, once
for all parameters, it gives the gradient.
"""

from typing import NamedTuple

from regimevol._types import Floats, Integers
from regimevol.kernels._jit import kernel
from regimevol.kernels.garch._news import in_logs, news_slope
from regimevol.kernels.garch._recursion import (
    ALPHA,
    BETA,
    DELTA,
    GAMMA,
    LAMBDA,
    MU,
    NU,
    OMEGA,
    PHI,
    RESIDUAL,
    RISK_SD,
    SD,
    SHOCK,
    SIDE,
    Form,
    risk_term,
)


class Work(NamedTuple):
    """One series and the arrays that a pass over it fills, with a column for each observation."""

    returns: Floats
    exog: Floats
    history: Floats
    path: Floats
    density: Floats
    direct: Floats  # a row for each parameter
    own: Floats  # a row for each parameter
    carry: Floats  # a row for each lag
    push: Floats  # a row for each lag: the effect of a residual on the later state
    by_state: Floats
    adjoint: Floats


@kernel
def linearise_state(form: Form, table: Floats, work: Work) -> None:
    """Fill `carry`, `push` and `by_state`, which all parameters share."""
    residuals, sds, shocks = work.path[RESIDUAL], work.path[SD], work.path[SHOCK]
    sides, by_shock, by_state = work.path[SIDE], work.density[1], work.by_state
    premium = table[LAMBDA, 0] * (1.0 if form.risk == RISK_SD else 2.0)
    for i in range(form.lags):
        beta, alpha, gamma = table[BETA, i], table[ALPHA, i], table[GAMMA, i]
        carry, push = work.carry[i], work.push[i]
        for t in range(sds.size):
            precision = 1.0 / sds[t]
            log_sd_by_state = 0.5 if in_logs(form.kind) else 0.5 * precision * precision
            residual_by_state = -premium * risk_term(form.risk, sds[t]) * log_sd_by_state
            shock_by_state = residual_by_state * precision - shocks[t] * log_sd_by_state
            slope = news_slope(form.kind, alpha, gamma, residuals[t], sides[t])
            if in_logs(form.kind):
                push[t] = slope * precision
                carry[t] = beta + slope * shock_by_state
            else:
                push[t] = slope
                carry[t] = beta + slope * residual_by_state
            by_state[t] = by_shock[t] * shock_by_state - log_sd_by_state


@kernel
def _linearise_mean(form: Form, table: Floats, role: int, j: int, work: Work) -> None:
    direct, own, sds, n = work.direct[j], work.own[j], work.path[SD], work.returns.size
    # `own` first holds the derivative of the residual.
    if role == MU:
        own[:] = table[PHI, 0] - 1.0
        own[0] = -1.0
    elif role == PHI:
        own[0] = 0.0
        for t in range(1, n):
            own[t] = table[MU, 0] - work.returns[t - 1]
    else:
        for t in range(n):
            own[t] = -risk_term(form.risk, sds[t])
    direct[:] = 0.0
    for i in range(form.lags):
        later, push = direct[i + 1 :], work.push[i]
        for t in range(later.size):
            later[t] += push[t] * own[t]
    by_shock = work.density[1]
    for t in range(n):
        own[t] *= by_shock[t] / sds[t]


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for t in range(target.size):
        target[t] = source[t]


@kernel
def linearise_parameters(
    form: Form, table: Floats, roles: Integers, halves: Floats, work: Work
) -> None:
    """Fill `direct` and `own`, leaving out the effect of the starting value."""
    for j in range(roles.shape[0]):
        role, which, direct = roles[j, 0], roles[j, 1], work.direct[j]
        if role <= GAMMA:
            _copy(work.history[role, form.lags - 1 - which :], direct)
        elif role == OMEGA:
            direct[:] = 1.0
        elif role == DELTA:
            _copy(work.exog[which], direct)
        elif role >= NU:
            _copy(work.density[2 + role - NU], work.own[j])
            # In EGARCH the shape moves E|z|, in every lag that has been observed.
            by_mean_abs, effect = -halves[1 + role - NU, 0] if in_logs(form.kind) else 0.0, 0.0
            for i in range(form.lags):
                direct[i] = effect
                effect += table[ALPHA, i] * by_mean_abs
            direct[form.lags :] = effect
        else:
            _linearise_mean(form, table, role, j, work)


@kernel
def backward_gradient(work: Work, first_scored: int, gradient: Floats) -> None:
    """The sum of the scores from `first_scored` (0 or 1) on."""
    lags, n = work.carry.shape
    adjoint, by_state, carry = work.adjoint, work.by_state, work.carry
    following = 0.0
    for t in range(n - 1, -1, -1):
        value = by_state[t] if t >= first_scored else 0.0
        if lags > 1:
            for i in range(1, min(lags, n - 1 - t)):
                value += carry[i, t] * adjoint[t + 1 + i]
        following = value + carry[0, t] * following
        adjoint[t] = following
    for j in range(gradient.size):
        direct, own = work.direct[j], work.own[j]
        value = -first_scored * own[0]
        for t in range(n):
            value += adjoint[t] * direct[t] + own[t]
        gradient[j] = value


@kernel
def forward_scores(work: Work, scores: Floats) -> None:
    """Each observation's score, with a row for each parameter."""
    lags, n = work.carry.shape
    carry, by_state = work.carry, work.by_state
    for j in range(scores.shape[0]):
        direct, own, row = work.direct[j], work.own[j], scores[j]
        carried = 0.0
        for t in range(n):
            value = direct[t]
            if lags > 1:
                for i in range(1, min(lags, t)):
                    value += carry[i, t - 1 - i] * row[t - 1 - i]
            row[t] = value + carried
            carried = carry[0, t] * (value + carried)
        for t in range(n):
            row[t] = by_state[t] * row[t] + own[t]
