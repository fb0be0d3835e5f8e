"""Thresholds that tell jumps from diffusion, and how well they do on simulated paths."""

import math

import numpy as np
from numpy.random import Generator

from regimevol._types import Floats
from regimevol.kernels._elementary import total_of
from regimevol.kernels._jit import kernel
from regimevol.kernels.jumps._paths import Steps, add_jumps, draw_diffusion, to_simple

# Sums over paths. ERROR is the absolute error in the sd of one step.
FLAGGED, CAUGHT, JUMPS, ERROR = range(4)


@kernel
def variance_below(squares: Floats, limit: float) -> float:
    """The mean of the squares, with those from `limit` up counted as zero."""
    total = 0.0
    for t in range(squares.size):
        total += squares[t] if squares[t] < limit else 0.0
    return total / squares.size


@kernel
def largest_root(squares: Floats, multiple: float) -> float:
    """The largest v with v = variance_below(squares, multiple^2 v).

    The right side never falls as v rises. So from the plain variance, repeating it descends to the
    largest root without passing it, and arrives exactly.
    """
    variance, lower = math.inf, variance_below(squares, math.inf)
    while lower < variance:
        variance, lower = lower, variance_below(squares, multiple * multiple * lower)
    return variance


@kernel
def _score(squares: Floats, limit: float, jumped: Floats, true_sd: float, totals: Floats) -> None:
    flagged = caught = 0.0
    for t in range(squares.size):
        flagged += 1.0 if squares[t] >= limit else 0.0
        caught += jumped[t] if squares[t] >= limit else 0.0
    totals[FLAGGED] += flagged
    totals[CAUGHT] += caught
    totals[JUMPS] += total_of(jumped)
    totals[ERROR] += abs(math.sqrt(variance_below(squares, limit)) - true_sd)


@kernel
def score_paths(
    model: Steps, rng: Generator, paths: int, steps: int, multiple: float, limits: Floats, sd: float
) -> Floats:
    """The sums of the maximal threshold, then of each fixed limit on the squared log return."""
    totals, whole = np.zeros((1 + limits.size, ERROR + 1)), np.empty(steps, np.int64)
    logs, squares, jumped = np.empty(steps), np.empty(steps), np.empty(steps)
    for _ in range(paths):
        draw_diffusion(model, rng, whole, logs)
        add_jumps(model, rng, whole, logs)
        to_simple(logs, squares)
        mean = total_of(squares) / steps
        for t in range(steps):
            squares[t], logs[t], jumped[t] = (squares[t] - mean) ** 2, logs[t] ** 2, whole[t] > 0
        _score(squares, multiple**2 * largest_root(squares, multiple), jumped, sd, totals[0])
        for i in range(limits.size):
            _score(logs, limits[i], jumped, sd, totals[1 + i])
    return totals
