"""Stage 5: a column of dates, whose order, era and unit are taken from all of its cells."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimevol._types import Floats
from regimevol.io._options import FileOptions
from regimevol.io._sheet import Sheet
from regimevol.io.cells._counted_dates import is_count, parse_counts, unpacked
from regimevol.io.cells._date_order import settle_days
from regimevol.io.cells._spellings import is_date, split_clock


class Times(NamedTuple):
    """Each on its own clock, which is `ahead` of UTC by so many seconds (NaN if unknown)."""

    stamps: pd.DatetimeIndex
    ahead: Floats
    words: list[str]  # for the choices that were made


def _spelled(
    sheet: Sheet,
    cells: Sequence[str],
    lines: Sequence[int],
    options: FileOptions,
    names: Sequence[str],
) -> Times:
    places: dict[str, int] = {}
    first_lines: dict[str, int] = {}
    clocks: dict[str, tuple[str, float | None, float]] = {}
    positions = []
    seconds = []
    offsets = []
    for cell, line in zip(cells, lines, strict=True):
        # Bars share their days and their times of day, so each of those is parsed only once.
        if len(cell) > 15 and cell[13] == ":" and cell[10] in " T" and cell[:10] in places:
            if cell[10:] not in clocks:
                clocks[cell[10:]] = split_clock(cell[10:].rstrip())
            rest, clock, ahead = clocks[cell[10:]]
            text = cell[:10] + rest
        else:
            text, clock, ahead = split_clock(cell.strip())
        if clock is None:
            raise sheet.error(line, f"{cell!r} has an impossible time of day.")
        if text not in places:
            places[text], first_lines[text] = len(places), line
        positions.append(places[text])
        seconds.append(clock)
        offsets.append(ahead)
    days, words = settle_days(sheet, first_lines, options, names)
    stamps = days[positions] + np.round(np.array(seconds) * 1e6).astype("timedelta64[us]")
    return Times(pd.DatetimeIndex(stamps), np.array(offsets), words)


def _formatted(sheet: Sheet, cells: Sequence[str], lines: Sequence[int], pattern: str) -> Times:
    found = {}
    for cell in dict.fromkeys(cells):
        try:
            found[cell] = datetime.datetime.strptime(cell, pattern)
        except (ValueError, re.error):
            cause = f"{cell[:40]!r} is not a date with `date_format: {pattern}`."
            raise sheet.error(lines[cells.index(cell)], cause) from None
    offsets = [found[cell].utcoffset() for cell in cells]
    ahead = [math.nan if own is None else own.total_seconds() for own in offsets]
    stamps = np.array([found[cell].replace(tzinfo=None) for cell in cells], "datetime64[us]")
    return Times(pd.DatetimeIndex(stamps), np.array(ahead), [pattern])


def are_counts(cells: Sequence[str]) -> bool:
    """Whether most are bare numbers, other than the eight digits of a date."""
    sample = cells[:: len(cells) // 9 + 1]
    return 2 * sum(is_count(cell) and not is_date(cell) for cell in sample) > len(sample)


def parse_times(
    sheet: Sheet,
    cells: Sequence[str],
    lines: Sequence[int],
    options: FileOptions,
    names: Sequence[str] = (),
) -> Times:
    """The headers' `names` are evidence on the era."""
    if options.date_format is not None:
        return _formatted(sheet, cells, lines, options.date_format)
    if not are_counts(cells):
        return _spelled(sheet, cells, lines, options, names)
    if packed := unpacked(sheet, cells, lines):
        times = _spelled(sheet, packed[0], lines, options, names)
        return times._replace(words=[packed[1], *times.words])
    stamps, kind = parse_counts(sheet, cells, lines, options.epoch)
    return Times(stamps, np.full(len(stamps), 0.0 if "UTC" in kind else np.nan), [kind])


def with_clocks(sheet: Sheet, days: Times, cells: Sequence[str], lines: Sequence[int]) -> Times:
    """With the times of day from a column of their own, such as 09:30, 930 or 93000."""
    distinct = list(dict.fromkeys(cells))
    digits = max((len(cell) for cell in distinct if cell.isdigit()), default=0)
    width = next((n for n in (2, 4, 6) if digits <= n), 9)

    def spelled(cell: str) -> str:
        if not cell.isdigit():
            return cell
        own = cell.zfill(width).ljust(9, "0")
        return f"{own[:2]}:{own[2:4]}:{own[4:6]}.{own[6:]}"

    clocks = {cell: split_clock(spelled(cell)) for cell in distinct}
    for cell, (rest, seconds, _) in clocks.items():
        if rest or seconds is None:
            cause = f"{cell[:40]!r} is an impossible time of day."
            raise sheet.error(lines[cells.index(cell)], cause)
    seconds_in, ahead = np.array([clocks[cell][1:] for cell in cells], dtype=float).T
    stamps = days.stamps.normalize() + np.round(seconds_in * 1e6).astype("timedelta64[us]")
    return Times(stamps, ahead, days.words)


def in_zone(sheet: Sheet, times: Times, lines: Sequence[int], zone: str | None) -> Times:
    if zone is None:
        return times
    if np.isnan(times.ahead).any():
        cause = "the time has no offset from UTC, so `timezone` cannot convert it."
        raise sheet.error(lines[int(np.isnan(times.ahead).argmax())], cause)
    universal = (times.stamps - pd.to_timedelta(times.ahead, "s")).tz_localize("UTC")
    local = universal.tz_convert(zone).tz_localize(None).as_unit("us")
    return Times(local, np.full(len(local), np.nan), [f"converted to {zone}"])


def parse_parts(
    sheet: Sheet, parts: dict[str, list[str]], lines: Sequence[int], options: FileOptions
) -> Times:
    """From columns of the year and month, and perhaps the day, hour, minute and second."""
    blanks = {"day": "1", "hour": "0", "minute": "0", "second": "0"}
    parts = {key: [value] * len(lines) for key, value in blanks.items()} | parts
    columns = (parts[key] for key in ("year", "month", *blanks))
    rows = ([cell.removesuffix(".0") for cell in row] for row in zip(*columns, strict=True))
    cells = [
        (f"{d} {m} {y:0>2}" if m[:1].isalpha() else f"{y:0>2}-{m:0>2}-{d:0>2}")
        + f" {h:0>2}:{n:0>2}:{s:0>2}" * bool((h + n + s).strip("0"))
        for y, m, d, h, n, s in rows
    ]
    times = _spelled(sheet, cells, lines, replace(options, date_order="ymd"), ())
    return times._replace(words=times.words[1:])
