"""The sweep of `_score.py` over the tape of `_lane_filter.py`, for 16 parameter sets at once."""

import math

from regimevol._numba.jit import inline, kernel
from regimevol._numba.lanes import as_lanes
from regimevol._numba.registers import local_lanes
from regimevol._types import Floats
from regimevol.kernels._densities import NORMAL, STUDENT
from regimevol.kernels.switching._lane_filter import (
    LAW_ROWS,
    Pack,
    as_constants,
    is_plain,
    lane_density,
)
from regimevol.kernels.switching._recursion import (
    ALPHA,
    BETA,
    BY_Z,
    DENSITY,
    GAMMA,
    GRAY,
    HAAS,
    MEAN_ABS,
    MOVES,
    MU,
    NU,
    OMEGA,
    PRECISION,
    PREDICTED,
    SHOCK,
    SIDE,
    STATE,
    XI,
    Form,
    copy_rows,
    inherit,
    undo_news,
)

_FILTERED = PRECISION  # a row of derivatives that is otherwise unused


@inline
def _undo_recursion(
    form: Form, size: int, table: Floats, by_table: Floats, own: tuple[Floats, ...], r: float
) -> None:
    now, by_now, by_next, weights = own
    for k in range(size):
        mean, inherited = inherit(form.mixing, size, table, now, k, weights)
        by_state = by_next[STATE, k]
        by_table[OMEGA, k] += by_state
        by_table[BETA, k] += by_state * inherited
        by_inherited = by_state * table[BETA, k]
        by_mean = 0.0
        if form.in_logs:
            shock = now[SHOCK, k]
            by_table[ALPHA, k] += by_state * (abs(shock) - table[MEAN_ABS, k])
            by_table[GAMMA, k] += by_state * shock
            slope = table[ALPHA, k] * math.copysign(1.0, shock) + table[GAMMA, k]
            by_now[SHOCK, k] = by_state * slope
        else:
            step = inherited, r - mean, by_state
            by_variance, by_mean = undo_news(form, table, by_table, k, step)
            by_inherited += by_variance
        if form.mixing == HAAS:
            by_now[STATE, k] = by_inherited
            by_table[MU, k] += by_mean
            continue
        by_mean -= 2.0 * mean * by_inherited
        reaching = 0.0
        for j in range(size):
            reaching += now[PREDICTED, j] * now[DENSITY, j] * table[MOVES + j, k]
        for j in range(size):
            share = weights[0, j]
            mu = table[MU, j]
            by_share = by_inherited * (now[STATE, j] + mu * mu) + by_mean * mu
            by_now[STATE, j] += by_inherited * share
            by_table[MU, j] += share * (2.0 * by_inherited * mu + by_mean)
            if form.mixing == GRAY:
                by_now[PREDICTED, j] += by_share
            else:
                by_joint = by_share * (1.0 / reaching)
                by_table[MOVES + j, k] += by_joint * now[PREDICTED, j] * now[DENSITY, j]
                by_now[_FILTERED, j] += by_joint * table[MOVES + j, k]
                by_next[PREDICTED, k] -= by_joint * share


@inline
def _sweep(form: Form, skewed: bool, regimes: tuple[int, ...], pack: Pack) -> None:
    """From the tape, fill `first` and `parts`, which must come in as zeros."""
    size = len(regimes)
    returns = pack.returns
    exog = pack.exog
    given = as_lanes(pack.table)
    tape = as_lanes(pack.tape)
    parts = as_lanes(pack.parts)
    table = local_lanes(MOVES, 1, regimes)
    by_table = local_lanes(MOVES, 1, regimes)
    now = local_lanes(BY_Z, 0, regimes)
    weights = local_lanes(1, 0, regimes)
    by_now = local_lanes(SIDE, 0, regimes)
    by_next = local_lanes(PRECISION, 0, regimes)
    laws = local_lanes(LAW_ROWS, 0, regimes)
    stretches = len(pack.parts)
    copy_rows(given, table, MOVES + size, size)
    copy_rows(as_lanes(pack.laws), laws, LAW_ROWS, size)
    for part in range(stretches - 1, -1, -1):
        start = part * returns.size // stretches
        stop = (part + 1) * returns.size // stretches
        for t in range(stop - 1, start - 1, -1):
            copy_rows(by_now, by_next, PRECISION, size)
            for k in range(size):
                for row in range(SHOCK):
                    now[row, k] = tape[t, row, k]
                now[DENSITY, k] = tape[t, SHOCK, k]
                now[SHOCK, k] = (returns[t] - table[MU, k]) * now[PRECISION, k]
                for row in range(SIDE):
                    by_now[row, k] = 0.0
            for i in range(len(exog)):
                for k in range(size):
                    now[SHOCK, k] -= given[MOVES + size + i, k] * exog[i, t] * now[PRECISION, k]
            own = (now, by_now, by_next, weights)
            _undo_recursion(form, size, table, by_table, own, returns[t])

            common = 1.0
            for j in range(size):
                filtered = now[PREDICTED, j] * now[DENSITY, j]
                for k in range(size):
                    by_now[_FILTERED, j] += by_next[PREDICTED, k] * table[MOVES + j, k]
                    by_table[MOVES + j, k] += by_next[PREDICTED, k] * filtered
                common -= by_now[_FILTERED, j] * filtered

            for k in range(size):
                by_prior = now[DENSITY, k] * (common + by_now[_FILTERED, k])
                by_now[PREDICTED, k] += by_prior
                by_log_density = by_prior * now[PREDICTED, k] * int(t >= form.first_scored)
                shock = now[SHOCK, k]
                precision = now[PRECISION, k]
                _, slope, by_nu, by_xi = lane_density(form, skewed, laws, table, k, shock)
                by_table[NU, k] += by_log_density * by_nu
                by_table[XI, k] += by_log_density * by_xi
                by_z = by_now[SHOCK, k] + by_log_density * slope
                by_log = -0.5 * (by_log_density + by_z * shock)
                by_now[STATE, k] += by_log if form.in_logs else by_log * precision * precision
                by_now[SHOCK, k] = by_z * precision
                by_table[MU, k] -= by_now[SHOCK, k]
            for i in range(len(exog)):
                for k in range(size):
                    parts[part, MOVES + size + i, k] -= by_now[SHOCK, k] * exog[i, t]
        for row in range(MOVES + size):
            for k in range(size):
                parts[part, row, k] = by_table[row, k]
                by_table[row, k] = 0.0
    copy_rows(by_now, as_lanes(pack.first), PRECISION, size)


@kernel
def lane_sweep(form: Form, skewed: bool, regimes: tuple[int, ...], pack: Pack) -> None:
    if is_plain(form, skewed, HAAS) and form.family == STUDENT:
        _sweep(as_constants(form, HAAS, STUDENT), False, regimes, pack)
    elif is_plain(form, skewed, GRAY) and len(regimes) == 2 and form.family == STUDENT:
        _sweep(as_constants(form, GRAY, STUDENT), False, regimes, pack)
    elif is_plain(form, skewed, GRAY) and len(regimes) == 2 and form.family == NORMAL:
        _sweep(as_constants(form, GRAY, NORMAL), False, regimes, pack)
    else:
        _sweep(form, skewed, regimes, pack)
