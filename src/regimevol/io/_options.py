"""The settings that say how to read a price file. Config keys and flags have the same names."""

import datetime
import math
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from regimevol._errors import DataError

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "duplicates": ("error", "first", "last"),
    "nonpositive": ("error", "drop"),
    "returns": ("simple", "log", "simple-percent", "log-percent"),
}
Day = str | datetime.date


@dataclass(frozen=True, kw_only=True)
class Options:
    columns: Sequence[str] | None = None
    date_column: str | None = None
    price_column: str | None = None
    volume_column: str | None = None
    symbol_column: str | None = None
    symbol: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    returns: str | None = None
    timezone: str | None = None
    epoch: int | None = None
    start: Day | None = None
    end: Day | None = None
    exclude: Sequence[Day] = ()
    duplicates: str = "error"
    nonpositive: str = "error"
    scale: float = 1.0
    volume: bool = True
    resample: str | None = None

    def __post_init__(self) -> None:
        for key, choices in CHOICES.items():
            value = getattr(self, key)
            if value is not None and value not in choices:
                raise DataError(f"{key} must be {' or '.join(map(repr, choices))}; got {value!r}.")
        for key in ("columns", "exclude"):
            if isinstance(getattr(self, key), str):
                raise DataError(f"{key} must be a list, not one piece of text.")
        if self.epoch not in (None, 1900, 1904):
            raise DataError(f"epoch must be 1900 or 1904; got {self.epoch!r}.")
        if self.timezone is not None and self.timezone not in zoneinfo.available_timezones():
            raise DataError(f"timezone must be a name such as Asia/Tokyo; got {self.timezone!r}.")
        if not 0 < self.scale < math.inf:
            raise DataError(f"scale must be positive; got {self.scale!r}.")


def as_day(key: str, value: Day) -> pd.Timestamp:
    """A date from the settings. Only ISO dates are taken, as no other kind is unambiguous."""
    try:
        day = datetime.date.fromisoformat(value) if isinstance(value, str) else value
        return pd.Timestamp(day.year, day.month, day.day)
    except (ValueError, AttributeError):
        raise DataError(f"{key} must be a date such as 2020-12-31; got {value!r}.") from None


def remedy(key: str, *values: str) -> str:
    """How to settle a doubt, in config and on the command line."""
    settings = " or ".join(f"`{key}: {value}`" for value in values)
    return f"Set {settings} in config (on the command line, --{key.replace('_', '-')})."
