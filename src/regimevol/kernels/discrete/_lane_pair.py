"""The likelihood of two assets with constant persistence, at 16 points at once, in SIMD lanes.

It is exact but for censored returns. Such a return counts as a zero seen through normal noise, of
the size that gives it its true density by itself. The noise weakens the correlation.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from regimevol._numba.jit import inline, kernel
from regimevol._numba.lanes import BITS_A_NAT, as_lanes, prefetch
from regimevol._numba.registers import local_lanes
from regimevol._types import Floats

MOST_STATES = 30
STATES = (0,) * MOST_STATES  # the columns of every array on the stack
# Columns of `table`, with a row for each asset. The log volatilities follow. RHO is the first's.
STAY, ETA, PSI, DECAY, RHO, LEVELS = range(6)
# Rows of `work`, by state, for the first asset. Those of the second come next to them.
TARGET, UNIT, LOG_UNIT, SHOCK, SIGNAL, BY_SIGNAL, ARRIVING, SUMS, WORK_ROWS = range(0, 18, 2)
# The columns of `margins` after the states': an asset's memory, the slope of that in DECAY, and
# the factor that makes the period's tape sum to 1.
MEMORY, BY_DECAY, SCALE, MORE_COLUMNS = range(4)
LEAST = 1e-18  # of a prediction; it keeps products out of the range in which arithmetic is slow
AHEAD = 2  # periods. The tape outgrows the cache, and waiting for it would double the time
_HALF = 0.5 * BITS_A_NAT
_NODES, _WEIGHTS = (own[6:].copy() for own in np.polynomial.legendre.leggauss(12))


class Pack(NamedTuple):
    """The float32 arrays of a pass. All but the first three have the lanes as their last axis."""

    values: Any  # by asset and period
    reach: Any
    log_counts: Any  # the binomial coefficients
    table: Any
    tape: Any  # the filtered probabilities before each period and after the last, but for SCALE
    margins: Any  # those of each asset
    terms: Any  # each period's log density without the normal's constant, and last their sum
    slopes: Any  # the derivatives in `table`


@kernel
def set_units(size: int, table: Floats, work: Floats) -> None:
    for k in range(2):
        for i in range(size):
            work[UNIT + k, i] = math.exp(-table[k, LEVELS + i])
            work[LOG_UNIT + k, i] = -BITS_A_NAT * table[k, LEVELS + i]


@kernel
def set_targets(log_counts: Any, table: Floats, margins: Floats, t: int, work: Floats) -> None:
    size = log_counts.size
    for k in range(2):
        odds = table[k, ETA] + table[k, PSI] * margins[t, k, size + MEMORY]
        total = 0.0
        for i in range(size):
            own = math.exp(log_counts[i] + i * odds - (size - 1) * max(odds, 0.0))
            work[TARGET + k, i] = own
            total = total + own
        for i in range(size):
            work[TARGET + k, i] = work[TARGET + k, i] * (1.0 / total) + LEAST


@kernel
def set_signals(size: int, reaches: Any, t: int, work: Floats) -> None:
    """`SIGNAL` is the volatility over that with the noise."""
    for k in range(2):
        for i in range(size):
            work[SIGNAL + k, i] = 1.0
            work[BY_SIGNAL + k, i] = 0.0
            if reaches[k, t] > 0.0:
                reach = reaches[k, t] * work[UNIT + k, i]
                mean = 0.0
                near = min(reach, 5.0)
                for n in range(6):
                    mean += _WEIGHTS[n] * math.exp(-0.5 * _NODES[n] ** 2 * near * near)
                work[SIGNAL + k, i] = signal = mean * near / reach
                work[BY_SIGNAL + k, i] = 1.0 - math.exp(-0.5 * reach * reach) / signal


@inline
def arriving_first(stays: tuple[float, float], margin: float, target: float) -> float:
    """The probability of a level of the first asset, together with a new draw for the second."""
    return (stays[0] * (1.0 - stays[1])) * margin + ((1.0 - stays[0]) * (1.0 - stays[1])) * target


@inline
def _exact_logs(size: int, x: float, y: float, rho: float, work: Floats, cells: Floats) -> float:
    """Each pair of states' log density to base 2, but for a constant. Gives the largest."""
    weight = math.sqrt(_HALF / (1.0 - rho * rho))
    peak = -math.inf
    for j in range(size):
        work[SHOCK + 1, j] = (weight * y) * work[UNIT + 1, j]
    for i in range(size):
        a = x * work[UNIT, i]
        alone = work[LOG_UNIT, i] - _HALF * a * a
        expected = (weight * rho) * a
        for j in range(size):
            gap = work[SHOCK + 1, j] - expected
            cells[i, j] = own = alone + work[LOG_UNIT + 1, j] - gap * gap
            peak = max(peak, own)
    return peak


@inline
def _vague_logs(size: int, x: float, y: float, rho: float, work: Floats, cells: Floats) -> float:
    """The same where a return is censored, so that each pair of states has its own correlation."""
    peak = -math.inf
    for i in range(size):
        a = x * work[UNIT, i]
        alone = work[LOG_UNIT, i] - _HALF * a * a
        for j in range(size):
            shrink = work[SIGNAL, i] * work[SIGNAL + 1, j]
            r = rho * shrink
            inverse = 1.0 / (1.0 - r * r)
            gap = y * work[UNIT + 1, j] - r * a
            factor = math.log2(shrink * math.sqrt(inverse * (1.0 - rho * rho)))
            cells[i, j] = own = alone + work[LOG_UNIT + 1, j] + factor - _HALF * inverse * gap * gap
            peak = max(peak, own)
    return peak


@kernel
def pair_filter(pack: Pack, asymmetric: bool, taping: bool) -> None:
    """Fill in `terms`, and with `taping` also `tape` and `margins`, which is slower."""
    size = pack.log_counts.size
    table = as_lanes(pack.table)
    terms = as_lanes(pack.terms)
    tape = as_lanes(pack.tape)
    margins = as_lanes(pack.margins)
    work = local_lanes(WORK_ROWS, 0, STATES)
    cells = local_lanes(MOST_STATES, 0, STATES)
    set_units(size, table, work)
    rho = table[0, RHO]
    columns = size + MORE_COLUMNS
    value = 0.0
    lost = 0.0
    usual = 1.0 / math.sqrt(1.0 - rho * rho)
    for t in range(pack.values.shape[1]):
        now, later = (t, t + 1) if taping else ((2 - (t & 1)) * (t > 0), 1 + (t & 1))
        if asymmetric or t == 0:
            set_targets(pack.log_counts, table, margins, now, work)
        if pack.reach[0, t] + pack.reach[1, t] > 0.0:
            set_signals(size, pack.reach, t, work)
            peak = _vague_logs(size, pack.values[0, t], pack.values[1, t], rho, work, cells)
        else:
            peak = _exact_logs(size, pack.values[0, t], pack.values[1, t], rho, work, cells)
        stays = table[0, STAY] * min(t, 1), table[1, STAY] * min(t, 1)
        both = stays[0] * stays[1] * margins[now, 0, size + SCALE]
        total = 0.0
        for j in range(size):
            work[ARRIVING + 1, j] = (stays[1] * (1.0 - stays[0])) * margins[now, 1, j]
            work[SUMS + 1, j] = 0.0
        for i in range(size):
            for j in range(size):
                cells[i, j] = math.exp2(cells[i, j] - peak)
                prefetch(tape, ((later + AHEAD) * size + i) * size + j)
        for i in range(size):
            target = work[TARGET, i]
            row = 0.0
            arriving = arriving_first(stays, margins[now, 0, i], target)
            for j in range(size):
                prior = both * tape[now, i, j] + arriving * work[TARGET + 1, j]
                prior += target * work[ARRIVING + 1, j] + LEAST
                tape[later, i, j] = joint = prior * cells[i, j]
                work[SUMS + 1, j] += joint
                row += joint
            work[SUMS, i] = row
            total = total + row
        margins[later, 0, size + SCALE] = scale = 1.0 / total
        for i in range(size):
            for k in range(2):
                margins[later, k, i] = work[SUMS + k, i] * scale
                prefetch(margins, (2 * (later + AHEAD) + k) * columns + i)
        for k in range(2 * asymmetric):
            memory = margins[now, k, size + MEMORY]
            slope = margins[now, k, size + BY_DECAY]
            margins[later, k, size + MEMORY] = table[k, DECAY] * memory + pack.values[k, t]
            margins[later, k, size + BY_DECAY] = table[k, DECAY] * slope + memory
        terms[t] = (peak + math.log2(total * usual)) * math.log(2.0)
        # Kahan's summation, as single precision would lose the second decimal.
        term = terms[t] - lost
        lost = (value + term) - value - term
        value = value + term
    terms[-1] = value
