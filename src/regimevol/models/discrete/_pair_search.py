"""The search for the highest maximum of two assets with constant persistence.

The maxima are nearly all the combinations of one asset's with the other's, so few starts reach the
highest by themselves. Each round therefore climbs from new starting values, and then improves its
best end: it takes one asset's parameters from other ends, and hops to the maxima next to it.
"""

import math
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
from numpy.random import Generator

from regimevol._numba.lanes import WIDTH
from regimevol._rounding import shortened
from regimevol._types import Floats
from regimevol.estimation.search._multistart import SAME_VALUE, End, Search
from regimevol.estimation.search._optimiser import Constraints
from regimevol.models.discrete._climbs import Batch, Ground
from regimevol.models.discrete._lanes import PairLanes
from regimevol.models.discrete._likelihood import DiscreteLikelihood
from regimevol.models.discrete._starts import correlation, pair_starts, realigned

_MOST_ROUNDS = 6
_ENOUGH = 3
# In each asset's log odds, in about the distance between two maxima.
_HOPS = np.array(
    [[1, -1, 2, -2, 3, 1, -1, 2, -2, 1, -1, 0, 0], [1, -1, 2, -2, 3, -1, 1, -2, 2, 0, 0, 1, -1]]
).T
_CROSSED = 6  # the most crosses that are climbed
_PROMISING, _ALIKE = 3.0, 0.05  # how far below the best they may start; how close is the same point
_MOST_FINISHED = 8


def distinct(ends: Iterable[End], apart: float = SAME_VALUE) -> list[End]:
    """From the highest, without those just below another."""
    kept: list[End] = []
    for end in sorted(ends, key=lambda own: -own.value):
        if not kept or end.value < kept[-1].value - apart:
            kept.append(end)
    return kept


class _Rounds:
    def __init__(
        self,
        likelihood: DiscreteLikelihood,
        constraints: Constraints,
        defect: Callable[[Floats], str | None],
        rng: Generator,
    ) -> None:
        self._spec = likelihood.spec
        self._rng = rng
        self._ground = Ground(PairLanes(self._spec, likelihood.data), constraints, defect, [])
        self._later: Batch | None = None
        self._explored: list[float] = []
        self.sound: list[End] = []
        self.degenerate: list[End] = []
        self.reached: list[float] = []  # by each start; a round's best is credited with its moves

    def hits(self, value: float) -> int:
        return sum(abs(own - value) < SAME_VALUE for own in self.reached)

    def begin(self, thetas: Iterable[Floats], record: float = -math.inf) -> Batch:
        inside = (own for own in thetas if self._spec.constraints.slack(own).min() > -1e-5)
        starts = [self._ground.constraints.nearest(shortened(own)) for own in inside]
        return Batch(self._ground, starts, record)

    def _finish(self, batch: Batch) -> list[End]:
        sound = list[End]()
        for end in batch.finish(self._later):
            if end.value > -math.inf:
                (self.degenerate if self._ground.defect(end.theta) else sound).append(end)
        self.sound += sound
        return sound

    def _hops(self, theta: Floats) -> list[Floats]:
        """The last three are mirror images, with the long tail on the other side."""
        spec = self._spec
        rng = self._rng
        owns = spec.split(theta)
        unit = 2.0 / math.sqrt(spec.states + 6)
        mirror = np.array([-2 * spec.asset(own).eta for own in owns])
        near = unit * _HOPS * rng.uniform(0.7, 1.3, _HOPS.shape)
        far = mirror + unit * (np.arange(-1, 2)[:, None] + rng.uniform(-0.3, 0.3, (3, 2)))
        return [
            np.array([*realigned(spec, owns[0], one), *realigned(spec, owns[1], other), theta[-1]])
            for one, other in (*near, *far)
        ]

    def _crossed(self, best: End, ends: list[End]) -> list[Floats]:
        """The best with one asset's parameters, or both assets', from other ends."""
        asset = np.arange(best.theta.size) // len(self._spec.roles)
        thetas = np.array(
            [np.where(asset == k, end.theta, best.theta) for end in distinct(ends) for k in (0, 1)]
        )
        values = self._ground.lanes.values(thetas)
        both = np.where(asset == 0, *(thetas[k::2][values[k::2].argmax()] for k in (0, 1)))
        new = (values > best.value - _PROMISING) & (np.abs(thetas - best.theta).max(1) > _ALIKE)
        return [both, *thetas[new][np.argsort(-values[new])[:_CROSSED]]]

    def add(self, batch: Batch, later: Batch) -> None:
        """A round from this `batch`. That of the next gets under way, in case it is needed."""
        self._later = later
        if not (latest := self._finish(batch)):
            return
        reached = sorted(end.value for end in latest)
        best = distinct(latest)[0]
        while True:
            crosses = self.begin(self._crossed(best, latest), best.value)
            best = distinct([best, *self._finish(crosses)])[0]
            if any(abs(best.value - own) < SAME_VALUE for own in self._explored):
                break
            self._explored.append(best.value)
            latest = self._finish(self.begin(self._hops(best.theta), best.value)) or [best]
            best = distinct([best, *latest])[0]
        self.reached += [*reached[:-1], best.value]


def pair_search(
    likelihood: DiscreteLikelihood,
    count: int | None,
    rng: Generator,
    constraints: Constraints,
    *,
    defect: Callable[[Floats], str | None],
    finish: Callable[[Iterable[Floats]], Search],
) -> Search:
    """From a `count` of starts, or as many as it takes. `finish` climbs in full precision."""
    starting = pair_starts(likelihood.spec, correlation(likelihood.data), rng)
    supply = islice(starting, count or _MOST_ROUNDS * WIDTH)
    rounds = _Rounds(likelihood, constraints, defect, rng)
    tried = list[Floats]()
    batch = rounds.begin(starts := list(islice(supply, WIDTH)))
    while starts:
        tried += starts
        later = rounds.begin(starts := list(islice(supply, WIDTH)))
        rounds.add(batch, batch := later)
        if count is None and rounds.hits(max(rounds.reached, default=math.nan)) >= _ENOUGH:
            break
    if not rounds.sound:
        flawed = [end.theta for end in distinct(rounds.degenerate)[:1]]
        return finish(flawed or tried[:1])._replace(starts=len(tried))
    tops = distinct(rounds.sound, SAME_VALUE / 5)[:_MOST_FINISHED]
    # With censored returns, the lanes may rank close maxima wrongly.
    exact = np.array([likelihood.at(end.theta).loglik for end in tops])
    top = tops[exact.argmax()]
    found = finish([top.theta])
    if found.best.failure:  # it looked sound only since its climb had stopped short
        found = finish(end.theta for end in tops)
    shift = float(exact.max()) - top.value  # from the lanes' values to exact ones
    hits = rounds.hits(top.value) * (abs(found.best.loglik - exact.max()) < SAME_VALUE)
    higher = sum(end.value + shift > found.best.loglik + SAME_VALUE for end in rounds.degenerate)
    return found._replace(
        starts=len(tried),
        starts_at_best=max(hits, 1),
        degenerate=found.degenerate + higher,
        confirmed=bool(hits >= _ENOUGH),
        ends=[End(end.value + shift, end.theta) for end in distinct(rounds.sound)],
    )
