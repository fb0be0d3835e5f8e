"""A file of European option quotes, one to a row."""

import warnings
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from regimevol._errors import DataError, DataWarning
from regimevol.io._dates import parse_stamps
from regimevol.io._layout import header_key, listing
from regimevol.io._numbers import decimal_mark, parse_numbers
from regimevol.io._options import Options, remedy
from regimevol.io._sheet import Sheet, read_sheet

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
    "symbol": ("series", "symbol", "ticker"),
}
_NUMBERS = ("trading_days", "strike", "price", "bid", "ask", "underlying", "volume")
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
            rows, lines = sheet.rows[top + 1 :], sheet.lines[top + 1 :]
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


def _values(sheet: Sheet, cells: pd.DataFrame, options: Options) -> pd.DataFrame:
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
        first, last = (quotes[role].to_numpy().astype("datetime64[D]") + 1 for role in dated)
        quotes["days"] = np.busday_count(first, last)
    return quotes


def read_quote_file(path: Path, name: str, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """The usable quotes, and sentences on those left out."""
    sheet = read_sheet(path, name, options.encoding)
    cells = _one_symbol(sheet, _cells(sheet), options.symbol)
    quotes = _values(sheet, cells, options)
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
    repeats = quotes.duplicated(["quote_date", "expiry", "days", "kind", "strike"])
    _refuse(sheet, repeats, "repeats an earlier row's date, expiry, type and strike. Keep one.")

    left_out, priced = [], quotes["price"] > 0
    for dropped, why in ((~priced, "no price"), (priced & (quotes["days"] == 0), "no day to run")):
        if dropped.any():
            count, first = dropped.sum(), dropped.idxmax()
            left_out.append(f"{name}: {count:,} quote(s) with {why} left out, first row {first}.")
    usable = quotes.loc[priced & (quotes["days"] > 0), _COLUMNS].astype({"days": int})
    if usable.empty:
        raise DataError(f"{name}: no quote has both a price and a day left to run.")
    return usable.sort_values(["quote_date", "days", "kind", "strike"], ignore_index=True), left_out


def read_quotes(
    path: str | PathLike[str],
    *,
    symbol: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Option quotes as quote_date, expiry, days, kind, strike, price, underlying and volume.

    `days` is the file's trading_days, or else the weekdays up to the expiry. Without a price
    column, the price is halfway from bid to ask. Quotes that are left out raise a `DataWarning`.
    """
    options = Options(symbol=symbol, date_order=date_order, decimal=decimal, encoding=encoding)
    quotes, left_out = read_quote_file(Path(path), str(path), options)
    for sentence in left_out:
        warnings.warn(sentence, DataWarning, stacklevel=2)
    return quotes
