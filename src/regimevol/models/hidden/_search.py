"""The search for a hidden Markov model's highest maximum, for values of unit variance.

Each round climbs from new starting values, and then from the neighbours of the best maxima until
those lead no higher. The search ends when enough starting values have reached the best.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.random import Generator

from regimevol._numba.lanes import WIDTH
from regimevol._types import Floats, Integers
from regimevol.estimation.search._multistart import SAME_VALUE, Search, count_ends, judged
from regimevol.estimation.search._optimum import Estimate
from regimevol.kernels.discrete._lane_chain import LOG_SD
from regimevol.models.hidden._baum_welch import defect
from regimevol.models.hidden._climbs import Climbs, Ends
from regimevol.models.hidden._finish import finished
from regimevol.models.hidden._starts import independent_starts, neighbour, stirred
from regimevol.models.switching._spec import SwitchingSpec

_LISTED = 10.0  # the furthest that a listed maximum lies below the best
_MOST_ROUNDS = 6
_ENOUGH = 12
_CENTRES = np.array([0, 1, 0, 2, 0, 1, 0, 3])  # the ranks of the maxima whose neighbours are tried
_PATIENT = 10  # cycles without a gain that end the last climb
_NUDGE = 0.03  # takes a chain off a saddle, and off a probability of zero


def _scores(ends: Ends) -> Floats:
    """The log-likelihoods, with minus infinity for a degenerate end."""
    flawed = [bool(own) for own in map(defect, np.exp(ends.chains[:, LOG_SD]), ends.periods)]
    return np.where(flawed, -math.inf, ends.logliks)


def _distinct(scores: Floats, apart: float = SAME_VALUE) -> Integers:
    """The places of the scores that are not just below a higher one, from the highest."""
    kept: list[int] = []
    for i in np.argsort(-scores, kind="stable")[: np.isfinite(scores).sum()]:
        if not kept or scores[i] < scores[kept[-1]] - apart:
            kept.append(int(i))
    return np.array(kept, dtype=int)


@dataclass(frozen=True)
class Found:
    """Where each climb ended. Those that are `independent` began from no earlier end."""

    spec: SwitchingSpec
    values: Floats
    by_means: bool
    chains: Floats
    logliks: Floats
    scores: Floats
    independent: Floats

    @property
    def record(self) -> float:
        return float(self.scores.max(initial=-math.inf))

    def hits(self, loglik: float) -> int:
        return int(self.independent @ (np.abs(self.logliks - loglik) < SAME_VALUE))

    def best(self, stderr: bool) -> tuple[Search, Floats]:
        """The highest sound maximum or, if there is none, the highest end; and its first state."""
        climbs = Climbs(self.values, self.spec.regimes)
        tops = _distinct(self.scores, SAME_VALUE / 10)
        chains = self.chains[tops[: WIDTH // 2] if tops.size else [self.logliks.argmax()]]
        nudged = stirred(chains, _NUDGE, np.random.default_rng(0))
        close = chains if tops.size == 0 else np.concatenate([chains, nudged])
        ends = climbs.ends(close, self.record, _PATIENT)
        order = np.lexsort((-ends.logliks, -_scores(ends)))
        best, first = finished(
            self.spec, climbs.exact(ends.chains[order[0]]), self.by_means, stderr
        )
        for i in _distinct(_scores(ends))[1:]:
            if not best.failure:
                break
            other = finished(self.spec, climbs.exact(ends.chains[i]), self.by_means, stderr)
            best, first = (best, first) if other[0].failure else other
        hits = self.hits(best.loglik)
        higher = count_ends(self.logliks - best.loglik)[1]
        # A maximum found only as a neighbour counts for the one start that led to it.
        return judged(Search(best, int(self.independent.sum()), max(hits, 1), higher, [])), first

    def rivals(self, best: float) -> Iterator[tuple[Estimate, Floats, int]]:
        """The other maxima within reach of the `best`, each with its first state and its starts."""
        climbs = Climbs(self.values, self.spec.regimes)
        tops = _distinct(self.scores)
        tops = tops[
            (self.scores[tops] > best - _LISTED - 1) & (self.scores[tops] < best - SAME_VALUE)
        ]
        if not tops.size:
            return
        nudged = stirred(self.chains[tops], _NUDGE, np.random.default_rng(0))
        ends = climbs.ends(nudged, patience=_PATIENT)
        last = best
        scores = _scores(ends)
        peaks = [
            finished(self.spec, climbs.exact(ends.chains[i]), self.by_means, stderr=True)
            for i in _distinct(scores)
            if best - _LISTED - SAME_VALUE < scores[i] < best - SAME_VALUE
        ]
        for peak, first in sorted(peaks, key=lambda own: -own[0].loglik):
            proved = not peak.failure and peak.both is not None
            if proved and best - _LISTED <= peak.loglik < last - SAME_VALUE:
                last = peak.loglik
                yield peak, first, self.hits(peak.loglik)


def explore(
    spec: SwitchingSpec, values: Floats, by_means: bool, starts: int | None, rng: Generator
) -> Found:
    """From a number of `starts`, or from as many as it takes."""
    states = spec.regimes
    nothing = np.empty(0)
    found = Found(spec, values, by_means, np.empty((0, states + 2, states)), *[nothing] * 3)
    climbs = Climbs(values, states)
    periods = list[Floats]()

    def extended(chains: list[Floats], independent: bool) -> Found:
        ends = climbs.ends(np.array(chains), found.record)
        periods.extend(ends.periods)
        return replace(
            found,
            chains=np.concatenate([found.chains, ends.chains]),
            logliks=np.append(found.logliks, ends.logliks),
            scores=np.append(found.scores, _scores(ends)),
            independent=np.append(found.independent, [independent] * len(chains)),
        )

    batch = WIDTH * {2: 1, 3: 2}.get(states, 4)
    supply = islice(independent_starts(values, states, rng), starts or _MOST_ROUNDS * batch)
    while chains := list(islice(supply, batch)):
        found = extended(chains, True)
        searched = -math.inf
        while found.record > searched + SAME_VALUE:
            searched = found.record
            tops = _distinct(found.scores)
            centres = tops[np.resize(_CENTRES, max(len(chains), WIDTH)) % tops.size]
            near = [neighbour(found.chains[i], periods[i], values, rng) for i in centres]
            found = extended(near, False)
        if starts is None and found.hits(found.record) >= _ENOUGH:
            break
    return found
