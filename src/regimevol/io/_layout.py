"""Which rows of a sheet hold data, and which columns hold dates, prices, volumes and symbols."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from regimevol._errors import DataError
from regimevol.io._dates import is_clock, is_date
from regimevol.io._numbers import is_number, parse_number
from regimevol.io._options import Options, remedy
from regimevol.io._sheet import Sheet

# Headers in order of preference, in lower case without spaces or punctuation.
_HEADERS = {
    "date": ("date", "datetime", "timestamp", "tradedate", "observationdate", "day"),
    "time": ("time",),
    "price": (
        *("close", "closelast", "closeprice", "closingprice", "price", "dayprice", "last"),
        *("lastprice", "pxlast", "adjclose", "adjustedclose"),
    ),
    "rate": ("rate", "yield", "close", "price"),
    "volume": ("volume", "vol", "totalvolume", "sharestraded"),
    "symbol": ("symbol", "ticker", "code"),
}
_NOT_CLOSES = ("open", "high", "low", "change", "return", "returns")
_SUMMARIES = {"total", "sum", "average", "highest", "lowest"}
_OPTION_HEADERS = {"strike", "strikeprice"}
_MAX_TITLE_ROWS = 50


@dataclass(frozen=True)
class Layout:
    body: slice
    names: list[str]
    date: int
    time: int | None
    price: int
    volume: int | None
    symbol: int | None
    tickers_above: bool  # the symbol chose a column, so it does not choose rows
    notes: list[str]


def header_key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def listing(values: Sequence[str]) -> str:
    more = f" and {len(values) - 12} more" if len(values) > 12 else ""
    return ", ".join(repr(value[:40]) for value in values[:12]) + more


def _is_header(row: list[str]) -> bool:
    keys = set(map(header_key, row))
    return all(keys.intersection(_HEADERS[role]) for role in ("date", "price"))


def _first_data_row(sheet: Sheet) -> int:
    top = sheet.rows[:_MAX_TITLE_ROWS]
    # A title may hold a date and a number too, so start at a plain header if there is one.
    header = next((i for i, row in enumerate(top) if _is_header(row)), 0)
    for i, row in enumerate(top[header:], header):
        if any(map(is_date, row)) and len(row) > 1:
            others = [cell for cell in row if not is_date(cell)]
            if any(parse_number(cell, ".") is not None or is_number(cell) for cell in others):
                return i
    raise sheet.error(
        sheet.lines[min(1, len(sheet.lines) - 1)],
        "no row here or below has both a date and a price. Cells must be separated by commas, "
        "semicolons, tabs or bars, and dates look like 2020-12-31, 31/12/2020 or Dec 31, 2020.",
    )


def _header_row(sheet: Sheet, first: int) -> int | None:
    """The nearest row above the data that names a date or price column, or else could."""
    above = range(first - 1, -1, -1)
    for known in (_HEADERS["price"], _HEADERS["date"]):
        for i in above:
            if len(sheet.rows[i]) > 1 and set(known) & set(map(header_key, sheet.rows[i])):
                return i
    fits = first and len(sheet.rows[first - 1]) == len(sheet.rows[first])
    return first - 1 if fits and not any(map(is_number, sheet.rows[first - 1])) else None


def _guess_names(sheet: Sheet, first: int) -> list[str]:
    """Names for a file without a header: one price, or open, high, low and close."""
    row, sample = sheet.rows[first], sheet.rows[first : first + 200]
    names = [
        "date"
        if is_date(cell)
        else "time"
        if is_clock(cell)
        else ""
        if is_number(cell)
        else "symbol"
        for cell in row
    ]
    names = [name if name not in names[:j] else "" for j, name in enumerate(names)]
    numeric = [j for j, cell in enumerate(row) if is_number(cell) and not names[j]]

    def is_bar(cells: list[str]) -> bool:
        values = [parse_number(cells[j], ".") if j < len(cells) else None for j in numeric[:4]]
        known = [value for value in values if value is not None]
        return len(known) == 4 and known[1] == max(known) and known[2] == min(known)

    if len(numeric) == 1:
        names[numeric[0]] = "close"
    elif len(numeric) >= 4 and all(map(is_bar, sample)):
        for j, name in zip(numeric, ("open", "high", "low", "close"), strict=False):
            names[j] = name
    else:
        raise sheet.error(
            sheet.lines[first],
            "the file has no header, and its columns are not plain from their values. "
            + remedy("columns", "[date, close, volume]"),
        )
    return [name or "unused" for name in names]


def _find(sheet: Sheet, line: int, names: list[str], role: str, asked: str | None) -> int | None:
    keys = [header_key(name) for name in names]
    if asked is not None and names.count(asked) == 1:
        return names.index(asked)
    for wanted in _HEADERS[role] if asked is None else (header_key(asked),):
        if keys.count(wanted) > 1:
            raise sheet.error(
                line,
                f"several columns are called {names[keys.index(wanted)]!r}. "
                "Give them different names. " + remedy("columns", "[date, close, other]"),
            )
        if wanted in keys:
            return keys.index(wanted)
    if asked is not None:
        raise sheet.error(line, f"there is no column {asked!r}. The columns: {listing(names)}.")
    return None


def _one_ticker(
    sheet: Sheet, line: int, names: list[str], tickers: list[str], symbol: str | None
) -> list[str]:
    """Blank the names of other tickers' columns, in yfinance's layout of three header rows."""
    present = sorted(set(tickers[1:]) - {""})
    if symbol not in present and (symbol is not None or len(present) > 1):
        raise sheet.error(line, f"the symbols are {listing(present)}. " + remedy("symbol", "NAME"))
    kept = zip(names[1:], tickers[1:], strict=False)
    return ["Date", *(name if symbol in (None, ticker) else "" for name, ticker in kept)]


def _body(sheet: Sheet, first: int, date: int, price: int) -> slice:
    """The data rows: a footer has no date, and no price unless it is a total."""
    last = len(sheet.rows)
    while last > first + 1:
        cells = sheet.rows[last - 1] + [""] * max(date, price)
        summary = header_key(cells[date]) in _SUMMARIES
        if is_date(cells[date]) or (is_number(cells[price]) and not summary):
            break
        last -= 1
    return slice(first, last)


def find_layout(sheet: Sheet, options: Options, noun: str) -> Layout:
    first = _first_data_row(sheet)
    header = _header_row(sheet, first)
    line, notes, tickers_above = sheet.lines[first if header is None else header], [], False
    if options.columns is not None:
        names = list(options.columns)
        names += ["unused"] * (len(sheet.rows[first]) - len(names))
    elif header is None:
        names = _guess_names(sheet, first)
        notes.append(f"There is no header; the columns were taken as {', '.join(names)}.")
    else:
        names = [name.strip() for name in sheet.rows[header]]
    if header is not None:
        below = [cell.strip() for cell in sheet.rows[header + 1]]
        if header + 1 < first and header_key(below[0]) == "ticker" and options.columns is None:
            names, tickers_above = _one_ticker(sheet, line + 1, names, below, options.symbol), True
        # Under the header, a row with a number or a date is data, even if the rest is unreadable.
        under = ((i, cell) for i in range(header + 1, first) for cell in sheet.rows[i])
        first = next((i for i, cell in under if is_number(cell) or is_date(cell)), first)
    if _OPTION_HEADERS & set(map(header_key, names)):
        raise sheet.error(
            line, "has a strike column, so it holds option quotes, not a price series."
        )

    row = sheet.rows[first]
    date = _find(sheet, line, names, "date", options.date_column)
    if date is None:
        dated = [j for j, cell in enumerate(row[: len(names)]) if is_date(cell)]
        if len(dated) != 1:
            cause = f"none of {listing(names)} is plainly the date. "
            raise sheet.error(line, cause + remedy("date_column", "NAME"))
        date = dated[0]
    time = _find(sheet, line, names, "time", None)
    volume = _find(sheet, line, names, "volume", options.volume_column) if options.volume else None
    symbol = _find(sheet, line, names, "symbol", options.symbol_column)
    price = _find(sheet, line, names, noun, options.price_column)
    if price is None:
        known = {*_NOT_CLOSES, *_HEADERS["volume"], ""}
        taken = (date, time, volume, symbol)
        left = [
            j for j, name in enumerate(names) if j not in taken and header_key(name) not in known
        ]
        if len(left) != 1:
            what = "closing price" if noun == "price" else noun
            cause = f"none of {listing(names)} is plainly the {what}. "
            raise sheet.error(line, cause + remedy(f"{noun}_column", "NAME"))
        price = left[0]
    if options.symbol is not None and symbol is None and not tickers_above:
        cause = f"has no column of symbols in which to look for {options.symbol!r}. "
        raise DataError(f"{sheet.name}: {cause}" + remedy("symbol_column", "NAME"))

    body = _body(sheet, first, date, price)
    if skipped := len(sheet.rows) - body.stop + (first if header is None else header):
        notes.append(f"{skipped} title or footer row(s) hold no data and were passed over.")
    time = None if time == date else time
    return Layout(body, names, date, time, price, volume, symbol, tickers_above, notes)
