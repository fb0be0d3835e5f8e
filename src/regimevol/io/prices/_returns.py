"""Files of returns, which become an index of prices that has those very returns."""

import re

import numpy as np
import pandas as pd

from regimevol._calendar import Calendar, infer_calendar
from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.io._options import Options, remedy
from regimevol.io._stages import Account
from regimevol.io._vendors import DECLARES_PERCENT
from regimevol.io._vocabulary import header_key
from regimevol.io.table._bounds import Table

_LEAST, _MOST = 0.01, 3.0  # annual volatilities, between which nearly every asset's lies

# As a word, or run into the next one. "Technology" and "Logitech" say nothing.
_LOG = re.compile(r"(?<![a-z])log(?![a-z])|logarithm|log(?:ret|rtn|rend|diff|chang)")


def returns_remedy() -> str:
    return remedy("returns", "simple", "log", "simple-percent", "log-percent")


def _form(header: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()
    return "log" if _LOG.search(words) else "simple" if "simple" in words else None


def _says_percent(table: Table, header: str) -> bool:
    titles = (" ".join(row) for row in table.titles)
    named = "%" in header or (
        "percent" in header_key(header) and "change" not in header_key(header)
    )
    return named or any(map(DECLARES_PERCENT.search, titles))


def as_log_returns(
    table: Table,
    header: str,
    values: Floats,
    marked: bool,
    stamps: pd.Index,
    asked: str | None,
    account: Account,
) -> Floats:
    """A % sign in the cells is `marked`, and settles the unit. One in the header must agree with
    the size of the values, as a spreadsheet keeps fractions under such a header."""
    sheet, line = table.sheet, table.lines[0]
    form = asked.partition("-")[0] if asked else _form(header)
    stated, periods = _says_percent(table, header), infer_calendar(stamps).periods_a_year
    known = values[~np.isnan(values)]
    size = float(np.sqrt(periods * np.mean(known**2))) if known.size >= 10 else np.nan
    if form is None or not (asked or marked or stated):
        cause = f"{header!r} holds returns, which may be simple or log, decimal or percent. "
        raise sheet.error(line, cause + returns_remedy())
    settled = marked or "percent" in (asked or "")
    percent = settled or (stated and not size / 100 < _LEAST)
    if not (asked or percent):
        raise sheet.error(
            line,
            f"{header!r} says percent, but values such as {known[0]:.3g} then have a volatility of "
            f"only {size / 100:.2%} a year, and may be decimals. "
            + remedy("returns", form, f"{form}-percent"),
        )
    values, unit = values / 100 if percent else values, "percent" if percent else "decimals"
    if form == "simple" and (values <= -1).any():
        i = int((values <= -1).argmax())
        cause = f"a simple return of {values[i]:.0%} leaves no price. It may be in percent. "
        raise sheet.error(
            table.lines[i], cause + returns_remedy() + " If it marks a gap, set `missing`."
        )
    volatility = size / 100 if percent else size
    if not marked and (
        volatility < _LEAST or volatility > _MOST or (percent and not settled and size < _MOST)
    ):
        account.warnings.append(
            f"{sheet.name}: read as {unit}, the returns have a volatility of {volatility:,.1%} "
            f"a year. If that is 100 times too {'low' if volatility < 1 else 'high'}, "
            "check `returns`."
        )
    account.notes.append(
        f"{sheet.name}: the returns ({form}{'-percent' * percent}) make an index "
        "that starts at 100."
    )
    account.of_returns = True
    return values if form == "log" else np.log1p(values)


def _before(dates: pd.DatetimeIndex, calendar: Calendar) -> pd.Timestamp:
    if calendar.spacing == "daily":
        return calendar.shifted(dates[:1], -1)[0] + (dates[0] - dates[0].normalize())
    step = pd.Timedelta(dates.to_series().diff().median())
    if step.days < 26:
        return dates[0] - step
    months = round(step.days / 30.44)
    return dates[0] - (
        pd.offsets.MonthEnd(months) if dates.is_month_end.all() else pd.DateOffset(months=months)
    )


def as_index(rows: pd.DataFrame, options: Options) -> pd.DataFrame:
    """From log returns in `close`, oldest first. The index is 100 one period before the first."""
    logs = rows["close"].cumsum()
    if (wild := logs.abs() > 200).any():
        row = rows[wild].iloc[0]
        raise DataError(
            f"{row['file']}, row {row['line']}: by here the returns multiply the price by over "
            f"exp(200), or divide it so. They may be prices, or in percent. {returns_remedy()}"
        )
    first: pd.Index = (
        rows.index[:1] - 1
        if not isinstance(rows.index, pd.DatetimeIndex)
        else pd.DatetimeIndex(
            [_before(rows.index, infer_calendar(rows.index, options.trading_week))], name="date"
        ).as_unit("us")
    )
    return pd.concat([pd.DataFrame({"close": 100.0}, first), rows.assign(close=100 * np.exp(logs))])
