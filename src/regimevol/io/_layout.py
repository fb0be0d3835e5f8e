"""Which rows of a sheet hold data, and which columns hold dates, prices, volumes and symbols."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from regimevol._errors import DataError
from regimevol.io._counted_dates import count_kind
from regimevol.io._dates import is_clock, is_date
from regimevol.io._numbers import is_number, parse_number
from regimevol.io._options import Options, remedy
from regimevol.io._sheet import Sheet
from regimevol.io._vocabulary import HEADERS, NOT_CLOSES, RETURNS, header_key, loose_key

_SUMMARIES = {"total", "sum", "average", "highest", "lowest"}
_OPTION_HEADERS = {"strike", "strikeprice"}
_MAX_TITLE_ROWS = 50
_FIELD = r"(?P<field>open|high|low|adj[ ._]?close|adjusted|close|volume)"
_WITH_TICKER = [
    re.compile(pattern, re.I)
    for pattern in (rf"{_FIELD}[ ._](?P<ticker>\S+)", rf"(?P<ticker>\S+?)[ ._]{_FIELD}")
]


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


def listing(values: Sequence[str]) -> str:
    more = f" and {len(values) - 12} more" if len(values) > 12 else ""
    return ", ".join(repr(value[:40]) for value in values[:12]) + more


def _is_header(row: list[str]) -> bool:
    keys = set(map(loose_key, row))
    return all(keys.intersection(HEADERS[role]) for role in ("date", "price"))


def _first_data_row(sheet: Sheet, options: Options) -> int:
    top = sheet.rows[:_MAX_TITLE_ROWS]
    # A title may hold a date and a number too, so start at a plain header if there is one.
    header = next((i for i, row in enumerate(top) if _is_header(row)), 0)
    dated = {*HEADERS["date"], *HEADERS["time"], header_key(options.date_column or "date")}
    counted = [j for j, name in enumerate(options.columns or []) if header_key(name) in dated]
    for i, row in enumerate(top[header:], header):
        # A bare number is a date only in a column that says so.
        if len(row) > 1 and any(j < len(row) and count_kind(row[j]) for j in counted):
            return i
        counted = counted or [j for j, name in enumerate(row) if loose_key(name) in dated]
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
    for known in (HEADERS["price"], HEADERS["date"]):
        for i in above:
            if len(sheet.rows[i]) > 1 and set(known) & set(map(loose_key, sheet.rows[i])):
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
    if asked is not None and names.count(asked) == 1:
        return names.index(asked)
    choices = (
        (RETURNS if role == "return" else HEADERS[role]) if asked is None else [header_key(asked)]
    )
    both = [list(map(key, names)) for key in (header_key, loose_key)]
    for keys, wanted in product(both, choices):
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


def _without_tickers(sheet: Sheet, line: int, names: list[str], symbol: str | None) -> list[str]:
    """For headers such as AAPL.Close or Close_MSFT: one ticker's names, and blanks for the rest."""
    found = [
        (match["field"], match["ticker"]) if (match := next(filter(None, matches), None)) else None
        for matches in ([pattern.fullmatch(name) for pattern in _WITH_TICKER] for name in names)
    ]
    if not any(own and header_key(own[0]) == "close" for own in found):
        return names
    tickers = sorted({own[1] for own in found if own})
    if symbol not in tickers and (symbol is not None or len(tickers) > 1):
        raise sheet.error(line, f"the symbols are {listing(tickers)}. " + remedy("symbol", "NAME"))
    return [
        name if not own else own[0] if symbol in (None, own[1]) else ""
        for name, own in zip(names, found, strict=True)
    ]


def _body(sheet: Sheet, first: int, date: int, price: int) -> slice:
    """The data rows: a footer has no date, and no price unless it is a total."""
    last = len(sheet.rows)
    while last > first + 1:
        cells = sheet.rows[last - 1] + [""] * max(date, price)
        summary = header_key(cells[date]) in _SUMMARIES
        if (
            is_date(cells[date])
            or count_kind(cells[date])
            or (is_number(cells[price]) and not summary)
        ):
            break
        last -= 1
    return slice(first, last)


def _only_column(
    sheet: Sheet, line: int, names: list[str], taken: Sequence[int | None], noun: str
) -> int:
    """The one column that is not known to be something else; or else one of returns."""
    keys = {j: loose_key(name) for j, name in enumerate(names) if j not in taken}
    left = [j for j, key in keys.items() if key not in {*NOT_CLOSES, *HEADERS["volume"], ""}]
    returns = [j for j, key in keys.items() if key in RETURNS and noun == "price"]
    if len(left or returns) == 1:
        return (left or returns)[0]
    cause = (
        f"none of {listing(names)} is plainly the {'closing price' if noun == 'price' else noun}. "
    )
    raise sheet.error(line, cause + remedy(f"{noun}_column", "NAME"))


def find_layout(sheet: Sheet, options: Options, noun: str) -> Layout:
    first = _first_data_row(sheet, options)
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
        elif header and header_key(sheet.rows[header - 1][0]) == "ticker" and not options.columns:
            above = [cell.strip() for cell in sheet.rows[header - 1]]
            if len(above) == len(names) and "" not in above:
                names, tickers_above = (
                    _one_ticker(sheet, line - 1, names, above, options.symbol),
                    True,
                )
        # Under the header, a row with a number or a date is data, even if the rest is unreadable.
        under = ((i, cell) for i in range(header + 1, first) for cell in sheet.rows[i])
        first = next((i for i, cell in under if is_number(cell) or is_date(cell)), first)
    if _OPTION_HEADERS & set(map(header_key, names)):
        raise sheet.error(
            line, "has a strike column, so it holds option quotes, not a price series."
        )

    row = sheet.rows[first]
    date = _find(sheet, line, names, "date", options.date_column)
    dated = [j for j, cell in enumerate(row[: len(names)]) if is_date(cell)]
    # "Data" is the date in Italian, but the values in English.
    if date is None or (dated and date not in dated and header_key(names[date]) == "data"):
        dated = dated or [j for j, name in enumerate(names) if loose_key(name) in HEADERS["time"]]
        if len(dated) != 1:
            cause = f"none of {listing(names)} is plainly the date. "
            raise sheet.error(line, cause + remedy("date_column", "NAME"))
        date = dated[0]
    time = _find(sheet, line, names, "time", None)
    # Some foreign words for the time are also tickers.
    if time is not None and header_key(names[time]) != "time":
        time = time if time < len(row) and is_clock(row[time]) else None
    symbol = _find(sheet, line, names, "symbol", options.symbol_column)
    price = _find(sheet, line, names, "return" if options.returns else noun, options.price_column)
    if price is None and symbol is None and not tickers_above:
        if options.symbol in names:  # a column for each ticker
            price, tickers_above = names.index(options.symbol), True
        elif (plain := _without_tickers(sheet, line, names, options.symbol)) != names:
            names, tickers_above = plain, True
            price = _find(sheet, line, names, noun, None)
    volume = _find(sheet, line, names, "volume", options.volume_column) if options.volume else None
    if price is None:
        price = _only_column(sheet, line, names, (date, time, volume, symbol), noun)
    if options.symbol is not None and symbol is None and not tickers_above:
        cause = f"has no column of symbols in which to look for {options.symbol!r}. "
        raise DataError(f"{sheet.name}: {cause}" + remedy("symbol_column", "NAME"))

    body = _body(sheet, first, date, price)
    if skipped := len(sheet.rows) - body.stop + (first if header is None else header):
        notes.append(f"{skipped} title or footer row(s) hold no data and were passed over.")
    time = None if time == date else time
    return Layout(body, names, date, time, price, volume, symbol, tickers_above, notes)
