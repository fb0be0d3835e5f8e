"""The filter of `_recursion.py`, for 16 parameter sets at once.

Every number here is of the type in `_numba/lanes.py`. The tape is as short as can be, since
writing it takes as long as the arithmetic.
"""

import math
from typing import Any, NamedTuple

from regimevol._numba.jit import inline, kernel
from regimevol._numba.lanes import BITS_A_NAT, as_lanes
from regimevol._numba.registers import local_lanes
from regimevol._types import Floats
from regimevol.kernels._densities import NORMAL, STUDENT
from regimevol.kernels.switching._recursion import (
    BY_Z,
    DENSITY,
    GRAY,
    HAAS,
    MOVES,
    MU,
    NU,
    PRECISION,
    PREDICTED,
    SHOCK,
    STATE,
    XI,
    Form,
    copy_rows,
    inherit,
    next_log,
    next_variance,
    unscaled_step,
)

# Rows of `laws`. A row's derivatives in nu and xi follow it. WIDTH is 1 / (nu - 2) for the t, and
# the log of the width for the GED.
CONSTANT = 0
SHIFT = 3
STRETCH = 6
WIDTH = 9
SHRINK = 11
LAW_ROWS = 12
TAPED = 4  # PREDICTED, STATE, PRECISION, and the density over that of the mixture
VALUE, LEAST_STATE, MOST_STATE = range(3)
_SPAN = 16  # periods


class Pack(NamedTuple):
    """The float32 arrays of a pass. All but the first two have the lanes as their last axis."""

    returns: Any
    exog: Any
    table: Any
    laws: Any
    first: Any  # PREDICTED and STATE; the sweep leaves their derivatives here
    tape: Any  # by period, row and regime; empty if no gradient is wanted
    ends: Any  # VALUE, to base 2, LEAST_STATE and MOST_STATE
    parts: Any  # the derivatives in `table`, for each stretch of the sample


@inline
def lane_density(
    form: Form, skewed: bool, laws: Floats, table: Floats, k: int, z: float
) -> tuple[float, float, float, float]:
    """As `log_density_at`, without branches on the values. The density's log is to base 2."""
    nu = table[NU, k]
    y = z
    x = z
    side = table[XI, k]
    if skewed:
        y = laws[STRETCH, k] * z + laws[SHIFT, k]
        above = 0.5 + math.copysign(0.5, y)
        side = above * laws[SHRINK, k] + (1.0 - above) * table[XI, k]
        x = y * side
    if form.family == NORMAL:
        value = (-0.5 * BITS_A_NAT) * x * x
        slope = -x
        by_nu = 0.0
    elif form.family == STUDENT:
        narrow = x * laws[WIDTH, k]
        log_term = math.log2(1.0 + x * narrow)
        value = -0.5 * (nu + 1.0) * log_term
        slope = -(nu + 1.0) * narrow / (1.0 + x * narrow)
        by_nu = -0.5 * (math.log(2.0) * log_term + slope * narrow)
    else:
        size = abs(x) + 1e-20
        log_size = math.log(size) - laws[WIDTH, k]
        value = -math.exp(nu * log_size)
        slope = nu * value / math.copysign(size, x)
        value, by_nu = BITS_A_NAT * value, value * (log_size - nu * laws[WIDTH + 1, k])
    by_nu = by_nu + laws[CONSTANT + 1, k]
    by_xi = 0.0
    if skewed:
        by_y = slope * side
        slope = by_y * laws[STRETCH, k]
        by_nu += by_y * (laws[STRETCH + 1, k] * z + laws[SHIFT + 1, k])
        moved = laws[STRETCH + 2, k] * z + laws[SHIFT + 2, k] - abs(y) * laws[SHRINK, k]
        by_xi = laws[CONSTANT + 2, k] + by_y * moved
    return laws[CONSTANT, k] + value, slope, by_nu, by_xi


@inline
def _next_state(
    form: Form, table: Floats, k: int, inherited: float, residual: float, precision: float
) -> float:
    if form.in_logs:
        shock = residual * precision
        return next_log(table, k, inherited, shock, math.copysign(1.0, shock))
    return next_variance(form, table, k, inherited, residual)


@inline
def _filter(form: Form, skewed: bool, regimes: tuple[int, ...], pack: Pack) -> None:
    """Fill `ends`, and the tape if there is one. Only the length of `regimes` matters.

    Each stage runs over a span of periods, since a processor overlaps the turns of a short loop
    only. Unless the form is Haas's, a variance waits for the probabilities, and the span is one.
    """
    size = len(regimes)
    exog = pack.exog
    taped = len(pack.tape) > 0
    given = as_lanes(pack.table)
    tape = as_lanes(pack.tape)
    ends = as_lanes(pack.ends)
    table = local_lanes(MOVES, 1, regimes)
    weights = local_lanes(1, 0, regimes)
    now = local_lanes(BY_Z, 0, regimes)
    following = local_lanes(PRECISION, 0, regimes)
    states = local_lanes(_SPAN, 0, regimes)
    precisions = local_lanes(_SPAN, 0, regimes)
    densities = local_lanes(_SPAN, 0, regimes)
    tops = local_lanes(_SPAN, 0, regimes)
    laws = local_lanes(LAW_ROWS, 0, regimes)
    span = _SPAN if form.mixing == HAAS else 1
    copy_rows(given, table, MOVES + size, size)
    copy_rows(as_lanes(pack.laws), laws, LAW_ROWS, size)
    copy_rows(as_lanes(pack.first), following, PRECISION, size)
    value = 0.0
    lost = 0.0
    peaks = 0.0
    product = 1.0
    least = most = following[STATE, 0]
    for start in range(0, pack.returns.size, span):
        returns = pack.returns[start : start + span]
        for t in range(returns.size):
            for k in range(size):
                states[t, k] = state = following[STATE, k]
                least = min(least, state)
                most = max(most, state)
                densities[t, k] = residual = returns[t] - table[MU, k]
                if form.in_logs:
                    precisions[t, k] = math.exp(-0.5 * state)
                elif form.recursive or start == 0:
                    precisions[t, k] = 1.0 / math.sqrt(state)
                if form.recursive and form.mixing == HAAS:
                    state = _next_state(form, table, k, state, residual, precisions[t, k])
                    following[STATE, k] = state
        for i in range(len(exog)):
            for t in range(returns.size):
                for k in range(size):
                    densities[t, k] -= given[MOVES + size + i, k] * exog[i, start + t]
        for t in range(returns.size):
            for k in range(size):
                shock = densities[t, k] * precisions[t, k]
                densities[t, k] = lane_density(form, skewed, laws, table, k, shock)[0]
        for t in range(returns.size):
            peak = -math.inf
            for k in range(size):
                peak = max(peak, densities[t, k])
            tops[t, 0], gap = peak, densities[t, 0] - densities[t, size - 1]
            for k in range(size):
                if size <= 2:  # the larger is 1, so one exponential serves both
                    larger = math.copysign(1.0, -gap if k else gap)
                    own = max(math.exp2(-abs(gap)), larger) if size == 2 else larger
                else:
                    own = math.exp2(densities[t, k] - peak)
                densities[t, k] = own * precisions[t, k]
        if start < form.first_scored:
            for k in range(size):
                densities[0, k] = 1.0
                tops[0, k] = 0.0
        for t in range(returns.size):
            period = start + t
            for k in range(size):
                now[PREDICTED, k], now[DENSITY, k] = following[PREDICTED, k], densities[t, k]
                now[STATE, k], now[PRECISION, k] = states[t, k], precisions[t, k]
            before = product
            product = unscaled_step(size, table, now, following)
            peaks += tops[t, 0]
            if taped:
                for k in range(size):
                    tape[period, PREDICTED, k] = now[PREDICTED, k] * (1.0 / before)
                    tape[period, STATE, k], tape[period, PRECISION, k] = (
                        states[t, k],
                        precisions[t, k],
                    )
                    tape[period, SHOCK, k] = now[DENSITY, k] * (before / product)
            # Each period would wait for a division, so only every fourth is scaled.
            if period % 4 == 3 or period == pack.returns.size - 1:
                for k in range(size):
                    following[PREDICTED, k] /= product
                # Kahan's summation, as single precision would lose the second decimal.
                term = peaks + math.log2(product) - lost
                lost = (value + term) - value - term
                value = value + term
                peaks = 0.0
                product = 1.0
        if form.recursive and form.mixing != HAAS:
            for k in range(size):
                mean, inherited = inherit(form.mixing, size, table, now, k, weights)
                following[STATE, k] = next_variance(form, table, k, inherited, returns[0] - mean)
    ends[VALUE] = value
    ends[LEAST_STATE] = least
    ends[MOST_STATE] = most


@inline
def is_plain(form: Form, skewed: bool, mixing: int) -> bool:
    return form.mixing == mixing and form.recursive and not (form.in_logs or form.shifted or skewed)


@inline
def as_constants(form: Form, mixing: int, family: int) -> Form:
    """A common form as constants, for which the compiler makes a version without branches."""
    return Form(True, mixing, False, False, family, form.initial, form.first_scored, form.opening)


@kernel
def lane_filter(form: Form, skewed: bool, regimes: tuple[int, ...], pack: Pack) -> None:
    if is_plain(form, skewed, HAAS) and form.family == STUDENT:
        _filter(as_constants(form, HAAS, STUDENT), False, regimes, pack)
    elif is_plain(form, skewed, GRAY) and len(regimes) == 2 and form.family == STUDENT:
        _filter(as_constants(form, GRAY, STUDENT), False, regimes, pack)
    elif is_plain(form, skewed, GRAY) and len(regimes) == 2 and form.family == NORMAL:
        _filter(as_constants(form, GRAY, NORMAL), False, regimes, pack)
    else:
        _filter(form, skewed, regimes, pack)
