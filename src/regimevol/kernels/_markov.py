"""What needs only a Markov chain and its filter: long-run shares, decoding, drawing.

`transition[i, j]` is the probability of a move from regime i to regime j.
"""

import math

import numpy as np

from regimevol._numba.jit import kernel
from regimevol._types import Floats, Integers


@kernel
def stationary(transition: Floats) -> Floats:
    """The long-run shares, by Grassmann, Taksar and Heyman's (1985) elimination.

    It never subtracts, so it stays accurate for a nearly absorbing chain. If several
    distributions are stationary, this is one of them.
    """
    size = last = len(transition)
    reduced = transition.copy()
    shares = np.zeros(size)
    for k in range(size):
        onward = 0.0
        for j in range(k + 1, size):
            onward += reduced[k, j]
        if onward <= 0.0:
            last = k
            break
        for i in range(k + 1, size):
            reduced[i, k] /= onward
            for j in range(k + 1, size):
                reduced[i, j] += reduced[i, k] * reduced[k, j]
    shares[last] = total = 1.0
    for k in range(last - 1, -1, -1):
        for i in range(k + 1, last + 1):
            shares[k] += shares[i] * reduced[i, k]
        total += shares[k]
    for k in range(size):
        shares[k] /= total
    return shares


@kernel
def pull_back_stationary(
    transition: Floats, shares: Floats, by_shares: Floats, by_transition: Floats
) -> None:
    """Add to the derivatives in `transition` those that act through the long-run shares.

    d shares = shares dP (I - P + 1 shares)^-1. Only differences between the entries of a row
    matter, so the last regime's value is fixed at zero. That leaves a diagonally dominant
    system, which needs no pivoting.
    """
    size = len(transition)
    system = np.empty((size, size))
    values = np.zeros(size)
    average = 0.0
    for i in range(size):
        average += shares[i] * by_shares[i]
    for i in range(size - 1):
        values[i] = by_shares[i] - average
        for j in range(size - 1):
            system[i, j] = (i == j) - transition[i, j]
    for k in range(size - 1):
        for i in range(size - 1):
            if i != k:
                factor = system[i, k] / system[k, k]
                values[i] -= factor * values[k]
                for j in range(size - 1):
                    system[i, j] -= factor * system[k, j]
    for j in range(size - 1):
        for i in range(size):
            by_transition[i, j] += shares[i] * values[j] / system[j, j]


@kernel
def decode(transition: Floats, first: Floats, densities: Floats) -> Integers:
    """Viterbi's (1967) most likely path. Each row of `densities` may have any positive scale.

    `transition` is one matrix, or that of the move into each period.
    """
    periods, size = densities.shape
    came_from = np.zeros((periods, size), np.int64)
    path = np.zeros(periods, np.int64)
    best = np.empty(size)
    reached = np.empty(size)
    log_moves = np.empty((size, size))
    moves = np.ascontiguousarray(transition).reshape(-1, size, size)
    for t in range(periods):
        if t < len(moves):
            for i in range(size):
                for j in range(size):
                    log_moves[i, j] = math.log(moves[t, i, j])
        for j in range(size):
            reached[j] = -math.inf if t else math.log(first[j])
            if t:
                for i in range(size):
                    if best[i] + log_moves[i, j] > reached[j]:
                        reached[j] = best[i] + log_moves[i, j]
                        came_from[t, j] = i
        for j in range(size):
            best[j] = reached[j] + math.log(densities[t, j])
    for j in range(size):
        if best[j] > best[path[-1]]:
            path[-1] = j
    for t in range(periods - 1, 0, -1):
        path[t - 1] = came_from[t, path[t]]
    return path


@kernel
def draw_regimes(transition: Floats, first: Floats, uniforms: Floats) -> Integers:
    """A path for each row of `uniforms`, whose first regime has the probabilities `first`."""
    size = first.size
    regimes = np.empty(uniforms.shape, np.int64)
    below = np.empty((size + 1, size))  # cumulative chances; the last row is for the first period
    for i in range(size + 1):
        total = 0.0
        for k in range(size):
            below[i, k] = total = total + (transition[i, k] if i < size else first[k])
    for path in range(uniforms.shape[0]):
        previous = size
        for t in range(uniforms.shape[1]):
            regime = int(uniforms[path, t] >= below[previous, 0] and size > 1)
            for k in range(1, size - 1):
                regime += uniforms[path, t] >= below[previous, k]
            regimes[path, t] = previous = regime
    return regimes
