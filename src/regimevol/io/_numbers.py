"""Numbers as vendors write them: 1,234.50, 1.234,50, $3204.4, 3.60M."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from regimevol._types import Floats
from regimevol.io._options import remedy
from regimevol.io._sheet import Sheet

MISSING = {"", ".", "-", "--", "\u2013", "\u2014", "null", "none", "nan", "na", "n/a", "#n/a"}

_CURRENCIES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|KES|KSh|Ksh|Rs|kr|zł"
_DECORATION = re.compile(
    r"^(?:US|HK|NZ|NT|[RACS])?\$|^\\|[\s$€£¥￥₹₩₽₺円元원\u200b\u200e\u200f]"
    rf"|^(?:{_CURRENCIES})\.?(?=[\s\d-])|(?<=[\s\d])(?:{_CURRENCIES})\.?$"
)
_POWERS = {"": 0, "k": 3, "m": 6, "b": 9, "t": 12}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    marks = f"[{group}'\u2019]"
    whole = rf"[1-9]\d{{0,2}}(?:{marks}\d{{2,3}})*{marks}\d{{3}}|\d+|(?=[{decimal}]\d)"
    return re.compile(
        rf"([-+]?)({whole})(?:[{decimal}](\d*))?(?:e([-+]?\d{{1,3}}))?([kmbt]?)", re.I
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def unwrapped(text: str) -> str:
    """Without what a spreadsheet adds to keep a cell as text, and with plain digits."""
    text = text.strip() if text.isascii() else unicodedata.normalize("NFKC", text).strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'") if text.startswith("'") else text


def parse_number(text: str, decimal: str) -> float | None:
    """NaN for a marker of a missing value, and None for text that is no number."""
    text = unwrapped(text)
    if text.lower() in MISSING:
        return math.nan
    bare = _DECORATION.sub("", text).replace("\u2212", "-")
    if bare.startswith("(") and bare.endswith(")"):
        bare = "-" + bare[1:-1]
    match = _PATTERNS[decimal].fullmatch(bare)
    if match is None:
        return None
    sign, whole, fraction, exponent, suffix = match.groups("")
    power = int(exponent or 0) + _POWERS[suffix.lower()]
    value = float(f"{sign}0{''.join(filter(str.isdigit, whole))}.{fraction}e{power}")
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    values = (parse_number(text.strip().removesuffix("%"), decimal) for decimal in _PATTERNS)
    return any(value is not None and not math.isnan(value) for value in values)


def decimal_mark(sheet: Sheet, cells: Iterable[tuple[int, str]]) -> str:
    """The mark that the first telling cell uses. Cells come with their line numbers."""
    doubtful = None
    for line, text in cells:
        if "." not in text and "," not in text:
            continue
        point, comma = parse_number(text, "."), parse_number(text, ",")
        if (point is None) != (comma is None):
            return "." if comma is None else ","
        if doubtful is None and point is not None and point != comma and not math.isnan(point):
            doubtful = line, text
    # Where commas separate the cells, the convention is a decimal point.
    if doubtful is None or sheet.separator == ",":
        return "."
    raise sheet.error(
        doubtful[0],
        f"the mark in {doubtful[1]!r} could be a decimal or a thousands mark. "
        + remedy("decimal", '"."', '","'),
    )


def parse_numbers(
    sheet: Sheet, cells: Sequence[str], lines: Sequence[int], decimal: str, column: str, advice: str
) -> Floats:
    """`advice` follows "Correct the cell" in the message on one that is no number."""
    if decimal == "." and re.fullmatch(r"[0-9.]*", "".join(cells)):
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass  # a blank or a stray point: the slow path says which
    values = {text: parse_number(text, decimal) for text in dict.fromkeys(cells)}
    for text, value in values.items():
        if value is None:
            raise sheet.error(
                lines[cells.index(text)],
                f"{text[:40]!r} in the column {column!r} is not a number with {decimal!r} as its "
                f"decimal mark. Correct the cell{advice or '.'}",
            )
    return np.array([values[text] for text in cells], dtype=float)
