"""The gradient of the likelihood in `_lane_pair.py`, by one sweep back over its tape."""

from regimevol._types import Floats
from regimevol.kernels._jit import inline, kernel
from regimevol.kernels._lanes import as_lanes, prefetch
from regimevol.kernels.discrete._lane_pair import (
    AFRESH,
    AHEAD,
    ARRIVING,
    BY_CORRELATION,
    BY_SIGNAL,
    BY_UNIT,
    DECAY,
    ETA,
    KEPT,
    LEAST,
    LEVELS,
    ONWARD,
    PSI,
    RHO,
    SHOCK,
    SIGNAL,
    SMOOTHED,
    STAY,
    TARGET,
    WORK_ROWS,
    Pack,
    set_arrivals,
    set_shocks,
    set_targets,
)


@inline
def _smooth(
    size: int, both: float, before: Floats, after: Floats, cells: Floats, work: Floats
) -> None:
    """One period's smoothed probabilities and their ratios to the predicted ones, and their sums.

    `cells[1]` and `AFRESH` come in from the period after. `BY_UNIT` gets the sums of the
    probabilities times the other asset's shock.
    """
    for j in range(size):
        work[SMOOTHED, 1, j] = work[KEPT, 1, j] = work[ONWARD, 1, j] = 0.0
        work[BY_UNIT, 1, j] = 0.0
    for i in range(size):
        a, afresh, smoothed, pull = work[SHOCK, 0, i], work[AFRESH, 0, i], 0.0, 0.0
        for j in range(size):
            slope = cells[1, i, j] + afresh + work[AFRESH, 1, j]
            cells[0, i, j] = weight = after[i, j] * slope + LEAST
            smoothed, pull = smoothed + weight, pull + weight * work[SHOCK, 1, j]
            work[SMOOTHED, 1, j] += weight
            work[BY_UNIT, 1, j] += weight * a
        work[SMOOTHED, 0, i], work[BY_UNIT, 0, i] = smoothed, pull
        arriving, target, kept, onward = work[ARRIVING, 0, i], work[TARGET, 0, i], 0.0, 0.0
        for j in range(size):
            prefetch(before, (i - AHEAD * size) * size + j)
            own, other = before[i, j], work[TARGET, 1, j]
            prior = both * own + arriving * other + target * work[ARRIVING, 1, j] + LEAST
            ratio = cells[0, i, j] / prior
            cells[1, i, j], kept, onward = both * ratio, kept + ratio * own, onward + ratio * other
            work[KEPT, 1, j] += ratio * own
            work[ONWARD, 1, j] += ratio * target
        work[KEPT, 0, i], work[ONWARD, 0, i] = kept, onward


@inline
def _by_correlation(size: int, rho: float, work: Floats) -> float:
    """The derivative in rho. Turns `BY_UNIT` into the smoothed slopes of the quadratic form."""
    inverse, total, squares, products = 1.0 / (1.0 - rho * rho), 0.0, 0.0, 0.0
    for k in range(2):
        for i in range(size):
            shock, smoothed, pull = work[SHOCK, k, i], work[SMOOTHED, k, i], work[BY_UNIT, k, i]
            work[BY_UNIT, k, i] = (shock * smoothed - rho * pull) * inverse
            total, squares = total + smoothed, squares + shock * shock * smoothed
            products += shock * pull
    both = 0.5 * (1.0 + rho * rho) * products - rho * squares
    return (0.5 * rho * total + both * inverse) * inverse


@inline
def _by_weakened_correlation(size: int, rho: float, cells: Floats, work: Floats) -> float:
    """The same where a return is censored, so that each pair of states has its own correlation."""
    total = 0.0
    for k in range(2):
        for i in range(size):
            work[BY_UNIT, k, i] = work[BY_CORRELATION, k, i] = 0.0
    for i in range(size):
        for j in range(size):
            weight, a, b = cells[0, i, j], work[SHOCK, 0, i], work[SHOCK, 1, j]
            shrink = work[SIGNAL, 0, i] * work[SIGNAL, 1, j]
            r = rho * shrink
            inverse = 1.0 / (1.0 - r * r)
            own, other = (a - r * b) * inverse, (b - r * a) * inverse
            by_r = weight * (r * inverse + own * other) * shrink
            work[BY_UNIT, 0, i] += weight * own
            work[BY_UNIT, 1, j] += weight * other
            work[BY_CORRELATION, 0, i] += by_r
            work[BY_CORRELATION, 1, j] += by_r
        total += work[BY_CORRELATION, 0, i]
    return total


@kernel
def pair_sweep(pack: Pack, asymmetric: bool) -> None:
    """After `pair_filter`, add the derivatives to `slopes`, by Kim's (1994) smoother."""
    size, table, work = pack.log_counts.size, as_lanes(pack.table), as_lanes(pack.work)
    cells, tape, margins = as_lanes(pack.cells), as_lanes(pack.tape), as_lanes(pack.margins)
    units, rho, slopes = work[WORK_ROWS], table[0, RHO], as_lanes(pack.slopes)
    for i in range(size):
        work[AFRESH, 0, i], work[AFRESH, 1, i] = 1.0, 0.0
        for j in range(size):
            cells[1, i, j] = 0.0
    for t in range(pack.values.shape[1] - 1, -1, -1):
        if asymmetric:
            set_targets(pack.log_counts, table, margins, t, work)
        vague = set_shocks(pack, table, units, t, work)
        stays = table[0, STAY] * min(t, 1), table[1, STAY] * min(t, 1)
        set_arrivals(size, stays, margins, t, work)
        for i in range(2 * size + 4):
            prefetch(margins, (t - AHEAD) * (2 * size + 4) + i)
        _smooth(size, stays[0] * stays[1], tape[t], tape[t + 1], cells, work)
        if vague:
            slopes[0, RHO] += _by_weakened_correlation(size, rho, cells, work)
        else:
            slopes[0, RHO] += _by_correlation(size, rho, work)
        fresh = 0.0
        for i in range(size):
            fresh += work[TARGET, 0, i] * work[ONWARD, 0, i]
        for k in range(2):
            own, other = stays[k], stays[1 - k]
            mean = by_stay = by_odds = 0.0
            for i in range(size):
                mean += i * work[TARGET, k, i]
            for i in range(size):
                smoothed = work[SMOOTHED, k, i]
                by_level = work[SHOCK, k, i] * work[BY_UNIT, k, i] - smoothed
                if vague:
                    by_signal = smoothed + rho * work[BY_CORRELATION, k, i]
                    by_level += by_signal * work[BY_SIGNAL, k, i]
                slopes[k, LEVELS + i] += by_level
                alone = margins[t, k, i] * work[ONWARD, k, i]
                staying = other * work[KEPT, k, i] + (1.0 - other) * alone
                by_stay += staying - other * margins[t, 1 - k, i] * work[ONWARD, 1 - k, i]
                by_odds += (smoothed - own * staying) * (i - mean)
            slopes[k, STAY] += (by_stay - (1.0 - other) * fresh) * min(t, 1)
            slopes[k, ETA] += by_odds
            slopes[k, PSI] += by_odds * margins[t, k, size]
            slopes[k, DECAY] += by_odds * table[k, PSI] * margins[t, k, size + 1]
        first, second = stays
        for i in range(size):
            row = first * work[ONWARD, 0, i] + (1.0 - first) * fresh
            work[AFRESH, 0, i] = (1.0 - second) * row
            work[AFRESH, 1, i] = second * (1.0 - first) * work[ONWARD, 1, i]
