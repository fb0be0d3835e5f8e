"""A file of European option quotes, one to a row."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from regimevol._errors import DataError, DataWarning
from regimevol.io._dates import parse_stamps
from regimevol.io._layout import listing
from regimevol.io._numbers import decimal_mark, parse_numbers
from regimevol.io._options import Options, remedy
from regimevol.io._series import trading_days
from regimevol.io._sheet import Sheet, read_sheet
from regimevol.io._vocabulary import header_key

# Headers in order of preference, in lower case without spaces or punctuation.
_HEADERS = {
    "quote_date": ("quotedate", "date", "tradedate"),
    "expiry": ("expiry", "expiration", "expirydate", "expirationdate", "maturity"),
    "trading_days": ("tradingdays",),
    "type": ("type", "kind", "optiontype", "callput", "putcall"),
    "strike": ("strike", "strikeprice"),
    "price": ("price", "mid", "close", "last", "lastprice"),
    "bid": ("bid",),
    "ask": ("ask",),
    "underlying": ("underlying", "spot", "underlyingprice", "underlyingvalue"),
    "volume": ("volume",),
    "contracts": ("noofcontracts",),  # NSE India's volume
    "symbol": ("series", "symbol", "ticker"),
}
_NUMBERS = ("trading_days", "strike", "price", "bid", "ask", "underlying", "volume", "contracts")
_KINDS = dict.fromkeys(("call", "c", "ce"), "call") | dict.fromkeys(("put", "p", "pe"), "put")
_COLUMNS = ["quote_date", "expiry", "days", "kind", "strike", "price", "underlying", "volume"]


def _is_complete(roles: set[str]) -> bool:
    dated = {"quote_date", "type", "strike"} <= roles and bool({"expiry", "trading_days"} & roles)
    return dated and ("price" in roles or {"bid", "ask"} <= roles)


def _cells(sheet: Sheet) -> pd.DataFrame:
    """The text below the header, with a column for each role and the line numbers as index."""
    for top, header in enumerate(sheet.rows[:50]):
        keys = [header_key(name) for name in header]
        known = {role: [key for key in names if key in keys] for role, names in _HEADERS.items()}
        places = {role: keys.index(names[0]) for role, names in known.items() if names}
        if _is_complete(set(places)):
            # Files joined end to end repeat their header.
            body = [i for i in range(top + 1, len(sheet.rows)) if sheet.rows[i] != header]
            rows, lines = [sheet.rows[i] for i in body], [sheet.lines[i] for i in body]
            break
    else:
        raise sheet.error(
            sheet.lines[0],
            "a quote file needs the columns quote_date, type, strike, price (or bid and ask), and "
            f"expiry or trading_days. This has {listing(sheet.rows[0])}.",
        )
    if repeated := [header[j] for j in places.values() if keys.count(keys[j]) > 1]:
        raise sheet.error(sheet.lines[top], f"several columns are called {repeated[0]!r}.")
    for row, line in zip(rows, lines, strict=True):
        if "".join(row[len(header) :]).strip() or len(row) <= max(places.values()):
            raise sheet.error(line, f"has {len(row)} cells where {len(header)} are expected.")
    if not rows:
        raise DataError(f"{sheet.name}: has a header but no quotes.")
    return pd.DataFrame({r: [row[j].strip() for row in rows] for r, j in places.items()}, lines)


def _refuse(sheet: Sheet, faulty: pd.Series, cause: str) -> None:
    if faulty.any():
        raise sheet.error(faulty.index[faulty][0], cause)


def _one_symbol(sheet: Sheet, cells: pd.DataFrame, symbol: str | None) -> pd.DataFrame:
    symbols = cells.get("symbol", pd.Series("", cells.index))
    present = listing(sorted(set(symbols)))
    if symbol is None:
        cause = f"the file holds several symbols: {present}. " + remedy("symbol", "NAME")
        _refuse(sheet, symbols != symbols.iloc[0], cause)
        return cells
    if symbol not in set(symbols):
        raise DataError(f"{sheet.name}: no row has the symbol {symbol!r}. It has {present}.")
    return cells[symbols == symbol]


def _values(
    sheet: Sheet, cells: pd.DataFrame, options: Options, calendar: pd.Index
) -> pd.DataFrame:
    lines, numeric = cells.index.tolist(), [role for role in _NUMBERS if role in cells]
    evidence = (pair for role in numeric for pair in zip(lines, cells[role], strict=True))
    decimal = options.decimal or decimal_mark(sheet, evidence)
    quotes = pd.DataFrame(np.nan, cells.index, list(_NUMBERS)).assign(
        expiry=np.datetime64("NaT", "us")
    )
    for role in numeric:
        quotes[role] = parse_numbers(sheet, cells[role].tolist(), lines, decimal, role, "")
    # Both columns of dates count as evidence on the order of day and month.
    dated = [role for role in ("quote_date", "expiry") if role in cells]
    texts = [text for role in dated for text in cells[role]]
    stamps = parse_stamps(sheet, texts, lines * len(dated), options.date_order)[0].normalize()
    for role, days in zip(dated, np.split(stamps.to_numpy(), len(dated)), strict=True):
        quotes[role] = days
    quotes["kind"] = cells["type"].str.lower().map(_KINDS)
    quotes["days"] = quotes["trading_days"]
    if "trading_days" not in cells:
        quotes["days"] = trading_days(calendar, quotes["quote_date"], quotes["expiry"])
    if "contracts" in cells:
        quotes["volume"] = quotes["contracts"] = quotes["contracts"].fillna(0.0)
    return quotes


def _checked(sheet: Sheet, options: Options, calendar: pd.Index) -> pd.DataFrame:
    cells = _one_symbol(sheet, _cells(sheet), options.symbol)
    quotes = _values(sheet, cells, options, calendar)
    if "price" not in cells:
        _refuse(sheet, (quotes["bid"] > quotes["ask"]) & (quotes["ask"] > 0), "bid is above ask.")
        quotes["price"] = ((quotes["bid"] + quotes["ask"]) / 2).where(quotes["ask"] > 0)
    _refuse(sheet, quotes["kind"].isna(), "the type must be call or put (or C, P, CE, PE).")
    _refuse(sheet, ~(quotes["strike"] > 0), "the strike must be a positive number.")
    _refuse(sheet, (quotes[["price", "bid"]] < 0).any(axis=1), "the price is negative.")
    _refuse(sheet, quotes["underlying"] <= 0, "the underlying's price must be positive.")
    _refuse(sheet, quotes["expiry"] < quotes["quote_date"], "the expiry is before the quote date.")
    whole = (quotes["days"] >= 0) & (quotes["days"] % 1 == 0)
    _refuse(sheet, ~whole, "trading_days must be a whole number, 0 or more.")
    return quotes


def _usable(name: str, quotes: pd.DataFrame, left_out: list[str]) -> pd.DataFrame:
    faults = {
        "no price": ~(quotes["price"] > 0),
        "no day to run": quotes["days"] == 0,
        # On a day without trades, NSE India repeats the close of the last day with one.
        "no trade that day": quotes["contracts"] == 0,
    }
    kept = pd.Series(True, quotes.index)
    for why, faulty in faults.items():
        if (dropped := kept & faulty).any():
            count, first = dropped.sum(), dropped.idxmax()
            left_out.append(f"{name}: {count:,} quote(s) with {why} left out, first row {first}.")
        kept &= ~faulty
    return quotes.loc[kept, _COLUMNS].astype({"days": int})


def read_quote_files(
    folder: Path, names: Sequence[str], options: Options, calendar: pd.Index | None
) -> tuple[pd.DataFrame, list[str]]:
    """The usable quotes, and sentences on those left out."""
    parts, seen = [], []
    left_out: list[str] = []
    for name in names:
        sheet = read_sheet(folder / name, name, options)
        quotes = _checked(sheet, options, pd.DatetimeIndex([]) if calendar is None else calendar)
        seen.append(quotes[["quote_date", "expiry", "days", "kind", "strike"]])
        repeats = pd.concat(seen).duplicated().tail(len(quotes))
        _refuse(sheet, repeats, "repeats an earlier row's date, expiry, type and strike. Keep one.")
        parts.append(_usable(name, quotes, left_out))
    if not any(map(len, parts)):
        files = ", ".join(names) or "No file was given"
        raise DataError(f"{files}: no quote has both a price and a day left to run.")
    order = ["quote_date", "days", "kind", "strike"]
    return pd.concat(parts).sort_values(order, ignore_index=True), left_out


def read_quotes(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    symbol: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    calendar: pd.Index | None = None,
) -> pd.DataFrame:
    """Option quotes as quote_date, expiry, days, kind, strike, price, underlying and volume.

    `path` is a file or a list of files. `days` is the file's trading_days, or else counts the dates
    of `calendar` (such as the index of the daily closes) and the weekdays beyond it. Without a
    price column, the price is halfway from bid to ask. Quotes left out raise a `DataWarning`.
    """
    options = Options(symbol=symbol, date_order=date_order, decimal=decimal, encoding=encoding)
    names = [str(one) for one in ([path] if isinstance(path, str | PathLike) else path)]
    quotes, left_out = read_quote_files(Path(), names, options, calendar)
    for sentence in left_out:
        warnings.warn(sentence, DataWarning, stacklevel=2)
    return quotes
