"""Accelerated EM from many starting values at once, for values of unit variance.

A chain is an array with the rows of `kernels/discrete/_lane_chain.py`, and a stack has many.
"""

import math
from typing import NamedTuple

import numpy as np

from regimevol._numba.lanes import aligned
from regimevol._types import Floats
from regimevol.kernels.discrete._lane_chain import (
    FIRST,
    LOG_SD,
    MEAN,
    MOVES,
    PERIODS,
    ROOTS,
    SQUARES,
    TOTAL,
    lane_sums,
)
from regimevol.models.hidden._baum_welch import LEAST_VARIANCE, Chain, Pass

_LEAST_MOVE = 1e-7  # EM can never leave a probability of zero
_LEAST_LOG_SD = 0.5 * math.log(LEAST_VARIANCE)
_MOST_CYCLES = 300
_LEAST_GAIN = 0.002
_HOPELESS = 0.0005  # a cycle must gain this share of the distance to the record


class Ends(NamedTuple):
    """Of each chain in a stack: its log-likelihood, and its states' expected numbers of periods."""

    chains: Floats
    logliks: Floats
    periods: Floats


def stacked(means: Floats, sds: Floats, moves: Floats) -> Floats:
    """Of one chain or many. The rows of `moves` need not sum to 1."""
    rows = [means[..., None, :], np.log(sds)[..., None, :], np.sqrt(moves)]
    return _proper(np.concatenate(rows, axis=-2))


def _proper(chains: Floats) -> Floats:
    moves = chains[..., ROOTS:, :] ** 2 + 1e-300
    moves = np.maximum(moves / moves.sum(axis=-1, keepdims=True), _LEAST_MOVE)
    chains[..., ROOTS:, :] = np.sqrt(moves / moves.sum(axis=-1, keepdims=True))
    chains[..., LOG_SD, :] = np.minimum(np.maximum(chains[..., LOG_SD, :], _LEAST_LOG_SD), 10.0)
    return chains.astype(np.float32).astype(float)  # which drops the digits that processors dispute


class Climbs:
    """In single precision, which gives a log-likelihood to about 0.001."""

    def __init__(self, values: Floats, states: int) -> None:
        self._values = values
        self._singles = values.astype(np.float32)
        self._states = (0,) * states
        self._tape = aligned(values.size, states)

    def _sums(self, chains: Floats) -> Floats:
        return lane_sums(self._states, self._singles, chains, self._tape)

    def exact(self, chain: Floats) -> Pass:
        """In double precision, and with zero for each probability that is heading there."""
        (sums,) = self._sums(chain[None])
        moves = chain[ROOTS:] ** 2
        slopes = sums[MOVES:FIRST]
        falling = slopes < (moves * slopes).sum(axis=1, keepdims=True)
        moves[falling & (moves < 0.01 / self._values.size)] = 1e-200
        moves /= moves.sum(axis=1, keepdims=True)
        variances = np.exp(2 * chain[LOG_SD])
        return Pass(self._values, Chain(chain[MEAN], variances, moves, sums[FIRST] + 1e-200))

    def _step(self, chains: Floats) -> Ends:
        """The chains after one step of EM, with the log-likelihoods and periods before it."""
        sums = self._sums(chains)
        better = np.empty(chains.shape)
        periods = sums[:, PERIODS] + 1e-30
        shifts = sums[:, TOTAL] / periods
        better[:, MEAN] = chains[:, MEAN] + shifts
        better[:, LOG_SD] = 0.5 * np.log(np.maximum(sums[:, SQUARES] / periods - shifts**2, 1e-30))
        better[:, ROOTS:] = chains[:, ROOTS:] * np.sqrt(sums[:, MOVES:FIRST])
        logliks = sums[:, -1].sum(axis=1) - 0.5 * math.log(2 * math.pi) * self._values.size
        return Ends(_proper(better), logliks, periods)

    def ends(self, starts: Floats, record: float = -math.inf, patience: int = 3) -> Ends:
        """By SQUAREM (Varadhan and Roland 2008), until `patience` cycles in a row gain little."""
        ends = self._step(starts)
        chains = starts.copy()
        reach = np.ones(len(starts))
        slow = np.zeros(len(starts), dtype=int)
        going = np.arange(len(starts))
        for _ in range(_MOST_CYCLES):
            here = chains[going]
            once = ends.chains[going]
            twice = self._step(once)
            move = once - here
            bend = twice.chains - 2 * once + here
            ratio = (move**2).sum(axis=(1, 2)) / ((bend**2).sum(axis=(1, 2)) + 1e-30)
            length = np.clip(np.sqrt(ratio), 1.0, reach[going])
            far = length[:, None, None]
            leap = self._step(_proper(here + 2 * far * move + far**2 * bend)).chains
            after = self._step(leap)
            good = after.logliks > twice.logliks - 1e-3
            longer = np.maximum(reach[going], 3 * length)
            shorter = np.maximum(length / 3, 1.0)
            reach[going] = np.where(good, longer, shorter)
            gain = np.where(good, after.logliks, twice.logliks) - ends.logliks[going]
            chains[going] = np.where(good[:, None, None], leap, once)
            for kept, failed, passed in zip(ends, twice, after, strict=True):
                kept[going] = failed
                kept[going[good]] = passed[good]
            enough = np.maximum(_LEAST_GAIN, _HOPELESS * (record - ends.logliks[going]))
            slow[going] = np.where(gain > enough, 0, slow[going] + 1)
            collapsed = chains[going, LOG_SD].min(axis=1) < _LEAST_LOG_SD + 0.5
            going = going[(slow[going] < patience) & ~collapsed]
            if not going.size:
                break
        return ends
