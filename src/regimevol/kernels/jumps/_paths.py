"""Paths of a jump diffusion whose drift and volatility switch with a Markov chain.

In one step of regime k the log price gains

    centres[k] + scales[k] z + the logs of that step's jumps,

and the log of a jump's factor is normal with sd `jump_sd`, centred so that the factor has mean 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from regimevol._numba.jit import kernel
from regimevol._types import Floats, Integers
from regimevol.kernels._random import fill_normal
from regimevol.kernels._sums import total_of


class Steps(NamedTuple):
    """A model in units of one time step."""

    centres: Floats
    scales: Floats
    moves: Floats  # the chance of going from i to j, with zeros on the diagonal
    first: int
    jumps: float  # expected in one step
    jump_sd: float


@kernel
def draw_visits(model: Steps, rng: Generator, steps: int, visits: Integers) -> int:
    """Fill two rows with the regime and the end of each visit, and give their number.

    That takes far fewer draws than a step at a time.
    """
    size, regime, end, count = len(model.moves), model.first, 0, 0
    leaving, hazards = np.empty(size), np.empty(size)
    for k in range(size):
        leaving[k] = total_of(model.moves[k])
        hazards[k] = -math.log1p(-min(leaving[k], 1.0))
    while end < steps:
        stay = rng.standard_exponential() / hazards[regime] if leaving[regime] else math.inf
        end += 1 + int(min(stay, steps - end - 1))
        visits[0, count], visits[1, count] = regime, end
        mark, following = rng.random() * leaving[regime], regime
        for k in range(size):
            if mark >= 0.0 and model.moves[regime, k] > 0.0:
                mark, following = mark - model.moves[regime, k], k
        regime, count = following, count + 1
    return count


@kernel
def draw_jumps(model: Steps, rng: Generator, steps: int, jumps: Integers, logs: Floats) -> int:
    """For each step with jumps, fill two rows with its place and their count, and `logs` with
    their sum. Gives the number of those steps."""
    time, found = rng.standard_exponential() / model.jumps, 0
    while time < steps:
        place, count, total = int(time), 0, 0.0
        while time < place + 1:
            total += model.jump_sd * (rng.standard_normal() - 0.5 * model.jump_sd)
            time, count = time + rng.standard_exponential() / model.jumps, count + 1
        jumps[0, found], jumps[1, found], logs[found] = place, count, total
        found += 1
    return found


@kernel
def draw_path(
    model: Steps, rng: Generator, regimes: Integers, counts: Integers, logs: Floats
) -> None:
    """`counts` is of each step's jumps, and must start at zero."""
    found, sums, start = np.empty((2, logs.size), np.int64), np.empty(logs.size), 0
    fill_normal(rng, logs)
    for visit in range(draw_visits(model, rng, logs.size, found)):
        regime, end = found[0, visit], found[1, visit]
        for t in range(start, end):
            regimes[t], logs[t] = regime, model.centres[regime] + model.scales[regime] * logs[t]
        start = end
    for i in range(draw_jumps(model, rng, logs.size, found, sums)):
        counts[found[0, i]] = found[1, i]
        logs[found[0, i]] += sums[i]
