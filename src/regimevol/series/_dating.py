"""Faults that the dates themselves prove, so that they can be mended without asking."""

from itertools import product

import numpy as np
import pandas as pd

from regimevol._types import Flags

_FEWEST = 15  # dates
_FRIDAY = 4
_SATURDAY = 5
_SUNDAY = 6
_WEEKENDS = ((_SATURDAY, _SUNDAY), (_FRIDAY, _SATURDAY), (_SUNDAY,), (_SATURDAY,), (_FRIDAY,))
_FILLED = 0.2  # of a usual move, within which a made-up close is given by its neighbours


def day_and_month_exchanged(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Where the day is 12 or less, which is where a spreadsheet can take it for the month."""
    times = stamps.to_numpy()
    year, month, day = (times.astype(f"datetime64[{unit}]") for unit in "YMD")
    # Both count from 0.
    month_of_year = (month - year).astype(np.int64)
    day_of_month = (day - month).astype(np.int64)
    new_month = year + day_of_month.astype("timedelta64[M]")
    exchanged = new_month + month_of_year.astype("timedelta64[D]") + (times - day)
    return pd.DatetimeIndex(np.where(day_of_month < 12, exchanged, times))


def _turns(days: pd.DatetimeIndex) -> int:
    """How often the dates go against their main direction."""
    steps = np.diff(days.asi8)
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def evidence_of_exchange(stamps: pd.DatetimeIndex) -> str | None:
    """What shows that a spreadsheet has exchanged day and month; `stamps` are in file order."""
    days = stamps.normalize().unique()
    if len(days) < _FEWEST:
        return None
    exchanged = day_and_month_exchanged(days)
    if 4 * _turns(exchanged) < _turns(days):
        return "the rows are then in order"
    if (days.month == 1).all() and (days.day <= 12).all() and (days.day_of_week > _FRIDAY).any():
        return "they are then the first days of months"
    # The rows may have been sorted since. The days after the 12th still show the trading week.
    safe = days.day > 12
    week = days[safe].day_of_week.unique()
    if min(safe.sum(), (~safe).sum()) >= _FEWEST:
        closed_before = 1 - days[~safe].day_of_week.isin(week).mean()
        closed_after = 1 - exchanged[~safe].day_of_week.isin(week).mean()
        if closed_before > 0.1 and closed_after < closed_before / 10:
            return "they then fall on trading days"
    return None


def evenings_before(stamps: pd.DatetimeIndex, in_utc: bool) -> Flags:
    """The daily rows that stand for a local midnight, which is the evening before in UTC.

    Without a zone, an afternoon may be the close of a market that trades on Sundays.
    """
    none = np.zeros(len(stamps), dtype=bool)
    clocks = (stamps - stamps.normalize()).unique() / pd.Timedelta(hours=1)
    if len(clocks) > 3:  # winter, summer, and perhaps a change of zone
        return none
    late: Flags = np.asarray(stamps.hour >= (11 if in_utc else 18))
    days = (stamps.normalize() + pd.to_timedelta(late.astype(int), "D")).unique()
    if len(days) < stamps.nunique() or not stamps[~late].is_normalized:
        return none
    is_summer_time = sorted(clocks) == [0, 23]
    if is_summer_time or set(stamps[late].day_of_week) == {_SUNDAY, 0, 1, 2, 3}:
        return late
    return none


def filled_weekdays(close: pd.Series) -> tuple[int, ...]:
    """The days of a weekend whose closes only repeat, or interpolate, those of trading days."""
    weekdays = pd.DatetimeIndex(close.index).day_of_week
    counts = np.bincount(weekdays, minlength=7)
    if counts[_SATURDAY:].max() < 5 or 2 * len(close) < (close.index[-1] - close.index[0]).days:
        return ()
    before = close.shift(1)
    after = close.shift(-1)
    misses = [(close / made_up - 1).abs() for made_up in (before, after, (before + after) / 2)]
    for weekend, miss in product(_WEEKENDS, misses):
        limit = _FILLED * miss[weekdays.isin([1, 2])].median()
        if all(counts[day] >= 5 and miss[weekdays == day].quantile(0.9) < limit for day in weekend):
            return tuple(weekend)
    return ()
