"""Prices that are much rougher in date order than a market's would be."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from regimevol._types import Floats
from regimevol.series._dating import day_and_month_exchanged
from regimevol.series._returns import format_stamp
from regimevol.series._suspects import Suspect

_FEWEST = 60  # returns
_ROUGHER = 1.5  # times the mean size of a return
_LAGS = 20
_LEAST_VARIANCE_RATIO = 0.15  # 1 for a random walk, and 1 / _LAGS for noise around a level


def _roughness(log_prices: Floats) -> float:
    return float(np.abs(np.diff(log_prices)).mean())


def wrong_order(prices: pd.DataFrame) -> Iterator[Suspect]:
    """The prices are smooth in another order: with day and month exchanged, or by `line`."""
    index = prices.index
    if not isinstance(index, pd.DatetimeIndex) or len(index) <= _FEWEST:
        return
    log_prices = np.log(prices["close"].to_numpy())
    rough = _roughness(log_prices)
    orders = {
        "swap_day_month": np.argsort(day_and_month_exchanged(index).to_numpy(), kind="stable")
    }
    if "line" in prices:
        orders["line"] = np.argsort(prices["line"].to_numpy(), kind="stable")
    for name, order in orders.items():
        smooth = _roughness(log_prices[order])
        if rough <= _ROUGHER * smooth:
            continue
        jumps = np.flatnonzero(np.abs(np.diff(np.argsort(order))) > 1)
        stamp = index[jumps[0] + 1]
        detail = (
            f"first near {format_stamp(stamp)}; in date order the prices move "
            f"{rough / max(smooth, 1e-12):.2g} times as much as"
        )
        if name == "line":
            kind = "Dates out of order"
            cause = "Some dates may be wrong. Correct them in the file."
            yield Suspect(kind, cause, f"{detail} in the file's order", stamp, jumps, {})
        else:
            kind = "Day and month exchanged"
            cause = "A spreadsheet does this to the dates up to the 12th of each month."
            detail += " with day and month exchanged"
            yield Suspect(kind, cause, detail, stamp, jumps, {name: "true"})
        return


def back_and_forth(returns: Floats, index: pd.Index) -> Iterator[Suspect]:
    """Nearly every large move is soon undone, so that none stands out from the others."""
    if len(returns) < 5 * _LAGS:
        return
    size = np.abs(returns)
    returns = np.where(size >= np.partition(size, -3)[-3], 0.0, returns)  # a few prove nothing
    if returns.std() < 0.03:
        return
    log_prices = np.cumsum(returns)
    long_returns = log_prices[_LAGS:] - log_prices[:-_LAGS]
    if long_returns.var() > _LEAST_VARIANCE_RATIO * _LAGS * returns.var():
        return
    stamp = index[int(size.argmax()) + 1]
    yield Suspect(
        "Prices that jump back and forth",
        "The rows may mix several series, or the column may not hold prices.",
        f"they move {returns.std():.0%} in a period but only {long_returns.std():.0%} in {_LAGS}, "
        f"and most on {format_stamp(stamp)}",
        stamp,
        np.arange(len(returns)),
        {},
    )
