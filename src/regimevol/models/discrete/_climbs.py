"""The climb of `estimation/search/_optimiser.py`, for 16 starts at a time and in single precision.

It needs the true scores. The curvature of `kernels/_climbs.py` is far too great along the ridge on
which a shift of the grid offsets a change of `omega`, so those climbs stop short here.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from regimevol._numba.lanes import WIDTH
from regimevol._types import Floats
from regimevol.estimation.search._multistart import End
from regimevol.estimation.search._optimiser import Constraints, Point
from regimevol.kernels._steps import feasible_step, updated_curvature
from regimevol.models.discrete._lanes import PairLanes

_NOISE = 5e-4  # of a log-likelihood
_TOLERANCE = 0.003  # a step must promise this much
_HOPELESS = 0.004  # and this share of the distance to the record
_FAR = 200.0  # a step that promises more than this is too far out for BFGS to learn from
_ARRIVED = 0.5  # a climb this near a known maximum, in log-likelihood, is taken to end there
_MOST_STEPS = 60
Climb = Generator[Floats, Point, Point]  # asks for each point that it needs, and gives the last


class Ground(NamedTuple):
    """What all the climbs of a search share."""

    lanes: PairLanes
    constraints: Constraints
    defect: Callable[[Floats], str | None]
    tops: list[Point]  # where climbs came to rest within the full tolerance


def _known_top(tops: list[Point], point: Point, curvature: Floats) -> Point | None:
    """The one at which a climb has all but arrived."""
    for top in tops:
        if 0.0 < top.value - point.value < _ARRIVED:
            apart = top.theta - point.theta
            if math.fsum((curvature * apart * apart[:, None]).flat) < 4 * _ARRIVED:
                return top
    return None


def _climb(ground: Ground, start: Floats, least: Callable[[float], float]) -> Climb:
    """`least` gives the gain that a step must promise, from the value so far."""
    point = yield start
    curvature = None
    restarts = 0
    if point.value > -math.inf:
        for _ in range(_MOST_STEPS):
            fresh = curvature is None
            if curvature is None:
                curvature = ground.lanes.outer_product(point.theta)
            if top := _known_top(ground.tops, point, curvature):
                return top
            step = np.empty(start.size)
            trial = None
            length = 1.0
            limits = ground.constraints.rows, ground.constraints.limits
            found = feasible_step(curvature, point.gradient, point.theta, *limits, step)
            slope = math.fsum(point.gradient * step) if found else math.inf
            if 0.5 * slope < least(point.value):
                ground.tops.extend([point] * (0.5 * slope < _TOLERANCE))
                break
            while found and length * slope > 2 * _NOISE:
                trial = yield point.theta + length * step
                if (gain := trial.value - point.value) > 1e-4 * length * slope:
                    break
                # Go to the top of the parabola through both points, within safe limits.
                length *= min(max(0.5 * length * slope / (length * slope - gain), 0.2), 0.5)
                trial = None
            if trial is None:
                if fresh or restarts:
                    break
                curvature = None
                restarts = 1
                continue
            move = trial.theta - point.theta
            change = point.gradient - trial.gradient
            far = 0.5 * slope > _FAR and gain > 0.05 * slope
            curvature = None if far else updated_curvature(curvature, move, change)
            point = trial
    return point


class Batch:
    """Climbs that share a `record`. The further one is below that, the sooner it stops."""

    def __init__(self, ground: Ground, starts: list[Floats], record: float) -> None:
        self._ground = ground
        self._record = record
        self._ends = dict[int, End]()
        self._climbs = [_climb(ground, start, self._least) for start in starts]
        self._wanted = {k: next(climb) for k, climb in enumerate(self._climbs)}

    def _least(self, value: float) -> float:
        # A pass costs the same however few lanes are in use, so the last climbs must do better.
        crowd = min(len(self._wanted) / WIDTH, 1.0)
        return max(_TOLERANCE, _HOPELESS / crowd * (self._record - value))

    def _take(self, k: int, point: Point) -> None:
        try:
            self._wanted[k] = self._climbs[k].send(point)
        except StopIteration as end:
            last = End(end.value.value, self._ground.constraints.snapped(end.value.theta))
            if last.value > self._record and not self._ground.defect(last.theta):
                self._record = last.value
            self._ends[k] = last
            del self._wanted[k]

    def finish(self, later: "Batch | None" = None) -> list[End]:
        """Where each start ends. Meanwhile, any idle lanes serve a `later` batch."""
        while self._wanted:
            turn = [(own, k) for own in (self, later) if own for k in own._wanted][:WIDTH]
            points = self._ground.lanes.points(np.array([own._wanted[k] for own, k in turn]))
            for (own, k), point in zip(turn, points, strict=True):
                own._take(k, point)
        return [self._ends[k] for k in range(len(self._climbs))]
