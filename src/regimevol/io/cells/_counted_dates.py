"""Dates that are written as one number: a spreadsheet's days, a Unix time, or packed digits."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from regimevol._types import Flags, Floats
from regimevol.io._options import EPOCHS
from regimevol.io._sheet import Sheet
from regimevol.series._settings import remedy

_COUNT = re.compile(r"-?\d{1,19}(?:[.,]\d*|e-\d+|\.\d{7,}[eE]\+?\d\d)?|\d\.\d+[eE]\+\d\d")
_SERIALS = 1e4, 8e4  # from 1927 to 2119
_UNIX = 1e8, 4.7e9  # seconds, from 1973 to 2119
_UNITS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_EARLY = 25_569  # 1970, as a serial number
_YEAR = r"(?:1[89]|2[05])\d\d"
_MONTH = "(0[1-9]|1[0-2])"
_DAY = r"(0[1-9]|[12]\d|3[01])"
_SIXTY = r"[0-5]\d"
# Digits packed together, and how each is spelled out.
_PACKED = {
    "YYYYMM": (rf"({_YEAR}){_MONTH}", "{}-{}-01"),
    "YYMMDD": (rf"(\d\d){_MONTH}{_DAY}", "{}-{}-{}"),
    "Taiwan's YYYMMDD": (rf"(1\d\d|0?[6-9]\d){_MONTH}{_DAY}", "{:0>3}-{}-{}"),
    "YYYYMMDDHH": (rf"({_YEAR}){_MONTH}{_DAY}([01]\d|2[0-3])", "{}-{}-{} {}:00"),
    "YYYYMMDDHHMM": (rf"({_YEAR}){_MONTH}{_DAY}([01]\d|2[0-3])({_SIXTY})", "{}-{}-{} {}:{}"),
    "YYYYMMDDHHMMSS": (
        rf"({_YEAR}){_MONTH}{_DAY}([01]\d|2[0-3])({_SIXTY})({_SIXTY})(\d{{3}})?",
        "{}-{}-{} {}:{}:{}.{:0<1}",
    ),
}
_SAMPLE = 2000


def _packings(cells: Sequence[str]) -> list[str]:
    """Those that fit nearly all the cells, so that one bad cell is named as such."""
    sample = cells[:: len(cells) // _SAMPLE + 1]
    misses = {
        name: sum(not re.fullmatch(pattern, cell.removesuffix(".0")) for cell in sample)
        for name, (pattern, _) in _PACKED.items()
    }
    fewest = min(misses.values())
    return [name for name, count in misses.items() if count == fewest <= len(sample) // 20]


def _counts(cells: Sequence[str]) -> Floats:
    return np.array([cell.replace(",", ".") for cell in cells], dtype=float)


def _unit(size: float) -> str | None:
    return next((name for name, n in _UNITS.items() if _UNIX[0] <= size / n < _UNIX[1]), None)


def is_count(cell: str) -> bool:
    return bool(_COUNT.fullmatch(cell))


def look_like_dates(cells: Sequence[str]) -> bool:
    """For a column that no header calls the date: numbers of a date's size, all in order."""
    if len(set(cells)) < 3 or not all(map(is_count, cells)):
        return False
    counts = _counts(cells)
    ordered = (np.diff(counts) >= 0).all() or (np.diff(counts) <= 0).all()
    serial = _SERIALS[0] <= counts.min() and counts.max() < _SERIALS[1]
    return bool(ordered and (serial or _unit(np.abs(counts).max()) or _packings(cells)))


def _are_months(cells: Sequence[str]) -> bool:
    """Read as days, they would stop at the twelfth of each month."""
    months = sorted({12 * int(cell[:4]) + int(cell[4:6]) for cell in cells if cell[:6].isdigit()})
    years = {(month - 1) // 12 for month in months}
    even = len({later - month for month, later in pairwise(months)}) <= 1
    return len(years) > 1 and (even or len(years) > 2)


def _decimal_months(cells: Sequence[str]) -> list[str] | None:
    """Whole years; or Robert Shiller's months, where 2015.1 is October."""
    if len(cells) > 12 * 400 or not all(map(is_count, cells)):
        return None
    years, months = np.divmod((100 * _counts(cells)).round(6), 100)
    if not months.any() and len(set(years)) == len(years):
        months += 1
    if np.isin(months, np.arange(1, 13)).all() and ((years > 1700) & (years < 2100)).all():
        return [f"{year:.0f}-{month:02.0f}-01" for year, month in zip(years, months, strict=True)]
    return None


def unpacked(
    sheet: Sheet, cells: Sequence[str], lines: Sequence[int]
) -> tuple[list[str], str] | None:
    """The cells spelled out and the name of their packing, if they are packed digits."""
    if months := _decimal_months(cells):
        return months, "years or YYYY.MM"
    found = _packings(cells)
    if "YYYYMM" in found and len(found) > 1 and not _are_months(cells):
        cause = f"{cells[0]!r} could be a month or a day, and no other row settles it. "
        raise sheet.error(lines[0], cause + remedy("date_format", '"%Y%m"', '"%y%m%d"'))
    if found[:1] == ["YYMMDD"] or (not found and re.fullmatch(r"\d{6}", cells[0])):
        # Their order and era are judged as those of any short date.
        spelled = [re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1/\2/\3", cell) for cell in cells]
        return spelled, "six digits"
    if not found:
        return None
    pattern, spelling = _PACKED[found[0]]
    spelled = []
    for cell, line in zip(cells, lines, strict=True):
        if not (match := re.fullmatch(pattern, cell.removesuffix(".0"))):
            raise sheet.error(line, f"{cell[:40]!r} is not a date like the others ({found[0]}).")
        spelled.append(spelling.format(*match.groups("")))
    return spelled, found[0]


def _serial_dates(
    sheet: Sheet, counts: Floats, line: int, epoch: int | None
) -> tuple[pd.DatetimeIndex, str]:
    seconds = (counts * 86_400).round().astype("timedelta64[s]")
    stamps = {
        year: pd.DatetimeIndex(np.datetime64(day, "us") + seconds) for year, day in EPOCHS.items()
    }
    if epoch is None:
        weeks = {year: set(own.day_of_week) for year, own in stamps.items()}
        fitting = [year for year, week in weeks.items() if week == {0, 1, 2, 3, 4}]
        # Counted from 1900, the day numbers of R and Stata would all lie before 1970.
        early = counts.max() < _EARLY and 1900 not in fitting and counts.size > 4
        if early or (fitting and 1900 not in fitting):
            rivals = fitting or [1960, 1970]
            cause = (
                f"as serial numbers, the dates begin on {stamps[1900].min():%A %Y-%m-%d}, but "
                f"their weekdays or size suggest a count from {' or '.join(map(str, rivals))}. "
            )
            raise sheet.error(line, cause + remedy("epoch", *map(str, [1900, *rivals])))
    return stamps[epoch or 1900], f"serial numbers from {epoch or 1900}"


def parse_counts(
    sheet: Sheet, cells: Sequence[str], lines: Sequence[int], epoch: int | None
) -> tuple[pd.DatetimeIndex, str]:
    """The times, which are in UTC if they are Unix times, and words for their kind."""

    def refuse(faulty: Flags, cause: str) -> None:
        if faulty.any():
            i = int(faulty.argmax())
            advice = remedy("date_column", "NAME") + " Or set `date_format`."
            raise sheet.error(lines[i], f"{cells[i][:40]!r} is not a date{cause}. {advice}")

    refuse(~np.array(list(map(is_count, cells))), " like the others")
    if max(len(re.sub(r"[eE].*|\D", "", cell)) for cell in cells[:_SAMPLE]) < 8:
        refuse(np.array(["+" in cell for cell in cells]), ": a spreadsheet has rounded it")
    counts = _counts(cells)
    sizes = np.abs(counts)
    own_count = epoch in (1960, 1970)  # which may be small or negative
    if _SERIALS[0] * (not own_count) <= np.median(sizes) < _SERIALS[1]:
        refuse(
            (counts < 61) & (not own_count) | (sizes >= _SERIALS[1]),
            " like the others (serial numbers)",
        )
        return _serial_dates(sheet, counts, lines[0], epoch)
    # Some vendors changed their unit in mid-series. Since 2001, a time's size shows its unit.
    factors = 1000.0 ** np.floor(np.log10(np.maximum(sizes, 1)) / 3 - 3)
    if not ((factors >= 1) & (counts > 0) & (counts / factors < _UNIX[1])).all():
        unit = _unit(float(np.quantile(sizes, 0.9)))
        refuse(np.full(len(cells), unit is None), " in any known form")
        factors = np.full(len(cells), _UNITS[unit or "seconds"])
    seconds = counts / factors
    refuse(np.abs(seconds) >= _UNIX[1], " like the others (Unix times)")
    early = np.abs(seconds) < _UNIX[0]
    refuse(early & (early.sum() < 3), " like the others: as a Unix time, it falls around 1970")
    units = " and ".join(name for name, factor in _UNITS.items() if factor in factors)
    if (factors == _UNITS["nanoseconds"]).all() and all(map(str.isdigit, cells)):
        micros = np.array(cells, dtype=np.int64) // 1000  # more digits than a float holds
    else:
        micros = (counts * (1e6 / factors)).round().astype(np.int64)
    return pd.DatetimeIndex(micros.astype("datetime64[us]")), f"Unix {units}, in UTC"
