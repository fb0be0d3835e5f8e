"""Files of returns: whether they are simple or log, and decimal or percent."""

import re

import numpy as np
import pandas as pd

from regimevol._calendar import infer_calendar
from regimevol._types import Floats
from regimevol.io._vendors import DECLARES_PERCENT
from regimevol.io._vocabulary import header_key
from regimevol.io.table._bounds import Table
from regimevol.series._account import Account
from regimevol.series._settings import remedy, returns_remedy

_LEAST, _MOST = 0.01, 3.0  # annual volatilities, between which nearly every asset's lies

# As a word, or run into the next one. "Technology" and "Logitech" say nothing.
_LOG = re.compile(r"(?<![a-z])log(?![a-z])|logarithm|log(?:ret|rtn|rend|diff|chang)")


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
    sheet = table.sheet
    line = table.lines[0]
    form = asked.partition("-")[0] if asked else _form(header)
    stated = _says_percent(table, header)
    periods = infer_calendar(stamps).periods_a_year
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
    values = values / 100 if percent else values
    unit = "percent" if percent else "decimals"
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
