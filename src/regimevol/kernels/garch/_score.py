"""Analytic derivatives of the GARCH-family log-likelihood.

For any parameter, the derivative of the state obeys one linear recursion,

    d state[t] = direct[t] + sum_i carry[i, t-1-i] d state[t-1-i]
    score[t]   = by_state[t] d state[t] + own[t]

Run forwards, once for each parameter, it gives every observation's score. Run backwards, once
for all parameters, it gives the gradient.
"""

from typing import NamedTuple

from regimevol._numba.elementary import log
from regimevol._numba.jit import kernel
from regimevol._types import Floats, Integers
from regimevol.kernels.garch._news import POWERED, SHIFTED, in_logs, size_slope
from regimevol.kernels.garch._recursion import (
    ALPHA,
    BETA,
    DELTA,
    GAMMA,
    LAMBDA,
    NU,
    OMEGA,
    POWER,
    RESIDUAL,
    RISK_SD,
    SD,
    SHIFT,
    SHOCK,
    SIDE,
    SIZE,
    STATE,
    Form,
    news_of,
    risk_term,
)


class Work(NamedTuple):
    """One series and the arrays that a pass over it fills, with a column for each observation."""

    returns: Floats
    exog: Floats
    mean_exog: Floats
    means: Floats  # as `fill_surprises` leaves it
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
def _linearise_size(form: Form, table: Floats, work: Work) -> None:
    """`linearise_state` for a size term with parameters of its own, which has one lag."""
    own, residuals, sds = news_of(form.kind, table, 0.0), work.path[RESIDUAL], work.path[SD]
    states, sizes, shocks = work.history[STATE, 1:], work.history[SIZE, 1:], work.path[SHOCK]
    premium = table[LAMBDA, 0] * (1.0 if form.risk == RISK_SD else 2.0)
    for t in range(sds.size):
        log_sd_by_state = 1.0 / (own.power * states[t])
        by_log_sd = -premium * risk_term(form.risk, sds[t])
        shock_by_log_sd = by_log_sd / sds[t] - shocks[t]
        work.by_state[t] = (work.density[1, t] * shock_by_log_sd - 1.0) * log_sd_by_state
        work.push[0, t] = table[ALPHA, 0] * size_slope(own, residuals[t], sds[t], sizes[t])
        by_log_sd -= own.shift * sds[t] * (form.kind == SHIFTED)
        work.carry[0, t] = table[BETA, 0] + work.push[0, t] * by_log_sd * log_sd_by_state


@kernel
def linearise_state(form: Form, table: Floats, work: Work) -> None:
    """Fill `carry`, `push` and `by_state`, which all parameters share."""
    if form.kind in (SHIFTED, POWERED):
        _linearise_size(form, table, work)
        return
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
            if in_logs(form.kind):
                slope = gamma + alpha * sides[t]
                push[t] = slope * precision
                carry[t] = beta + slope * shock_by_state
            else:
                push[t] = residuals[t] * (2.0 * alpha + gamma * (1.0 - sides[t]))
                carry[t] = beta + push[t] * residual_by_state
            by_state[t] = by_shock[t] * shock_by_state - log_sd_by_state


@kernel
def _linearise_shift(form: Form, table: Floats, direct: Floats, work: Work) -> None:
    residuals, sds, sides, push = work.path[RESIDUAL], work.path[SD], work.path[SIDE], work.push[0]
    direct[0] = 0.0
    for t in range(sds.size - 1):
        room = sides[t] - table[SHIFT, 0]
        powered = residuals[t] / room if room != 0.0 else 0.0
        direct[t + 1] = -push[t] * (sds[t] if form.kind == SHIFTED else powered)


@kernel
def _linearise_power(table: Floats, j: int, work: Work) -> None:
    """The power changes the size term, and also the sd that a state stands for."""
    direct, own, sds = work.direct[j], work.own[j], work.path[SD]
    states, sizes = work.history[STATE, 1:], work.history[SIZE, 1:]
    alpha, beta, later = table[ALPHA, 0] / table[POWER, 0], table[BETA, 0], direct[1:]
    direct[0] = 0.0
    for t in range(sds.size):
        own[t] = -states[t] * log(sds[t])
    for t in range(later.size):
        later[t] = alpha * sizes[t] * log(abs(sizes[t]) + 1e-300)
        later[t] += (work.carry[0, t] - beta) * own[t]
    for t in range(sds.size):
        own[t] *= work.by_state[t]


@kernel
def _linearise_mean(form: Form, role: int, j: int, work: Work) -> None:
    direct, own, sds, n = work.direct[j], work.own[j], work.path[SD], work.returns.size
    # `own` first holds the derivative of the residual.
    if role == LAMBDA:
        for t in range(n):
            own[t] = -risk_term(form.risk, sds[t])
    else:
        _copy(work.means[2 + j], own)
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
        elif role == SHIFT:
            _linearise_shift(form, table, direct, work)
        elif role == POWER:
            _linearise_power(table, j, work)
        elif role >= NU:
            _copy(work.density[2 + role - NU], work.own[j])
            # In EGARCH the shape moves E|z|, in every lag that has been observed.
            by_mean_abs, effect = -halves[1 + role - NU, 0] if in_logs(form.kind) else 0.0, 0.0
            for i in range(form.lags):
                direct[i] = effect
                effect += table[ALPHA, i] * by_mean_abs
            direct[form.lags :] = effect
        else:
            _linearise_mean(form, role, j, work)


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
    carry, by_state, last = work.carry, work.by_state, len(scores) - 1
    # The parameters go four at a time, since each step waits for the last of its own.
    for first in range(0, len(scores) if lags == 1 else 0, 4):
        j, k, m = (min(first + 1, last), min(first + 2, last), min(first + 3, last))
        direct, a, b, c, d = work.direct, 0.0, 0.0, 0.0, 0.0
        for t in range(n):
            a, b, c, d = a + direct[first, t], b + direct[j, t], c + direct[k, t], d + direct[m, t]
            scores[first, t], scores[j, t], scores[k, t], scores[m, t] = a, b, c, d
            a, b, c, d = carry[0, t] * a, carry[0, t] * b, carry[0, t] * c, carry[0, t] * d
    for j in range(len(scores)):
        own, row = work.own[j], scores[j]
        for t in range(n if lags > 1 else 0):
            row[t] = work.direct[j, t]
            for i in range(min(lags, t)):
                row[t] += carry[i, t - 1 - i] * row[t - 1 - i]
        for t in range(n):
            row[t] = by_state[t] * row[t] + own[t]
