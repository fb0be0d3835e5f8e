"""The interest rate and the forward price that the market's own quotes imply."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regimevol._calendar import DAYS_A_YEAR
from regimevol._types import Floats
from regimevol.pricing._chain import Chain, make_chain

_NEAREST, _FEWEST = 9, 3  # strikes
_FEWEST_FOR_RATE = 5  # strikes
_MAX_RATE_ERROR = 0.01
_PLAUSIBLE_RATES = -0.02, 0.6


def _calls_less_puts(chain: Chain, prices: Floats, expiry: int) -> tuple[Floats, Floats]:
    """The strikes of one expiry that have both, and the call's price less the put's at each."""
    calls = np.flatnonzero((chain.days == expiry) & (chain.sign > 0))
    puts = np.flatnonzero((chain.days == expiry) & (chain.sign < 0))
    strikes, i, j = np.intersect1d(chain.strikes[calls], chain.strikes[puts], return_indices=True)
    gaps = prices[calls[i]] - prices[puts[j]]
    return strikes[np.isfinite(gaps)], gaps[np.isfinite(gaps)]


def implied_rate(
    prices: ArrayLike,
    strikes: ArrayLike,
    days: ArrayLike,
    kind: ArrayLike,
    *,
    days_a_year: float = DAYS_A_YEAR,
) -> float:
    """Find the interest rate at which one day's quotes obey put-call parity.

    A call less a put falls by the discount factor for each unit of strike, whatever the spot and
    the dividends. That slope is Theil and Sen's for each expiry with five strikes or more, and the
    expiries count by their precision.

    Parameters
    ----------
    prices
        The price of each option.
    strikes
        The strike of each option.
    days
        Whole trading days to expiry: one value, or one for each option.
    kind : {"call", "put"}
        One value for each option.
    days_a_year
        The trading days in a year.

    Returns
    -------
    float
        An annual decimal, continuously compounded. It is NaN if the quotes do not settle it: its
        standard error is over a percentage point, or it is below -2% or above 60%.
    """
    from scipy.stats import theilslopes  # noqa: PLC0415 - slow to import

    chain = make_chain(1.0, strikes, days, 0.0, kind, 0.0, days_a_year)
    quoted = chain.each("prices", prices)
    rates = []
    precisions = []
    for expiry in np.unique(chain.days):
        levels, gaps = _calls_less_puts(chain, quoted, expiry)
        if levels.size < _FEWEST_FOR_RATE:
            continue
        slope, _, low, high = theilslopes(gaps, levels, alpha=0.95)
        if slope < 0.0:
            years = expiry / days_a_year
            rates.append(-math.log(-slope) / years)
            precisions.append(max((high - low) / 4 / years, 1e-4) ** -2)
    if sum(precisions) < _MAX_RATE_ERROR**-2:
        return math.nan
    rate = float(np.average(rates, weights=precisions))
    return rate if _PLAUSIBLE_RATES[0] < rate < _PLAUSIBLE_RATES[1] else math.nan


def implied_dividend_yield(
    prices: ArrayLike,
    spot: float,
    strikes: ArrayLike,
    days: ArrayLike,
    rate: float,
    kind: ArrayLike,
    *,
    days_a_year: float = DAYS_A_YEAR,
) -> pd.Series:
    """Find the dividend yield at which each expiry's quotes obey put-call parity.

    It is the median over the nine strikes nearest the spot that have both a call and a put. It also
    absorbs any error in `spot` or `rate`.

    Parameters
    ----------
    prices
        The price of each option, in the units of `spot`.
    spot
        Today's price of the underlying.
    strikes
        The strike of each option.
    days
        Whole trading days to expiry: one value, or one for each option.
    rate
        The risk-free rate, as an annual decimal, continuously compounded.
    kind : {"call", "put"}
        One value for each option.
    days_a_year
        The trading days in a year.

    Returns
    -------
    pandas.Series
        For each option, the yield of its expiry as a continuously compounded annual decimal,
        indexed by strike; NaN if fewer than three strikes have both a call and a put.
    """
    chain = make_chain(spot, strikes, days, rate, kind, 0.0, days_a_year)
    quoted = chain.each("prices", prices)
    implied = np.full(chain.days.size, np.nan)
    for expiry in np.unique(chain.days):
        own = chain.days == expiry
        both, gaps = _calls_less_puts(chain, quoted, expiry)
        assets = gaps + both * np.exp(-rate * (expiry / days_a_year))
        assets = assets[np.argsort(np.abs(both - spot), kind="stable")]
        assets = assets[assets > 0][:_NEAREST]
        if assets.size >= _FEWEST:
            implied[own] = np.log(spot / np.median(assets)) / chain.years[own]
    return pd.Series(implied, chain.index, name="dividend_yield")
