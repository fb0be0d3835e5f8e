"""Words and comparisons for the verdicts on the papers' claims."""

import numpy as np
import pandas as pd

from regimevol.report import tally

Z = 1.96  # a two-sided test at 5%
CLEAR_BIC = 10  # a larger difference is strong evidence


def samples(holds: pd.Series, rows: pd.DataFrame) -> str:
    return tally(holds, "samples", rows["series"] + " " + rows["frequency"])


def signs(ratios: pd.Series, noun: str) -> str:
    return f"{tally(ratios > 0, noun)}, and significantly so in {(ratios > Z).sum() or 'none'}"


def side_by_side(
    rows: pd.DataFrame, keys: list[str], by: str, values: str = "value"
) -> pd.DataFrame:
    """A column for each value of `by`, over the `keys` that have them all."""
    return rows.pivot(index=keys, columns=by, values=values).dropna()


def gap(both: pd.DataFrame) -> pd.Series:
    """Between two estimates of persistence. If they move together, this errs towards undecided."""
    error = np.hypot(both["robust_stderr_x"], both["robust_stderr_y"])
    return (both["persistence_x"] - both["persistence_y"]) / error
