"""Dates that are written as a count: a spreadsheet's days, or Unix seconds or milliseconds."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from regimevol.io._options import remedy
from regimevol.io._sheet import Sheet

_COUNT = re.compile(r"\d+(?:[.,]\d*|e-\d+)?")
# For each kind: the range from about 1927 or 1973 to 2119, and the microseconds in one.
_KINDS = {
    "spreadsheet serial numbers": (1e4, 8e4, 86_400e6),
    "Unix seconds, in UTC": (1e8, 4.7e9, 1e6),
    "Unix milliseconds, in UTC": (1e11, 4.7e12, 1e3),
}
_EPOCHS = {1900: "1899-12-30", 1904: "1904-01-01"}


def count_kind(text: str) -> str | None:
    if not _COUNT.fullmatch(text.strip()):
        return None
    value = float(text.replace(",", "."))
    return next((kind for kind, (low, high, _) in _KINDS.items() if low <= value < high), None)


def parse_counts(
    sheet: Sheet, cells: Sequence[str], lines: Sequence[int], epoch: int | None
) -> tuple[pd.DatetimeIndex, str]:
    """The times, which are in UTC if they are Unix times, and words for their kind."""
    kind = count_kind(cells[0])
    assert kind is not None
    for cell, line in zip(cells, lines, strict=True):
        if count_kind(cell) != kind:
            raise sheet.error(line, f"{cell[:40]!r} is not a date like the others ({kind}).")
    counts = np.array([cell.replace(",", ".") for cell in cells], dtype=float) * _KINDS[kind][2]
    if kind.startswith("Unix"):
        return pd.DatetimeIndex(counts.round().astype("datetime64[us]"), name="date"), kind
    seconds = (counts / 1e6).round().astype("timedelta64[s]")
    stamps = pd.DatetimeIndex(np.datetime64(_EPOCHS[epoch or 1900], "us") + seconds, name="date")
    # No market trades from Tuesday to Saturday, which is how weekdays since 1904 then look.
    if epoch is None and set(stamps.day_of_week) == {1, 2, 3, 4, 5}:
        cause = "as serial numbers, the dates run from Tuesday to Saturday, so they may count from "
        raise sheet.error(lines[0], f"{cause}1904. " + remedy("epoch", "1900", "1904"))
    return stamps, f"{kind} from {epoch or 1900}"
