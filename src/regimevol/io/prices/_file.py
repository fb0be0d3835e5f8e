"""One file of prices, returns or rates through the stages, to rows of a date and its values."""

from pathlib import Path

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Flags
from regimevol.io._options import Options, as_day, remedy
from regimevol.io._stages import Account, listing, stage
from regimevol.io._vocabulary import ADJUSTED, loose_key
from regimevol.io.cells._dates import in_zone, parse_parts, parse_times, with_clocks
from regimevol.io.cells._kinds import BLANK, DATE, NUMBER, TEXT, kind_of
from regimevol.io.containers._sheets import read_sheet, without_collection
from regimevol.io.prices._layout import Layout, find_layout
from regimevol.io.prices._values import read_values
from regimevol.io.table._bounds import Table, find_tables
from regimevol.io.table._stacks import choose_table


def _trim(table: Table, layout: Layout) -> None:
    """Rows at either end with neither a date nor a price belong to other columns."""
    own = [*layout.when.values(), layout.values["close"]]

    def is_used(i: int) -> bool:
        return any(
            kind_of(table.rows[i][j]) in (DATE, NUMBER) for j in own if j < len(table.rows[i])
        )

    places = range(len(table.rows))
    used = slice(next(filter(is_used, places), 0), next(filter(is_used, reversed(places)), 0) + 1)
    if layout.when:
        table.rows, table.lines = table.rows[used], table.lines[used]
    # Files joined end to end repeat their header.
    if table.header is not None and (header := table.sheet.rows[table.header]) in table.rows:
        table.keep(np.array([row != header for row in table.rows]))


def _check_widths(table: Table, layout: Layout, account: Account) -> None:
    sheet, width, short = table.sheet, len(layout.names), []
    # In a workbook, no cell can slip into another's column.
    for row, line in zip(table.rows, table.lines, strict=True) if sheet.separator else ():
        if len(row) > width and "".join(row[width:]).strip():
            raise sheet.error(
                line,
                f"has {len(row)} cells where {width} are expected: {listing(row)}. A number or a "
                f"date with {sheet.separator!r} in it must be in quotation marks.",
            )
        if len(row) < width:
            short.append(line)
            if (
                sheet.separator == " "
                and len(row) > len(layout.when)
                and table.kind(len(row)) not in (TEXT, BLANK)
            ):
                raise sheet.error(
                    line,
                    f"has {len(row)} cells where {width} are expected: {listing(row)}. Between "
                    "spaces, it is not plain which is missing. Write NA in its place.",
                )
    if short:
        account.notes.append(
            f"{sheet.name}: {len(short):,} row(s) have fewer cells than the header, first row "
            f"{short[0]}; the missing cells were taken to be the last ones."
        )


def _of_symbol(table: Table, layout: Layout, symbol: str | None) -> Flags:
    if layout.symbol is None:
        return np.ones(len(table.rows), dtype=bool)
    symbols = table.column(layout.symbol)
    wanted = np.array([own == (symbols[0] if symbol is None else symbol) for own in symbols])
    if symbol is None and not wanted.all():
        cause = f"the file holds several symbols: {listing(sorted(set(symbols)))}. "
        raise table.sheet.error(table.lines[int(wanted.argmin())], cause + remedy("symbol", "NAME"))
    if not wanted.any():
        present = listing(sorted(set(symbols)))
        raise DataError(f"{table.sheet.name}: no row has the symbol {symbol!r}. It has {present}.")
    return wanted


def _stamps(
    table: Table, layout: Layout, options: Options, account: Account
) -> tuple[pd.Index, str]:
    """Each row's time, and words for where they came from. Every symbol's rows are evidence."""
    sheet, lines = table.sheet, table.lines
    if not layout.when:
        if options.start or options.end or options.exclude:
            raise DataError(
                f"{sheet.name}: has no dates, so `start`, `end` and `exclude` cannot apply."
            )
        return pd.RangeIndex(
            1, len(lines) + 1, name="period"
        ), "no dates, so the rows are counted, and taken as oldest first"
    cells = {part: table.column(j) for part, j in layout.when.items()}
    clocks = cells.pop("time", None)
    if "date" in cells:
        times = parse_times(sheet, cells["date"], lines, options, layout.names)
    else:
        times = parse_parts(sheet, cells, lines, options)
    times = with_clocks(sheet, times, clocks, lines) if clocks else times
    stamps, ahead, words = in_zone(sheet, times, lines, options.timezone)
    # Midnight east of Greenwich is the evening before in UTC.
    if (ahead == 0).all() and set(stamps.day_of_week) == {6, 0, 1, 2, 3} and stamps.hour.min() > 10:
        account.warnings.append(
            f"{sheet.name}: in UTC the dates run from Sunday to Thursday, and may be a day early. "
            + remedy("timezone", "Asia/Tokyo")
        )
    source = ", ".join(
        repr(layout.names[j]) if layout.names[j] else f"column {j + 1}"
        for j in layout.when.values()
    )
    return stamps.rename("date"), f"dates from {source}" + f" ({', '.join(words)})" * bool(words)


def _in_window(stamps: pd.Index, options: Options) -> tuple[Flags, Flags]:
    """The rows between `start` and `end`, and those that `exclude` names."""
    inside = np.ones(len(stamps), dtype=bool)
    if not isinstance(stamps, pd.DatetimeIndex):
        return inside, ~inside
    days = stamps.normalize()
    if options.start is not None:
        inside &= days >= as_day("start", options.start)
    if options.end is not None:
        inside &= days <= as_day("end", options.end)
    return inside, days.isin([as_day("exclude", day) for day in options.exclude])


def _note_excluded(found: pd.Index, options: Options, account: Account) -> None:
    for day in (as_day("exclude", day) for day in options.exclude):
        known = account.excluded.get(name := f"{day:%Y-%m-%d}", False)
        account.excluded[name] = known or day in pd.DatetimeIndex(found).normalize()


def _describe(layout: Layout, dates: str, options: Options, noun: str) -> str:
    names = {role: layout.names[j] for role, j in layout.values.items()}
    parts = [dates, f"{noun}s from {names['close']!r}"]
    adjusted = [name for name in layout.names if loose_key(name) in ADJUSTED]
    if adjusted and options.price_column is None and adjusted[0] != names["close"]:
        parts[-1] += f" (set price_column to use {adjusted[0]!r})"
    parts += [
        f"{role} from {name!r}"
        for role, name in names.items()
        if role not in ("close", "unadjusted")
    ]
    if "unadjusted" in names:
        parts[-1] += f" (those three times {names['close']!r} over {names['unadjusted']!r})"
    if options.symbol is not None:
        parts.append(f"symbol {options.symbol!r}")
    if options.scale != 1:
        parts.append(f"prices multiplied by {options.scale:g}")
    return ", ".join(parts) + "."


@without_collection()
def read_dated_rows(
    path: Path, name: str, options: Options, account: Account, noun: str = "price"
) -> pd.DataFrame:
    """The usable rows in file order: close, volume, any range, file, line and `holds`.

    `noun` is "price", or "rate" for values that may be zero or negative. `holds` is that noun;
    or "return", where `close` is the log return; or "percent", for rates with that sign.
    """
    sheet = read_sheet(path, name, options)
    with stage(name, "finding the table"):
        table = choose_table(find_tables(sheet, options), options, account)
    with stage(name, "naming the columns"):
        layout = find_layout(table, options, noun)
        _trim(table, layout)
        _check_widths(table, layout, account)
        wanted = _of_symbol(table, layout, options.symbol)
    passed = len(sheet.rows) - len(table.rows) - (table.header is not None)
    span = f"Rows {table.lines[0]} to {table.lines[-1]} were read, and {passed:,} passed over."
    with stage(name, "reading the dates"):
        stamps, dates = _stamps(table, layout, options, account)
        inside, excluded = _in_window(stamps, options)
        _note_excluded(stamps[excluded & wanted], options, account)
    if (excluded := excluded & wanted & inside).any():
        first = table.lines[int(excluded.argmax())]
        account.warnings.append(
            f"{name}: {excluded.sum():,} row(s) left out by `exclude`, first row {first}."
        )
    table.keep(wanted := wanted & inside & ~excluded)
    place = len(account.notes)
    with stage(name, "reading the numbers"):
        rows, holds = read_values(table, layout, stamps[wanted], options, account, noun)
    notes = [
        _describe(layout, dates, options, "return" if holds == "return" else noun),
        *sheet.notes,
        *layout.notes,
    ]
    account.notes[place:place] = [f"{name}: {note}" for note in notes + [span] * bool(passed)]
    return rows.assign(file=name, holds=holds)
