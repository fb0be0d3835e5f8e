"""Thresholds that tell jumps from diffusion, and how well they do on simulated paths."""

import math

import numpy as np
from numpy.random import Generator

from regimevol._numba.jit import kernel
from regimevol._types import Floats, Integers
from regimevol.kernels.jumps._paths import Steps, draw_jumps
from regimevol.kernels.jumps._singles import draw_logs, padded, to_simple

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
    variance = math.inf
    lower = variance_below(squares, math.inf)
    while lower < variance:
        variance = lower
        lower = variance_below(squares, multiple * multiple * lower)
    return variance


@kernel
def _score(squares: Floats, limit: float, jumped: Integers, true_sd: float, totals: Floats) -> None:
    kept = 0
    total = 0.0
    for t in range(squares.size):
        kept += squares[t] < limit
        total += squares[t] if squares[t] < limit else 0.0
    for i in range(jumped.size):
        totals[CAUGHT] += squares[jumped[i]] >= limit
    totals[FLAGGED] += squares.size - kept
    totals[JUMPS] += jumped.size
    totals[ERROR] += abs(math.sqrt(total / squares.size) - true_sd)


@kernel
def score_paths(
    model: Steps, rng: Generator, paths: int, steps: int, multiple: float, limits: Floats, sd: float
) -> Floats:
    """The sums of the maximal threshold, then of each fixed limit on the squared log return."""
    totals = np.zeros((1 + limits.size, ERROR + 1))
    found = np.empty((2, steps), np.int64)
    logs = np.empty(padded(steps), np.float32)
    returns = np.empty(padded(steps), np.float32)
    squares = np.empty(steps)
    for _ in range(paths):
        draw_logs(model, rng, steps, found, logs)
        jumped = found[0, : draw_jumps(model, rng, steps, found, squares)]
        for i in range(jumped.size):
            logs[jumped[i]] += squares[i]
        to_simple(logs, returns)
        total = 0.0
        for t in range(steps):
            total += returns[t]
        for t in range(steps):
            squares[t] = (returns[t] - total / steps) ** 2
        _score(squares, multiple**2 * largest_root(squares, multiple), jumped, sd, totals[0])
        for t in range(steps):
            squares[t] = np.float64(logs[t]) ** 2
        for i in range(limits.size):
            _score(squares, limits[i], jumped, sd, totals[1 + i])
    return totals
