"""Intraday returns on one scale, so that a fit does not take each morning for a shock."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import regimevol as rv

_FEWEST_NIGHTS = 5
_NOISE = 0.2  # the standard deviation of log factors below which there is no pattern


class Pattern(NamedTuple):
    """The volatility at each return's time of day, and at each next bar's, over a whole day's."""

    past: pd.Series
    ahead: pd.Series

    def applied_to(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """A forecast of the divided returns as one of the returns themselves."""
        powers = {"mean": 1, "volatility": 1, "variance": 2}
        scaled = {
            str(name): forecast[name] * self.ahead ** powers[str(name).removesuffix("_error")]
            for name in forecast
            if str(name).removesuffix("_error") in powers
        }
        return forecast.assign(time_of_day_factor=self.ahead, **scaled)


def find_pattern(prices: pd.DataFrame, horizon: int) -> Pattern | None:
    from regimevol import stats  # noqa: PLC0415 - slow to import, and few files are intraday

    returns = rv.log_returns(prices)
    overnight = rv.infer_timing(prices).overnight
    factors = stats.time_of_day_factors(returns)
    if overnight.sum() >= _FEWEST_NIGHTS and returns[overnight].any():
        # A short sample would pool the night with the morning's first bars.
        factors = stats.time_of_day_factors(returns[~overnight]).reindex(returns.index)
        night = (returns[overnight] ** 2).mean() / ((returns / factors) ** 2).mean()
        factors = factors.fillna(np.sqrt(night))
        factors /= np.sqrt((factors**2).mean())
    if factors.transform(np.log).std() < _NOISE:
        return None

    times = pd.DatetimeIndex(returns.index)
    clocks = times - times.normalize()
    by_clock = factors.groupby(clocks).agg(["median", "size"])
    usual_day = by_clock.loc[by_clock["size"] >= by_clock["size"].max() / 2, "median"]
    following = usual_day.index.searchsorted(clocks[-1], side="right") + np.arange(horizon)
    ahead = usual_day.to_numpy()[following % len(usual_day)]
    return Pattern(factors, pd.Series(ahead, pd.RangeIndex(1, horizon + 1, name="horizon")))
