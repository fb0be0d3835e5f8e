"""Forecasts, simulation and news impact of a regime-switching model with known parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Floats, Integers
from regimevol.estimation._dynamics import NO_TILT, Paths, Tilt
from regimevol.estimation._inputs import Data, as_future_exog
from regimevol.estimation._laws import Law, normal_pairs
from regimevol.estimation._predictive import Mixture
from regimevol.estimation._update import Carried, carried_by
from regimevol.kernels._markov import draw_regimes, stationary
from regimevol.kernels.switching._paths import simulate_paths
from regimevol.kernels.switching._recursion import (
    ALPHA,
    BETA,
    DENSITY,
    FALLS,
    GAMMA,
    HAAS,
    MU,
    NU,
    OMEGA,
    PRECISION,
    PREDICTED,
    SHOCK,
    STATE,
    XI,
    Laws,
    filter_in_stages,
    step_through,
)
from regimevol.kernels.switching._varying import draw_varying
from regimevol.models.garch._coefficients import NOT_POSITIVE
from regimevol.models.switching._likelihood import make_work
from regimevol.models.switching._spec import SwitchingSpec

_FORECAST_BLOCKS, _FORECAST_PAIRS, _FORECAST_SEED = 20, 1000, 0
CONSTANT_MOVES = "This fit has constant transitions, so it takes no transition_exog."
IMPOSSIBLE = (
    "With these parameters a variance is not positive and finite, or a return is impossible in "
    "every regime that can be reached."
)


def mixture(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a mixture whose regimes lie along the last axis."""
    mean = np.einsum("...k,...k", weights, means)
    return mean, np.einsum("...k,...k", weights, variances + (means - mean[..., None]) ** 2)


def regime_persistence(spec: SwitchingSpec, table: Floats) -> Floats:
    if spec.form.shifted:
        return np.asarray(table[BETA] + table[ALPHA] * (1 + table[GAMMA] ** 2))
    news = 0.0 if spec.form.in_logs else table[ALPHA] + table[GAMMA] * table[FALLS]
    return np.asarray(table[BETA] + news)


@dataclass(frozen=True)
class SwitchingDynamics:
    spec: SwitchingSpec
    table: Floats
    probabilities: Floats  # of each regime in the next period
    states: Floats  # h or log h, in the next period
    average_states: Floats
    moves: Floats | None = None  # the matrix of the move into each coming period, if it varies

    @property
    def transition(self) -> Floats:
        return self.table[self.spec.moves]

    def _move_out(self, step: int) -> Floats:
        """The matrix after this coming period, counted from 0. The last changes no result."""
        if self.moves is None:
            return self.transition
        return np.asarray(self.moves[min(step + 1, len(self.moves) - 1)])

    @property
    def variances(self) -> Floats:
        return np.exp(self.states) if self.spec.form.in_logs else self.states

    @cached_property
    def laws(self) -> list[Law]:
        shapes = zip(self.table[NU].tolist(), self.table[XI].tolist(), strict=True)
        return [Law(self.spec.form.family, nu, xi) for nu, xi in shapes]

    @property
    def _densities(self) -> Laws:
        return tuple(law.density for law in self.laws)

    @property
    def persistence(self) -> float:
        if self.spec.recursive:
            return float(stationary(self.transition) @ regime_persistence(self.spec, self.table))
        return float(np.sort(np.append(np.abs(np.linalg.eigvals(self.transition)), 0.0))[-2])

    def means(self, exog: Floats) -> Floats:
        """A row for each period and a column for each regime."""
        slopes = self.table[self.spec.mean_slopes]
        return np.asarray(self.table[MU] + exog[: len(slopes)].T @ slopes)

    def carry(
        self, values: Floats, exog: Data | None = None, transition_exog: Data | None = None
    ) -> Carried:
        if transition_exog is not None:
            raise ValueError(CONSTANT_MOVES)
        regressors = as_future_exog(exog, values.size, self.spec.regressors)
        work = make_work(self.spec.regimes, values, regressors)
        work.tape[:, PREDICTED, 0], work.tape[:, STATE, 0] = self.probabilities, self.states
        given = self.spec.form._replace(first_scored=0), self.table, self._densities, work
        if self.spec.form.mixing == HAAS:
            usable = filter_in_stages(*given, False, self.moves)
        else:
            usable = step_through(*given, self.moves)
        if not (usable and (work.total > 1e-300).all()):
            raise DataError(IMPOSSIBLE)
        tape = work.tape.transpose(1, 2, 0).copy()
        predicted, precision, shocks, densities = tape[[PREDICTED, PRECISION, SHOCK, DENSITY], :-1]
        return carried_by(
            Mixture(predicted, self.means(regressors), 1 / precision, self.laws),
            values,
            work.peak + np.log(work.total),
            lambda rows: replace(
                self, probabilities=tape[PREDICTED, rows], states=tape[STATE, rows]
            ),
            predicted=predicted,
            filtered=predicted * densities / work.total[:, None],
            regime_volatility=1 / precision,
            _shocks=shocks,
            _densities=densities,
        )

    def _volatility(self, regimes: Integers, shocks: Floats) -> Floats:
        if not self.spec.recursive:
            return np.sqrt(self.states)[regimes]
        first = np.array([self.states, self.probabilities])
        return simulate_paths(
            self.spec.form, self.table, self._densities, first, regimes, shocks, self.moves
        )

    def _regime_pairs(
        self, pairs: int, steps: int, rng: np.random.Generator, tilt: Tilt = NO_TILT
    ) -> Integers:
        uniforms = np.empty((2 * pairs, steps))
        np.subtract(1.0, rng.random(out=uniforms[:pairs]), out=uniforms[pairs:])
        if self.moves is not None:
            return draw_varying(self.moves, self.probabilities, uniforms)
        return draw_regimes(*(tilt.chain or (self.transition, self.probabilities)), uniforms)

    def _shocks(self, regimes: Integers, draw: Callable[[Law], Floats]) -> Floats:
        """Each from the law of the regime that rules."""
        shocks = draw(self.laws[0])
        for k, law in enumerate(self.laws):
            if law != self.laws[0]:
                shocks = np.where(regimes == k, draw(law), shocks)
        return shocks

    def _paths(
        self, pairs: int, steps: int, rng: np.random.Generator, tilt: Tilt = NO_TILT
    ) -> tuple[Paths, Integers]:
        regimes = self._regime_pairs(pairs, steps, rng, tilt)
        normals = normal_pairs(pairs, steps, rng)
        shocks = self._shocks(regimes, lambda law: law.from_normal(normals))
        return Paths(normals, shocks, self._volatility(regimes, tilt.driving(shocks))), regimes

    def paths(
        self, pairs: int, steps: int, rng: np.random.Generator, tilt: Tilt = NO_TILT
    ) -> Paths:
        return self._paths(pairs, steps, rng, tilt)[0]

    def draw_returns(self, pairs: int, steps: int, rng: np.random.Generator) -> Floats:
        means = self.means(as_future_exog(None, 1, self.spec.regressors))[0]
        (_, shocks, sd), regimes = self._paths(pairs, steps, rng)
        return np.asarray(means[regimes] + sd * shocks)

    def simulate(self, steps: int, rng: np.random.Generator, exog: Data | None) -> pd.DataFrame:
        def draw(law: Law) -> Floats:
            return (rng.standard_normal(steps) if law.is_normal else law.draw(steps, rng))[None]

        means = self.means(as_future_exog(exog, steps, self.spec.regressors))
        regimes = self._regime_pairs(1, steps, rng)[:1]
        shocks = self._shocks(regimes, draw)
        sd = self._volatility(regimes, shocks)[0]
        if not np.isfinite(sd).all():
            raise DataError(NOT_POSITIVE)
        returns = means[np.arange(steps), regimes[0]] + sd * shocks[0]
        columns = {"returns": returns, "volatility": sd, "regime": regimes[0] + 1}
        return pd.DataFrame(columns, pd.RangeIndex(1, steps + 1, name="step"))

    @property
    def _has_exact_forecast(self) -> bool:
        spec = self.spec
        if spec.form.in_logs or spec.form.shifted or spec.mixing == "gray":
            return False
        return spec.mean != "switching" or (spec.mixing == "haas" and spec.variance != "gjr")

    def _expected_variances(self, chances: Floats) -> Floats:
        """The mean of the ruling regime's variance, by a recursion in E[h_k; regime j rules]."""
        table, expected = self.table, np.empty(len(chances))
        news = table[ALPHA] + np.outer(table[FALLS], table[GAMMA])
        level = table[OMEGA] + table[ALPHA] * np.subtract.outer(table[MU], table[MU]) ** 2
        joint = np.outer(self.probabilities, self.variances)
        for step, chance in enumerate(chances):
            ruling, expected[step] = joint.diagonal()[:, None], joint.trace()
            inherited = joint if self.spec.mixing == "haas" else ruling
            following = chance[:, None] * level + news * ruling + table[BETA] * inherited
            joint = self._move_out(step).T @ following
        return expected

    def _simulated_variances(self, horizon: int) -> tuple[Floats, Floats]:
        """And their standard errors, from the spread of independent blocks of paths."""
        rng = np.random.default_rng(_FORECAST_SEED)
        blocks = (self.paths(_FORECAST_PAIRS, horizon, rng).sd for _ in range(_FORECAST_BLOCKS))
        means = np.array([np.mean(sd**2, axis=0) for sd in blocks])
        expected = means.mean(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):  # a variance may explode
            error = means.std(axis=0, ddof=1) / np.sqrt(_FORECAST_BLOCKS)
        expected[0], error[0] = self.probabilities @ self.variances, 0.0
        return expected, error

    def moments(self, horizon: int, exog: Data | None = None) -> Floats:
        return self.moments_and_error(horizon, exog)[0]

    def moments_and_error(self, horizon: int, exog: Data | None) -> tuple[Floats, Floats]:
        """The `moments`, and the Monte Carlo error of their variances."""
        means = self.means(as_future_exog(exog, horizon, self.spec.regressors))
        chances = np.tile(self.probabilities, (horizon, 1))
        for step in range(1, horizon):
            chances[step] = chances[step - 1] @ self._move_out(step - 1)
        mean, variance = mixture(chances, means, np.zeros(1))
        if self._has_exact_forecast or horizon == 1:
            within, error = self._expected_variances(chances), np.zeros(horizon)
        else:
            within, error = self._simulated_variances(horizon)
        return np.array([mean, variance + within, *chances.T]), error

    def cdf(self, weights: Floats, shocks: Floats) -> Floats:
        """Of a mixture, at the point that has these shocks. Regimes lie along the last axis."""
        terms = [weights[..., k] * law.cdf(shocks[..., k]) for k, law in enumerate(self.laws)]
        return np.asarray(np.sum(terms, axis=0))

    def _mixture(self, means: Floats) -> Mixture:
        return Mixture(self.probabilities, means, np.sqrt(self.variances), self.laws)

    def next_law(self) -> Mixture:
        return self._mixture(self.means(as_future_exog(None, 1, self.spec.regressors))[0])

    def error_quantiles(self, probabilities: Floats) -> Floats:
        return self._mixture(self.table[MU]).standard_quantiles(probabilities)

    def news_impact(self, shocks: Floats) -> Floats:
        """From the long-run probabilities, with each regime at its average variance."""
        shares, form = stationary(self.transition), self.spec.form._replace(first_scored=0)
        work = make_work(self.spec.regimes, np.empty(1), np.empty((0, 1)))
        work.tape[:, PREDICTED, 0], work.tape[:, STATE, 0] = shares, self.average_states
        following = np.empty((2, shocks.size, self.spec.regimes))
        for i, shock in enumerate(shocks):
            work.returns[0] = shares @ self.table[MU] + shock
            step_through(form, self.table, self._densities, work, None)
            following[:, i] = work.tape[:, PREDICTED, 1], work.tape[:, STATE, 1]
        chances, states = following
        return mixture(chances, self.table[MU], np.exp(states) if form.in_logs else states)[1]
