"""The gradient of the likelihood in `_lane_pair.py`, by one sweep back over its tape."""

from regimevol._numba.jit import inline, kernel
from regimevol._numba.lanes import as_lanes, prefetch
from regimevol._numba.registers import local_lanes
from regimevol._types import Floats
from regimevol.kernels.discrete._lane_pair import (
    AHEAD,
    ARRIVING,
    BY_DECAY,
    BY_SIGNAL,
    DECAY,
    ETA,
    LEAST,
    LEVELS,
    MEMORY,
    MORE_COLUMNS,
    MOST_STATES,
    PSI,
    RHO,
    SCALE,
    SHOCK,
    SIGNAL,
    STATES,
    STAY,
    SUMS,
    TARGET,
    UNIT,
    WORK_ROWS,
    Pack,
    arriving_first,
    set_signals,
    set_targets,
    set_units,
)

# More rows of `work`. SUMS has the smoothed probabilities. With their ratios to the predicted ones,
# KEPT and ONWARD are the sums over the other asset's state, if that stays or is redrawn. AFRESH is
# the derivative in an entry of the tape, through the redrawing of the other asset.
KEPT, ONWARD, PULL, AFRESH, BY_LEVEL, GAP, _ROWS = range(WORK_ROWS, WORK_ROWS + 14, 2)


@inline
def _smooth(size: int, after: Floats, cells: Floats, work: Floats) -> None:
    """Turn `cells` from the derivatives through staying into the smoothed probabilities.

    `PULL` gets the sums of those times the other asset's shock.
    """
    for i in range(size):
        a = work[SHOCK, i]
        afresh = work[AFRESH, i]
        smoothed = 0.0
        pull = 0.0
        for j in range(size):
            slope = cells[i, j] + afresh + work[AFRESH + 1, j]
            cells[i, j] = weight = after[i, j] * slope + LEAST
            smoothed = smoothed + weight
            pull = pull + weight * work[SHOCK + 1, j]
            work[SUMS + 1, j] += weight
            work[PULL + 1, j] += weight * a
        work[SUMS, i] = smoothed
        work[PULL, i] = pull


@inline
def _by_densities(size: int, rho: float, work: Floats) -> float:
    """Add to the derivatives in the log volatilities, and give that in rho."""
    inverse = 1.0 / (1.0 - rho * rho)
    squares = 0.0
    products = 0.0
    for i in range(size):
        for k in range(2):
            shock = work[SHOCK + k, i]
            smoothed = work[SUMS + k, i]
            square = shock * shock * smoothed
            product = shock * work[PULL + k, i]
            work[BY_LEVEL + k, i] += (square - rho * product) * inverse - smoothed
            squares = squares + square
            products = products + product
    return (rho + (0.5 * (1.0 + rho * rho) * products - rho * squares) * inverse) * inverse


@kernel
def _by_vague_densities(size: int, rho: float, cells: Floats, work: Floats) -> float:
    """The same where a return is censored, so that each pair of states has its own correlation."""
    total = 0.0
    for i in range(size):
        for j in range(size):
            weight = cells[i, j]
            a = work[SHOCK, i]
            b = work[SHOCK + 1, j]
            shrink = work[SIGNAL, i] * work[SIGNAL + 1, j]
            r = rho * shrink
            inverse = 1.0 / (1.0 - r * r)
            own = (a - r * b) * inverse
            other = (b - r * a) * inverse
            by_rho = (r * inverse + own * other) * shrink
            by_signal = 1.0 + rho * by_rho
            total = total + weight * by_rho
            work[BY_LEVEL, i] += weight * (a * own - 1.0 + by_signal * work[BY_SIGNAL, i])
            by_other = b * other - 1.0 + by_signal * work[BY_SIGNAL + 1, j]
            work[BY_LEVEL + 1, j] += weight * by_other
    return total


@inline
def _step_back(size: int, both: float, before: Floats, cells: Floats, work: Floats) -> None:
    """Turn `cells` back into derivatives, now in the entries of `before`."""
    for i in range(size):
        arriving = work[ARRIVING, i]
        target = work[TARGET, i]
        kept = 0.0
        onward = 0.0
        for j in range(size):
            prefetch(before, (i - AHEAD * size) * size + j)
            own = both * before[i, j]
            other = work[TARGET + 1, j]
            ratio = cells[i, j] / (own + arriving * other + target * work[ARRIVING + 1, j] + LEAST)
            cells[i, j], kept, onward = (
                both * ratio,
                kept + ratio * before[i, j],
                onward + ratio * other,
            )
            work[KEPT + 1, j] += ratio * before[i, j]
            work[ONWARD + 1, j] += ratio * target
        work[KEPT, i] = kept
        work[ONWARD, i] = onward


@kernel
def _set_gaps(size: int, work: Floats) -> None:
    """Each level less the mean of a new draw."""
    for k in range(2):
        mean = 0.0
        for i in range(size):
            mean += i * work[TARGET + k, i]
        for i in range(size):
            work[GAP + k, i] = i - mean


@kernel
def pair_sweep(pack: Pack, asymmetric: bool) -> None:
    """After `pair_filter`, add the derivatives to `slopes`, by Kim's (1994) smoother."""
    size = pack.log_counts.size
    table = as_lanes(pack.table)
    slopes = as_lanes(pack.slopes)
    tape = as_lanes(pack.tape)
    margins = as_lanes(pack.margins)
    last = pack.values.shape[1] - 1
    work = local_lanes(_ROWS, 0, STATES)
    cells = local_lanes(MOST_STATES, 0, STATES)
    set_units(size, table, work)
    rho = table[0, RHO]
    columns = size + MORE_COLUMNS
    for i in range(size):
        work[AFRESH, i] = margins[last + 1, 0, size + SCALE]
    for t in range(last, -1, -1):
        if asymmetric or t == last:
            set_targets(pack.log_counts, table, margins, t, work)
            _set_gaps(size, work)
        first, second = stays = table[0, STAY] * min(t, 1), table[1, STAY] * min(t, 1)
        for i in range(size):
            for k in range(2):
                work[SHOCK + k, i] = pack.values[k, t] * work[UNIT + k, i]
                prefetch(margins, (2 * (t - AHEAD) + k) * columns + i)
            work[ARRIVING, i] = arriving_first(stays, margins[t, 0, i], work[TARGET, i])
            work[ARRIVING + 1, i] = (second * (1.0 - first)) * margins[t, 1, i]
            work[SUMS + 1, i] = work[PULL + 1, i] = work[KEPT + 1, i] = work[ONWARD + 1, i] = 0.0
        _smooth(size, tape[t + 1], cells, work)
        if pack.reach[0, t] + pack.reach[1, t] > 0.0:
            set_signals(size, pack.reach, t, work)
            slopes[0, RHO] += _by_vague_densities(size, rho, cells, work)
        else:
            slopes[0, RHO] += _by_densities(size, rho, work)
        scale = margins[t, 0, size + SCALE]
        _step_back(size, first * second * scale, tape[t], cells, work)
        # The sums of the ratios, if both assets stay, if neither does, and if only one does.
        kept = 0.0
        fresh = 0.0
        alone = local_lanes(1, 0, (0, 0))
        for i in range(size):
            kept = kept + work[KEPT, i]
            fresh = fresh + work[TARGET, i] * work[ONWARD, i]
        for k in range(2):
            own = stays[k]
            other = stays[1 - k]
            by_odds = 0.0
            for i in range(size):
                single = margins[t, k, i] * work[ONWARD + k, i]
                staying = (own * other * scale) * work[KEPT + k, i] + (own - own * other) * single
                by_odds += (work[SUMS + k, i] - staying) * work[GAP + k, i]
                alone[0, k] += single
            slopes[k, ETA] += by_odds
            if asymmetric:
                slopes[k, PSI] += by_odds * margins[t, k, size + MEMORY]
                slopes[k, DECAY] += by_odds * table[k, PSI] * margins[t, k, size + BY_DECAY]
        for k in range(2 * min(t, 1)):
            together = kept * scale - alone[0, 1 - k]
            apart = alone[0, k] - fresh
            slopes[k, STAY] += stays[1 - k] * together + (1.0 - stays[1 - k]) * apart
        for i in range(size):
            work[AFRESH, i] = scale * arriving_first(stays, work[ONWARD, i], fresh)
            work[AFRESH + 1, i] = (scale * second * (1.0 - first)) * work[ONWARD + 1, i]
    for k in range(2):
        for i in range(size):
            slopes[k, LEVELS + i] = work[BY_LEVEL + k, i]
