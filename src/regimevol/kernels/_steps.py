"""The optimiser's small matrix sums, which through numpy would cost as much as a likelihood."""

import math

import numpy as np

from regimevol._types import Floats
from regimevol.kernels._jit import kernel


@kernel
def newton_step(
    curvature: Floats, gradient: Floats, theta: Floats, rows: Floats, limits: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """The upper Cholesky factor, the free step, each constraint's slack after it, and the least.

    The least is NaN unless the curvature is positive definite and the step finite.
    """
    size = gradient.size
    factor, step, slack = np.zeros((size, size)), np.empty(size), np.empty(limits.size)
    for i in range(size):
        for j in range(i, size):
            value = curvature[i, j]
            for k in range(i):
                value -= factor[k, i] * factor[k, j]
            if j == i and not value > 0.0:
                return factor, step, slack, math.nan
            factor[i, j] = math.sqrt(value) if j == i else value / factor[i, i]
        value = gradient[i]
        for k in range(i):
            value -= factor[k, i] * step[k]
        step[i] = value / factor[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= factor[i, k] * step[k]
        step[i] /= factor[i, i]
        if not abs(step[i]) < math.inf:
            return factor, step, slack, math.nan
    least = math.inf
    for i in range(limits.size):
        value = 0.0
        for k in range(size):
            value += rows[i, k] * (theta[k] + step[k])
        slack[i] = value - limits[i]
        least = min(least, slack[i])
    return factor, step, slack, least


@kernel
def updated_curvature(curvature: Floats, move: Floats, change: Floats) -> Floats:
    """Powell's damped BFGS update, which stays positive definite. It overwrites `change`."""
    size, expected, observed = move.size, 0.0, 0.0
    predicted, updated = np.zeros(size), np.empty((size, size))
    for i in range(size):
        for j in range(size):
            predicted[i] += curvature[i, j] * move[j]
        expected += move[i] * predicted[i]
        observed += move[i] * change[i]
    if expected <= 0.0:
        return curvature
    if observed < 0.2 * expected:
        weight, observed = 0.8 * expected / (expected - observed), 0.2 * expected
        for i in range(size):
            change[i] = weight * change[i] + (1 - weight) * predicted[i]
    for i in range(size):
        for j in range(size):
            gained, lost = change[i] * change[j] / observed, predicted[i] * predicted[j] / expected
            updated[i, j] = curvature[i, j] + gained - lost
    return updated
