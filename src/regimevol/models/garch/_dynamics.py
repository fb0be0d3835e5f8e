"""Forecasts, simulation and news impact of a GARCH-family model with known parameters."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._autoregress import autoregress
from regimevol.estimation._dynamics import NO_TILT, Paths, Tilt
from regimevol.estimation._inputs import Data, as_future_exog
from regimevol.estimation._laws import Law, normal_pairs
from regimevol.estimation._predictive import Mixture
from regimevol.estimation._stability import later_ceilings
from regimevol.estimation._update import Carried, carried_by
from regimevol.kernels.garch._paths import simulate_paths
from regimevol.kernels.garch._recursion import (
    ALPHA,
    FILTER,
    GAMMA,
    LAMBDA,
    LEVEL,
    MU,
    PATH_ROWS,
    PHI,
    RESIDUAL,
    RISK_SD,
    SD,
    SHOCK,
    SIGN,
    SIMULATE,
    SIZE,
    SLOPE,
    THETA,
    recurse,
)
from regimevol.models.garch._coefficients import NOT_POSITIVE, Coefficients


class _Lags(NamedTuple):
    """One side of an ARMA mean: its coefficients, and its last values, oldest first."""

    weights: Floats
    past: Floats

    def _with_past(self, values: Floats) -> Floats:
        """With what the sample passes on added to the first periods."""
        values = values.copy()
        count = self.weights.size
        for step in range(min(count, values.shape[-1])):
            values[..., step] += self.weights[step:] @ self.past[::-1][: count - step]
        return values

    def lagged(self, values: Floats) -> Floats:
        """The weighted sum of the values before each period."""
        total = self._with_past(np.zeros(values.shape))
        for lag, weight in enumerate(self.weights, 1):
            total[..., lag:] += weight * values[..., :-lag]
        return total

    def recursive(self, values: Floats) -> Floats:
        return autoregress(self._with_past(values), self.weights) if self.weights.size else values


@dataclass(frozen=True)
class GarchDynamics:
    at: Coefficients
    past: Floats  # the last columns of the history, oldest first
    past_means: Floats  # the last deviations and surprises (rows) of an ARMA mean
    average_state: float  # the state at the average variance
    average_level: float
    mean_exog: Floats | None = None  # in the coming periods, once it is given
    ceiling: float = math.inf  # of the volatility: see `volatility_ceiling`

    @classmethod
    def long_run(cls, at: Coefficients, level: float) -> "GarchDynamics":
        room = at.weights[ALPHA, 0] if at.spec.variance == "igarch" else 1 - at.passed_on
        if room <= 0.0:
            raise ValueError(f"A persistence of {at.passed_on:g} has no long-run level.")
        past = np.outer(level / room * at.news_means, np.ones(at.spec.form.lags))
        return cls(at, past, np.zeros((2, max(at.spec.ar, at.spec.ma))), level / room, level)

    @property
    def law(self) -> Law:
        return self.at.law

    @property
    def laws(self) -> list[Law]:
        return [self.law]

    @property
    def persistence(self) -> float:
        return self.at.persistence

    @property
    def has_mean_variance(self) -> bool:
        return self.at.has_mean_variance

    def impulse_response(self, steps: int) -> Floats:
        """The effect of a residual on its own return and on the following ones."""
        spec = self.at.spec
        table = self.at.table
        impulse = np.concatenate([[1.0], table[THETA, : spec.ma], np.zeros(steps)])[:steps]
        return autoregress(impulse, table[PHI, : spec.ar]) if spec.ar else impulse

    def given(self, mean_exog: Data | None, steps: int) -> "GarchDynamics":
        values = as_future_exog(mean_exog, steps, self.at.spec.mean_regressors, "mean_exog")
        return replace(self, mean_exog=values)

    def _history(self, steps: int) -> Floats:
        history = np.empty((3, self.past.shape[1] + steps))
        history[:, :-steps] = self.past
        return history

    def _recurse(
        self, surprises: Floats, exog: Data | None, shocks: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The history and the path. Given `shocks`, this fills `surprises`."""
        at = self.at
        steps = surprises.size
        history = self._history(steps)
        path = np.empty((len(PATH_ROWS), steps))
        path[LEVEL], path[SHOCK] = at.level(steps, exog), 0.0 if shocks is None else shocks
        mean_abs = self.law.half_moments[0]
        mode = FILTER if shocks is None else SIMULATE
        if not recurse(at.spec.form, at.table, mean_abs, surprises, math.nan, mode, history, path):
            raise DataError(NOT_POSITIVE)
        return history, path

    def _centres(self, steps: int) -> Floats | float:
        table = self.at.table
        count = self.at.spec.mean_regressors
        if not count:
            return float(table[MU, 0])
        exog = self.mean_exog
        exog = as_future_exog(None, steps, count, "mean_exog") if exog is None else exog
        return np.asarray(table[MU, 0] + table[SLOPE, :count] @ exog)

    def _premium(self, sd: Floats) -> Floats:
        power = 1 if self.at.spec.form.risk == RISK_SD else 2
        return np.asarray(self.at.table[LAMBDA, 0] * sd**power)

    @property
    def _arma(self) -> tuple[_Lags, _Lags]:
        spec = self.at.spec
        table = self.at.table
        deviations, surprises = self.past_means
        return _Lags(table[PHI, : spec.ar], deviations), _Lags(table[THETA, : spec.ma], surprises)

    def _returns(self, sd: Floats, residuals: Floats) -> Floats:
        """Along the last axis, from the end of the sample."""
        if self.at.table[LAMBDA, 0]:
            residuals = residuals + self._premium(sd)
        if self.past_means.size:
            ar, ma = self._arma
            residuals = ar.recursive(residuals + ma.lagged(residuals))
        return self._centres(residuals.shape[-1]) + residuals

    def carry(
        self, values: Floats, exog: Data | None = None, mean_exog: Data | None = None
    ) -> Carried:
        centres = self.given(mean_exog, values.size)._centres(values.size)
        ar, ma = self._arma
        deviations = values - centres
        surprises = _Lags(-ma.weights, ma.past).recursive(deviations - ar.lagged(deviations))
        history, path = self._recurse(surprises, exog)
        means = np.hstack([self.past_means, [deviations, surprises]])
        ceilings = later_ceilings(self.ceiling, path[RESIDUAL])

        def after(rows: int) -> GarchDynamics:
            past = history[:, rows : rows + self.past.shape[1]]
            past_means = means[:, rows:][:, : self.past_means.shape[1]]
            return replace(self, past=past, past_means=past_means, ceiling=ceilings[rows])

        expected = centres + ar.lagged(deviations) + ma.lagged(surprises) + self._premium(path[SD])
        laws = Mixture(np.ones((values.size, 1)), expected[:, None], path[SD, :, None], self.laws)
        terms = self.law.log_pdf(path[SHOCK]) - np.log(path[SD])
        return carried_by(laws, values, terms, after).below(ceilings[:-1])

    def simulate(self, steps: int, rng: np.random.Generator, exog: Data | None) -> pd.DataFrame:
        path = self._recurse(np.empty(steps), exog, self.law.draw(steps, rng))[1]
        columns = {"returns": self._returns(path[SD], path[RESIDUAL]), "volatility": path[SD]}
        return pd.DataFrame(columns, pd.RangeIndex(1, steps + 1, name="step"))

    def paths(
        self, pairs: int, steps: int, rng: np.random.Generator, tilt: Tilt = NO_TILT
    ) -> Paths:
        if self.at.spec.regressors:
            raise ValueError(
                "Paths need a variance without regressors. Fit the model without exog."
            )
        at = self.at
        normals = normal_pairs(pairs, steps, rng)
        mean_abs = self.law.half_moments[0]
        shocks = self.law.from_normal(normals)
        sd = np.empty(normals.shape)
        simulate_paths(at.spec.form, at.table, mean_abs, self.past.copy(), tilt.driving(shocks), sd)
        if self.ceiling < math.inf:
            np.minimum(sd, self.ceiling, out=sd)
        return Paths(normals, shocks, sd)

    def draw_returns(self, pairs: int, steps: int, rng: np.random.Generator) -> Floats:
        _, shocks, sd = self.paths(pairs, steps, rng)
        return self._returns(sd, sd * shocks)

    def next_law(self) -> Mixture:
        sd = np.sqrt(self.variances(1, None))
        return Mixture(np.ones(1), self._returns(sd, np.zeros(1)), sd, self.laws)

    def error_quantiles(self, probabilities: Floats) -> Floats:
        return self.law.quantile(probabilities)

    def variances(self, horizon: int, exog: Data | None) -> Floats:
        at = self.at
        lags = self.past.shape[1]
        levels = self.at.level(horizon, exog)
        known = levels.copy()
        for step in range(min(horizon, lags)):
            known[step] += np.vdot(at.weights[:, step:], self.past[:, step:][:, ::-1])
        states = autoregress(known, at.news_means @ at.weights)
        return np.minimum(at.forecast_variances(states, levels), self.ceiling**2)

    def moments(self, horizon: int, exog: Data | None = None) -> Floats:
        variance = self.variances(horizon, exog)
        mean = self._returns(np.sqrt(variance), np.zeros(horizon))
        return np.array([mean, variance])

    def news_impact(self, shocks: Floats) -> Floats:
        """Engle and Ng's (1993) curve: every other term of the recursion is at its average."""
        at = self.at
        expected = self.average_state * self.at.news_means
        sd = math.sqrt(at.variance_of(np.array(self.average_state)))
        size, sign = at.spec.recursion.news(shocks, sd, at.table, self.law)
        return at.variance_of(
            self.average_level
            + at.passed_on * self.average_state
            + at.weights[ALPHA, 0] * (size - expected[SIZE])
            + at.weights[GAMMA, 0] * (sign - expected[SIGN])
        )
