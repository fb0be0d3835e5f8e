"""The filter and the forecasts of many draws, and their averages and bands."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regimevol._types import Floats, Integers
from regimevol.estimation._draws import QUANTILES
from regimevol.estimation._dynamics import NO_TILT, Paths, Tilt
from regimevol.estimation._inputs import Data, as_future_exog
from regimevol.estimation._predictive import Mixture
from regimevol.estimation._stability import volatility_ceiling
from regimevol.kernels.switching._recursion import OMEGA, PREDICTED, STATE
from regimevol.models.switching._dynamics import SwitchingDynamics, mixture
from regimevol.models.switching._likelihood import SwitchingLikelihood
from regimevol.models.switching._run import checked_table

BANDS = [f"{level:.0%}" for level in QUANTILES]
_MOST_STORED, _FEWEST_STORED = 30_000_000, 200  # numbers, and draws, held for the bands
_FORECAST_PAIRS = 250


class _OneOfMany(SwitchingDynamics):
    """With few paths, drawing the shocks is far quicker than tabulating their quantiles."""

    def _paths(
        self, pairs: int, steps: int, rng: np.random.Generator, tilt: Tilt = NO_TILT
    ) -> tuple[Paths, Integers]:
        regimes = self._regime_pairs(pairs, steps, rng)
        shocks = np.empty(regimes.shape)
        for k, law in enumerate(self.laws):
            shocks[regimes == k] = law.draw(int((regimes == k).sum()), rng)
        return Paths(np.empty(0), shocks, self._capped_volatility(regimes, shocks)), regimes

    def simulated_moments(self, means: Floats, rng: np.random.Generator) -> Floats:
        """For each period (row) ahead: the mean, the variance and the regimes' probabilities."""

        def simulated() -> tuple[Floats, Floats]:
            return self._average_variances(_FORECAST_PAIRS, len(means), rng), np.zeros(len(means))

        return self.forecast(means, simulated)[0].T


def _passes(data: SwitchingLikelihood, draws: Floats) -> Iterator[_OneOfMany]:
    """While a draw's end state is out, `data` holds its pass."""
    spec = data.spec
    returns = data.work.returns
    ceiling = math.inf
    if not spec.has_exact_forecast:
        ceiling = volatility_ceiling(returns - returns.mean(), np.array([returns.std()]))
    for params in draws:
        data.loglik(params if spec.recursive else np.where(spec.rows == OMEGA, params**2, params))
        chances, states = data.work.tape[:, [PREDICTED, STATE], -1].T.copy()
        yield _OneOfMany(spec, checked_table(spec, params), chances, states, states, None, ceiling)


class History(NamedTuple):
    """The last axis has the filtered probabilities, the smoothed ones, and the volatility."""

    means: Floats  # by period
    quantiles: Floats  # by period, quantity and level


def history(data: SwitchingLikelihood, draws: Floats) -> History:
    total = np.zeros((2 * data.spec.regimes + 1, data.work.returns.size))
    count = min(len(draws), max(_MOST_STORED // total.size, _FEWEST_STORED))
    unit = data.work.returns.std()
    stored = np.empty((count, *total.shape), np.float32)
    for i, end in enumerate(_passes(data, draws)):
        predicted, filtered, smoothed, _ = data.probabilities()
        variance = mixture(predicted, end.means(data.work.exog), data.volatilities() ** 2)[1]
        rows = np.vstack([filtered.T, smoothed.T, np.sqrt(variance) / unit])
        total += rows
        stored[i * count // len(draws)] = np.minimum(rows, 1e30)
    ranks = np.round(np.multiply(QUANTILES, count - 1)).astype(int)
    quantiles = np.array([np.sort(own.T)[:, ranks] for own in stored.swapaxes(0, 1)], dtype=float)
    total[-1] *= unit
    quantiles[-1] *= unit
    return History(total.T / len(draws), quantiles.swapaxes(0, 1))


@dataclass(frozen=True)
class AveragedDynamics:
    """What is known at the end of the sample: an equal mixture of what each draw knows."""

    each: list[_OneOfMany]

    @classmethod
    def of(cls, data: SwitchingLikelihood, draws: Floats) -> "AveragedDynamics":
        return cls(list(_passes(data, draws)))

    def moments(self, horizon: int, exog: Data | None, rng: np.random.Generator) -> Floats:
        """The means, the variances and each regime's probabilities, all by draw and period."""
        future = as_future_exog(exog, horizon, self.each[0].spec.regressors)
        found = np.array([own.simulated_moments(own.means(future), rng) for own in self.each])
        return found.transpose(2, 0, 1)

    def next_law(self) -> Mixture:
        parts = [own.next_law() for own in self.each]
        weights, means, sds = np.hstack([(own.weights, own.means, own.sds) for own in parts])
        laws = [law for own in parts for law in own.laws]
        return Mixture(weights / len(parts), means, sds, laws[:1] if laws[0].is_normal else laws)

    def draw_returns(self, pairs: int, steps: int, rng: np.random.Generator) -> Floats:
        """The draws share the pairs as evenly as they can."""
        counts = np.bincount(rng.permutation(len(self.each))[np.arange(pairs) % len(self.each)])
        shares = zip(self.each, counts.tolist(), strict=False)
        return np.vstack([own.draw_returns(count, steps, rng) for own, count in shares if count])
