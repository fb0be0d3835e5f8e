"""What the spellings of a column leave open: the order of day and month, and the era."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from regimevol._calendar import Days
from regimevol._errors import DataError
from regimevol.io._options import CHOICES, FileOptions
from regimevol.io._sheet import Sheet
from regimevol.io._vendors import ERA_SIGNS, vendor_of
from regimevol.io.cells._spellings import readings
from regimevol.series._settings import remedy

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ERA_NAMES = {"taiwan": "Taiwan's years", "thailand": "Thailand's years"}
_TAIWANS_YEAR = re.compile(r"^\D*\d{3}\D|民國")
_THAILANDS_YEAR = re.compile(r"(?<!\d)25\d\d(?!\d)|^25\d{6}$")
_GULF_WEEKS = ({6, 0, 1, 2, 3}, {5, 6, 0, 1, 2})
_TELLING = 20  # dates, for their weekdays to count as evidence


def _in_order(days: Days) -> bool:
    steps = np.diff(days).astype(np.int64)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _by_order(
    sheet: Sheet, first_lines: dict[str, int], order: str | None, era: str
) -> tuple[Days, str | None]:
    """Each distinct spelling as a day, and the order used if the spellings left that open."""
    texts = list(first_lines)
    lines = list(first_lines.values())
    table = np.array([readings(text, era) for text in texts], dtype="datetime64[D]")
    unread = np.isnat(table)
    if unread.all(axis=1).any():
        i = int(unread.all(axis=1).argmax())
        advice = remedy("date_format", "PATTERN") if unread.all() else "Correct or remove that row."
        raise sheet.error(lines[i], f"{texts[i][:40]!r} is not a date. {advice}")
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
    # First days of months, in the wrong order, are twelve days and then a gap of nearly a year.
    longest = {o: np.abs(np.diff(days[o]).astype(np.int64)).max(initial=0) for o in ordered}
    if len(texts) > 24 and min(longest.values(), default=366) < 100:
        ordered = [o for o in ordered if longest[o] < 250]
    if len(ordered) == 1:
        return days[ordered[0]], ordered[0]
    one, other = (days[o] for o in (ordered or possible)[:2])
    i = int((one != other).argmax())
    raise sheet.error(
        lines[i],
        f"{texts[i]!r} could be {one[i]} or {other[i]}, and no other row settles it. "
        + remedy("date_order", *(ordered or possible)),
    )


def _era(sheet: Sheet, first_lines: dict[str, int], order: str | None, names: Sequence[str]) -> str:
    """Of two-digit years: from longer ones, the vendor, the writing, and where weekends fall."""
    short = [text for text in first_lines if not re.search(r"\d{4}", text)]
    if not short:
        return "western"
    if sum(bool(_TAIWANS_YEAR.search(text)) for text in short) >= min(2, len(first_lines)):
        return "taiwan"
    if known := vendor_of(names).era:
        return known
    sample = {text: first_lines[text] for text in short[:500]}
    read = {}
    for era in CHOICES["era"]:
        try:
            read[era] = pd.DatetimeIndex(_by_order(sheet, sample, order, era)[0])
        except DataError:
            continue
    weekdays = {era: own.day_of_week for era, own in read.items()}
    telling = {
        era: own for era, own in weekdays.items() if len(own) >= _TELLING and own.nunique() > 4
    }
    fitting = [era for era, own in telling.items() if (own >= 5).mean() < 0.03]
    hinted = [era for era, sign in ERA_SIGNS.items() if sign.search(" ".join([*names, short[0]]))]
    rivals = [era for era in ("western", *hinted) if era in weekdays]
    if not rivals and len(fitting) > 0:  # 29 February, in a year that is no leap year in the West
        rivals = ["western", *fitting]
    elif hinted:
        rivals = [era for era in rivals if era in fitting] or rivals
    elif "western" in telling and (telling["western"] >= 5).mean() > 0.1:
        # Thai years of two digits fall in the 1950s and 1960s, and may look like a Gulf week.
        gulf = set(telling["western"]) in _GULF_WEEKS and read["western"].year.max() > 1985
        rivals += fitting * (not gulf)
    if len(rivals) > 1:
        cause = f"the year in {short[0]!r} could be counted in more than one era. "
        raise sheet.error(first_lines[short[0]], cause + remedy("era", *rivals))
    return rivals[0] if rivals else "western"


def _check_century(sheet: Sheet, first_lines: dict[str, int], days: Days) -> None:
    leaps = np.abs(np.diff(days).astype(np.int64)) > 99 * 365
    if leaps.any() and not re.search(r"\d{4}", text := list(first_lines)[int(leaps.argmax()) + 1]):
        cause = f"{text!r} is a century from the row before, as two-digit years mean 1950 to 2049. "
        raise sheet.error(first_lines[text], cause + "Export the dates with four-digit years.")


def settle_days(
    sheet: Sheet, first_lines: dict[str, int], options: FileOptions, names: Sequence[str]
) -> tuple[Days, list[str]]:
    """A day for each spelling, given the line where it first stands; and words for the choices."""
    era = options.era or _era(sheet, first_lines, options.date_order, names)
    days, order = _by_order(sheet, first_lines, options.date_order, era)
    _check_century(sheet, first_lines, days)
    if era != "taiwan":
        for text, line in first_lines.items():
            if _TAIWANS_YEAR.search(text):
                cause = f"{text!r} has a year of Taiwan's, and the others have not. "
                raise sheet.error(line, cause + remedy("era", "taiwan"))
    era = "thailand" if _THAILANDS_YEAR.search(next(iter(first_lines))) else era
    return days, list(filter(None, [_ORDER_NAMES.get(order or ""), _ERA_NAMES.get(era)]))
