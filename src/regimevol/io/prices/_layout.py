"""The columns of a table of prices, returns or rates."""

from dataclasses import dataclass, field
from itertools import pairwise

from regimevol._errors import DataError
from regimevol.io._options import Options, QuoteOptions, remedy
from regimevol.io._stages import listing
from regimevol.io._vocabulary import HEADERS, NOT_CLOSES, loose_key
from regimevol.io.cells._counted_dates import look_like_dates
from regimevol.io.cells._kinds import BLANK, CLOCK, DATE, NUMBER, TEXT
from regimevol.io.quotes._layout import contract_columns, is_chain
from regimevol.io.table._bounds import Table, extent_of
from regimevol.io.table._columns import SAMPLE, find_column, guess_names, is_counter
from regimevol.io.table._stacks import mentions
from regimevol.io.table._tickers import by_ticker_names, by_ticker_row

RANGE = ("open", "high", "low")
_PARTS = ("year", "month", "day", "hour", "minute", "second")


class HoldsQuotesError(DataError):
    """The file is an option chain."""


@dataclass(frozen=True)
class Layout:
    """`when` has a date and perhaps a time, or the parts of a date, or nothing."""

    names: list[str]
    when: dict[str, int]
    values: dict[str, int]  # close, and any volume, open, high, low and unadjusted close
    symbol: int | None
    notes: list[str] = field(default_factory=list)


def _names(table: Table, options: Options, notes: list[str]) -> list[str]:
    record = table.rows[len(table.rows) // 2]
    if options.columns is not None:
        return [*options.columns, *["unused"] * (len(record) - len(options.columns))]
    if table.names is None:
        names = guess_names(table, options)
        notes.append(f"There is no header; the columns were taken as {', '.join(names)}.")
        return names
    names, keys = list(table.names), set(map(loose_key, table.names))
    # R and some fixed layouts leave the first column without a name, and without a place for one.
    if extent_of(record) == len(names) + 1 and names[0] and table.sheet.separator:
        dated = table.kind(0) == DATE or look_like_dates(table.column(0, SAMPLE))
        if (
            dated and not keys.intersection(HEADERS["date"]) and names[0].lower() != "time"
        ) or is_counter(table, 0):
            shifted = loose_key(names[0]) in (*HEADERS["price"], *NOT_CLOSES, *HEADERS["date"])
            names = ["", *names] if shifted or table.sheet.separator == " " else names
    if not table.sheet.separator:
        names += [""] * (extent_of(record) - len(names))
    for row in table.titles[-3:]:  # the date's name may stand in another row of the header
        j = next(j for j, cell in enumerate(row) if cell.strip())
        if loose_key(row[j]) in HEADERS["date"] and j < len(names) and table.kind(j) == DATE:
            names[j] = names[j] if loose_key(names[j]) in HEADERS["date"] else row[j].strip()
    return names


def _unnamed_date(table: Table, names: list[str]) -> int | None:
    """None if the table is one column, alone or beside the number of its row."""
    named = [j for j, name in enumerate(names) if name or j == 0]
    dated = [j for j in range(len(names)) if table.kind(j) == DATE]
    dated = [j for j in dated if j in named] or dated[:1]
    dated = dated or [j for j in named if loose_key(names[j]) in HEADERS["time"]]
    values = [j for j in range(len(names)) if table.kind(j) == NUMBER]
    if (
        not dated
        and len(values) > 1
        and loose_key(names[values[0]]) not in (*HEADERS["price"], *NOT_CLOSES)
    ):
        dated = [j for j in values[:1] if look_like_dates(table.column(j, SAMPLE))]
    if len(dated) == 1:
        return dated[0]
    filled = [j for j in range(len(names)) if table.kind(j) != BLANK and not is_counter(table, j)]
    if not dated and len(filled) == 1 and filled[0] in values:
        return None
    table.sheet.check_calculated(table.sheet.uncalculated)
    cause = f"none of {listing(names)} is plainly the date, above {listing(table.rows[0])}. "
    raise table.sheet.error(table.line, cause + remedy("date_column", "NAME"))


def _when(table: Table, names: list[str], options: Options) -> dict[str, int]:
    date = find_column(table, names, HEADERS["date"], options.date_column)
    keys = list(map(loose_key, names))
    parts = {p: next((j for j, key in enumerate(keys) if key in HEADERS[p]), -1) for p in _PARTS}
    parts = {part: j for part, j in parts.items() if j >= 0}
    whole = date is not None and max(map(len, table.column(date, SAMPLE))) > 4
    if list(parts) == ["year"] and date is None and DATE not in map(table.kind, range(len(names))):
        date = parts["year"]
    if "year" in parts and "month" in parts and not whole and options.date_column is None:
        when = {
            part: parts[part]
            for part in _PARTS[: next((k for k, p in enumerate(_PARTS) if p not in parts), 6)]
        }
    else:
        # "Data" is the date in Italian, but the values in English. "Day" may name the weekday.
        misnamed = date is not None and keys[date] in ("data", "day") and table.kind(date) != DATE
        if date is None or (misnamed and DATE in map(table.kind, range(len(names)))):
            date = _unnamed_date(table, names)
        elif is_counter(table, date):
            date = _unnamed_date(table, ["" if j == date else name for j, name in enumerate(names)])
        when = {} if date is None else {"date": date}
    time = find_column(table, names, HEADERS["time"])
    if time is None and "date" in when:
        days, after = table.column(when["date"], SAMPLE), when["date"] + 1
        hourly = parts.get("hour") == after and "minute" not in parts
        if len(set(days)) < len(days) and (hourly or table.kind(after) == CLOCK):
            return when | {"time": after}
    if when and time is not None and time not in when.values() and "hour" not in when:
        # Some foreign words for the time are also tickers.
        packed = all(cell.isdigit() and len(cell) < 10 for cell in table.column(time, SAMPLE))
        if table.kind(time) == CLOCK or (
            keys[time] == "time" and (packed or table.kind(time) == TEXT)
        ):
            when["time"] = time
    return when


def _further_dates(table: Table, names: list[str]) -> list[int]:
    """Series side by side may each have dates of their own, as in Date, A, Date.1, B."""
    keys = (loose_key(name).rstrip("0123456789") for name in names)
    called = [j for j, key in enumerate(keys) if key in ("", "unnamed", *HEADERS["date"])]
    dated = [j for j in called if table.kind(j) == DATE]
    return [j for before, j in pairwise(dated) if NUMBER in map(table.kind, range(before, j))]


def _symbol(table: Table, names: list[str], options: Options) -> int | None:
    """Of several columns of symbols, the one that has the symbol asked for."""
    if options.symbol is not None and options.symbol_column is None:
        for j, name in enumerate(names):
            if loose_key(name) in HEADERS["symbol"] and options.symbol in table.column(j):
                return j
    return find_column(table, names, HEADERS["symbol"], options.symbol_column)


def _only_column(table: Table, names: list[str], taken: set[int | None], noun: str) -> int:
    """The one column that is not known to be something else; or else one of returns."""
    keys = {j: loose_key(name) for j, name in enumerate(names) if j not in taken}
    left = [j for j, key in keys.items() if key and key not in NOT_CLOSES]
    returns = [j for j, key in keys.items() if key in HEADERS["return"] and noun == "price"]
    if len(left) + len(returns) > 1:
        left = [j for j in left if table.kind(j) not in (TEXT, DATE) and not is_counter(table, j)]
    if len(left or returns) == 1:
        return (left or returns)[0]
    what = "closing price" if noun == "price" else noun
    cause = f"none of {listing(list(filter(None, names)))} is plainly the {what}. "
    raise table.sheet.error(table.line, cause + remedy(f"{noun}_column", "NAME"))


def _range(table: Table, names: list[str], price: int) -> dict[str, int]:
    found = {role: find_column(table, names, HEADERS[role]) for role in RANGE}
    if (absent := [role for role, j in found.items() if j is None]) not in ([], ["open"]):
        cause = f"`ohlc` needs a column for the {' and '.join(absent)}, and has {listing(names)}. "
        raise table.sheet.error(
            table.line, cause + remedy("columns", "[date, open, high, low, close]")
        )
    close = find_column(table, names, HEADERS["price"])
    found["unadjusted"] = None if close == price else close
    return {role: j for role, j in found.items() if j is not None}


def find_layout(table: Table, options: Options, noun: str) -> Layout:
    if is_chain(table, QuoteOptions(columns=options.columns)) and not (
        options.symbol and contract_columns(table)
    ):
        cause = "has strikes, so it holds option quotes, not a price series. Give it as `quotes`."
        raise HoldsQuotesError(f"{table.sheet.name}, row {table.line}: {cause}")
    notes: list[str] = []
    sheet, names = table.sheet, _names(table, options, notes)
    one_ticker = None if options.columns else by_ticker_row(table, names, options)
    names = one_ticker or names
    blocks = _further_dates(table, names) if not (options.date_column or one_ticker) else []
    names = [f"{name} {j + 1}" if name and j in blocks else name for j, name in enumerate(names)]
    when = _when(table, names, options)
    free = ["" if j in when.values() else name for j, name in enumerate(names)]
    symbol = None if one_ticker else _symbol(table, free, options)
    role, chosen = "return" if options.returns else noun, one_ticker is not None
    price = find_column(table, free, HEADERS[role], options.price_column)
    if price is None and symbol is None and not chosen:
        if options.symbol in free:  # a column for each ticker
            price, chosen = free.index(options.symbol or ""), True
        elif plain := by_ticker_names(table, free, options.symbol):
            free, chosen = plain, True
            price = find_column(table, free, HEADERS[noun])
    volume = (
        find_column(table, free, HEADERS["volume"], options.volume_column)
        if options.volume
        else None
    )
    if price is None:
        price = _only_column(table, free, {*when.values(), volume, symbol}, noun)
    if (
        options.symbol is not None
        and symbol is None
        and not (chosen or mentions(table, options.symbol))
    ):
        cause = f"has no column of symbols in which to look for {options.symbol!r}. "
        raise DataError(f"{sheet.name}: {cause}" + remedy("symbol_column", "NAME"))
    if "date" in when and blocks:
        start = max((j for j in blocks if j < price), default=when["date"])
        stop = min((j for j in blocks if j > price), default=len(names))
        when = when if start == when["date"] else {"date": start}
        free = [name if start < j < stop else "" for j, name in enumerate(free)]
        volume = volume if volume is not None and start < volume < stop else None
    values = {"close": price} | ({} if volume in (None, price) else {"volume": volume or 0})
    values |= _range(table, free, price) if options.ohlc else {}
    sheet.check_calculated([*when.values(), price])
    return Layout(
        [own or name for own, name in zip(free, names, strict=True)], when, values, symbol, notes
    )
