"""What a cell looks like, before its column is known."""

import math
import re
from functools import lru_cache

from regimevol.io.cells._numbers import is_number, parse_number
from regimevol.io.cells._spellings import is_clock, is_date

BLANK, CLOCK, DATE, NUMBER, TEXT = "-cdnt"
_PLAIN = re.compile(r"-?\d*\.\d+|-?\d{1,6}")
_LOOKED_AT = 60  # cells of a row


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    if _PLAIN.fullmatch(cell):
        return NUMBER
    if is_date(cell):
        return DATE
    if is_number(cell):
        return NUMBER
    if is_clock(cell):
        return CLOCK
    return BLANK if math.isnan(parse_number(cell, ".") or 0) else TEXT


def kinds_of(row: list[str]) -> str:
    """A letter for each cell."""
    return "".join(map(kind_of, row[:_LOOKED_AT]))
