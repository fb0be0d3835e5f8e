"""Many quasi-Newton climbs under linear constraints, each advanced by one evaluation at a time."""

import math
from typing import NamedTuple

import numpy as np

from regimevol._numba.jit import exact_kernel
from regimevol._types import Floats, Integers
from regimevol.kernels._steps import feasible_step, updated_curvature

# The columns of `Climbs.marks` and of `Climbs.counts`, and the phases of a climb.
VALUE, LENGTH, SLOPE = range(3)
PHASE, PASSES, RESTARTS, SMALL_STEPS = range(4)
IDLE, MEASURING, STEPPING, ENDED = range(4)

_NOISE = 5e-4  # of a log-likelihood in single precision
_TOLERANCE = 0.002  # two steps in a row that promise less than this end a climb
_ARRIVED = 0.5  # a climb this near a known maximum, in log-likelihood, is taken to end there
_FAR = 1.0  # a step that gains more is too far out for BFGS to learn from
_RENEWAL = 15
_MOST_PASSES = 150
_MOST_RESTARTS = 2
# Half of all whole steps would fail, so a step's length grows from the last one that succeeded.
_FIRST_LENGTH = 0.3
_GROWTH = 1.2
_BOLD_GROWTH = 3.0
_AS_PROMISED = 0.4  # a step that gains this share of its slope's promise earns the bold growth


class Climbs(NamedTuple):
    """A row for each climb. `trial` is the point that it wants evaluated next."""

    trial: Floats
    theta: Floats
    gradient: Floats
    step: Floats
    curvature: Floats
    marks: Floats
    counts: Integers


class Goal(NamedTuple):
    record: float
    hopeless: float  # a step must promise this share of the distance to the record
    known: Floats  # a row for each maximum that has recurred: its parameters, then its value
    unit: float  # multiplies every gain and distance that is given in log-likelihood


@exact_kernel
def _curvature(stretches: Floats) -> Floats:
    """The variance of the gradient, from its sums over neighbouring stretches of the sample.

    It stands in for the outer product of the scores, which a backward sweep does not give.
    """
    count, size = stretches.shape
    mean = np.zeros(size)
    pair = np.empty(size)
    curvature = np.zeros((size, size))
    for i in range(count):
        for j in range(size):
            mean[j] += stretches[i, j] / count
    for i in range(count + 1):
        for j in range(size):
            pair[j] = stretches[i, j] - mean[j] if i < count else 0.0
            pair[j] += stretches[i - 1, j] - mean[j] if i else 0.0
        for j in range(size):
            for k in range(size):
                curvature[j, k] += 0.5 * pair[j] * pair[k]
    for j in range(size):
        curvature[j, j] = curvature[j, j] * (1 + 1e-5) + 1.0
    return curvature


@exact_kernel
def _move(climbs: Climbs, c: int, gradient: Floats, stretches: Floats, afresh: bool) -> None:
    size = gradient.size
    move = np.empty(size)
    change = np.empty(size)
    for j in range(size):
        move[j] = climbs.trial[c, j] - climbs.theta[c, j]
        change[j] = climbs.gradient[c, j] - gradient[j]
        climbs.theta[c, j], climbs.gradient[c, j] = climbs.trial[c, j], gradient[j]
    own = climbs.curvature[c]
    curvature = _curvature(stretches) if afresh else updated_curvature(own, move, change)
    for j in range(size):
        for k in range(size):
            own[j, k] = curvature[j, k]


@exact_kernel
def _arrive(climbs: Climbs, c: int, known: Floats, near: float) -> bool:
    """Move to a known maximum, if the climb is all but there."""
    theta = climbs.theta[c]
    size = climbs.theta.shape[1]
    for peak in range(len(known)):
        below = known[peak, size] - climbs.marks[c, VALUE]
        distance = 0.0
        if not 0.0 < below < near:
            continue
        for j in range(size):
            for k in range(size):
                apart = (theta[j] - known[peak, j]) * (theta[k] - known[peak, k])
                distance += 0.5 * climbs.curvature[c, j, k] * apart
        if distance < 2 * near:
            for j in range(size):
                theta[j] = known[peak, j]
            climbs.marks[c, VALUE] = known[peak, size]
            return True
    return False


@exact_kernel
def advance(
    climbs: Climbs,
    which: Integers,
    found: tuple[Floats, Floats, Floats],
    rows: Floats,
    limits: Floats,
    goal: Goal,
) -> None:
    """Take in the values, gradients and stretches at the trial points of the climbs `which`."""
    values, gradients, stretches = found
    noise = _NOISE * goal.unit
    far = _FAR * goal.unit
    for i in range(which.size):
        c = which[i]
        marks = climbs.marks[c]
        counts = climbs.counts[c]
        theta = climbs.theta[c]
        step = climbs.step[c]
        gain = values[i] - marks[VALUE]
        expected = marks[LENGTH] * marks[SLOPE]
        counts[PASSES] += 1
        if counts[PHASE] == MEASURING or gain > 1e-4 * expected - noise:
            afresh = counts[PHASE] == MEASURING or gain > far or counts[PASSES] % _RENEWAL == 0
            _move(climbs, c, gradients[i], stretches[i], afresh)
            stuck = not feasible_step(climbs.curvature[c], gradients[i], theta, rows, limits, step)
            last = marks[LENGTH] if counts[PHASE] == STEPPING else _FIRST_LENGTH
            growth = _BOLD_GROWTH if gain > _AS_PROMISED * expected else _GROWTH
            marks[VALUE], marks[LENGTH], marks[SLOPE] = values[i], min(growth * last, 1.0), 0.0
            for j in range(theta.size):
                marks[SLOPE] += gradients[i, j] * step[j]
            tolerance = max(_TOLERANCE * goal.unit, goal.hopeless * (goal.record - values[i]))
            small = 0.5 * marks[SLOPE] < tolerance and gain < 4 * tolerance
            counts[SMALL_STEPS] = (counts[SMALL_STEPS] + 1) * small
            if _arrive(climbs, c, goal.known, _ARRIVED * goal.unit):
                counts[PHASE] = ENDED
                continue
        else:
            # Go to the top of the parabola through both points, within safe limits.
            marks[LENGTH] *= min(max(0.5 * expected / (expected - gain), 0.2), 0.5)
            stuck = marks[LENGTH] * marks[SLOPE] < noise
        counts[RESTARTS] += stuck
        for j in range(theta.size):
            climbs.trial[c, j] = theta[j] if stuck else theta[j] + marks[LENGTH] * step[j]
        spent = counts[RESTARTS] > _MOST_RESTARTS or counts[PASSES] >= _MOST_PASSES
        ended = spent or marks[VALUE] == -math.inf or counts[SMALL_STEPS] >= 2
        counts[PHASE] = ENDED if ended else MEASURING if stuck else STEPPING
