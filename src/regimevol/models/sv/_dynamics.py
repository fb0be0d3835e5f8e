"""Forecasts and simulation of a stochastic volatility model with known parameters."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimevol._types import Floats
from regimevol.estimation._autoregress import carry_on
from regimevol.estimation._fit import Paths
from regimevol.estimation._inputs import Data, as_future_exog
from regimevol.estimation._laws import Law, normal_pairs
from regimevol.estimation._predictive import Mixture
from regimevol.estimation._scale_densities import OneAsset
from regimevol.estimation._zeros import Observed
from regimevol.kernels._densities import NORMAL
from regimevol.models.sv._likelihood import GridPass


class Mean(NamedTuple):
    """r[t] = mean + ar (r[t-1] - mean) + e[t], with r at its mean before the sample."""

    mean: float = 0.0
    ar: float = 0.0

    def residuals(self, returns: Floats) -> Floats:
        centred = returns - self.mean
        return centred - self.ar * np.append(0.0, centred[:-1])

    def errors(self, residuals: Floats) -> Floats:
        """The plain and the robust (rows) standard errors of least squares."""
        lagged = self.returns(residuals, self.mean)[:-1] - self.mean
        sd, squares = residuals.std(), lagged @ lagged
        of_mean = sd / ((1 - self.ar) * math.sqrt(residuals.size))
        robust = np.linalg.norm(lagged * residuals[1:]) / squares
        return np.array([[of_mean, sd / math.sqrt(squares)], [of_mean, robust]])

    def returns(self, residuals: Floats, last: float) -> Floats:
        return self.mean + carry_on(residuals, self.ar, last - self.mean)


@dataclass(frozen=True)
class SVDynamics:
    theta: Floats
    points: Floats  # values of h - mu
    latest: Floats  # their probabilities in the last period
    mean: Mean
    last_return: float
    sds: Floats
    following: Floats  # the probabilities of the points in the next period

    @property
    def laws(self) -> list[Law]:
        return [Law(NORMAL)]

    @property
    def persistence(self) -> float:
        return float(self.theta[1])

    def _variances(self, latest: Floats, horizon: int) -> Floats:
        mu, phi, sigma = self.theta
        kept = phi ** np.arange(1, horizon + 1)
        spread = sigma**2 * (1 - kept**2) / (1 - phi**2)
        return np.asarray(latest @ np.exp(mu + np.outer(self.points, kept) + spread / 2))

    def forecast(self, horizon: int, exog: Data | None) -> pd.DataFrame:
        as_future_exog(exog, horizon, 0)
        variance = self._variances(self.latest, horizon)
        mean = self.mean.returns(np.zeros(horizon), self.last_return)
        columns = {"mean": mean, "variance": variance, "volatility": np.sqrt(variance)}
        return pd.DataFrame(columns, pd.RangeIndex(1, horizon + 1, name="horizon"))

    def paths(self, pairs: int, steps: int, rng: np.random.Generator) -> Paths:
        mu, phi, sigma = self.theta
        before = rng.choice(self.points, 2 * pairs, p=self.latest)
        x = carry_on(sigma * normal_pairs(pairs, steps, rng), phi, before)
        normals = normal_pairs(pairs, steps, rng)
        return Paths(normals, normals, np.exp((mu + x) / 2))

    def simulate(self, steps: int, rng: np.random.Generator, exog: Data | None) -> pd.DataFrame:
        as_future_exog(exog, steps, 0)
        _, shocks, sd = self.paths(1, steps, rng)
        returns = self.mean.returns(sd[0] * shocks[0], self.last_return)
        index = pd.RangeIndex(1, steps + 1, name="step")
        return pd.DataFrame({"returns": returns, "volatility": sd[0]}, index)

    def draw_returns(self, pairs: int, steps: int, rng: np.random.Generator) -> Floats:
        _, shocks, sd = self.paths(pairs, steps, rng)
        return self.mean.returns(sd * shocks, self.last_return)

    def next_law(self) -> Mixture:
        means = np.tile(self.mean.returns(np.zeros(1), self.last_return), self.sds.size)
        return Mixture(self.following / self.following.sum(), means, self.sds, self.laws)

    def error_quantiles(self, probabilities: Floats) -> Floats:
        return self.next_law().standard_quantiles(probabilities)

    def news_impact(self, shocks: Floats) -> Floats:
        """From the long-run law of h."""
        grid = GridPass(Observed(np.zeros(1), np.full(1, math.inf)), self.theta)
        chances = grid.first * OneAsset(Observed(shocks, 0 * shocks), grid.sds).densities
        return self._variances(chances / chances.sum(axis=1, keepdims=True), 1)[:, 0]
