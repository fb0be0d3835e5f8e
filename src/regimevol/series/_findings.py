"""What looks wrong in a price series. Nothing here changes the data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from regimevol._calendar import RARE, WEEKDAYS, Calendar
from regimevol.series._returns import format_stamp, log_returns

_TICK_SIZE = 8.0  # typical moves, for a spike that the next bar undoes
_TICK_FLOOR = 0.03
_LARGE_MOVE = np.log(1.44)  # just short of a 3:2 split
_SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000])
_ZERO_RUN = 5
_ZERO_SHARE = 0.05
_GAP_DAYS = {"intraday": 7, "daily": 7, "weekly": 18, "monthly": 55}
_EXAMPLES = 4


def _finding(kind: str, cases: list[str], advice: str = "") -> Iterator[str]:
    if cases:
        more = f"; and {len(cases) - _EXAMPLES:,} more" if len(cases) > _EXAMPLES else ""
        yield f"{kind}: {'; '.join(cases[:_EXAMPLES])}{more}. {advice}".strip()


def _move(log_return: float) -> str:
    """As the change in the price, over the price before."""
    change = np.expm1(log_return)
    return f"{change:+,.0%}" if change >= 1 else f"{change:+.{1 if change > -0.999 else 3}%}"


def _jumps(returns: pd.Series) -> Iterator[str]:
    size = returns.abs()
    typical = 1.48 * size[size > 0].rolling(61, center=True, min_periods=5).median()
    limit = (_TICK_SIZE * typical.reindex(returns.index)).clip(lower=_TICK_FLOOR)
    after = returns.shift(-1)
    spike = (size > limit) & ((returns + after).abs() < 0.25 * size)
    ticks = [
        f"{format_stamp(returns.index[i])} ({_move(returns.iloc[i])}, then {_move(after.iloc[i])})"
        for i in np.flatnonzero(spike).tolist()
    ]
    yield from _finding("Suspected bad tick", ticks, "The option `exclude` leaves a day out.")

    splits, moves = [], []
    lasting = (size > _LARGE_MOVE) & ~spike & ~spike.shift(fill_value=False)
    for i in np.flatnonzero(lasting).tolist():
        misses = np.abs(size.iloc[i] - np.log(_SPLIT_RATIOS))
        day, change = format_stamp(returns.index[i]), returns.iloc[i]
        if misses.min() < min(0.1 * size.iloc[i], 0.1):
            verb = "divided" if change < 0 else "multiplied"
            splits.append(f"{day} (price {verb} by about {_SPLIT_RATIOS[misses.argmin()]:g})")
        else:
            moves.append(f"{day} ({_move(change)})")
    yield from _finding("Suspected split", splits, "Use prices adjusted for splits.")
    yield from _finding("Extreme move", moves, "Check it against another source.")


def _calendar(index: pd.DatetimeIndex, calendar: Calendar) -> Iterator[str]:
    days = np.asarray((index[1:] - index[:-1]).days)
    wide = np.flatnonzero(days > _GAP_DAYS.get(calendar.spacing, np.inf))
    gaps = [
        f"{days[i]} days to {format_stamp(index[i + 1])}"
        for i in wide[np.argsort(-days[wide], kind="stable")]
    ]
    yield from _finding("Gap", gaps, "The return across a gap counts as one period.")
    each = index.normalize()
    if calendar.spacing != "intraday":
        repeated = list(map(format_stamp, each[each.duplicated()].unique()))
        advice = "Each counts as a whole period. The option `resample` keeps a day's last."
        yield from _finding("Several rows in a day", repeated, advice)
    # A market may have had another weekend before; only a stray row is odd.
    dates = each.unique()
    closed = dates[~dates.day_of_week.isin(calendar.week)]
    if calendar.has_days and (calendar.week_given or len(closed) < RARE * len(dates)):
        advice = "" if calendar.week == WEEKDAYS else f"This market trades {calendar.week_text}."
        yield from _finding("Weekend row", [format_stamp(day) for day in closed], advice)


def _bars(prices: pd.DataFrame) -> Iterator[str]:
    ends = prices[["open", "close"]]
    outside = (prices["high"] < ends.max(axis=1) * (1 - 1e-6)) | (
        prices["low"] > ends.min(axis=1) * (1 + 1e-6)
    )
    yield from _finding(
        "Open or close outside the high and low", list(map(format_stamp, prices.index[outside]))
    )


def _zeros(returns: pd.Series) -> Iterator[str]:
    zero = (returns == 0).to_numpy()
    edges = np.flatnonzero(np.diff(zero, prepend=False, append=False))
    runs = sorted(zip(edges[1::2] - edges[::2], edges[::2], strict=True), key=lambda run: -run[0])
    long = [f"{n} from {format_stamp(returns.index[i])}" for n, i in runs if n >= _ZERO_RUN]
    yield from _finding("Run of zero returns", long, "The price may be stale.")
    if zero.mean() >= _ZERO_SHARE:
        yield (
            f"Many zero returns: {zero.mean():.0%} of the returns are exactly zero, which can "
            "distort fits that assume a continuous distribution, GED fits most of all."
        )


def find_problems(prices: pd.DataFrame, calendar: Calendar) -> list[str]:
    if len(prices) < 2:
        return []
    returns, index = log_returns(prices), prices.index
    findings = list(_jumps(returns))
    if isinstance(index, pd.DatetimeIndex):
        findings += _calendar(index, calendar)
    else:
        findings.append("No dates: the rows are taken to be oldest first, and one period apart.")
    findings += [*_zeros(returns), *(_bars(prices) if "high" in prices else ())]
    if "volume" in prices and (unknown := ~(prices["volume"] > 0)).any():
        first = format_stamp(index[unknown.to_numpy()][0])
        detail = (
            f"{unknown.sum():,} row(s), first on {first}. No change in log volume is defined there."
        )
        findings.append(f"Zero or missing volume: {detail}")
    return findings
