"""Of the tables stacked in a sheet, the one series that is meant."""

import re
from collections.abc import Sequence
from itertools import pairwise

from regimevol.io._kinds import DATE, NUMBER
from regimevol.io._options import Options, remedy
from regimevol.io._stages import Account
from regimevol.io._table import Table
from regimevol.io._vocabulary import HEADERS, VALUES, header_key, loose_key

_FEWEST = 3  # rows, for a table to be more than metadata


def _date_column(table: Table) -> int | None:
    kinds = [table.kind(j) for j in range(min(len(table.rows[0]), 8))]
    if DATE in kinds:
        return kinds.index(DATE)
    dated = {*HEADERS["date"], *HEADERS["year"], *HEADERS["time"], ""}
    keys = [loose_key(name) for name in table.names or [""]]
    return next(
        (j for j, key in enumerate(keys) if key in dated and kinds[j : j + 1] == [NUMBER]), None
    )


def mentions(table: Table, symbol: str | None) -> bool:
    """Whether a row above the data has the symbol as a cell, or as words within one."""
    word = re.compile(rf"(?<![\w.]){re.escape(symbol or '')}(?!\.?\w)")
    return bool(symbol) and any(word.search(cell) for row in table.titles for cell in row)


def _continues(table: Table, later: Table, seen: dict[tuple[str, ...], list[str]]) -> bool:
    """Files joined end to end repeat their header. Under a title of its own, a table is another
    series if its dates have another form, or if it gives a date other values."""
    if table.names != later.names:
        return False
    j = _date_column(table) or 0
    one, other = table.column(j, 1)[0], later.column(j, 1)[0]
    if one.isdigit() and other.isdigit() and len(other) == 4 < len(one):
        return False
    if not later.titles or later.titles == table.titles:
        return True
    return all(seen.get(_when(row, j), row) == row for row in later.rows)


def _when(row: list[str], j: int) -> tuple[str, ...]:
    """A date's cell with those before it, which may name a symbol."""
    return tuple(row[: j + 1])


def _joined(tables: Sequence[Table]) -> list[Table]:
    joined = list(tables[:1])
    seen: dict[tuple[str, ...], list[str]] = {}
    for earlier, later in pairwise(tables):
        table, j = joined[-1], _date_column(earlier) or 0
        if later.titles:
            seen |= {_when(row, j): row for row in earlier.rows}
        if _continues(table, later, seen):
            table.rows += later.rows
            table.lines += later.lines
        else:
            joined.append(later)
            seen = {}
    return joined


def choose_table(tables: Sequence[Table], options: Options, account: Account) -> Table:
    """The first of those that have what was asked for, dates, enough rows and a known header."""
    sheet, titled = tables[0].sheet, [table for table in tables if mentions(table, options.symbol)]
    likely = joined = _joined(titled if titled and options.header_row is None else tables)
    asked = {header_key(name) for name in (options.price_column, options.symbol) if name}
    tests = (
        lambda table: _date_column(table) is not None,
        lambda table: asked.intersection(map(header_key, table.names or ())),
        lambda table: 2 * len(table.rows) >= max(len(own.rows) for own in likely),
        lambda table: VALUES.intersection(map(loose_key, table.names or ())),
    )
    for test in tests if options.header_row is None and len(joined) > 1 else ():
        likely = list(filter(test, likely)) or likely
    chosen = likely[0]
    others = [
        own.line
        for own in joined
        if own is not chosen and len(own.rows) >= _FEWEST and _date_column(own) is not None
    ]
    if others:
        places = ", ".join(map(str, others[:5])) + ", ..." * (len(others) > 5)
        text = (
            f"{sheet.name}: the table at row {chosen.line} was read, "
            f"and not the other(s) at row {places}."
        )
        if options.header_row is None:
            account.warnings.append(f"{text} For another: {remedy('header_row', 'NUMBER')}")
        else:
            account.notes.append(text)
    return chosen
