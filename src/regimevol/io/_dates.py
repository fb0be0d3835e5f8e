"""Dates and times in the usual spellings, with the order of day and month taken from the file."""

import datetime
import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimevol._types import Floats
from regimevol.io._numbers import unwrapped
from regimevol.io._options import CHOICES, remedy
from regimevol.io._sheet import Sheet
from regimevol.io._vocabulary import MONTHS, header_key

Days = NDArray[np.datetime64]

_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|\(\w{1,3}\)$")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\bde\b|[年月日년월일]|\u0433\.?$")
_CLOCK = re.compile(
    r"(?:^|[T\s,]+)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*([a-z]{1,4})?\s*(?:([-+])(\d\d?):?(\d\d)?)?(?:\s*[(\[][\w/ +-]+[)\]]|\s+\w+/\w+)?$",
    re.I,
)
_UTC = ("z", "utc", "gmt")
_CENTURY_PIVOT = 50  # two-digit years run from 1950 to 2049
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _split_clock(text: str) -> tuple[str, float | None, float]:
    """The text before any time of day, that time in seconds (None if it is impossible), and the
    seconds by which its clock is ahead of UTC (NaN if the text does not say)."""
    match = _CLOCK.search(text) if ":" in text else None
    if match is None:
        return text, 0.0, math.nan
    hours, minutes, seconds = int(match[1]), int(match[2]), float(match[3] or 0)
    if match[4] and hours <= 12:
        hours = hours % 12 + 12 * (match[4].lower() == "p")
    ahead = 0.0 if match[5] and match[5].lower() in _UTC else math.nan
    if match[6]:
        ahead = (3600 * int(match[7]) + 60 * int(match[8] or 0)) * (1 if match[6] == "+" else -1)
    valid = hours < 24 and minutes < 60 and seconds < 60
    return text[: match.start()], 3600 * hours + 60 * minutes + seconds if valid else None, ahead


def _day(fields: Sequence[str], order: str) -> datetime.date | None:
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    month = str(MONTHS.get(header_key(month), "")) if month.isalpha() else month
    if len(year) not in (2, 4) or len(day) > 2 or len(month) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_PIVOT else 1900
        date = datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return date if 1678 <= date.year <= 2261 else None


def _readings(text: str) -> list[datetime.date | None]:
    """The date under each order of CHOICES. A spelling that fixes its own order ignores them."""
    text = _FILLER.sub(" ", _WEEKDAY.sub("", unwrapped(text).lower())).strip()
    fields = re.findall(r"\d+|[^\W\d_]+", text)
    if re.fullmatch(r"\d{8}", text):
        fields = [text[:4], text[4:6], text[6:]]
    elif re.fullmatch(r"\d{4}[-/]\d\d|[^\W\d_]{3,}[ -]\d{4}", text):  # a month, as its first day
        fields = [*sorted(fields, key=lambda own: not (own.isdigit() and len(own) == 4)), "1"]
        return [_day(fields, "ymd")] * 3
    if len(fields) != 3 or re.fullmatch(r"[-+$]?\d+(?:[.,]\d{3})+[.,]\d+", text):
        return [None] * 3
    if fields[0].isalpha():
        return [_day(fields, "mdy")] * 3
    if len(fields[0]) == 4:
        return [_day(fields, "ymd")] * 3
    if fields[1].isalpha():
        return [_day(fields, "dmy")] * 3
    return [_day(fields, order) for order in CHOICES["date_order"]]


def is_date(text: str) -> bool:
    return len(text) < 60 and any(_readings(_split_clock(text.strip())[0]))


def is_clock(text: str) -> bool:
    return bool(text.strip()) and not _split_clock(text.strip())[0]


def _in_order(days: Days) -> bool:
    steps = np.diff(days).astype(np.int64)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _choose(
    sheet: Sheet, first_lines: dict[str, int], order: str | None
) -> tuple[Days, str | None]:
    """Each distinct spelling as a day, and the order used if the spellings left that open."""
    texts, lines = list(first_lines), list(first_lines.values())
    table = np.array([_readings(text) for text in texts], dtype="datetime64[D]")
    unread = np.isnat(table)
    if unread.all(axis=1).any():
        i = int(unread.all(axis=1).argmax())
        raise sheet.error(lines[i], f"{texts[i][:40]!r} is not a date. Correct or remove that row.")
    days = dict(zip(CHOICES["date_order"], table.T, strict=True))
    fails = {o: int(np.isnat(d).argmax()) for o, d in days.items() if np.isnat(d).any()}
    if order in fails:
        i = fails[order]
        raise sheet.error(lines[i], f"{texts[i]!r} is not a date with `date_order: {order}`.")
    if len(fails) == len(days):
        first, second = sorted((fails["dmy"], fails["mdy"]))
        raise sheet.error(
            lines[second],
            f"{texts[second]!r} and {texts[first]!r} in row {lines[first]} put day and month in "
            "opposite orders. Export the file again with one date format.",
        )
    possible = [order] if order else [o for o in days if o not in fails]
    if all((days[o] == days[possible[0]]).all() for o in possible):
        return days[possible[0]], possible[0] if fails or order else None
    ordered = [o for o in possible if _in_order(days[o])]
    if len(ordered) == 1:
        return days[ordered[0]], ordered[0]
    one, other = (days[o] for o in (ordered or possible)[:2])
    i = int((one != other).argmax())
    raise sheet.error(
        lines[i],
        f"{texts[i]!r} could be {one[i]} or {other[i]}, and no other row settles it. "
        + remedy("date_order", *(ordered or possible)),
    )


def parse_zoned(
    sheet: Sheet, cells: Sequence[str], lines: Sequence[int], order: str | None
) -> tuple[pd.DatetimeIndex, str | None, Floats]:
    """The time of each row on its own clock, words for the order of its dates where that was a
    choice, and the seconds by which each clock is ahead of UTC."""
    places: dict[str, int] = {}
    first_lines: dict[str, int] = {}
    clocks: dict[str, tuple[str, float | None, float]] = {}
    positions, seconds, offsets = [], [], []
    for cell, line in zip(cells, lines, strict=True):
        # Bars share their days and their times of day, so each of those is parsed only once.
        if len(cell) > 15 and cell[13] == ":" and cell[10] in " T" and cell[:10] in places:
            if cell[10:] not in clocks:
                clocks[cell[10:]] = _split_clock(cell[10:].rstrip())
            rest, clock, ahead = clocks[cell[10:]]
            text = cell[:10] + rest
        else:
            text, clock, ahead = _split_clock(cell.strip())
        if clock is None:
            raise sheet.error(line, f"{cell!r} has an impossible time of day.")
        if text not in places:
            places[text], first_lines[text] = len(places), line
        positions.append(places[text])
        seconds.append(clock)
        offsets.append(ahead)
    days, used = _choose(sheet, first_lines, order)
    stamps = days[positions] + np.round(np.array(seconds) * 1e6).astype("timedelta64[us]")
    return pd.DatetimeIndex(stamps, name="date"), _ORDER_NAMES.get(used or ""), np.array(offsets)


def parse_stamps(
    sheet: Sheet, cells: Sequence[str], lines: Sequence[int], order: str | None
) -> tuple[pd.DatetimeIndex, str | None]:
    return parse_zoned(sheet, cells, lines, order)[:2]
