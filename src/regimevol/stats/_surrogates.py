"""A series' durations against those of surrogates: paths simulated from a model (Abhijit 2021).

For one statistic, the proximity is the share of the surrogates on the rarer side of the series'
value, from 0 to 1/2. alpha_r is the least proximity among the first r of mean, sd, skewness and
kurtosis. It is no p-value.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._threads import map_seeded
from regimevol._types import Floats
from regimevol.estimation._inputs import check_count
from regimevol.kernels.jumps._durations import surrogate_moments
from regimevol.models import JumpDiffusion
from regimevol.stats._durations import SIDES, STATISTICS, Durations

_ALPHAS = pd.Index([f"alpha_{r}" for r in range(1, STATISTICS.size + 1)])
_BATCH = 100  # surrogates whose statistics are held at once
_EPSILONS = tuple(np.linspace(0, 0.85, 10).tolist())


def _simulate(
    observed: Durations, model: JumpDiffusion, count: int, rng: np.random.Generator
) -> Floats:
    moments = np.empty((count, SIDES.size, STATISTICS.size))
    surrogate_moments(model._steps(observed.dt), rng, *observed._design, moments)
    return moments


def _proximity(below: Floats, surrogates: int) -> Floats:
    """From the number of surrogates at or below each statistic, which lie along the last axis."""
    return np.minimum.accumulate(np.minimum(below, surrogates - below), axis=-1) / surrogates


@dataclass(frozen=True, eq=False, kw_only=True)
class SurrogateTest:
    """`proximity` has each side's alpha_1 to alpha_4, and `simulated` the surrogates' statistics.

    `pvalue` ranks the series among its surrogates by the Mahalanobis distance of all eight
    statistics. It cannot be below 1 / (surrogates + 1).
    """

    pvalue: float
    proximity: pd.DataFrame
    simulated: pd.DataFrame


def surrogate_test(
    observed: Durations,
    surrogates: int = 100,
    *,
    model: JumpDiffusion | None = None,
    seed: int | None = 0,
) -> SurrogateTest:
    """Test `model`, without its jumps. By default it is one regime, at the series' averages."""
    check_count("surrogates", surrogates, lowest=19)
    model = model or JumpDiffusion(observed.drift.mean(), observed.volatility.mean())
    rng = np.random.Generator(np.random.SFC64(seed))
    return _ranked(observed._moments, _simulate(observed, model, surrogates, rng))


def rank_durations(observed: Durations, surrogates: Sequence[Durations]) -> SurrogateTest:
    """The same test against the durations of series that you simulated, from any model."""
    check_count("the number of surrogates", len(surrogates), lowest=19)
    return _ranked(observed._moments, np.array([own._moments for own in surrogates]))


def _ranked(own: Floats, simulated: Floats) -> SurrogateTest:
    surrogates = len(simulated)
    # The series counts in the mean and covariance, so that under the model all are exchangeable.
    pooled = np.vstack([own[None], simulated]).reshape(surrogates + 1, -1)
    centred = pooled - pooled.mean(axis=0)
    distances = np.einsum("ij,ji->i", centred, np.linalg.pinv(centred))
    columns = pd.MultiIndex.from_product([SIDES, STATISTICS])
    return SurrogateTest(
        pvalue=float(np.mean(distances >= distances[0])),
        proximity=pd.DataFrame(
            _proximity((simulated <= own).sum(axis=0), surrogates), SIDES, _ALPHAS
        ),
        simulated=pd.DataFrame(pooled[1:], columns=columns),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class TernarySearch:
    """`proximity` has a row for each epsilon and holding time, and a column for each side and r.

    `model` is the best fit, at `epsilon` and `holding`. It has the highest alpha_4 of either side;
    the other side breaks a tie.
    """

    proximity: pd.DataFrame
    epsilon: float
    holding: float
    model: JumpDiffusion


def search_ternary(
    observed: Durations,
    surrogates: int = 100,
    *,
    epsilons: Sequence[float] = _EPSILONS,
    holdings: Sequence[float] = range(1, 17),
    seed: int | None = 0,
    threads: int | None = None,
) -> TernarySearch:
    """Try `JumpDiffusion.ternary` at the series' averages and asymmetry, over a grid.

    `holdings` are mean stays in the calm regime, in periods. A turbulent stay is never made
    shorter than one period. A holding that would make the middle stay that short has no row, which
    takes a `share` above a quarter.
    """
    check_count("surrogates", surrogates)
    if not len(epsilons) or min(holdings, default=0) < 1:
        raise ValueError("The grid needs an epsilon, and holdings of one period or more.")
    own, averages = observed._moments, (observed.drift.mean(), observed.volatility.mean())
    asymmetry = observed.asymmetry

    def model_at(epsilon: float, holding: float) -> JumpDiffusion:
        return JumpDiffusion.ternary(
            *averages,
            epsilon=epsilon,
            calm_rate=1 / (holding * observed.dt),
            asymmetry=max(asymmetry, holding**-0.5),
            share=observed.share,
        )

    grid = {point: model_at(*point) for point in product(epsilons, holdings)}
    grid = {point: model for point, model in grid.items() if observed.dt <= model.longest_step}
    if not grid:
        raise DataError("At every holding time, the middle regime would last less than one period.")

    def count_below(model: JumpDiffusion, rng: np.random.Generator) -> Floats:
        below = np.zeros(own.shape)
        for done in range(0, surrogates, _BATCH):
            below += (_simulate(observed, model, min(_BATCH, surrogates - done), rng) <= own).sum(
                axis=0
            )
        return below

    counts = map_seeded(count_below, list(grid.values()), "Ternary models", seed, threads)
    alphas = _proximity(np.array(counts), surrogates)
    worse, better = np.sort(alphas[:, :, -1], axis=1).T
    best = list(grid)[np.lexsort((-worse, -better))[0]]
    proximity = pd.DataFrame(
        alphas.reshape(len(grid), -1),
        pd.MultiIndex.from_tuples(grid, names=["epsilon", "holding"]),
        pd.MultiIndex.from_product([SIDES, _ALPHAS]),
    )
    return TernarySearch(proximity=proximity, epsilon=best[0], holding=best[1], model=grid[best])
