"""The wide search, for a likelihood with many local maxima that is cheap at many points at once.

Rough climbs run side by side, and each new one may start from the best that have ended. They go on
until the highest sound maximum has recurred often enough. `search` then finishes it.
"""

import math
from bisect import insort
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from regimevol._errors import DataError
from regimevol._numba.lanes import WIDTH
from regimevol._rounding import as_start, on_grid, shortened
from regimevol._types import Floats
from regimevol.estimation.search._multistart import (
    RIVALRY,
    SAME_VALUE,
    End,
    Search,
    Start,
    count_ends,
    judged,
    no_start,
)
from regimevol.estimation.search._optimiser import Constraints
from regimevol.kernels._climbs import ENDED, IDLE, MEASURING, PHASE, VALUE, Climbs, Goal, advance

_FINISHED, _OVERTAKING = 4, 1.5  # rough ends that are finished, and how far behind they may lie
_MOST_ROUNDS = 30
_PARENT_SPACING = 0.3
_GRADIENT_BITS = 10
_HOPELESS, _HOPELESS_AT_LAST = 0.004, 0.03  # the last climbs leave most of the lanes idle
_STRAGGLERS = 3  # so few cost as much as 16, and hardly ever end above all that went before

# For a row a point: the values, the gradients, and the gradients of each stretch of the sample.
Slopes = Callable[[Floats], tuple[Floats, Floats, Floats]]
# From a rank, the sound maximum of that rank so far, or else the lowest; None if there is none.
Parent = Callable[[int], Floats | None]


class Effort(NamedTuple):
    """The search ends after `most` starts, or once `recurrences` have reached the best."""

    recurrences: float
    most: int
    unit: float = 1.0  # of the climbs' tolerances, which must grow with a long sample
    waits: bool = True  # for the last few climbs, even while they are below the record
    rounds: int = _MOST_ROUNDS  # of finishing the best end, which may then prove degenerate


@dataclass
class _Ends:
    """Where the climbs have ended, highest first. Soundness is slow to judge, so it is kept."""

    defect: Callable[[Floats], str | None]
    every: list[End] = field(default_factory=list)
    verdicts: dict[float, bool] = field(default_factory=dict)

    def add(self, end: End) -> None:
        insort(self.every, end, key=lambda own: -own.value)

    def replace(self, rough: End, finished: End) -> None:
        self.every = [end for end in self.every if end is not rough]
        self.verdicts[finished.value] = True
        self.add(finished)

    def _is_sound(self, end: End) -> bool:
        if end.value not in self.verdicts:
            alike = (own for value, own in self.verdicts.items() if abs(value - end.value) < 0.005)
            known = next(alike, None)
            self.verdicts[end.value] = not self.defect(end.theta) if known is None else known
        return self.verdicts[end.value]

    def reject(self, end: End) -> None:
        """With the other ends on its ridge. Sorted parameters ignore the regimes' order."""
        for own in self.every:
            gap = abs(own.value - end.value)
            apart = np.sort(own.theta) - np.sort(end.theta)
            if gap < 0.02 or (gap < _OVERTAKING and np.abs(apart).max() < 0.05):
                self.verdicts[own.value] = False

    def leaders(self, spacing: float) -> Iterator[End]:
        below = math.inf
        for end in self.every:
            if end.value < below and self._is_sound(end):
                below = end.value - spacing
                yield end

    @property
    def record(self) -> float:
        return next((end.value for end in self.leaders(0.0)), -math.inf)

    def gaps(self, value: float) -> Floats:
        return np.array([end.value for end in self.every]) - value

    def parent(self, rank: int) -> Floats | None:
        found = list(islice(self.leaders(_PARENT_SPACING), rank + 1))
        return found[-1].theta if found else None


class _Exploration:
    def __init__(
        self, slopes: Slopes, starts: Iterator[Floats], constraints: Constraints, ends: _Ends
    ) -> None:
        self._slopes = slopes
        self._starts = starts
        self._constraints = constraints
        self._ends = ends
        self.started = 0
        size = constraints.rows.shape[1]
        trial, theta, gradient, step = np.zeros((4, WIDTH, size))
        books = np.zeros((WIDTH, size, size)), np.zeros((WIDTH, 3)), np.zeros((WIDTH, 4), np.int64)
        self._climbs = Climbs(trial, theta, gradient, step, *books)
        self._known = np.empty((0, size + 1))

    def _refill(self, effort: Effort, record: float) -> bool:
        """False if the search is over, but for the climbs under way."""
        climbs = self._climbs
        recurrences = np.sum(np.abs(self._ends.gaps(record)) < SAME_VALUE)
        room = (effort.most - self.started) * bool(recurrences < effort.recurrences)
        for c in np.flatnonzero(climbs.counts[:, PHASE] == IDLE)[:room]:
            climbs.trial[c] = self._constraints.nearest(shortened(next(self._starts)))
            climbs.marks[c], climbs.counts[c] = (-math.inf, 0.0, 0.0), (MEASURING, 0, 0, 0)
            self.started += 1
        return room > 0 or self.started < 2 * WIDTH

    def _record(self, value: float, theta: Floats) -> None:
        if value == -math.inf:
            return
        if value not in self._known[:, -1] and (np.abs(self._ends.gaps(value)) < 0.005).any():
            self._known = np.vstack([self._known, np.append(theta, value)])
        self._ends.add(End(value, self._constraints.snapped(theta)))

    def run(self, effort: Effort) -> None:
        climbs = self._climbs
        phases = self._climbs.counts[:, PHASE]
        limits = self._constraints
        while True:
            going = self._refill(effort, record := self._ends.record)
            if not (active := np.flatnonzero(phases)).size:
                return
            straggling = not (going or effort.waits) and active.size <= _STRAGGLERS
            if straggling and climbs.marks[active, VALUE].max() < record:
                phases[active] = IDLE
                return
            goal = Goal(record, _HOPELESS if going else _HOPELESS_AT_LAST, self._known, effort.unit)
            while ENDED not in phases.tolist():
                values, gradients, stretches = self._slopes(climbs.trial[active])
                found = values, on_grid(gradients, _GRADIENT_BITS), stretches
                advance(climbs, active, found, limits.rows, limits.limits, goal)
            for c in np.flatnonzero(phases == ENDED):
                phases[c] = IDLE
                self._record(float(climbs.marks[c, VALUE]), climbs.theta[c])


def explore(
    slopes: Slopes,
    starts: Callable[[Parent], Iterator[Floats]],
    constraints: Constraints,
    effort: Effort,
    *,
    defect: Callable[[Floats], str | None],
    finish: Callable[[list[Start]], Search],
) -> Search:
    """`starts` is endless, and `finish` climbs from a few of the ends in full precision."""
    ends = _Ends(defect)
    exploration = _Exploration(slopes, starts(ends.parent), constraints, ends)
    found = None
    for _ in range(effort.rounds):
        exploration.run(effort)
        leaders = list(islice(ends.leaders(SAME_VALUE), _FINISHED))
        close = [end for end in leaders if end.value > leaders[0].value - _OVERTAKING]
        close = close or ends.every[:_FINISHED]
        try:
            found, top = finish([Start(end.theta) for end in close]), close[0]
        except DataError:  # an unstable filter, which overflows in full precision
            ends.every = [end for end in ends.every if not any(end is own for own in close)]
            continue
        gain = -math.inf if found.best.failure else found.best.loglik - top.value
        if not leaders or abs(gain) < SAME_VALUE:
            break
        if gain < 0.0:
            ends.reject(top)  # it looked sound only since its climb had stopped short
        else:
            ends.replace(top, End(round(found.best.loglik, 3), as_start(found.best.theta)))
    if found is None:
        raise no_start(constraints)
    gaps = ends.gaps(found.best.loglik)
    agreeing, higher = count_ends(gaps)
    rivals = (end for end in ends.leaders(SAME_VALUE) if end.value < found.best.loglik - SAME_VALUE)
    kept = (Start(end.theta) for end in islice(rivals, 2) if end.value > top.value - RIVALRY)
    peaks = [*found.peaks[:1], *kept] if found.peaks else []
    return judged(Search(found.best, exploration.started, agreeing, higher, peaks, ends=ends.every))
