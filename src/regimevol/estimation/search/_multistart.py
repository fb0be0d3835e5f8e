"""The one search for a maximum: climb from every start, and finish the highest that is sound."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation.search._optimiser import (
    TOLERANCE,
    Constraints,
    Likelihood,
    ascent,
    evaluate,
)
from regimevol.estimation.search._optimum import REMAINING_GAIN, Estimate, finish

NO_START = "The likelihood is not finite at any starting value. Check for outliers."
SAME_VALUE = 0.1  # starts that end this close in log-likelihood count as agreeing
RIVALRY = 6.0  # a peak this close to the best could overtake it on a little more data
# A higher maximum that draws as many starts as the best stays hidden this long once in 256 times.
_CONFIRMING = 8
_ROUGH_TOLERANCE = 1e-3
_HOPELESS = 0.002  # a step must promise this share of the distance to the record
_HOPELESS_WHEN_ROLLING = 0.02  # a close rival that stops early climbs on in the next window


class Start(NamedTuple):
    theta: Floats
    curvature: Floats | None = None


class End(NamedTuple):
    """Where a climb stopped, which may be a little short of its maximum."""

    value: float
    theta: Floats


class Search(NamedTuple):
    best: Estimate
    starts: int
    starts_at_best: int
    degenerate: int  # starts that ended higher, but on no sound optimum
    peaks: list[Start]  # the best, then its close rivals; none if it is not sound
    confirmed: bool = True  # false if the best recurred too seldom to rule out a higher one
    ends: Sequence[End] = ()  # highest first

    @property
    def message(self) -> str:
        notes = [self.best.message]
        if self.degenerate:
            notes.append("Some starts ended higher, but on degenerate optima.")
        if not self.confirmed:
            notes.append(
                f"This maximum was reached from {self.starts_at_best} of {self.starts} starts, too "
                "few to rule out a higher one: try more starts."
            )
        return notes[0] if self.best.failure else " ".join(notes)


def no_start(constraints: Constraints) -> DataError:
    return DataError(NO_START + " Or a fixed value is out of range." * bool(constraints.held))


def judged(found: Search) -> Search:
    return found._replace(confirmed=found.starts_at_best >= _CONFIRMING)


def count_ends(gaps: Floats) -> tuple[int, int]:
    """From each start's log-likelihood less the best's: how many agree, and how many are higher."""
    return max(int(np.sum(np.abs(gaps) < SAME_VALUE)), 1), int(np.sum(gaps >= SAME_VALUE))


class _Climber:
    """An ascent that pauses near its top, since only the highest is worth finishing."""

    def __init__(self, likelihood: Likelihood, start: Start, constraints: Constraints) -> None:
        self.point = evaluate(likelihood, constraints.nearest(start.theta))
        self.curvature = start.curvature
        self._steps = ascent(likelihood, self.point, constraints, start.curvature)

    def advance(self, tolerance: float, record: float = -np.inf, hopeless: float = 0.0) -> None:
        """The further the climber is below the `record`, the sooner it stops."""
        for point, promised, curvature in self._steps:
            self.point = point
            self.curvature = curvature
            if promised < max(tolerance, hopeless * max(record - point.value, 0.0)):
                break


def search(
    likelihood: Likelihood,
    starts: Iterable[Start],
    constraints: Constraints,
    *,
    defect: Callable[[Floats], str | None] = lambda _: None,
    relabel: Callable[[Floats], Floats] | None = None,
    settled: Callable[[Estimate], bool] | None = None,
) -> Search:
    """The highest sound optimum or, if there is none, the highest of all with its `defect`.

    `defect` says why an optimum is degenerate, if it is, and `relabel` puts its regimes in order.
    Where one peak is usual, give `settled`: a first optimum that passes it ends the search, and
    otherwise every climb goes to its top. Without it, climbs that are far behind stop early.
    """

    def finished(climber: _Climber) -> Estimate:
        climber.advance(0.0)
        top = evaluate(likelihood, relabel(climber.point.theta)) if relabel else climber.point
        result = finish(likelihood, top, constraints)
        if relabel and evaluate(likelihood, result.theta).value == -np.inf:
            # An unstable filter can overflow after a change in the last digit of a parameter.
            top = climber.point
            result = Estimate(top.theta, top.value, "it overflowed", ())
        return replace(result, failure=defect(result.theta) or result.failure)

    verdicts: dict[bytes, bool] = {}

    def is_sound(climber: _Climber) -> bool:
        if (key := climber.point.theta.tobytes()) not in verdicts:
            verdicts[key] = not defect(climber.point.theta)
        return verdicts[key]

    tried: list[_Climber] = []
    best: Estimate | None = None
    for start in starts:
        tried.append(_Climber(likelihood, start, constraints))
        if settled and best is None and tried[-1].point.value > -np.inf:
            best = finished(tried[-1])
            if best.failure is None and settled(best):
                return Search(best, len(tried), 1, 0, [])
    climbers = [climber for climber in tried if climber.point.value > -np.inf]
    if not climbers:
        raise no_start(constraints)
    record = -np.inf
    hopeless = _HOPELESS if tried[0].curvature is None else _HOPELESS_WHEN_ROLLING
    for climber in climbers:
        climber.advance(*((TOLERANCE,) if settled else (_ROUGH_TOLERANCE, record, hopeless)))
        if climber.point.value > record + SAME_VALUE and is_sound(climber):
            record = climber.point.value
    first = climbers[0] if settled else None
    climbers.sort(key=lambda climber: -climber.point.value)
    for climber in (own for own in climbers if own is not first):
        if best and not best.failure and climber.point.value < best.loglik + REMAINING_GAIN:
            break
        if settled or is_sound(climber):
            result = finished(climber)
            best = max(best or result, result, key=lambda own: (not own.failure, own.loglik))
    if best is None or (best.failure and not settled):
        best = finished(climbers[0])
    gaps = np.array([climber.point.value for climber in climbers]) - best.loglik
    close = np.flatnonzero((gaps < SAME_VALUE) & (gaps > -RIVALRY) & (not best.failure))
    distinct = close[np.diff(gaps[close], prepend=np.inf) < -SAME_VALUE]
    peaks = [Start(climbers[i].point.theta, climbers[i].curvature) for i in distinct]
    ends = [End(climber.point.value, climber.point.theta) for climber in climbers]
    return Search(best, len(tried), *count_ends(gaps), peaks, ends=ends)
