"""Forecasts, simulation and news impact of a GARCH-family model with known parameters."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._autoregress import autoregress, carry_on
from regimevol.estimation._fit import Paths
from regimevol.estimation._inputs import Data, as_future_exog
from regimevol.estimation._laws import Law, checked_law, normal_pairs
from regimevol.estimation._predictive import Mixture
from regimevol.kernels.garch._recursion import (
    ALPHA,
    BETA,
    GAMMA,
    LAMBDA,
    LARGEST_SHOCK,
    LEVEL,
    MU,
    NU,
    PATH_ROWS,
    PHI,
    RISK_SD,
    SD,
    SHOCK,
    SIGN,
    SIMULATE,
    SIZE,
    STATE,
    XI,
    fill_level,
    recurse,
    simulate_paths,
)
from regimevol.models.garch._spec import Spec

NOT_POSITIVE = (
    "The variance does not stay positive and finite with these parameters and regressors."
)


class Coefficients:
    """A model with values for its parameters."""

    def __init__(self, spec: Spec, params: Floats) -> None:
        self.spec, self.table = spec, spec.table(params)
        self.weights = self.table[:3, : spec.form.lags]
        self.law = checked_law(spec.form.family, self.table[NU, 0], self.table[XI, 0])
        # The expected state, size and sign terms, as multiples of the state.
        falls = self.law.half_moments[1]
        self.news_means = np.array([1.0, spec.form.size_mean, spec.form.sign_mean * falls])
        self.persistence = float(self.news_means @ self.weights.sum(axis=1))

    def level(self, steps: int, exog: Data | None) -> Floats:
        values, level = as_future_exog(exog, steps, self.spec.regressors), np.empty(steps)
        fill_level(self.table, values, level)
        return level


@dataclass(frozen=True)
class GarchDynamics:
    at: Coefficients
    past: Floats  # the last columns of the history, oldest first
    last_return: float
    average_state: float  # the state at the average variance
    average_level: float

    @property
    def law(self) -> Law:
        return self.at.law

    @property
    def laws(self) -> list[Law]:
        return [self.law]

    @property
    def persistence(self) -> float:
        return self.at.persistence

    def _history(self, steps: int) -> Floats:
        history = np.empty((3, self.past.shape[1] + steps))
        history[:, :-steps] = self.past
        return history

    def simulate(self, steps: int, rng: np.random.Generator, exog: Data | None) -> pd.DataFrame:
        returns, path = np.empty(steps), np.empty((len(PATH_ROWS), steps))
        path[LEVEL], path[SHOCK] = self.at.level(steps, exog), self.law.draw(steps, rng)
        if not recurse(
            self.at.spec.form,
            self.at.table,
            self.law.half_moments[0],
            returns,
            self.last_return,
            math.nan,
            SIMULATE,
            self._history(steps),
            path,
        ):
            raise DataError(NOT_POSITIVE)
        index = pd.RangeIndex(1, steps + 1, name="step")
        return pd.DataFrame({"returns": returns, "volatility": path[SD]}, index)

    def paths(self, pairs: int, steps: int, rng: np.random.Generator) -> Paths:
        if self.at.spec.regressors:
            raise ValueError(
                "Paths need a variance without regressors. Fit the model without exog."
            )
        normals, history = normal_pairs(pairs, steps, rng), self._history(steps)
        shocks, sd = self.law.from_normal(normals), np.empty(normals.shape)
        mean_abs = self.law.half_moments[0]
        simulate_paths(self.at.spec.form, self.at.table, mean_abs, history, shocks, sd)
        return Paths(normals, shocks, sd)

    def _returns(self, sd: Floats, residuals: Floats) -> Floats:
        """Along the last axis, from the end of the sample."""
        mu, phi, premium = self.at.table[[MU, PHI, LAMBDA], 0]
        if premium:
            residuals = residuals + premium * (sd if self.at.spec.form.risk == RISK_SD else sd**2)
        return np.asarray(mu + carry_on(residuals, phi, self.last_return - mu))

    def draw_returns(self, pairs: int, steps: int, rng: np.random.Generator) -> Floats:
        _, shocks, sd = self.paths(pairs, steps, rng)
        return self._returns(sd, sd * shocks)

    def next_law(self) -> Mixture:
        sd = np.sqrt(self._variances(1, None))
        return Mixture(np.ones(1), self._returns(sd, np.zeros(1)), sd, self.laws)

    def error_quantiles(self, probabilities: Floats) -> Floats:
        return self.law.quantile(probabilities)

    def _variances(self, horizon: int, exog: Data | None) -> Floats:
        form, history = self.at.spec.form, self._history(horizon)
        oldest_first = self.at.weights[:, ::-1]
        for step, level in enumerate(self.at.level(horizon, exog)):
            state = level + np.sum(oldest_first * history[:, step : step + form.lags])
            history[:, form.lags + step] = state * self.at.news_means
        variance = history[STATE, form.lags :]
        if self.at.spec.recursion.in_logs:
            variance = np.exp(variance) * (self._convexity(horizon) if horizon > 1 else 1.0)
        if not (variance > 0).all():
            raise DataError(NOT_POSITIVE)
        return np.asarray(variance)

    def forecast(self, horizon: int, exog: Data | None) -> pd.DataFrame:
        variance = self._variances(horizon, exog)
        mean = self._returns(np.sqrt(variance), np.zeros(horizon))
        index = pd.RangeIndex(1, horizon + 1, name="horizon")
        columns = {"mean": mean, "variance": variance, "volatility": np.sqrt(variance)}
        return pd.DataFrame(columns, index)

    def _convexity(self, horizon: int) -> Floats:
        """E[h] / exp(E[log h]) for EGARCH.

        The log variance is a sum of independent terms, one for each future shock, so the ratio is
        a product of one-dimensional integrals.
        """
        z = np.linspace(-LARGEST_SHOCK, LARGEST_SHOCK, 20_001)
        mass = np.exp(self.law.log_pdf(z))
        mass /= mass.sum()
        size = np.abs(z) - self.law.half_moments[0]
        weights = np.pad(self.at.weights, ((0, 0), (0, horizon)))[:, :horizon]
        by_size = autoregress(weights[ALPHA], self.at.weights[BETA])
        by_sign = autoregress(weights[GAMMA], self.at.weights[BETA])
        factors = [mass @ np.exp(a * size + g * z) for a, g in zip(by_size, by_sign, strict=True)]
        return np.cumprod([1.0, *factors[:-1]])

    def news_impact(self, shocks: Floats) -> Floats:
        """Engle and Ng's (1993) curve: every other term of the recursion is at its average."""
        weights, expected = self.at.weights, self.average_state * self.at.news_means
        recursion = self.at.spec.recursion
        size, sign = recursion.news(shocks, self.average_state, self.law.half_moments[0])
        state: Floats = (
            self.average_level
            + self.persistence * self.average_state
            + weights[ALPHA, 0] * (size - expected[SIZE])
            + weights[GAMMA, 0] * (sign - expected[SIGN])
        )
        return np.exp(state) if recursion.in_logs else state
