"""The forward price that the market's own quotes imply, as a dividend yield."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regimevol._calendar import DAYS_A_YEAR
from regimevol.pricing._chain import make_chain

_NEAREST, _FEWEST = 9, 3  # strikes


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
    quoted, implied = chain.each("prices", prices), np.full(chain.days.size, np.nan)
    for expiry in np.unique(chain.days):
        own = chain.days == expiry
        calls, puts = (np.flatnonzero(own & (chain.sign == sign)) for sign in (1, -1))
        both, i, j = np.intersect1d(chain.strikes[calls], chain.strikes[puts], return_indices=True)
        assets = quoted[calls[i]] - quoted[puts[j]] + chain.cash[calls[i]]
        assets = assets[np.argsort(np.abs(both - spot), kind="stable")]
        assets = assets[assets > 0][:_NEAREST]
        if assets.size >= _FEWEST:
            implied[own] = np.log(spot / np.median(assets)) / chain.years[own]
    return pd.Series(implied, chain.index, name="dividend_yield")
