"""The result of sampling a stochastic volatility model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from regimevol._types import Floats
from regimevol.estimation._inputs import check_between, check_count
from regimevol.estimation._shown import Canvas, Shown, Views, cells
from regimevol.models.sv._chain import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUANTILES = (0.05, 0.5, 0.95)
_MOST_RHAT, _LEAST_ESS = 1.05, 100


def sv_names(regimes: int) -> list[str]:
    every = range(1, regimes + 1)
    levels = [f"mu_{k}" for k in every] if regimes > 1 else ["mu"]
    return [*levels, "phi", "sigma", *(f"p_{i}_{j}" for i, j in permutations(every, 2))]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Shown):
    """Draws from the posterior of a stochastic volatility model.

    A model's `sample` makes these; the constructor is not public. `plot` draws the kinds
    "volatility" (the median in its 90% band), "regimes" (for `SwitchingSV` only) and "trace" (each
    chain's draws of `phi`).

    Attributes
    ----------
    model : object
        The model that made this result.
    draws : pandas.DataFrame
        A column for each parameter, indexed by `chain` and `draw`.
    volatility : pandas.DataFrame
        The quantiles "5%", "50%" and "95%" of each period's standard deviation, given the whole
        sample.
    smoothed : pandas.DataFrame
        Each regime's probability in each period, given the whole sample.
    acceptance : float
        The share of sweeps that passed the Metropolis test.
    """

    model: object
    draws: pd.DataFrame
    volatility: pd.DataFrame
    smoothed: pd.DataFrame
    acceptance: float
    _transitions: Floats
    _last: Floats

    @property
    def params(self) -> pd.Series:
        """The posterior means."""
        return self.draws.mean().rename("params")

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each parameter's mean, sd and quantiles, with `mcse`, `ess` and `rhat`.

        These are the Monte Carlo error of the mean, the bulk effective sample size and the
        rank-normalised split R-hat (Vehtari and others 2021), which needs two chains or more.
        """
        from arviz_stats.base import array_stats  # noqa: PLC0415 - slow to import

        chains = self.draws.groupby("chain")
        shortest = int(chains.size().min())
        values = chains.head(shortest).to_numpy().T.reshape(-1, chains.ngroups, shortest)
        table = pd.DataFrame({"mean": self.draws.mean(), "sd": self.draws.std()})
        table[["5%", "50%", "95%"]] = self.draws.quantile(list(QUANTILES)).T.to_numpy()
        with np.errstate(all="ignore"):
            rhat = array_stats.rhat(values) if chains.ngroups > 1 else np.nan
            mcse, ess = array_stats.mcse(values), array_stats.ess(values)
        return table.assign(mcse=mcse, ess=ess, rhat=rhat).rename_axis("parameter")

    @property
    def converged(self) -> bool:
        """Whether every R-hat is at most 1.05 and every effective sample size at least 100."""
        return not self._unsettled

    @property
    def _unsettled(self) -> list[str]:
        table = self.table
        return list(table.index[(table["rhat"] > _MOST_RHAT) | ~(table["ess"] >= _LEAST_ESS)])

    @property
    def message(self) -> str:
        """A sentence that says whether the chains converged and, if not, for which parameters."""
        if self.converged:
            return "Converged."
        return (
            f"Did not converge: R-hat is above {_MOST_RHAT}, or there are under {_LEAST_ESS} "
            f"effective draws, for {', '.join(self._unsettled)}."
        )

    def forecast(self, horizon: int = 10, seed: int | None = 0) -> pd.DataFrame:
        """Forecast the variance of each period after the sample.

        One path is simulated from each draw, so the parameters' uncertainty is included.

        Parameters
        ----------
        horizon
            The number of periods.
        seed
            Seeds the random numbers. None gives different ones on each call.

        Returns
        -------
        pandas.DataFrame
            The expected `variance`, its root `volatility`, and the standard deviation's quantiles
            "5%", "50%" and "95%", indexed by `horizon` from 1.
        """
        check_count("horizon", horizon)
        rng, count, draws = np.random.default_rng(seed), self.smoothed.shape[1], self.draws
        levels, phi, sigma = draws.to_numpy()[:, :count], draws["phi"], draws["sigma"]
        h, regime, each = self._last[:, 0], self._last[:, 1].astype(int), np.arange(len(draws))
        below, rows = self._transitions.cumsum(axis=2)[..., :-1], []
        for _ in range(horizon):
            regime = (rng.random((each.size, 1)) > below[each, regime]).sum(axis=1)
            level = levels[each, regime]
            h = level + phi.to_numpy() * (h - level) + rng.normal(0.0, sigma.to_numpy())
            variance = np.exp(h).mean()
            rows.append([variance, np.sqrt(variance), *np.exp(np.quantile(h, QUANTILES) / 2)])
        index = pd.RangeIndex(1, horizon + 1, name="horizon")
        return pd.DataFrame(rows, index, ["variance", "volatility", "5%", "50%", "95%"])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Central credible intervals.

        Parameters
        ----------
        alpha
            The posterior probability outside an interval.

        Returns
        -------
        pandas.DataFrame
            `lower` and `upper`, with a row for each parameter.
        """
        check_between("alpha", alpha, 0.0, 1.0)
        return self.draws.quantile([alpha / 2, 1 - alpha / 2]).set_axis(["lower", "upper"]).T

    def cov_params(self) -> pd.DataFrame:
        """The posterior covariance of the parameters.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each parameter.
        """
        return self.draws.cov()

    def plot_pairs(self) -> "Figure":
        """Draw each parameter's posterior, and each pair's, with seaborn.

        Returns
        -------
        matplotlib.figure.Figure
            The grid of panels.
        """
        from regimevol._plots import pairs  # noqa: PLC0415 - slow to import

        return pairs(self.draws)

    def _parts(self) -> list[str | pd.DataFrame]:
        sizes = f"Observations {len(self.volatility):,}   Draws {len(self.draws):,}   "
        return [self.message, cells(self.table, 5), f"{sizes}Accepted {self.acceptance:.0%}"]

    def _views(self) -> Views:
        def volatility(on: Canvas) -> None:
            on.line(self.volatility["50%"], "Volatility")
            on.plots.band(on.axes, on.scale * self.volatility, on.plots.PALETTE[0], "Median")

        def trace(on: Canvas) -> None:
            chains = self.draws["phi"].unstack("chain").add_prefix("Chain ")
            on._replace(scale=1.0).line(chains, "phi")
            on.axes.set_xlabel("Draw")

        views: Views = {"volatility": volatility}
        if self.smoothed.shape[1] > 1:
            views["regimes"] = lambda on: on.regimes(self.volatility["50%"], self.smoothed)
        return views | {"trace": trace}

    def __repr__(self) -> str:
        return f"<Posterior of {self.model!r}: {len(self.draws):,} draws>"


def pool(model: object, records: Sequence[Record], index: pd.Index) -> Posterior:
    params, last, paths = (np.concatenate([own[part] for own in records]) for part in range(3))
    visits = np.sum([own.visits for own in records], axis=0)
    count = visits.shape[1]
    transitions = params[:, count + 2 :].reshape(-1, count, count)
    values = np.hstack([params[:, : count + 2], transitions[:, ~np.eye(count, dtype=bool)]])
    rows = [(k + 1, i + 1) for k, own in enumerate(records) for i in range(len(own.params))]
    paths.sort(axis=0)
    quantiles = np.exp(paths[np.round(np.multiply(QUANTILES, len(paths) - 1)).astype(int)].T / 2.0)
    return Posterior(
        model=model,
        draws=pd.DataFrame(
            values, pd.MultiIndex.from_tuples(rows, names=["chain", "draw"]), sv_names(count)
        ),
        volatility=pd.DataFrame(quantiles, index, ["5%", "50%", "95%"], dtype=float),
        smoothed=pd.DataFrame(
            visits / len(paths), index, pd.RangeIndex(1, count + 1, name="regime")
        ),
        acceptance=sum(own.accepted for own in records) / len(params),
        _transitions=transitions,
        _last=last,
    )
