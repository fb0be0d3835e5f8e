"""How long the rolling volatility stays low (a squeeze) or high (an expansion).

A squeeze is a run of periods at or below the `rank`-th smallest volatility, and an expansion one at
or above the `rank`-th largest. A run that touches either end of the series has no known length.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from regimevol._types import Floats, Integers
from regimevol.kernels._elementary import total_of
from regimevol.kernels._jit import inline, kernel
from regimevol.kernels.jumps._paths import Steps, draw_diffusion, to_simple

MEAN, SD, SKEWNESS, KURTOSIS = MOMENTS = range(4)
_LEVELS = 2**30  # to the overall variance
_BUCKETS, _BUCKET_BITS = 2048, 22


@kernel
def rolling_levels(returns: Floats, window: int, levels: Integers) -> None:
    """The rolling variance as whole numbers, so that rounding cannot tell equal windows apart."""
    mean, spread = total_of(returns) / returns.size, 1e-300
    for t in range(returns.size):
        spread += (returns[t] - mean) ** 2
    unit, total, squares = _LEVELS * (returns.size / window) / max(spread, 1e-200), 0.0, 0.0
    for t in range(window - 1):
        total, squares = total + (returns[t] - mean), squares + (returns[t] - mean) ** 2
    newest, old = returns[window - 1 :], 0.0
    for t in range(levels.size):
        new = newest[t] - mean
        total += new - old
        squares += new * new - old * old
        levels[t], old = int((squares - total * total / window) * unit + 0.5), returns[t] - mean


@kernel
def _marked(marks: Any, places: Integers) -> int:
    """Fill `places` with those of the marks, which are few, and give their number."""
    eights, found = marks.view(np.uint64), 0
    for word in range(eights.size):
        if eights[word]:
            for t in range(8 * word, 8 * word + 8):
                places[found] = t
                found += marks[t]
    return found


@inline
def _bucket(level: int) -> int:
    return min(max(level, 0) >> _BUCKET_BITS, _BUCKETS - 1)


@kernel
def _ranked(values: Integers, rank: int) -> int:
    """The `rank`-th smallest, by bisection: numba's sort takes seconds to compile."""
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    while low < high:
        middle, count = (low + high) >> 1, 0
        for i in range(values.size):
            count += values[i] <= middle
        low, high = (low, middle) if count >= rank else (middle + 1, high)
    return int(low)


@kernel
def _limits(levels: Integers, rank: int, marks: Any, spare: Integers) -> tuple[int, int]:
    """The `rank`-th smallest and largest. A histogram narrows each to a few candidates."""
    counts = np.zeros(_BUCKETS, np.int32)
    for t in range(levels.size):
        counts[_bucket(levels[t])] += 1
    low = high = below = above = 0
    while below + counts[low] < rank:
        low, below = low + 1, below + counts[low]
    while above + counts[high] <= levels.size - rank:
        high, above = high + 1, above + counts[high]
    above = levels.size - above - counts[high]
    for t in range(levels.size):
        marks[t] = (_bucket(levels[t]) == low) | (_bucket(levels[t]) == high)
    count = _marked(marks, spare)
    for i in range(count):
        spare[i] = levels[spare[i]]
    return _ranked(spare[:count], rank - below), _ranked(spare[:count], count + 1 - rank + above)


@kernel
def _runs(levels: Integers, sign: int, limit: int, marks: Any, lengths: Integers) -> int:
    """Fill `lengths` with the complete runs in which sign * (level - limit) <= 0; their number."""
    marks[0], later, changed = sign * (levels[0] - limit) > 0, levels[1:], marks[1:]
    for t in range(later.size):
        changed[t] = (sign * (later[t] - limit) > 0) != (sign * (levels[t] - limit) > 0)
    # The edges alternate, and the first is a way out.
    count = max(_marked(marks, lengths) - 1, 0) // 2
    for i in range(count):
        lengths[i] = lengths[2 * i + 2] - lengths[2 * i + 1]
    return count


@kernel
def find_durations(levels: Integers, rank: int, lengths: Integers) -> tuple[int, int]:
    """Fill the two rows of `lengths` with squeezes and expansions, and give their numbers.

    Each row must be longer than `levels`.
    """
    marks = np.zeros(-(-levels.size // 8) * 8, np.uint8)
    low, high = _limits(levels, rank, marks, lengths[0])
    return _runs(levels, 1, low, marks, lengths[0]), _runs(levels, -1, high, marks, lengths[1])


@kernel
def describe(lengths: Integers, moments: Floats) -> None:
    """Fill the MOMENTS. The sd has the divisor n - 1, and what is undefined is zero."""
    count, total, second, third, fourth = lengths.size, 0, 0.0, 0.0, 0.0
    for length in lengths:
        total += length
    moments[:], mean = 0.0, total / max(count, 1)
    for length in lengths:
        gap = length - mean
        second, third, fourth = second + gap**2, third + gap**3, fourth + gap**4
    moments[MEAN] = mean
    if second > 0.0:
        moments[SD] = sd = math.sqrt(second / (count - 1))
        moments[SKEWNESS], moments[KURTOSIS] = third / count / sd**3, fourth / count / sd**4


@kernel
def surrogate_moments(
    model: Steps, rng: Generator, steps: int, window: int, rank: int, moments: Floats
) -> None:
    """Fill `moments[surrogate, side]` from paths without jumps. One path is held at a time."""
    regimes, logs, returns = np.empty(steps, np.int64), np.empty(steps), np.empty(steps)
    levels, lengths = np.empty(steps - window + 1, np.int64), np.empty((2, steps), np.int64)
    for surrogate in range(len(moments)):
        draw_diffusion(model, rng, regimes, logs)
        to_simple(logs, returns)
        rolling_levels(returns, window, levels)
        for side, count in enumerate(find_durations(levels, rank, lengths)):
            describe(lengths[side, :count], moments[surrogate, side])
