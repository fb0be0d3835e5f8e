"""What the stochastic volatility models with and without regimes share."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimevol._threads import map_seeded
from regimevol._types import Floats
from regimevol.estimation._autoregress import carry_on
from regimevol.estimation._inputs import (
    Data,
    Params,
    as_params,
    as_returns,
    check_between,
    check_choice,
    check_count,
    check_estimable,
    without_first_gap,
)
from regimevol.estimation._zeros import Observed, check_moves, reaches
from regimevol.kernels._markov import draw_regimes
from regimevol.models.sv._chain import Record, Sampler, record
from regimevol.models.sv._dynamics import Mean, draw_paths, with_tails
from regimevol.models.sv._posterior import Posterior, pool, sv_names
from regimevol.models.sv._priors import SVPriors
from regimevol.models.sv._tailed import Extension
from regimevol.models.sv._tailed_chain import TailedSampler

MEANS = {"zero": (), "constant": ("mean",), "ar1": ("mean", "ar")}
_MOST_PATHS, _MOST_KEPT = 1000, 20_000_000  # draws of the whole of h, and numbers in them


def check_ranges(params: Params) -> None:
    ranges = {"phi": (-1.0, 1.0), "sigma": (0.0,), "nu": (2.0,), "rho": (-1.0, 1.0)}
    for name, span in ranges.items():
        if name in params:
            check_between(name, params[name], *span)


class Prepared(NamedTuple):
    residuals: Observed
    dates: pd.Index
    mean: Mean
    returns: Floats


def _tailed_path(theta: Floats, mean: Mean, steps: int, seed: int | None) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    mu, phi, sigma = theta[:3]
    first = rng.normal(0.0, sigma / math.sqrt(1 - phi**2), 1)
    normals, others = rng.standard_normal((2, 1, steps))
    sd = np.exp((mu + draw_paths(theta, first, normals, others)[0]) / 2)
    returns = mean.returns(sd * with_tails(theta, normals[0], rng), mean.mean)
    index = pd.RangeIndex(1, steps + 1, name="step")
    return pd.DataFrame({"returns": returns, "volatility": sd}, index)


@dataclass(frozen=True, kw_only=True)
class Sampled:
    priors: SVPriors = field(default=SVPriors(), repr=False)
    mean: str = "constant"
    zeros: str = "censor"

    def __post_init__(self) -> None:
        check_choice("mean", self.mean, MEANS)
        check_choice("zeros", self.zeros, ("censor", "mask"))
        if not isinstance(self.priors, SVPriors):
            raise TypeError("priors must be an SVPriors, such as rv.SVPriors(phi_a=20).")

    @property
    def _regimes(self) -> int:
        return 1

    @property
    def _extension(self) -> Extension:
        return Extension(student=False, leverage=False)

    @property
    def _names(self) -> list[str]:
        return [*sv_names(self._regimes), *self._extension.names[3:]]

    def _given(self, params: Params, mean: Mean) -> tuple[Floats, Mean]:
        """The parameters of the variance; and `mean`, with any of its own that are given."""
        own = [name for name in MEANS[self.mean] if name in params]
        values = as_params(params, [*own, *self._names])
        check_ranges(params)
        return values[len(own) :], mean._replace(**dict(zip(own, values.tolist(), strict=False)))

    def _least_squares(self, returns: Floats) -> Mean:
        if self.mean == "zero":
            return Mean()
        x = returns - returns.mean()
        ar = x[1:] @ x[:-1] / max(x[:-1] @ x[:-1], 1e-300) if self.mean == "ar1" else 0.0
        return Mean(float(returns.mean()), float(ar))

    def _observe(self, returns: Data, tick: Data | None, params: Params | None = None) -> Prepared:
        returns, tick = without_first_gap(returns, tick)
        values, index = as_returns(returns)
        mean = self._least_squares(values)
        if params is None:
            check_estimable(values, len(self._names))
            check_moves(values)
        else:
            mean = self._given(params, mean)[1]
        reach = reaches(values[None], index, self.zeros, tick)[0]
        return Prepared(Observed(mean.residuals(values), reach), index, mean, values)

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
        """Draw from the posterior by Markov chain Monte Carlo.

        Parameters
        ----------
        returns
            One series of returns, oldest first, in any units.
        draws
            The number of draws to keep, over all chains; at least 10 for each.
        seed
            Seeds the random numbers. None gives different ones on each call.
        chains
            The number of independent chains.
        warmup
            The sweeps to discard at the start of each chain.
        tick
            For ``zeros="censor"``, the smallest possible move in the units of the returns: one
            number, or one for each return. By default, the smallest of the latest 20 moves.
        threads
            How many chains run at once; by default, numba's number of threads. The result does not
            depend on it.

        Returns
        -------
        Posterior
            The draws and the smoothed volatility; check `converged` before using them.
        """
        check_count("chains", chains)
        check_count("draws", draws, lowest=10 * chains)
        check_count("warmup", warmup, lowest=0)
        data, index, *_ = self._observe(returns, tick)
        paths = max(min(_MOST_PATHS, _MOST_KEPT // len(index)) // chains, 10)

        def run(length: int, rng: np.random.Generator) -> Record:
            sampler = Sampler(data, self.priors, self._regimes, rng)
            if not any(self._extension):
                sampler.warm_up(warmup)
                return record(sampler, length, paths)
            sampler.warm_up(warmup // 5)
            tailed = TailedSampler(sampler, data, self._extension)
            tailed.warm_up(warmup - warmup // 5)
            return tailed.record(length, paths)

        lengths = [len(range(k, draws, chains)) for k in range(chains)]
        return pool(self, map_seeded(run, lengths, "Chains", seed, threads), index, self._names)

    def simulate(self, params: Params, steps: int, seed: int | None = None) -> pd.DataFrame:
        """Simulate one path.

        Parameters
        ----------
        params
            A value for each parameter of the log variance and of any regimes, by name. The model's
            `mean` and `ar` are optional, and default to 0.
        steps
            The number of periods.
        seed
            Seeds the random numbers. None gives different ones on each call.

        Returns
        -------
        pandas.DataFrame
            `returns`, `volatility` and, with regimes, `regime`, indexed by `step` from 1.
        """
        check_count("steps", steps)
        values, mean = self._given(params, Mean())
        count = self._regimes
        if any(self._extension):
            return _tailed_path(self._extension.complete(values), mean, steps, seed)
        levels, (phi, sigma), moves = np.split(values, [count, count + 2])
        transition = np.zeros((count, count))
        rng = np.random.default_rng(seed)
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
