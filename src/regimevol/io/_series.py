"""Returns, volume changes and longer bars from a table of prices."""

import re

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Integers

_CALENDAR = {"daily": "D", "weekly": "W-SUN", "monthly": "M"}


def format_stamp(stamp: pd.Timestamp) -> str:
    return str(stamp).removesuffix(" 00:00:00")


def _ratios(prices: pd.DataFrame | pd.Series) -> pd.Series:
    if isinstance(prices, pd.DataFrame) and "close" not in prices:
        raise DataError("prices needs a column `close`; or pass the one column that holds them.")
    close = (prices["close"] if isinstance(prices, pd.DataFrame) else pd.Series(prices)).astype(
        float
    )
    bad = ~close.between(0, np.inf, inclusive="neither").to_numpy()
    if bad.any():
        i = int(bad.argmax())
        raise DataError(
            f"Row {i + 1} ({close.index[i]}): the price {close.iloc[i]} is not positive."
        )
    if isinstance(close.index, pd.DatetimeIndex) and not close.index.is_monotonic_increasing:
        raise DataError("prices must be in date order, oldest first. Use .sort_index().")
    return (close / close.shift()).iloc[1:].rename("returns")


def log_returns(prices: pd.DataFrame | pd.Series) -> pd.Series:
    """log(close / previous close), as decimals, dated by the later close."""
    return _ratios(prices).transform(np.log)


def simple_returns(prices: pd.DataFrame | pd.Series) -> pd.Series:
    """close / previous close - 1, as decimals, dated by the later close."""
    return _ratios(prices) - 1


def log_volume_changes(prices: pd.DataFrame) -> pd.Series:
    """The change in log volume, dated like the returns; NaN next to a zero or missing volume."""
    if "volume" not in prices:
        raise DataError("prices has no column `volume`.")
    volume = prices["volume"].where(prices["volume"] > 0)
    return volume.transform(np.log).diff().iloc[1:].rename("log_volume_change")


def resample_prices(prices: pd.DataFrame, rule: str) -> pd.DataFrame:
    """The last close and the total volume of each bar. No bar is made up for an empty period.

    `rule` is "daily", "weekly" (Monday to Sunday) or "monthly", which date a bar by its last
    trading day; or a length such as "30s", "5min" or "1h", which stamps a bar with its end.
    """
    index = pd.DatetimeIndex(prices.index)
    if rule in _CALENDAR:
        days = pd.Series(index.normalize())
        periods = index.tz_localize(None).to_period(_CALENDAR[rule])
        ends = pd.DatetimeIndex(days.groupby(periods).transform("max"))
    elif re.fullmatch(r"[1-9]\d{0,4}(s|min|h)", rule):
        ends = index.ceil(rule)
    else:
        raise DataError(f"resample must be daily, weekly, monthly or such as 5min; got {rule!r}.")
    groups = prices.groupby(ends.rename("date"))
    bars = groups[["close"]].last()
    return bars.assign(volume=groups["volume"].sum(skipna=False)) if "volume" in prices else bars


def trading_days(calendar: pd.Index, after: pd.Series, until: pd.Series) -> Integers:
    """The days of `calendar` in each span. Beyond its two ends, every weekday counts."""
    days = np.unique(
        pd.DatetimeIndex(calendar).tz_localize(None).to_numpy().astype("datetime64[D]")
    )
    starts, ends = (dates.to_numpy().astype("datetime64[D]") + 1 for dates in (after, until))
    counts: Integers = np.busday_count(starts, ends)
    if days.size:
        starts, ends = (np.clip(dates, days[0], days[-1] + 1) for dates in (starts, ends))
        counts += (
            days.searchsorted(ends) - days.searchsorted(starts) - np.busday_count(starts, ends)
        )
    return counts


def spacing(prices: pd.DataFrame) -> str:
    """How far apart the rows mostly are: intraday, daily, weekly, monthly or sparse."""
    steps = np.diff(prices.index.to_numpy()) / np.timedelta64(1, "D")
    days = np.median(steps) if steps.size else 1.0
    limits = {"intraday": 0.9, "daily": 4.0, "weekly": 10.0, "monthly": 45.0}
    return next((name for name, limit in limits.items() if days <= limit), "sparse")


def extent(prices: pd.DataFrame) -> str:
    """One sentence on how many closes there are, and of when."""
    first, last = map(format_stamp, prices.index[[0, -1]])
    volume = "with volume" if "volume" in prices else "no volume"
    return f"{len(prices):,} {spacing(prices)} closes from {first} to {last}, {volume}."
