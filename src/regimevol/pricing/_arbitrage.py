"""Which market quotes no model could match, because they would allow a riskless profit."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regimevol._calendar import DAYS_A_YEAR
from regimevol._types import Floats
from regimevol.pricing._chain import make_chain


def _most_that_agree(cash: Floats, calls: Floats, slack: float) -> list[int]:
    """The longest run, by rising strike, in which calls fall but no faster than strikes rise."""
    runs: list[list[int]] = []
    for i in range(cash.size):
        falls = calls[:i] - calls[i]
        agreeing = np.flatnonzero((falls >= -slack) & (falls <= cash[i] - cash[:i] + slack))
        runs.append([*max((runs[j] for j in agreeing), key=len, default=[]), i])
    return max(runs, key=len, default=[])


def arbitrage_flags(
    prices: ArrayLike,
    spot: float,
    strikes: ArrayLike,
    days: ArrayLike,
    rate: float,
    kind: ArrayLike = "call",
    *,
    dividend_yield: ArrayLike = 0.0,
    days_a_year: float = DAYS_A_YEAR,
) -> pd.Series:
    """Flag the quotes of European options that would allow a riskless profit.

    The bounds are the present values of exercise and of the asset (for a put, of the strike). Among
    the other quotes of one kind and expiry, the fewest are called out of order that leave every
    spread between two strikes worth from zero to its largest payoff. Butterfly and calendar spreads
    are not checked.

    Parameters
    ----------
    prices
        The price of each option, in the units of `spot`.
    spot
        Today's price of the underlying.
    strikes
        One strike, or one for each option.
    days
        Whole trading days to expiry: one value, or one for each option.
    rate
        The risk-free rate, as an annual decimal, continuously compounded.
    kind : {"call", "put"}
        One value, or one for each option.
    dividend_yield
        An annual decimal, continuously compounded: one value, or one for each option.
    days_a_year
        The trading days in a year.

    Returns
    -------
    pandas.Series
        For each quote "", "below bound", "above bound" or "out of order", indexed by strike.
    """
    chain = make_chain(spot, strikes, days, rate, kind, dividend_yield, days_a_year)
    quoted, slack = chain.each("prices", prices), 1e-9 * spot
    if not np.isfinite(quoted).all():
        raise ValueError("prices must all be finite.")
    flags = np.full(quoted.size, "out of order", dtype=object)
    below, above = quoted < chain.lowest - slack, quoted > chain.highest + slack
    flags[below], flags[above] = "below bound", "above bound"
    calls = quoted + (chain.sign < 0) * (chain.asset - chain.cash)
    for group in np.unique(chain.days * chain.sign):
        rows = np.flatnonzero((chain.days * chain.sign == group) & ~below & ~above)
        rows = rows[np.argsort(chain.strikes[rows], kind="stable")]
        flags[rows[_most_that_agree(chain.cash[rows], calls[rows], slack)]] = ""
    return pd.Series(flags, chain.index, dtype=str, name="flag")
