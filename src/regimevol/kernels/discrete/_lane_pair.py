"""The likelihood of two assets with constant persistence, at 16 points at once (see `_lanes.py`).

It is exact but for censored returns. Such a return counts as a zero seen through normal noise, of
the size that gives it its true density by itself. The noise weakens the correlation.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from regimevol._types import Floats
from regimevol.kernels._jit import inline, kernel
from regimevol.kernels._lanes import as_lanes, prefetch

# Columns of `table`, with a row for each asset. The log volatilities follow. RHO is the first's.
STAY, ETA, PSI, DECAY, RHO, LEVELS = range(6)
# Rows of `work`, each by asset and state. With the ratios of smoothed to predicted probabilities,
# KEPT and ONWARD are their sums over the other asset's state, if that stays or is redrawn.
# AFRESH is the derivative in a filtered probability, through the redrawing of the other asset.
TARGET, SHOCK, LOG_UNIT, SIGNAL, BY_SIGNAL, ARRIVING = range(6)
SMOOTHED, KEPT, ONWARD, BY_UNIT, BY_CORRELATION, AFRESH, WORK_ROWS = range(6, 13)
LEAST = 1e-18  # of a prediction; it keeps products out of the range in which arithmetic is slow
AHEAD = 2  # periods. The tape outgrows the cache, and waiting for it would double the time
_NODES, _WEIGHTS = (own[6:].copy() for own in np.polynomial.legendre.leggauss(12))


class Pack(NamedTuple):
    """The float32 arrays of a pass. All but the first three have the lanes as their last axis."""

    values: Any  # by asset and period
    reach: Any
    log_counts: Any  # the binomial coefficients
    table: Any
    work: Any
    cells: Any  # two arrays by pair of states
    tape: Any  # the filtered probabilities before each period, and after the last
    margins: Any  # those of each asset; then its memory, and the slope of that in DECAY
    terms: Any  # each period's log density without the normal's constant, and last their sum
    slopes: Any  # the derivatives in `table`


@kernel
def set_targets(log_counts: Any, table: Floats, margins: Floats, t: int, work: Floats) -> None:
    size = log_counts.size
    for k in range(2):
        odds, total = table[k, ETA] + table[k, PSI] * margins[t, k, size], 0.0
        for i in range(size):
            own = math.exp(log_counts[i] + i * odds - (size - 1) * max(odds, 0.0))
            work[TARGET, k, i], total = own, total + own
        for i in range(size):
            work[TARGET, k, i] = work[TARGET, k, i] * (1.0 / total) + LEAST


@inline
def set_shocks(pack: Pack, table: Floats, units: Floats, t: int, work: Floats) -> bool:
    """Whether a return is censored. `SIGNAL` is the volatility over that with the noise."""
    for k in range(2):
        value, censored = pack.values[k, t], pack.reach[k, t] > 0.0
        for i in range(pack.log_counts.size):
            work[SHOCK, k, i] = value * units[k, i]
            work[LOG_UNIT, k, i] = -table[k, LEVELS + i]
            work[SIGNAL, k, i], work[BY_SIGNAL, k, i] = 1.0, 0.0
            if censored:
                reach, mean = pack.reach[k, t] * units[k, i], 0.0
                near = min(reach, 5.0)
                for n in range(6):
                    mean += _WEIGHTS[n] * math.exp(-0.5 * _NODES[n] ** 2 * near * near)
                work[SIGNAL, k, i] = signal = mean * near / reach
                work[BY_SIGNAL, k, i] = 1.0 - math.exp(-0.5 * reach * reach) / signal
                work[LOG_UNIT, k, i] += math.log(signal)
    return bool(pack.reach[0, t] + pack.reach[1, t] > 0.0)


@inline
def set_arrivals(
    size: int, stays: tuple[float, float], margins: Floats, t: int, work: Floats
) -> None:
    """The probability of each level of one asset, together with a new draw for the other."""
    first, second = stays
    for i in range(size):
        own = first * margins[t, 0, i] + (1.0 - first) * work[TARGET, 0, i]
        work[ARRIVING, 0, i] = own * (1.0 - second)
        work[ARRIVING, 1, i] = margins[t, 1, i] * second * (1.0 - first)


@kernel
def pair_filter(pack: Pack, asymmetric: bool, taping: bool) -> None:
    """Fill in `terms`, and with `taping` also `tape` and `margins`, which is slower."""
    size, table, work = pack.log_counts.size, as_lanes(pack.table), as_lanes(pack.work)
    cells, tape, margins = as_lanes(pack.cells), as_lanes(pack.tape), as_lanes(pack.margins)
    units, rho, terms = work[WORK_ROWS], table[0, RHO], as_lanes(pack.terms)
    for k in range(2):
        for i in range(size):
            units[k, i] = math.exp(-table[k, LEVELS + i])
    value = lost = 0.0
    usual = 1.0 / (1.0 - rho * rho)
    for t in range(pack.values.shape[1]):
        now, later = (t, t + 1) if taping else ((2 - (t & 1)) * (t > 0), 1 + (t & 1))
        if asymmetric or t == 0:
            set_targets(pack.log_counts, table, margins, now, work)
        vague, peak, total = set_shocks(pack, table, units, t, work), -math.inf, 0.0
        stays = table[0, STAY] * min(t, 1), table[1, STAY] * min(t, 1)
        set_arrivals(size, stays, margins, now, work)
        for i in range(2 * size + 4):
            prefetch(margins, (later + AHEAD) * (2 * size + 4) + i)
        for i in range(size):
            a = work[SHOCK, 0, i]
            log_unit = work[LOG_UNIT, 0, i] - 0.5 * a * a
            for j in range(size):
                own, r, inverse = log_unit + work[LOG_UNIT, 1, j], rho, usual
                if vague:
                    r = rho * work[SIGNAL, 0, i] * work[SIGNAL, 1, j]
                    inverse = 1.0 / (1.0 - r * r)
                    own += 0.5 * math.log(inverse)
                gap = work[SHOCK, 1, j] - r * a
                cells[0, i, j] = own = own - 0.5 * inverse * gap * gap
                peak = max(peak, own)
        both = stays[0] * stays[1]
        for i in range(size):
            arriving, target = work[ARRIVING, 0, i], work[TARGET, 0, i]
            for j in range(size):
                prior = both * tape[now, i, j] + arriving * work[TARGET, 1, j]
                prior += target * work[ARRIVING, 1, j] + LEAST
                cells[0, i, j] = joint = prior * math.exp(cells[0, i, j] - peak)
                total += joint
                prefetch(tape, ((later + AHEAD) * size + i) * size + j)
            margins[later, 1, i] = 0.0
        inverse = 1.0 / total
        for i in range(size):
            row = 0.0
            for j in range(size):
                tape[later, i, j] = own = cells[0, i, j] * inverse
                margins[later, 1, j] += own
                row += own
            margins[later, 0, i] = row
        for k in range(2 * asymmetric):
            memory, decay = margins[now, k, size], table[k, DECAY]
            margins[later, k, size] = decay * memory + pack.values[k, t]
            margins[later, k, size + 1] = decay * margins[now, k, size + 1] + memory
        terms[t] = peak + math.log(total if vague else total * math.sqrt(usual))
        # Kahan's summation, as single precision would lose the second decimal.
        term = terms[t] - lost
        lost, value = (value + term) - value - term, value + term
    terms[-1] = value
