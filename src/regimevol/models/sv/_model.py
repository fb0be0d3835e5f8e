"""Taylor's (1982) stochastic volatility model, and So, Lam and Li's (1998) with regimes.

e[t] = exp(h[t] / 2) z[t]                           e is the return less its mean
h[t] = mu + phi (h[t-1] - mu) + sigma w[t]          with regimes, mu is that of the one ruling at t
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimevol._threads import map_seeded
from regimevol._types import Floats
from regimevol.estimation._autoregress import carry_on
from regimevol.estimation._fit import Fit, Outcome, joined
from regimevol.estimation._inputs import (
    Data,
    Params,
    as_fixed,
    as_params,
    as_returns,
    check_between,
    check_choice,
    check_count,
    check_estimable,
    overwritten,
    without_first_gap,
)
from regimevol.estimation._optimiser import climb, evaluate
from regimevol.estimation._optimum import finish
from regimevol.estimation._zeros import Observed, check_moves, reaches
from regimevol.kernels._markov import draw_regimes
from regimevol.models.sv._chain import Record, Sampler, record
from regimevol.models.sv._dynamics import Mean, SVDynamics
from regimevol.models.sv._likelihood import (
    CONSTRAINTS,
    MOST_PHI,
    NAMES,
    GridLikelihood,
    GridPass,
    expectation_maximisation,
    moment_start,
)
from regimevol.models.sv._particles import Particles, from_priors, run_particles
from regimevol.models.sv._posterior import Posterior, pool, sv_names
from regimevol.models.sv._priors import SVPriors

_MEANS = {"zero": (), "constant": ("mean",), "ar1": ("mean", "ar")}
_MOST_PATHS, _MOST_KEPT = 1000, 20_000_000  # draws of the whole of h, and numbers in them


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SVFit(Fit):
    """A `Fit` of `StochasticVolatility`."""

    _dynamics: SVDynamics
    _data: Observed
    _trace: Floats

    @cached_property
    def smoothed_volatility(self) -> pd.Series:
        """Each period's mean standard deviation given the whole sample."""
        done = GridPass(self._data, self._dynamics.theta)
        return pd.Series(done.smoothed()[0] @ done.sds, self.volatility.index, name="volatility")

    @cached_property
    def trace(self) -> pd.DataFrame:
        """mu, phi, sigma and the log-likelihood at the start of EM and after each cycle."""
        return pd.DataFrame(self._trace, columns=[*NAMES, "loglik"]).rename_axis("cycle")


class _Prepared(NamedTuple):
    residuals: Observed
    dates: pd.Index
    mean: Mean
    last_return: float


@dataclass(frozen=True, kw_only=True)
class _Sampled:
    """What the models with and without regimes share."""

    priors: SVPriors = field(default=SVPriors(), repr=False)
    mean: str = "constant"
    zeros: str = "censor"

    def __post_init__(self) -> None:
        check_choice("mean", self.mean, _MEANS)
        check_choice("zeros", self.zeros, ("censor", "mask"))
        if not isinstance(self.priors, SVPriors):
            raise TypeError("priors must be an SVPriors, such as rv.SVPriors(phi_a=20).")

    @property
    def _regimes(self) -> int:
        return 1

    def _given(self, params: Params, mean: Mean) -> tuple[Floats, Mean]:
        """The parameters of the variance; and `mean`, with any of its own that are given."""
        own = [name for name in _MEANS[self.mean] if name in params]
        names = sv_names(self._regimes)
        values = as_params(params, [*own, *names])
        check_between("phi", params["phi"], -1.0, 1.0)
        check_between("sigma", params["sigma"], 0.0)
        return values[len(own) :], mean._replace(**dict(zip(own, values.tolist(), strict=False)))

    def _least_squares(self, returns: Floats) -> Mean:
        if self.mean == "zero":
            return Mean()
        x = returns - returns.mean()
        ar = x[1:] @ x[:-1] / max(x[:-1] @ x[:-1], 1e-300) if self.mean == "ar1" else 0.0
        return Mean(float(returns.mean()), float(ar))

    def _observe(self, returns: Data, tick: Data | None, params: Params | None = None) -> _Prepared:
        returns, tick = without_first_gap(returns, tick)
        values, index = as_returns(returns)
        mean = self._least_squares(values)
        if params is None:
            check_estimable(values, len(sv_names(self._regimes)))
            check_moves(values)
        else:
            mean = self._given(params, mean)[1]
        reach = reaches(values[None], index, self.zeros, tick)[0]
        return _Prepared(Observed(mean.residuals(values), reach), index, mean, float(values[-1]))

    def sample(
        self,
        returns: Data,
        draws: int = 10_000,
        seed: int | None = None,
        *,
        chains: int = 4,
        warmup: int = 500,
        tick: Data | None = None,
        threads: int | None = None,
    ) -> Posterior:
        """Draw from the posterior: `draws` in all, after `warmup` sweeps of each chain."""
        check_count("chains", chains)
        check_count("draws", draws, lowest=10 * chains)
        check_count("warmup", warmup, lowest=0)
        data, index, *_ = self._observe(returns, tick)
        paths = max(min(_MOST_PATHS, _MOST_KEPT // len(index)) // chains, 10)

        def run(length: int, rng: np.random.Generator) -> Record:
            sampler = Sampler(data, self.priors, self._regimes, rng)
            sampler.warm_up(warmup)
            return record(sampler, length, paths)

        lengths = [len(range(k, draws, chains)) for k in range(chains)]
        return pool(self, map_seeded(run, lengths, "Chains", seed, threads), index)

    def simulate(self, params: Params, steps: int, seed: int | None = None) -> pd.DataFrame:
        """One path of `returns`, `volatility` and, with regimes, `regime`. `mean` defaults to 0."""
        check_count("steps", steps)
        (values, mean), count = self._given(params, Mean()), self._regimes
        levels, (phi, sigma), moves = np.split(values, [count, count + 2])
        transition, rng = np.zeros((count, count)), np.random.default_rng(seed)
        transition[~np.eye(count, dtype=bool)] = moves
        transition += np.diag(1 - transition.sum(axis=1))
        if transition.min() < -1e-9:
            raise ValueError("The p_i_j of each regime i must be 0 or more, and sum to at most 1.")
        path = draw_regimes(transition, np.full(count, 1 / count), rng.random((1, steps)))
        before = rng.normal(levels[path[:, 0]], sigma / math.sqrt(1 - phi**2))
        h = carry_on(rng.normal((1 - phi) * levels[path], sigma), phi, before)[0]
        sd = np.exp(h / 2)
        columns = {"returns": mean.returns(rng.normal(0.0, sd), mean.mean), "volatility": sd}
        table = pd.DataFrame(columns, pd.RangeIndex(1, steps + 1, name="step"))
        return table.assign(regime=path[0] + 1) if count > 1 else table


@dataclass(frozen=True)
class SwitchingSV(_Sampled):
    """Stochastic volatility whose level `mu_k` switches with a hidden Markov chain.

    The other arguments are those of `StochasticVolatility`. The first regime is equally likely to
    be any, and each draw is sorted from calm to turbulent.
    """

    regimes: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("regimes", self.regimes, lowest=2)

    @property
    def _regimes(self) -> int:
        return int(self.regimes)


@dataclass(frozen=True)
class StochasticVolatility(_Sampled):
    """A log variance that follows an AR(1) process with noise of its own.

    priors: for `sample` and `particle_filter`.
    mean: "constant", "zero" or "ar1". It is fitted by least squares and taken off beforehand.
    zeros: "censor" reads a return of exactly zero as a move of under half a `tick`, and "mask" as
        missing. `tick` is in the units of the returns, one number or one a period. By default it is
        the smallest of the latest 20 moves.
    """

    def fit(self, returns: Data, *, tick: Data | None = None, fixed: Params | None = None) -> SVFit:
        """Estimate by maximum likelihood: EM from the moment estimates, on an exact grid filter."""
        data, index, mean, last = self._observe(returns, tick)
        scale = float(np.sqrt(np.mean(data.values**2)))
        likelihood, shift = GridLikelihood(data.scaled(scale)), 2 * math.log(scale)
        trace = expectation_maximisation(likelihood.data, moment_start(likelihood.data))
        # EM crawls where the maximum is on a bound, so quasi-Newton steps end the search.
        held, offset = as_fixed(fixed, NAMES), np.array([shift, 0.0, 0.0])
        check_between("phi", held.get("phi", 0.0), -1.0, 1.0)
        point = overwritten(offset, NAMES, held) - offset
        limits = CONSTRAINTS.holding(np.eye(3)[np.isin(NAMES, list(held))], point)
        top = climb(likelihood, evaluate(likelihood, limits.nearest(trace[-1, :-1])), limits)
        best = finish(likelihood, top, limits)
        if "sigma at its upper bound" in best.active:
            best = replace(best, failure="sigma ran to its upper bound")
        own = len(_MEANS[self.mean])
        outcome = Outcome(
            np.append(mean[:own], best.theta + offset),
            joined(mean.errors(data.values)[:, :own], best.covariances(np.eye(3))),
            best.failure is None,
            best.message,
            held,
        )
        trace += [shift, 0.0, 0.0, -data.known * math.log(scale)]
        return self._result(_Prepared(data, index, mean, last), outcome, trace)

    def filter(self, returns: Data, params: Params, *, tick: Data | None = None) -> SVFit:
        """The exact likelihood, volatility and forecasts at given parameters.

        If `params` has no `mean` or `ar`, those of least squares are used.
        """
        prepared = self._observe(returns, tick, params)
        theta, mean = self._given(params, prepared.mean)
        check_between("phi", theta[1], -MOST_PHI, MOST_PHI)
        outcome = Outcome(np.append(mean[: len(_MEANS[self.mean])], theta))
        return self._result(prepared, outcome, np.empty((0, 4)))

    def particle_filter(
        self,
        returns: Data,
        particles: int = 10_000,
        seed: int | None = None,
        *,
        discount: float = 0.99,
        params: Params | None = None,
        intercept: bool = False,
        tick: Data | None = None,
    ) -> Particles:
        """Learn the parameters one return at a time, by Liu and West's (2001) filter.

        discount: the nearer to 1, the less the parameters are shaken in each period.
        params: hold the parameters at these values; `loglik` then estimates their likelihood.
        intercept: carry alpha = mu (1 - phi) in place of mu, and give it the prior of mu.
        """
        check_count("particles", particles, lowest=10)
        check_between("discount", discount, 1 / 3, 1.0)
        data, index, mean, _ = self._observe(returns, tick, params)
        rng, shrinkage = np.random.Generator(np.random.SFC64(seed)), 1.5 - 0.5 / discount
        if params is None:
            start = from_priors(data, self.priors, particles, rng)
            return run_particles(self, data, index, start, shrinkage, intercept, rng)
        cloud = np.tile(self._given(params, mean)[0][:, None], particles)
        start = cloud, np.full(particles, 1 / particles)
        return run_particles(self, data, index, start, 1.0, False, rng)

    def _result(self, prepared: _Prepared, outcome: Outcome, trace: Floats) -> SVFit:
        (data, index, mean, last), theta = prepared, outcome.params[-3:]
        done = GridPass(data, theta)
        variance = done.predicted[:-1] @ done.sds**2
        latest, following = done.filtered[-1].copy(), done.predicted[-1].copy()
        return SVFit(
            model=self,
            **outcome.fields([*_MEANS[self.mean], *NAMES]),
            loglik=done.loglik,
            nobs=data.known,
            volatility=pd.Series(np.sqrt(variance), index, name="volatility"),
            residuals=pd.Series(data.values, index, name="residuals"),
            _data=data,
            _trace=trace,
            _dynamics=SVDynamics(theta, done.points, latest, mean, last, done.sds, following),
        )
