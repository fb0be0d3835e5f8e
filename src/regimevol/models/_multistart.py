"""The estimator for a likelihood with many peaks: climb from every start, and keep the count."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.models._estimator import NO_START, Estimate, finish
from regimevol.models._optimiser import Constraints, Likelihood, Point, ascent, evaluate

_SAME_VALUE = 0.1  # starts that end this close in log-likelihood count as agreeing
_ROUGH_TOLERANCE = 1e-3
_HOPELESS = 0.002  # a step must promise this share of the distance to the record


class Search(NamedTuple):
    best: Estimate
    starts: int
    starts_at_best: int
    degenerate: int  # starts that ended higher, but on no sound optimum


class _Climber:
    """An ascent that pauses near its top, since only the highest is worth finishing."""

    def __init__(self, likelihood: Likelihood, point: Point, constraints: Constraints) -> None:
        self.point, self._steps = point, ascent(likelihood, point, constraints)

    def advance(self, tolerance: float, record: float = -np.inf) -> None:
        """The further the climber is below the `record`, the sooner it stops."""
        for point, promised in self._steps:
            self.point = point
            if promised < max(tolerance, _HOPELESS * (record - point.value)):
                break


def search_widely(
    likelihood: Likelihood,
    starts: Iterable[Floats],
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

    points = [evaluate(likelihood, start) for start in starts]
    climbers = [_Climber(likelihood, p, constraints) for p in points if p.value > -np.inf]
    if not climbers:
        raise DataError(NO_START)
    record = -np.inf
    for climber in climbers:
        climber.advance(_ROUGH_TOLERANCE, record)
        if climber.point.value > record + _SAME_VALUE and not defect(climber.point.theta):
            record = climber.point.value
    climbers.sort(key=lambda climber: -climber.point.value)
    results = (finished(climber) for climber in climbers if not defect(climber.point.theta))
    best = next((result for result in results if not result.failure), None) or finished(climbers[0])
    gaps = np.array([climber.point.value for climber in climbers]) - best.loglik
    agreeing = max(int(np.sum(np.abs(gaps) < _SAME_VALUE)), 1)
    return Search(best, len(points), agreeing, int(np.sum(gaps >= _SAME_VALUE)))
