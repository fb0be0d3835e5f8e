"""The result of sampling a regime-switching model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from regimevol._types import Floats
from regimevol.estimation._draws import QUANTILES, Draws, volatility_band
from regimevol.estimation._inputs import Data, check_count
from regimevol.estimation._shown import Canvas, Views, cells
from regimevol.kernels._markov import stationary
from regimevol.models.switching._likelihood import SwitchingLikelihood
from regimevol.models.switching._spec import SwitchingSpec
from regimevol.models.switching.bayes._averaged import BANDS, AveragedDynamics, History, history
from regimevol.models.switching.bayes._doubts import about_regimes, about_returns
from regimevol.models.switching.bayes._priors import RegimePriors

_FILTERED_DRAWS = 1000
_MOST_ERROR = 0.25  # of the log evidence


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegimePosterior(Draws):
    """Draws from the posterior of `MSGARCH` or `RegimeSwitching`, in the units of the returns.

    A model's `sample` makes these; the constructor is not public. In every draw the regimes are
    numbered from 1 by their average volatility while they rule. Probabilities, volatility and
    forecasts come from up to 1,000 evenly spaced draws, and are computed when first used. Every
    draw has seen the whole sample, so `filtered` is no out-of-sample result.

    `plot` draws the kinds "volatility" (the median in its 90% band), "probability" (the same for
    the last regime's smoothed probability), "regimes" (the volatility over the smoothed
    probabilities) and "trace" (each run's draws of the parameter with the highest R-hat).

    Attributes
    ----------
    model : object
        The model that made this result.
    priors : RegimePriors
        The priors that were used.
    draws : pandas.DataFrame
        A column for each parameter, indexed by `chain` and `draw`. Each chain is an independent
        run of the sampler.
    acceptance : float
        The share of the last stage's moves that passed the Metropolis test.
    nobs : int
        The number of returns in the likelihood.
    log_evidence : float
        The log of the marginal likelihood of those returns, which depends on the priors.
    log_evidence_error : float
        Its Monte Carlo error, from the spread of the runs and the gap between two estimators.
    """

    priors: RegimePriors
    nobs: int
    log_evidence: float
    log_evidence_error: float
    _spec: SwitchingSpec
    _data: tuple[Floats, Floats]
    _index: pd.Index
    _volatilities: Floats  # by draw and regime
    _periods: Floats
    _failure: str | None

    @property
    def degenerate(self) -> bool:
        """Whether the posterior is unusable for a cause that more draws would not cure."""
        return self._failure is not None

    @property
    def converged(self) -> bool:
        """Whether the independent runs agree, on a posterior that is not degenerate.

        Every R-hat must be at most 1.05, every effective sample size at least 100, and
        `log_evidence_error` at most 0.25.
        """
        return not (self.degenerate or self._unsettled) and self.log_evidence_error <= _MOST_ERROR

    @property
    def message(self) -> str:
        """Whether the runs converged and, if not, why; and doubts about the regimes or data."""
        if self._failure:
            return f"Did not converge: {self._failure}."
        verdict = super().message
        if not self._unsettled and not self.converged:
            verdict = "Did not converge: the estimates of the marginal likelihood disagree."
        advice = [] if self.converged else ["Try more draws, or fewer regimes."]
        doubts = about_regimes(self.regimes["duration"], self._periods, self._index)
        return " ".join([verdict, *advice, *doubts, *about_returns(self._data[0], self._index)])

    @cached_property
    def regimes(self) -> pd.DataFrame:
        """Posterior medians of each regime's long-run `share`, `duration` and `volatility`."""
        spec = self._spec
        transitions = np.array([spec.table(own)[spec.moves] for own in self.draws.to_numpy()])
        with np.errstate(divide="ignore"):
            durations = 1 / (1 - transitions.diagonal(axis1=1, axis2=2))
        shares = [stationary(own) for own in transitions]
        medians = np.median([shares, durations, self._volatilities], axis=1)
        return pd.DataFrame(medians.T, self._labels, ["share", "duration", "volatility"])

    @property
    def _labels(self) -> pd.Index:
        return pd.RangeIndex(1, self._spec.regimes + 1, name="regime")

    @property
    def _thinned(self) -> pd.DataFrame:
        count = min(len(self.draws), _FILTERED_DRAWS)
        return self.draws.take(np.arange(count) * len(self.draws) // count)

    def _to_filter(self) -> tuple[SwitchingLikelihood, Floats]:
        return SwitchingLikelihood(self._spec, *self._data), np.array(self._thinned, order="C")

    @cached_property
    def _history(self) -> History:
        return history(*self._to_filter())

    @cached_property
    def _dynamics(self) -> AveragedDynamics:
        return AveragedDynamics.of(*self._to_filter())

    def _means(self, block: int) -> pd.DataFrame:
        values = np.split(self._history.means[:, :-1], 2, axis=1)[block]
        return pd.DataFrame(values, self._index, self._labels)

    def _bands(self, block: int) -> pd.DataFrame:
        values = np.split(self._history.quantiles[:, :-1], 2, axis=1)[block]
        columns = pd.MultiIndex.from_product([list(self._labels), BANDS], names=["regime", None])
        return pd.DataFrame(values.reshape(len(values), -1), self._index, columns)

    @property
    def filtered(self) -> pd.DataFrame:
        """The posterior mean of each regime's probability, given the returns up to a period."""
        return self._means(0)

    @property
    def smoothed(self) -> pd.DataFrame:
        """Each regime's probability in each period, given the whole sample."""
        return self._means(1)

    @property
    def filtered_bands(self) -> pd.DataFrame:
        """The quantiles "5%", "50%" and "95%" of `filtered`; ``[2]`` picks those of regime 2."""
        return self._bands(0)

    @property
    def smoothed_bands(self) -> pd.DataFrame:
        """The quantiles "5%", "50%" and "95%" of `smoothed`; ``[2]`` picks those of regime 2."""
        return self._bands(1)

    @property
    def volatility(self) -> pd.DataFrame:
        """The quantiles "5%", "50%" and "95%" of each period's sd, given the returns before it."""
        return pd.DataFrame(self._history.quantiles[:, -1], self._index, BANDS)

    def forecast(
        self,
        horizon: int = 10,
        seed: int | None = 0,
        *,
        exog: Data | None = None,
        errors: bool = False,
    ) -> pd.DataFrame:
        """Forecast each period after the sample, with the uncertainty of the parameters.

        Parameters
        ----------
        horizon
            The number of periods.
        seed
            Seeds the 500 paths from each draw, in the models whose forecast has no closed form.
        exog
            For a model with regressors, their future values, with a row for each period.
        errors
            Whether to add each column's Monte Carlo standard error, as `variance_error` and so on.
            It covers both the sampler and any simulated paths.

        Returns
        -------
        pandas.DataFrame
            Each single period's predictive `mean`, `variance` and its root `volatility`; the
            quantiles "5%", "50%" and "95%" of the draws' own forecasts of volatility; and the
            probabilities `regime_1`, `regime_2` and so on. It is indexed by `horizon` from 1.
        """
        check_count("horizon", horizon)
        self._check_converged("forecast")
        means, variances, *chances = self._dynamics.moments(
            horizon, exog, np.random.default_rng(seed)
        )
        # What each draw adds to a column that is an average over them.
        terms = {"mean": means, "variance": variances + (means - means.mean(axis=0)) ** 2}
        terms |= {f"regime_{k}": own for k, own in enumerate(chances, 1)}
        index = pd.RangeIndex(1, horizon + 1, name="horizon")
        table = pd.DataFrame({name: own.mean(axis=0) for name, own in terms.items()}, index)
        bands = np.quantile(variances**0.5, QUANTILES, axis=0)
        table = table.assign(
            volatility=table["variance"] ** 0.5, **dict(zip(BANDS, bands, strict=True))
        )
        table = table[["mean", "variance", "volatility", *BANDS, *list(terms)[2:]]]
        if not errors:
            return table
        rows = self._thinned.index
        found = self._errors_of(pd.DataFrame(variances**0.5, rows, index))[BANDS]
        for name, own in terms.items():
            found[name] = self._errors_of(pd.DataFrame(own, rows, index), quantiles=())["mean"]
        found["volatility"] = found["variance"] / (2 * table["volatility"])
        return table.join(found[table.columns].add_suffix("_error"))

    def _parts(self) -> list[str | pd.DataFrame]:
        evidence = (
            f"Log marginal likelihood {self.log_evidence:,.2f}   "
            f"Monte Carlo error {self.log_evidence_error:.2f}"
        )
        regimes = [cells(self.regimes, 4)] * (self._spec.regimes > 1)
        return [*self._overview(self.nobs), evidence, *regimes]

    def _views(self) -> Views:
        last = self._spec.regimes

        def probability(on: Canvas) -> None:
            bands = pd.DataFrame(self.smoothed_bands[last])
            colour = on.plots.PALETTE[1]
            label = on.label or f"Probability of regime {last}"
            on.plots.over_time(on.axes, bands["50%"], label, colour)
            on.plots.band(on.axes, bands, colour, "Median")

        views: Views = {"volatility": lambda on: volatility_band(on, self.volatility)}
        if last > 1:
            views["probability"] = probability
            garch = self._spec.recursive
            views["regimes"] = lambda on: on.regimes(self.volatility["50%"], self.smoothed, garch)
        return views | {"trace": lambda on: self._trace(on, str(self.table["rhat"].idxmax()))}
