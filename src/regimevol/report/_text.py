"""Numbers and lists as they read in a table or a sentence."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

NOTHING = "–"
SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
LAW_LABELS = {"normal": "normal", "t": "t", "ged": "GED"}
LAW_LABELS |= {f"skew-{name}": f"skewed {label}" for name, label in LAW_LABELS.items()}
_MOST_NAMED = 3


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, with an exponent only for extreme values."""
    if math.isnan(value):
        return NOTHING
    if math.isinf(value) or value == 0:
        return "0" if value == 0 else "∞" if value > 0 else "−∞"
    magnitude = math.floor(math.log10(abs(value)))
    if -4 <= magnitude < 10:
        text = f"{value:,.{max(digits - 1 - magnitude, 0)}f}"
    else:
        mantissa, exponent = f"{value:.{max(digits - 2, 1)}e}".split("e")
        text = f"{mantissa}e{int(exponent)}"
    return text.replace("-", "−")


def fixed(values: pd.Series, digits: int) -> pd.Series:
    """Cells with `digits` decimals each."""
    return values.map(lambda v: NOTHING if math.isnan(v) else f"{v:z,.{digits}f}".replace("-", "−"))


def pvalue(value: float) -> str:
    return NOTHING if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def stars(value: float) -> str:
    """One, two or three stars for a p-value below 10%, 5% or 1%."""
    return "*" * sum(bool(value < level) for level in (0.1, 0.05, 0.01))


def stacked(mains: pd.Series, asides: pd.Series) -> pd.Series:
    """Cells with a second line in brackets, for each row that has one."""
    return mains.where(asides == NOTHING, mains + "\n(" + asides + ")")


def beside(table: pd.DataFrame, digits: Mapping[str, int], aside: str = "printed") -> pd.Series:
    """Each `value` of a tidy table over its `aside`, with its `quantity`'s decimals or else 3."""

    def cells(column: str) -> pd.Series:
        parts = table.groupby("quantity")[column]
        each = [fixed(own, digits.get(str(key), 3)) for key, own in parts]
        return pd.Series(pd.concat(each).sort_index())

    return stacked(cells("value"), cells(aside))


def brackets(table: pd.DataFrame) -> str:
    """The sentence that a table's note needs, if it has printed values."""
    return " Printed values are in brackets." * bool(table["printed"].notna().any())


def listed(items: Iterable[str]) -> str:
    """'A', 'A and B' or 'A, B and C', without repeats."""
    *others, last = list(dict.fromkeys(items)) or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def tally(holds: pd.Series, noun: str, names: pd.Series | None = None) -> str:
    """How many cases hold, as in '2 of the 3 fits'. With `names`, a small minority is named."""
    count, total = int(holds.sum()), len(holds)
    if total == 1:
        return f"{'the one' if count else 'no'} {noun.removesuffix('s')}"
    if count == total:
        return f"both {noun}" if total == 2 else f"all {total} {noun}"
    if not count:
        return f"neither {noun.removesuffix('s')}" if total == 2 else f"none of the {total} {noun}"
    text = f"{count} of the {total} {noun}"
    if names is None or min(count, total - count) > _MOST_NAMED:
        return text
    if count <= total - count:
        return f"{text} ({listed(names[holds])})"
    return f"{text} (all but {listed(names[~holds])})"
