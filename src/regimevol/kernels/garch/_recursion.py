"""The GARCH-family recursion, for filtering and for simulation.

    u[t] = lambda risk(h[t]) + e[t],      e[t] = sqrt(h[t]) z[t]
    state[t] = omega + delta . x[t]
               + sum_i alpha_i size[t-i] + gamma_i sign[t-i] + beta_i state[t-i]

`_mean.py` defines the surprise u, and `_news.py` the state, size and sign of each kind.
`table[role, i]` is the parameter with that role, for lag or regressor i counted from zero.
`history` holds the rows state, size and sign. Its first `lags` columns are the past, so
observation t is in column `lags + t`.
"""

import math
from typing import NamedTuple

from regimevol._numba.jit import inline, kernel
from regimevol._types import Floats
from regimevol.kernels.garch._news import QUADRATIC, News, in_logs, news, sd_of

# Rows of `table`. The first three multiply the rows of `history` with the same numbers.
BETA, ALPHA, GAMMA, MU, PHI, THETA, SLOPE, LAMBDA, OMEGA, DELTA, SHIFT, POWER, NU, XI = range(14)
ROLES = range(XI + 1)
STATE, SIZE, SIGN = range(3)
# Rows of `path`. LEVEL is omega + delta . x, and SIDE is the sign of the shock.
LEVEL, RESIDUAL, SD, SHOCK, SIDE = PATH_ROWS = range(5)
NO_RISK, RISK_SD, RISK_VARIANCE = range(3)
SAMPLE, PRESAMPLE, UNCONDITIONAL = range(3)
FILTER, SAME_SIDES, SIMULATE = range(3)


class Form(NamedTuple):
    """Everything about a model but its parameter values."""

    kind: int
    sign_mean: float
    risk: int
    lags: int
    ar: int
    ma: int
    initial: int
    family: int
    skewed: bool
    opening: int  # the returns behind the first variance, or 0 for all


@inline
def opening_size(opening: int, size: int) -> int:
    return min(opening, size) if opening else size


@inline
def risk_term(risk: int, sd: float) -> float:
    if risk == NO_RISK:
        return 0.0
    return sd if risk == RISK_SD else sd * sd


@inline
def news_of(kind: int, table: Floats, mean_abs: float) -> News:
    return News(kind, mean_abs, table[SHIFT, 0], table[POWER, 0])


@kernel
def fill_level(table: Floats, exog: Floats, level: Floats) -> None:
    level[:] = table[OMEGA, 0]
    for j in range(exog.shape[0]):
        for t in range(level.size):
            level[t] += table[DELTA, j] * exog[j, t]


@inline
def _steps(
    own: News,
    risk: int,
    lags: int,
    table: Floats,
    surprises: Floats,
    first_state: float,
    mode: int,
    history: Floats,
    path: Floats,
) -> bool:
    beta = table[BETA, 0]
    alpha = table[ALPHA, 0]
    gamma = table[GAMMA, 0]
    premium = table[LAMBDA, 0]
    # The first lag stays in registers: it is the chain that sets the speed of the loop.
    state = history[STATE, lags - 1]
    size = history[SIZE, lags - 1]
    sign = history[SIGN, lags - 1]
    for t in range(surprises.size):
        older = path[LEVEL, t]
        for i in range(1, lags):
            for row in range(3):
                older += table[row, i] * history[row, lags + t - 1 - i]
        state = older + beta * state + alpha * size + gamma * sign
        if t == 0 and not math.isnan(first_state):
            state = first_state
        if in_logs(own.kind):
            precision = math.exp(-0.5 * state)
            sd = 1.0 / precision
        else:
            sd = sd_of(own, state)
            precision = 1.0 / sd
        if not 1e-150 < sd < 1e150 or (state < 0.0 and not in_logs(own.kind)):
            return False
        mean = premium * risk_term(risk, sd) if risk != NO_RISK else 0.0
        if mode == SIMULATE:
            surprises[t] = mean + sd * path[SHOCK, t]
        residual = surprises[t] - mean
        shock = residual * precision
        side = path[SIDE, t] if mode == SAME_SIDES else math.copysign(1.0, residual)
        size, sign = news(own, residual, sd, shock, side)
        history[STATE, lags + t] = state
        history[SIZE, lags + t] = size
        history[SIGN, lags + t] = sign
        path[RESIDUAL, t] = residual
        path[SD, t] = sd
        path[SHOCK, t] = shock
        path[SIDE, t] = side
    return True


@kernel
def _filter_squares(
    lags: int, table: Floats, surprises: Floats, first_state: float, history: Floats, path: Floats
) -> bool:
    """`_steps` where the news needs no variance. Only one sum is then left to wait for itself."""
    states = history[STATE, lags:]
    sizes = history[SIZE, lags:]
    signs = history[SIGN, lags:]
    levels = path[LEVEL]
    residuals = path[RESIDUAL]
    sds = path[SD]
    shocks = path[SHOCK]
    sides = path[SIDE]
    for t in range(surprises.size):
        residuals[t], sides[t] = surprises[t], math.copysign(1.0, surprises[t])
    for t in range(surprises.size):
        sizes[t], signs[t] = surprises[t] ** 2, min(surprises[t], 0.0) ** 2
    for i in range(lags):
        alpha = table[ALPHA, i]
        gamma = table[GAMMA, i]
        known = sds if i else levels
        size = history[SIZE, lags - 1 - i :]
        sign = history[SIGN, lags - 1 - i :]
        for t in range(surprises.size):
            sds[t] = known[t] + alpha * size[t] + gamma * sign[t]
    state = history[STATE, lags - 1]
    beta = table[BETA, 0]
    past = history[STATE]
    for t in range(surprises.size if lags > 1 else min(surprises.size, 1)):
        state = sds[t] + beta * state
        for i in range(1, lags):
            state += table[BETA, i] * past[lags + t - 1 - i]
        states[t] = state = first_state if t == 0 and not math.isnan(first_state) else state
    later = states[1:]
    inflow = sds[1:]
    usable = True
    if lags == 1:
        for t in range(later.size):
            later[t] = state = inflow[t] + beta * state
    for t in range(surprises.size):
        usable &= (states[t] > 1e-300) & (states[t] < 1e300)
        sds[t] = math.sqrt(states[t])
        shocks[t] = surprises[t] / sds[t]
    return usable


@kernel
def recurse(
    form: Form,
    table: Floats,
    mean_abs: float,
    surprises: Floats,
    first_state: float,
    mode: int,
    history: Floats,
    path: Floats,
) -> bool:
    """Fill `history` and `path`; False if a variance is not positive and finite.

    A `first_state` other than NaN replaces the first step. SIMULATE reads the shocks from `path`
    and writes `surprises`. SAME_SIDES reads the sides from `path`, which takes the kink out of |z|.
    """
    # A square has no kink, so its side matters to no derivative.
    if form.risk == NO_RISK and form.kind == QUADRATIC and mode != SIMULATE:
        return _filter_squares(form.lags, table, surprises, first_state, history, path)
    own = news_of(form.kind, table, mean_abs)
    return _steps(own, form.risk, form.lags, table, surprises, first_state, mode, history, path)
