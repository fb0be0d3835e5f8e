"""Whether a rebuilt table says what the saved one does, and if not, where they part."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from regimevol._types import Flags, Floats

TOLERANCE = 0.001
_NOTHING = 1e-9  # a gap between numbers that are zero but for rounding
# For each column of Monte Carlo errors, the columns that it is the error of. X_error is that of X.
_ERRORS = {
    "simulation_error": ("value", "computed", "low", "high", "critical_value"),
    "mcse": ("mean",),
    "error": ("log_evidence",),
    "stderr": ("price",),
}
_MOST_LABELS = 5
_LONGEST_CELL = 60


def _stated_error(old: pd.DataFrame, column: str) -> Floats | float:
    names = [f"{column}_error", *(key for key, own in _ERRORS.items() if column in own)]
    name = next((key for key in names if key in old), None)
    return 0.0 if name is None else old[name].fillna(0.0).to_numpy(dtype=float)


def _differs(old: pd.DataFrame, new: pd.DataFrame, column: str) -> Flags:
    one = old[column]
    other = new[column]
    if not all(own.dtype.kind in "fi" for own in (one, other)):
        return np.asarray(one.astype(str).fillna("") != other.astype(str).fillna(""))
    measured = _ERRORS.get(column, [column.removesuffix("_error")] * column.endswith("_error"))
    if set(measured) & set(old):  # a yardstick, and no result
        return np.zeros(len(old), dtype=bool)
    error = np.maximum(_stated_error(old, column), _stated_error(new, column))
    allowed = np.maximum(TOLERANCE * one.abs().to_numpy(), error) + _NOTHING
    same = (one == other) | (one.isna() & other.isna())
    same |= ((one - other).abs() <= allowed) & np.isfinite(one)
    if "converged" in old:  # the numbers of a fit that failed are no result
        same |= old["converged"].eq(False) & new["converged"].eq(False)
    return np.asarray(~same)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "blank" if np.isnan(value) else f"{value:.6g}"
    text = str(value)
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…"


def differences(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    """A sentence for each row that differs, or one if the tables cannot be laid side by side."""
    if list(old) != list(new):
        yield f"The columns were {', '.join(old.columns)}, and are now {', '.join(new.columns)}."
    elif len(old) != len(new):
        yield f"It had {len(old):,} rows, and now has {len(new):,}."
    elif len(old):
        changed = pd.DataFrame({name: _differs(old, new, name) for name in old.columns})
        labels: list[str] = list(old.select_dtypes("str").columns)
        labels = [name for name in labels if not changed[name].any()]
        for i in np.flatnonzero(changed.any(axis=1)):
            names = list(changed.columns[changed.iloc[i]])
            name = next((own for own in ("status", "verdict") if own in names), names[0])
            where = ", ".join(map(_cell, old[labels[:_MOST_LABELS]].iloc[i].dropna()))
            was, now = (_cell(own[name].iloc[i]) for own in (old, new))
            more = f", and {len(names) - 1} more of its cells differ" * (len(names) > 1)
            yield f"Row {i + 2}{f' ({where})' * bool(where)}: {name} was {was} and is {now}{more}."
