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
    own = news_of(form.kind, table, 0.0)
    residuals = work.path[RESIDUAL]
    sds = work.path[SD]
    states = work.history[STATE, 1:]
    sizes = work.history[SIZE, 1:]
    shocks = work.path[SHOCK]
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
    residuals = work.path[RESIDUAL]
    sds = work.path[SD]
    shocks = work.path[SHOCK]
    sides = work.path[SIDE]
    by_shock = work.density[1]
    by_state = work.by_state
    premium = table[LAMBDA, 0] * (1.0 if form.risk == RISK_SD else 2.0)
    for i in range(form.lags):
        beta = table[BETA, i]
        alpha = table[ALPHA, i]
        gamma = table[GAMMA, i]
        carry = work.carry[i]
        push = work.push[i]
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
    residuals = work.path[RESIDUAL]
    sds = work.path[SD]
    sides = work.path[SIDE]
    push = work.push[0]
    direct[0] = 0.0
    for t in range(sds.size - 1):
        room = sides[t] - table[SHIFT, 0]
        powered = residuals[t] / room if room != 0.0 else 0.0
        direct[t + 1] = -push[t] * (sds[t] if form.kind == SHIFTED else powered)


@kernel
def _linearise_power(table: Floats, j: int, work: Work) -> None:
    """The power changes the size term, and also the sd that a state stands for."""
    direct = work.direct[j]
    own = work.own[j]
    sds = work.path[SD]
    states = work.history[STATE, 1:]
    sizes = work.history[SIZE, 1:]
    alpha = table[ALPHA, 0] / table[POWER, 0]
    beta = table[BETA, 0]
    later = direct[1:]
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
    direct = work.direct[j]
    own = work.own[j]
    sds = work.path[SD]
    n = work.returns.size
    # `own` first holds the derivative of the residual.
    if role == LAMBDA:
        for t in range(n):
            own[t] = -risk_term(form.risk, sds[t])
    else:
        _copy(work.means[2 + j], own)
    direct[:] = 0.0
    for i in range(form.lags):
        later = direct[i + 1 :]
        push = work.push[i]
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
        role = roles[j, 0]
        which = roles[j, 1]
        direct = work.direct[j]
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
            by_mean_abs = -halves[1 + role - NU, 0] if in_logs(form.kind) else 0.0
            effect = 0.0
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
    adjoint = work.adjoint
    by_state = work.by_state
    carry = work.carry
    following = 0.0
    for t in range(n - 1, -1, -1):
        value = by_state[t] if t >= first_scored else 0.0
        if lags > 1:
            for i in range(1, min(lags, n - 1 - t)):
                value += carry[i, t] * adjoint[t + 1 + i]
        following = value + carry[0, t] * following
        adjoint[t] = following
    for j in range(gradient.size):
        direct = work.direct[j]
        own = work.own[j]
        value = -first_scored * own[0]
        for t in range(n):
            value += adjoint[t] * direct[t] + own[t]
        gradient[j] = value


@kernel
def forward_scores(work: Work, scores: Floats) -> None:
    """Each observation's score, with a row for each parameter."""
    lags, n = work.carry.shape
    carry = work.carry
    by_state = work.by_state
    last = len(scores) - 1
    # The parameters go four at a time, since each step waits for the last of its own.
    if lags == 1:
        for first in range(0, len(scores), 4):
            j = min(first + 1, last)
            k = min(first + 2, last)
            m = min(first + 3, last)
            direct = work.direct
            a = 0.0
            b = 0.0
            c = 0.0
            d = 0.0
            for t in range(n):
                a = a + direct[first, t]
                b = b + direct[j, t]
                c = c + direct[k, t]
                d = d + direct[m, t]
                scores[first, t] = a
                scores[j, t] = b
                scores[k, t] = c
                scores[m, t] = d
                a = carry[0, t] * a
                b = carry[0, t] * b
                c = carry[0, t] * c
                d = carry[0, t] * d
    for j in range(len(scores)):
        own = work.own[j]
        row = scores[j]
        if lags > 1:
            for t in range(n):
                row[t] = work.direct[j, t]
                for i in range(min(lags, t)):
                    row[t] += carry[i, t - 1 - i] * row[t - 1 - i]
        for t in range(n):
            row[t] = by_state[t] * row[t] + own[t]
