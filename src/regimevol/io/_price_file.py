"""One file of prices or rates as rows of date, value and volume, with how it was read."""

import re
from dataclasses import dataclass, field
from itertools import chain, compress
from pathlib import Path

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Flags, Floats
from regimevol.io._counted_dates import count_kind, parse_counts
from regimevol.io._dates import is_date, parse_zoned
from regimevol.io._layout import Layout, find_layout, listing
from regimevol.io._numbers import decimal_mark, parse_numbers
from regimevol.io._options import Options, as_day, remedy
from regimevol.io._returns_file import kind_of_returns, returns_remedy
from regimevol.io._sheet import Sheet, read_sheet, without_collection
from regimevol.io._vocabulary import ADJUSTED, RETURNS, loose_key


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


def _stamps(
    sheet: Sheet, layout: Layout, rows: _Rows, options: Options, account: Account
) -> tuple[pd.DatetimeIndex, str | None]:
    """Every symbol's rows count as evidence on the order of day and month."""
    cells = rows.column(layout.date)
    times = rows.column(layout.time) if layout.time is not None else []
    order: str | None
    if cells and count_kind(cells[0]):
        stamps, order = parse_counts(sheet, cells, rows.lines, options.epoch)
        cells = list(stamps.strftime("%Y-%m-%d")) if times else []
        ahead = np.full(len(stamps), 0.0 if "UTC" in str(order) else np.nan)
    if times:
        clocks = (re.sub(r"^(\d?\d)(\d\d)(\d\d)$", r"\1:\2:\3", time) for time in times)
        cells = [f"{day} {time}" for day, time in zip(cells, clocks, strict=True)]
    if cells or not rows.lines:
        stamps, order, ahead = parse_zoned(sheet, cells, rows.lines, options.date_order)
    if options.timezone is not None:
        if np.isnan(ahead).any():
            cause = "the time has no offset from UTC, so `timezone` cannot convert it."
            raise sheet.error(rows.lines[int(np.isnan(ahead).argmax())], cause)
        universal = (stamps - pd.to_timedelta(ahead, "s")).tz_localize("UTC")
        local = universal.tz_convert(options.timezone).tz_localize(None).as_unit("us")
        return local.rename("date"), f"converted to {options.timezone}"
    # Midnight east of Greenwich is the evening before in UTC.
    if (ahead == 0).all() and set(stamps.day_of_week) == {6, 0, 1, 2, 3} and stamps.hour.min() > 10:
        account.left_out.append(
            f"{sheet.name}: in UTC the dates run from Sunday to Thursday, and may be a day early. "
            + remedy("timezone", "Asia/Tokyo")
        )
    return stamps, order


def _log_returns(sheet: Sheet, lines: list[int], values: Floats, kind: str) -> Floats:
    values = values / 100 if kind.endswith("percent") else values
    if kind.startswith("log"):
        return values
    if (values <= -1).any():
        cause = "a simple return of -100% or less leaves no price. It may be in percent. "
        raise sheet.error(lines[int((values <= -1).argmax())], cause + returns_remedy())
    return np.log1p(values)


def _values(
    sheet: Sheet, layout: Layout, rows: _Rows, options: Options, percent: bool
) -> tuple[Floats, Floats]:
    numeric = {j: rows.column(j) for j in (layout.price, layout.volume) if j is not None}
    if percent:
        numeric[layout.price] = [cell.removesuffix("%") for cell in numeric[layout.price]]
    evidence = chain.from_iterable(zip(rows.lines, own, strict=True) for own in numeric.values())
    decimal = options.decimal or decimal_mark(sheet, evidence)
    advice = ", or leave its day out. " + remedy("exclude", "[YYYY-MM-DD]")
    close, *volume = (
        parse_numbers(sheet, cells, rows.lines, decimal, layout.names[j], advice)
        for j, cells in numeric.items()
    )
    return close, volume[0] if volume else np.full(close.size, np.nan)


def _describe(layout: Layout, order: str | None, options: Options, noun: str) -> str:
    names = layout.names
    parts = [f"dates from {names[layout.date]!r}" + (f" ({order})" if order else "")]
    parts.append(f"{noun}s from {names[layout.price]!r}")
    adjusted = [name for name in names if loose_key(name) in ADJUSTED]
    if adjusted and options.price_column is None and adjusted[0] != names[layout.price]:
        parts[-1] += f" (set price_column to use {adjusted[0]!r})"
    if layout.volume is not None:
        parts.append(f"volume from {names[layout.volume]!r}")
    if options.symbol is not None:
        parts.append(f"symbol {options.symbol!r}")
    if options.scale != 1:
        parts.append(f"prices multiplied by {options.scale:g}")
    return ", ".join(parts) + "."


@without_collection()
def read_dated_rows(
    path: Path, name: str, options: Options, account: Account, noun: str = "price"
) -> pd.DataFrame:
    """The usable rows in file order, with the columns close, volume, file, line and is_return.

    `noun` is "price", or "rate" for values that may be zero or negative. In a file of returns,
    `close` is the log return.
    """
    sheet = read_sheet(path, name, options)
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

    header, kind = layout.names[layout.price], None
    # A column that the user names holds prices unless they say otherwise, whatever it is called.
    named = options.price_column is not None or options.symbol == header
    if noun == "price" and (options.returns or (loose_key(header) in RETURNS and not named)):
        kind, noun = kind_of_returns(header, rows.column(layout.price), options.returns), "return"
        if kind is None:
            cause = f"{header!r} holds returns, which may be simple or log, decimal or percent. "
            raise sheet.error(rows.lines[0], cause + returns_remedy())
        account.notes.append(f"{name}: the returns ({kind}) make an index that starts at 100.")
    stamps, order = _stamps(sheet, layout, rows, options, account)
    account.notes.append(f"{name}: {_describe(layout, order, options, noun)}")
    account.notes += [f"{name}: {note}" for note in (*sheet.notes, *layout.notes)]

    def report(dropped: Flags, why: str) -> None:
        if dropped.any():
            first = rows.lines[int(dropped.argmax())]
            account.left_out.append(f"{name}: {dropped.sum():,} row(s) {why}, first row {first}.")

    wanted &= _in_window(stamps, options)
    excluded = wanted & stamps.normalize().isin([as_day("exclude", day) for day in options.exclude])
    report(excluded, "left out by `exclude`")
    rows.keep(wanted & ~excluded)
    close, volume = _values(sheet, layout, rows, options, percent="percent" in (kind or ""))
    close = _log_returns(sheet, rows.lines, close, kind) if kind else close
    nonpositive = (close <= 0) & (noun == "price")
    if nonpositive.any() and options.nonpositive == "error":
        i = int(nonpositive.argmax())
        raise sheet.error(
            rows.lines[i],
            f"the price {close[i]:g} is not positive, so it has no log return. If the column "
            f"{layout.names[layout.price]!r} does hold prices, such rows can be left out. "
            + remedy("nonpositive", "drop")
            + (f" If it holds returns: {returns_remedy()}" if (close < 0).any() else ""),
        )
    if (volume < 0).any():
        cause = "the volume is negative. Correct it, or ignore volumes. "
        raise sheet.error(rows.lines[int((volume < 0).argmax())], cause + remedy("volume", "false"))
    report(np.isnan(close), f"have no {noun} and were left out")
    report(nonpositive, "left out by `nonpositive: drop`")
    columns = {"close": close if kind else close * options.scale, "volume": volume, "file": name}
    columns |= {"line": rows.lines, "is_return": bool(kind)}
    return pd.DataFrame(columns, stamps[wanted & ~excluded])[~np.isnan(close) & ~nonpositive]
