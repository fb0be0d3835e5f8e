"""The variance that the model in `_recursion.py` expects of the coming periods, without paths."""

import math

import numpy as np

from regimevol._numba.jit import kernel
from regimevol._types import Floats
from regimevol.kernels.switching._recursion import (
    ALPHA,
    BETA,
    FALLS,
    GAMMA,
    HAAS,
    MEAN_ABS,
    MU,
    OMEGA,
    Form,
)


@kernel
def propagate(first: Floats, transitions: Floats) -> Floats:
    """The regimes' probabilities in each period, given the matrix of the move out of each."""
    horizon = len(transitions)
    probabilities = np.zeros((horizon, first.size))
    for k in range(first.size):
        probabilities[0, k] = first[k]
    for t in range(horizon - 1):
        for j in range(first.size):
            for k in range(first.size):
                probabilities[t + 1, k] += probabilities[t, j] * transitions[t, j, k]
    return probabilities


@kernel
def expected_variances(
    form: Form, table: Floats, probabilities: Floats, transitions: Floats, first: Floats
) -> Floats:
    """The mean of the ruling regime's variance, from each regime's `first` one. Not for EGARCH.

    `probabilities` has a row for each period, and `transitions` the matrix of the move out of it.
    Gray's form is treated as Klaassen's, so for it this is an approximation.
    """
    horizon, size = probabilities.shape
    expected = np.zeros(horizon)
    joint = np.empty((size, size))  # joint[j, k] is E[h_k; regime j rules]
    following = np.empty((size, size))
    for j in range(size):
        for k in range(size):
            joint[j, k] = probabilities[0, j] * first[k]
    for t in range(horizon):
        for j in range(size):
            ruling = joint[j, j]
            expected[t] += ruling
            for k in range(size):
                alpha = table[ALPHA, k]
                beta = table[BETA, k]
                level = table[OMEGA, k] + alpha * (table[MU, j] - table[MU, k]) ** 2
                if form.shifted:
                    beta += alpha * table[GAMMA, k] ** 2
                else:
                    alpha += table[GAMMA, k] * table[FALLS, j]
                inherited = joint[j, k] if form.mixing == HAAS else ruling
                following[j, k] = probabilities[t, j] * level + alpha * ruling + beta * inherited
        for j in range(size):
            for k in range(size):
                joint[j, k] = 0.0
                for i in range(size):
                    joint[j, k] += transitions[t, i, j] * following[i, k]
    return expected


@kernel
def typical_variances(table: Floats, probabilities: Floats, first: Floats) -> Floats:
    """For EGARCH, from the `first` log variances: the path on which each return has its mean size.

    It is a rough stand-in for the simulated forecast, and quick enough to check every optimum.
    """
    horizon, size = probabilities.shape
    typical = np.zeros(horizon)
    states = first.copy()
    for t in range(horizon):
        mean_size = 0.0
        for k in range(size):
            typical[t] += probabilities[t, k] * math.exp(states[k])
            mean_size += probabilities[t, k] * math.exp(0.5 * states[k]) * table[MEAN_ABS, k]
        for k in range(size):
            news = mean_size * math.exp(-0.5 * states[k]) - table[MEAN_ABS, k]
            states[k] = table[OMEGA, k] + table[ALPHA, k] * news + table[BETA, k] * states[k]
    return typical
