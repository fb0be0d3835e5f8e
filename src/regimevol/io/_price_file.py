"""One file of prices or rates as rows of date, value and volume, with how it was read."""

from dataclasses import dataclass, field
from itertools import chain, compress
from pathlib import Path

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Flags, Floats
from regimevol.io._dates import is_date, parse_stamps
from regimevol.io._layout import Layout, find_layout, header_key, listing
from regimevol.io._numbers import decimal_mark, parse_numbers
from regimevol.io._options import Options, as_day, remedy
from regimevol.io._sheet import Sheet, read_sheet


@dataclass
class Account:
    """Sentences on how the data was read, and on the rows that were left out."""

    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


class _Rows:
    """The data rows still in play."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.cells, self.lines = sheet.rows[layout.body], sheet.lines[layout.body]

    def column(self, j: int) -> list[str]:
        return [row[j].strip() if j < len(row) else "" for row in self.cells]

    def keep(self, kept: Flags) -> None:
        self.cells, self.lines = list(compress(self.cells, kept)), list(compress(self.lines, kept))


def _check_widths(sheet: Sheet, layout: Layout, rows: _Rows, account: Account) -> None:
    width, short = len(layout.names), []
    for row, line in zip(rows.cells, rows.lines, strict=True):
        if len(row) > width and "".join(row[width:]).strip():
            raise sheet.error(
                line,
                f"has {len(row)} cells where {width} are expected. A number or a date with "
                f"{sheet.separator!r} in it must be in quotation marks.",
            )
        if len(row) < width:
            short.append(line)
    if short:
        account.notes.append(
            f"{sheet.name}: {len(short):,} row(s) have fewer cells than the header, first row "
            f"{short[0]}; the missing cells were taken to be the last ones."
        )


def _wanted(sheet: Sheet, layout: Layout, rows: _Rows, options: Options) -> Flags:
    """The rows of the chosen symbol."""
    if layout.symbol is None or layout.tickers_above:
        return np.ones(len(rows.lines), dtype=bool)
    symbols = rows.column(layout.symbol)
    if options.symbol is not None:
        return np.array([symbol == options.symbol for symbol in symbols])
    other = next((i for i, symbol in enumerate(symbols) if symbol != symbols[0]), None)
    if other is not None:
        cause = f"the file holds several symbols: {listing(sorted(set(symbols)))}. "
        raise sheet.error(rows.lines[other], cause + remedy("symbol", "NAME"))
    return np.ones(len(symbols), dtype=bool)


def _in_window(stamps: pd.DatetimeIndex, options: Options) -> Flags:
    inside, days = np.ones(len(stamps), dtype=bool), stamps.normalize()
    if options.start is not None:
        inside &= days >= as_day("start", options.start)
    if options.end is not None:
        inside &= days <= as_day("end", options.end)
    return inside


def _values(sheet: Sheet, layout: Layout, rows: _Rows, options: Options) -> tuple[Floats, Floats]:
    numeric = [j for j in (layout.price, layout.volume) if j is not None]
    evidence = chain.from_iterable(zip(rows.lines, rows.column(j), strict=True) for j in numeric)
    decimal = options.decimal or decimal_mark(sheet, evidence)
    advice = ", or leave its day out. " + remedy("exclude", "[YYYY-MM-DD]")
    close, *volume = (
        parse_numbers(sheet, rows.column(j), rows.lines, decimal, layout.names[j], advice)
        for j in numeric
    )
    return close, volume[0] if volume else np.full(close.size, np.nan)


def _describe(layout: Layout, order: str | None, options: Options, noun: str) -> str:
    names = layout.names
    parts = [f"dates from {names[layout.date]!r}" + (f" ({order})" if order else "")]
    parts.append(f"{noun}s from {names[layout.price]!r}")
    adjusted = [name for name in names if header_key(name) in ("adjclose", "adjustedclose")]
    if adjusted and options.price_column is None and adjusted[0] != names[layout.price]:
        parts[-1] += f" (set price_column to use {adjusted[0]!r})"
    if layout.volume is not None:
        parts.append(f"volume from {names[layout.volume]!r}")
    if options.symbol is not None:
        parts.append(f"symbol {options.symbol!r}")
    if options.scale != 1:
        parts.append(f"prices multiplied by {options.scale:g}")
    return ", ".join(parts) + "."


def read_dated_rows(
    path: Path, name: str, options: Options, account: Account, noun: str = "price"
) -> pd.DataFrame:
    """The usable rows in file order, with the columns close, volume, file and line.

    `noun` is "price", or "rate" for values that may be zero or negative.
    """
    sheet = read_sheet(path, name, options.encoding)
    layout = find_layout(sheet, options, noun)
    rows = _Rows(sheet, layout)
    # Files joined end to end repeat their header.
    title = layout.names[layout.date]
    rows.keep(np.array([cell != title or is_date(cell) for cell in rows.column(layout.date)]))
    _check_widths(sheet, layout, rows, account)
    wanted = _wanted(sheet, layout, rows, options)
    if not wanted.any() and layout.symbol is not None:
        symbols = listing(sorted(set(rows.column(layout.symbol))))
        raise DataError(f"{name}: no row has the symbol {options.symbol!r}. It has {symbols}.")

    # Every symbol's rows count as evidence on the order of day and month.
    cells = rows.column(layout.date)
    if layout.time is not None:
        cells = [f"{day} {time}" for day, time in zip(cells, rows.column(layout.time), strict=True)]
    stamps, order = parse_stamps(sheet, cells, rows.lines, options.date_order)
    account.notes.append(f"{name}: {_describe(layout, order, options, noun)}")
    account.notes += [f"{name}: {note}" for note in layout.notes]

    def report(dropped: Flags, why: str) -> None:
        if dropped.any():
            first = rows.lines[int(dropped.argmax())]
            account.left_out.append(f"{name}: {dropped.sum():,} row(s) {why}, first row {first}.")

    wanted &= _in_window(stamps, options)
    excluded = wanted & stamps.normalize().isin([as_day("exclude", day) for day in options.exclude])
    report(excluded, "left out by `exclude`")
    rows.keep(wanted & ~excluded)
    close, volume = _values(sheet, layout, rows, options)
    nonpositive = (close <= 0) & (noun == "price")
    if nonpositive.any() and options.nonpositive == "error":
        i = int(nonpositive.argmax())
        raise sheet.error(
            rows.lines[i],
            f"the price {close[i]:g} is not positive, so it has no log return. If the column "
            f"{layout.names[layout.price]!r} does hold prices, such rows can be left out. "
            + remedy("nonpositive", "drop"),
        )
    if (volume < 0).any():
        cause = "the volume is negative. Correct it, or ignore volumes. "
        raise sheet.error(rows.lines[int((volume < 0).argmax())], cause + remedy("volume", "false"))
    report(np.isnan(close), f"have no {noun} and were left out")
    report(nonpositive, "left out by `nonpositive: drop`")
    columns = {"close": close * options.scale, "volume": volume, "file": name, "line": rows.lines}
    return pd.DataFrame(columns, stamps[wanted & ~excluded])[~np.isnan(close) & ~nonpositive]
