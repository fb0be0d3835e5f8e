"""The time step of a series, and its breaks in trading, as its timestamps show them."""

from dataclasses import dataclass

import pandas as pd

from regimevol._errors import DataError
from regimevol.io._series import spacing

_BREAK, _BREAK_STEPS = pd.Timedelta(minutes=30), 3
_WEEKENDS = 0.2  # the share of days, above which a market trades all week


@dataclass(frozen=True, eq=False, kw_only=True)
class Timing:
    """`step` is the usual time between rows, and `dt` what one row counts for, in years.

    `after_break` marks the returns that span a break in intraday trading, and `overnight` those
    among them that also span midnight.
    """

    step: pd.Timedelta
    dt: float
    bars_a_day: float
    after_break: pd.Series
    overnight: pd.Series

    @property
    def intraday(self) -> bool:
        return self.bars_a_day > 1


def infer_timing(prices: pd.DataFrame | pd.Series, days_a_year: float = 252) -> Timing:
    """An intraday row counts for its share of the median day's rows.

    A break is a gap of over 30 minutes and over three steps. A market that trades all week has 365
    days a year.
    """
    index = prices.index
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        raise DataError("prices must have at least two rows, with their times as the index.")
    if not (index.is_monotonic_increasing and index.is_unique):
        raise DataError("prices must be in time order, oldest first, with no time repeated.")
    gaps, days = pd.Series(index[1:] - index[:-1], index[1:]), index.normalize()
    step, kind = pd.Timedelta(gaps.median()), spacing(pd.DataFrame(index=index))
    if (days.unique().day_of_week >= 5).mean() > _WEEKENDS:
        days_a_year = 365
    bars = float(days.value_counts().median()) if kind == "intraday" else 1.0
    periods = {"intraday": days_a_year * bars, "daily": days_a_year, "weekly": 52, "monthly": 12}
    after_break = (gaps > max(_BREAK, _BREAK_STEPS * step)) & (kind == "intraday")
    return Timing(
        step=step,
        dt=1 / periods[kind] if kind in periods else step / pd.Timedelta(days=365.25),
        bars_a_day=bars,
        after_break=after_break.rename("after_break"),
        overnight=(after_break & (days[1:] != days[:-1])).rename("overnight"),
    )
