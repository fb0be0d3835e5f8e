"""Numbers as vendors write them: 1,234.50, 1.234,50, $3204.4, 3.60M."""

import math
import re
import unicodedata

from regimevol.io._vendors import MISSING

_CURRENCIES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|KES|KSh|Ksh|Rs|kr|zł"
_DECORATION = re.compile(
    r"^(?:US|HK|NZ|NT|[RACS])?\$|^\\|[$€£฿¥￥₹₩₽₺円元원\u200b\u200e\u200f]"
    rf"|^(?:{_CURRENCIES})\.?(?=[\s\d-])|(?<=[\s\d])(?:{_CURRENCIES})\.?$"
)
_PADDING = re.compile(r"(?<!\d)\s|\s(?!\d)")
_LONGEST = 400  # characters
_POWERS = {"": 0, "k": 3, "m": 6, "b": 9, "t": 12}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    marks = f"[{group}'\u2019 ]"
    whole = rf"[1-9]\d{{0,2}}({marks})(?:\d{{2,3}}\3)*\d{{3}}|\d+|(?=[{decimal}]\d)"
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
    if len(text) > _LONGEST:
        return None
    if MISSING.fullmatch(text):
        return math.nan
    # A space between digits can only group thousands.
    bare = _PADDING.sub("", _DECORATION.sub("", " ".join(text.split()))).replace("\u2212", "-")
    if bare.startswith("(") and bare.endswith(")"):
        bare = "-" + bare[1:-1]
    match = _PATTERNS[decimal].fullmatch(bare)
    if match is None:
        return None
    sign, whole, _, fraction, exponent, suffix = match.groups("")
    power = int(exponent or 0) + _POWERS[suffix.lower()]
    value = float(f"{sign}0{''.join(filter(str.isdigit, whole))}.{fraction}e{power}")
    return value if math.isfinite(value) else None


def without_percent(text: str) -> str:
    """The same text, unless it is a percentage such as 1.5% or (1.5%)."""
    return text[:-2] + ")" if text.endswith("%)") else text.removesuffix("%")


def is_number(text: str) -> bool:
    values = (parse_number(without_percent(text.strip()), decimal) for decimal in _PATTERNS)
    return any(value is not None and not math.isnan(value) for value in values)
