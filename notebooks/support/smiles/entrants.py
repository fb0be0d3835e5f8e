"""The models that price, their rivals, and the fit that each has on a date."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import regimevol as rv
from support.monte_carlo.data import Market

Model = rv.GARCH | rv.MSGARCH | rv.RegimeSwitching | rv.StochasticVolatility
FLAT = "Black-Scholes"
CARRIED = "Yesterday's smile"
PLAIN = " without premia"
EARLIER = " of chapter 5"
SYMMETRIC = "GARCH-t"


def models(limit: float) -> dict[str, tuple[str, Model]]:
    """By their keys in config, with regimes that last at least `limit` days."""
    variances = ("gjr", "egarch", "nagarch")
    return {
        "garch-t": (SYMMETRIC, rv.GARCH(dist="t")),
        **{own: (own.upper(), rv.GARCH(own, "skew-t")) for own in variances},
        **{
            f"ms-{own}": (f"MS-{own.upper()}", rv.MSGARCH(2, own, "skew-t", min_duration=limit))
            for own in variances
        },
        "sv-leverage": ("SV", rv.StochasticVolatility(dist="t", leverage=True)),
    }


def group_of(model: str) -> str:
    if model in (FLAT, CARRIED):
        return "Benchmarks"
    if model.endswith(EARLIER):
        return "Chapter 5"
    return "Without premia" if model.endswith(PLAIN) else "With premia"


def bare(model: str) -> str:
    return model.removesuffix(PLAIN).removesuffix(EARLIER)


@dataclass(eq=False)
class Filters:
    """Estimates are renewed on every `refit`-th row, so no fit depends on the dates asked for."""

    market: Market
    models: dict[str, Model]
    refit: int
    _estimated: tuple[int, dict[str, rv.Fit]] = field(default=(0, {}), init=False)

    def fitted(self, returns: pd.Series) -> dict[str, rv.Fit]:
        """The sound fits to the last window of these returns."""
        fits = {}
        for name, model in self.models.items():
            try:
                fits[name] = model.fit(returns.tail(self.market.window))
            except rv.DataError:  # the chapter names every model that is missing
                continue
        return {name: fit for name, fit in fits.items() if self.market.can_price(fit)}

    def on(self, *dates: pd.Timestamp) -> list[dict[str, rv.Fit]]:
        """For each date, at the estimates of the first."""
        returns = self.market.excess
        shortest = self.market.shortest
        known = len(returns.loc[: dates[0]])
        stop = known - (known - shortest) % self.refit
        if stop != self._estimated[0]:
            self._estimated = stop, self.fitted(returns.iloc[:stop])
        return [self._carried(returns.iloc[stop:].loc[:date]) for date in dates]

    def _carried(self, later: pd.Series) -> dict[str, rv.Fit]:
        fits = {}
        for name, fit in self._estimated[1].items():
            try:
                fits[name] = fit.update(later, check_units=False) if len(later) else fit
            except rv.DataError:
                continue
        return fits


def flat_volatility(before: pd.DataFrame) -> float:
    """The one volatility with the least squared error in these quotes' implied ones."""
    return float(before["implied_volatility"].mean())


def carried_smile(before: pd.DataFrame, options: pd.DataFrame) -> np.ndarray:
    """Dumas, Fleming and Whaley's (1998) rule: a regression on the strike and the days to run."""
    centre = before["strike"].mean()
    days = before["days"]

    def terms(table: pd.DataFrame) -> np.ndarray:
        strike = table["strike"].to_numpy() / centre - 1
        # With one expiry the term is zero, and the level is carried to any other.
        term = (table["days"].to_numpy() - days.mean()) / 20 * (days.nunique() > 1)
        return np.column_stack([strike**0, strike, strike**2, term, strike * term])

    slopes = np.linalg.lstsq(terms(before), before["implied_volatility"])[0]
    return np.asarray(np.maximum(terms(options) @ slopes, 0.01))
