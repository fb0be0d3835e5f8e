"""Whether each printed number is the one computed, and whether agreement with it says anything."""

from collections.abc import Mapping
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np

from regimevol._errors import DataError

KEYS = ["table", "series", "model", "case", "quantity"]
Row = Mapping[str, Any]
_SLACK = 1 + 1e-9  # so that a binary fraction does not decide a tie


def matches(text: str, patterns: object) -> bool:
    listed = patterns if isinstance(patterns, list) else [patterns]
    return any(fnmatchcase(text, str(pattern)) for pattern in listed)


def _kind(row: Row, kinds: Mapping[str, Any]) -> Mapping[str, Any]:
    for kind in kinds.values():
        patterns = [p if "/" in p else f"*/{p}" for p in kind["quantities"]]
        if matches(f"{row['model']}/{row['quantity']}", patterns):
            return dict(kind)
    raise DataError(f"The tolerances have no kind for the quantity {row['quantity']!r}.")


class Printed(NamedTuple):
    value: float
    digits: str  # the significant ones
    unit: float  # of the last digit
    allowed: float  # the largest gap that is close

    @classmethod
    def of(cls, row: Row, tolerances: Mapping[str, Any]) -> "Printed":
        kind = _kind(row, tolerances["kinds"])
        number = Decimal(row["published"])
        _, digits, exponent = number.as_tuple()
        value = float(number)
        unit = 10.0 ** int(exponent)
        allowed = max(unit, kind.get("absolute", 0), kind.get("relative", 0) * abs(value))
        return cls(value, "".join(map(str, digits)), unit, allowed)

    def status(self, computed: float, noise: float = 0.0) -> str:
        gap = abs(computed - self.value)
        if gap <= _SLACK * (self.unit / 2 + noise):
            return "reproduced"
        return "close" if gap <= _SLACK * self.allowed else "different"

    def agrees(self, low: float, high: float) -> bool:
        """Whether some value from `low` to `high` would be close or better."""
        return self.status(float(np.clip(self.value, low, high))) != "different"

    def says_little(self, computed: float, noise: float) -> bool:
        """Agreement with one digit, within noise beyond the tolerance, or of another size."""
        far = abs(computed - self.value) >= abs(self.value) / 2
        return bool(len(self.digits) < 2 or noise > self.allowed or far)

    def slipped(self, computed: float) -> bool:
        """Whether a power of ten, or one digit changed, lost or added, accounts for the gap."""
        if any(self.status(computed * 10.0**k) != "different" for k in (-3, -2, -1, 1, 2, 3)):
            return True
        if not np.isfinite(computed) or computed * self.value <= 0 or len(self.digits) < 3:
            return False
        ours = str(round(abs(computed) / self.unit))
        short, long = sorted([ours, self.digits], key=len)
        if len(short) == len(long):
            return sum(a != b for a, b in zip(short, long, strict=True)) == 1
        return any(long[:i] + long[i + 1 :] == short for i in range(len(long)))
