"""The estimator for a likelihood with many peaks: climb from every start, and keep the count."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._optimiser import Constraints, Likelihood, ascent, evaluate
from regimevol.estimation._optimum import NO_START, Estimate, finish

_SAME_VALUE = 0.1  # starts that end this close in log-likelihood count as agreeing
_RIVALRY = 6.0  # a peak this close to the best could overtake it on a little more data
_ROUGH_TOLERANCE = 1e-3
_HOPELESS = 0.002  # a step must promise this share of the distance to the record
_HOPELESS_WHEN_ROLLING = 0.02  # a close rival that stops early climbs on in the next window


class Start(NamedTuple):
    theta: Floats
    curvature: Floats | None = None


class Search(NamedTuple):
    best: Estimate
    starts: int
    starts_at_best: int
    degenerate: int  # starts that ended higher, but on no sound optimum
    peaks: list[Start]  # the best, then its close rivals; none if it is not sound

    @property
    def message(self) -> str:
        if self.best.failure or not self.degenerate:
            return self.best.message
        return f"{self.best.message} Some starts ended higher, but on degenerate optima."


def count_ends(gaps: Floats) -> tuple[int, int]:
    """From each start's log-likelihood less the best's: how many agree, and how many are higher."""
    return max(int(np.sum(np.abs(gaps) < _SAME_VALUE)), 1), int(np.sum(gaps >= _SAME_VALUE))


class _Climber:
    """An ascent that pauses near its top, since only the highest is worth finishing."""

    def __init__(self, likelihood: Likelihood, start: Start, constraints: Constraints) -> None:
        self.point, self.curvature = evaluate(likelihood, start.theta), start.curvature
        self._steps = ascent(likelihood, self.point, constraints, start.curvature)

    def advance(self, tolerance: float, record: float = -np.inf, hopeless: float = 0.0) -> None:
        """The further the climber is below the `record`, the sooner it stops."""
        for point, promised, curvature in self._steps:
            self.point, self.curvature = point, curvature
            if promised < max(tolerance, hopeless * max(record - point.value, 0.0)):
                break


def search_widely(
    likelihood: Likelihood,
    starts: Iterable[Start],
    constraints: Constraints,
    *,
    defect: Callable[[Floats], str | None],
    relabel: Callable[[Floats], Floats],
) -> Search:
    """The highest sound optimum or, if there is none, the highest of all with its `defect`."""

    def finished(climber: _Climber) -> Estimate:
        climber.advance(0.0)
        result = finish(likelihood, evaluate(likelihood, relabel(climber.point.theta)), constraints)
        if evaluate(likelihood, result.theta).value == -np.inf:
            # An unstable filter can overflow after a change in the last digit of a parameter.
            result = Estimate(
                climber.point.theta, climber.point.value, "it overflowed", (), None, None
            )
        return replace(result, failure=defect(result.theta) or result.failure)

    tried = [_Climber(likelihood, start, constraints) for start in starts]
    climbers = [climber for climber in tried if climber.point.value > -np.inf]
    if not climbers:
        raise DataError(NO_START)
    record = -np.inf
    hopeless = _HOPELESS if tried[0].curvature is None else _HOPELESS_WHEN_ROLLING
    for climber in climbers:
        climber.advance(_ROUGH_TOLERANCE, record, hopeless)
        if climber.point.value > record + _SAME_VALUE and not defect(climber.point.theta):
            record = climber.point.value
    climbers.sort(key=lambda climber: -climber.point.value)
    results = (finished(climber) for climber in climbers if not defect(climber.point.theta))
    best = next((result for result in results if not result.failure), None) or finished(climbers[0])
    gaps = np.array([climber.point.value for climber in climbers]) - best.loglik
    close = np.flatnonzero((gaps < _SAME_VALUE) & (gaps > -_RIVALRY) & (not best.failure))
    distinct = close[np.diff(gaps[close], prepend=np.inf) < -_SAME_VALUE]
    peaks = [Start(climbers[i].point.theta, climbers[i].curvature) for i in distinct]
    return Search(best, len(tried), *count_ends(gaps), peaks)
