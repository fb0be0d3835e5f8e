"""Paths of a jump diffusion whose drift and volatility switch with a Markov chain.

In one step of regime k the log price gains

    centres[k] + scales[k] z + the logs of that step's jumps,

and the log of a jump's factor is normal with sd `jump_sd`, centred so that the factor has mean 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from regimevol._types import Floats, Integers
from regimevol.kernels._elementary import exp, total_of
from regimevol.kernels._jit import kernel
from regimevol.kernels._random import fill_normal


class Steps(NamedTuple):
    """A model in units of one time step."""

    centres: Floats
    scales: Floats
    moves: Floats  # the chance of going from i to j, with zeros on the diagonal
    first: int
    jumps: float  # expected in one step
    jump_sd: float


@kernel
def draw_diffusion(model: Steps, rng: Generator, regimes: Integers, logs: Floats) -> None:
    """The chain is drawn a visit at a time, which takes far fewer draws than a step at a time."""
    size, regime, start = len(model.moves), model.first, 0
    leaving, hazards = np.empty(size), np.empty(size)
    fill_normal(rng, logs)
    for k in range(size):
        leaving[k] = total_of(model.moves[k])
        hazards[k] = -math.log1p(-min(leaving[k], 1.0))
    while start < logs.size:
        stay = rng.standard_exponential() / hazards[regime] if leaving[regime] else math.inf
        end = start + 1 + int(min(stay, logs.size - start - 1))
        centre, scale = model.centres[regime], model.scales[regime]
        for t in range(start, end):
            regimes[t], logs[t] = regime, centre + scale * logs[t]
        mark, following = rng.random() * leaving[regime], regime
        for k in range(size):
            if mark >= 0.0 and model.moves[regime, k] > 0.0:
                mark, following = mark - model.moves[regime, k], k
        start, regime = end, following


@kernel
def add_jumps(model: Steps, rng: Generator, counts: Integers, logs: Floats) -> None:
    counts[:] = 0
    time = rng.standard_exponential() / model.jumps
    while time < logs.size:
        counts[int(time)] += 1
        logs[int(time)] += model.jump_sd * (rng.standard_normal() - 0.5 * model.jump_sd)
        time += rng.standard_exponential() / model.jumps


@kernel
def to_simple(logs: Floats, returns: Floats) -> None:
    for t in range(logs.size):
        returns[t] = exp(logs[t]) - 1.0
