"""Which market quotes no model could match, because they would allow a riskless profit."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regimevol._calendar import DAYS_A_YEAR
from regimevol._types import Flags, Floats
from regimevol.pricing._chain import Chain, make_chain


def _most_that_agree(cash: Floats, calls: Floats, slack: float) -> list[int]:
    """The longest run, by rising strike, in which calls fall but no faster than strikes rise."""
    runs: list[list[int]] = []
    for i in range(cash.size):
        falls = calls[:i] - calls[i]
        agreeing = np.flatnonzero((falls >= -slack) & (falls <= cash[i] - cash[:i] + slack))
        runs.append([*max((runs[j] for j in agreeing), key=len, default=[]), i])
    return max(runs, key=len, default=[])


def _most_convex(cash: Floats, calls: Floats, slack: float) -> list[int]:
    """The longest run in which no call costs more than the line between its neighbours."""
    size = cash.size
    gaps = np.abs(np.subtract.outer(cash, cash)) + 1e-300
    slopes = -np.subtract.outer(calls, calls) / gaps
    # For a run that ends with j and then k: its length, and the strike before j.
    lengths = np.triu(np.full((size, size), 2), 1)
    before = np.full((size, size), -1)
    for j in range(1, size - 1):
        into = slopes[:j, j] - slack / gaps[:j, j]
        out = slopes[j, j + 1 :] + slack / gaps[j, j + 1 :]
        longer = np.where(into[:, None] <= out, lengths[:j, j, None] + 1, 0)
        lengths[j, j + 1 :] = np.maximum(longer.max(axis=0), 2)
        before[j, j + 1 :] = np.where(longer.any(axis=0), longer.argmax(axis=0), -1)
    run = [int(place) for place in np.unravel_index(lengths.argmax(), lengths.shape)]
    while before[run[0], run[1]] >= 0:
        run.insert(0, int(before[run[0], run[1]]))
    return run


def _above_later(chain: Chain, calls: Floats, sound: Flags, slack: float) -> Flags:
    """Calls are convex in the strike, so the line between two of a later expiry bounds them."""
    strike = chain.cash / chain.asset
    share = calls / chain.asset
    above = np.zeros(calls.size, dtype=bool)
    for group in np.unique((chain.days * chain.sign)[sound]):
        rows = np.flatnonzero(sound & (chain.days * chain.sign == group))
        rows = rows[np.argsort(strike[rows], kind="stable")]
        bound = np.interp(strike, strike[rows], share[rows], left=np.inf, right=np.inf)
        earlier = (chain.days < abs(group)) & (chain.sign * group > 0)
        above |= sound & earlier & (calls > bound * chain.asset + slack)
    return above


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
    butterfly: bool = False,
    calendar: bool = False,
    tolerance: float = 0.0,
) -> pd.Series:
    """Flag the quotes of European options that would allow a riskless profit.

    The bounds are the present values of exercise and of the asset (for a put, of the strike). Among
    the other quotes of one kind and expiry, the fewest are called out of order that leave every
    spread between two strikes worth from zero to its largest payoff.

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
    butterfly
        Whether to flag the fewest of the remaining quotes that leave prices convex in the strike.
    calendar
        Whether to flag a quote that costs more than one of its kind with a later expiry, at the
        same share of the forward. Between that expiry's strikes the bound is a straight line.
    tolerance
        The profit that is let pass, in the units of the prices, such as one tick.

    Returns
    -------
    pandas.Series
        For each quote "", "below bound", "above bound", "out of order", "butterfly" or "calendar",
        indexed by strike.
    """
    chain = make_chain(spot, strikes, days, rate, kind, dividend_yield, days_a_year)
    quoted = chain.each("prices", prices)
    slack = 1e-9 * spot + tolerance
    if not 0 <= tolerance < np.inf:
        raise ValueError(f"tolerance must be 0 or more; got {tolerance!r}.")
    if not np.isfinite(quoted).all():
        raise ValueError("prices must all be finite.")
    flags = np.full(quoted.size, "out of order", dtype=object)
    below = quoted < chain.lowest - slack
    above = quoted > chain.highest + slack
    flags[below] = "below bound"
    flags[above] = "above bound"
    calls = quoted + (chain.sign < 0) * (chain.asset - chain.cash)
    for group in np.unique(chain.days * chain.sign):
        rows = np.flatnonzero((chain.days * chain.sign == group) & ~below & ~above)
        rows = rows[np.argsort(chain.strikes[rows], kind="stable")]
        rows = rows[_most_that_agree(chain.cash[rows], calls[rows], slack)]
        if butterfly and rows.size > 2:
            flags[rows] = "butterfly"
            rows = rows[_most_convex(chain.cash[rows], calls[rows], slack)]
        flags[rows] = ""
    if calendar:
        flags[_above_later(chain, calls, flags == "", slack)] = "calendar"
    return pd.Series(flags, chain.index, dtype=str, name="flag")
