"""The statistics of every sample, as tidy rows."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

import regimevol as rv
from regimevol.report import Chapter, Panel, Sample
from support import kalovwe

KEYS = ["series", "variable", "frequency"]


def tabulate(panels: Sequence[Panel], compute: Callable[[Sample], pd.DataFrame]) -> pd.DataFrame:
    """One table from what `compute` gives for every sample."""
    parts = {(s.label, p.variable, p.frequency): compute(s) for p in panels for s in p.samples}
    return pd.concat(parts, names=KEYS).reset_index()


def tabulate_some(
    chapter: Chapter, what: str, panels: Sequence[Panel], compute: Callable[[Sample], pd.DataFrame]
) -> pd.DataFrame:
    """The same, for what some samples have too many gaps for. Those are said to be left out."""
    parts = {}
    for panel in panels:
        for sample in panel.samples:
            try:
                parts[sample.label, panel.variable, panel.frequency] = compute(sample)
            except rv.DataError as error:
                subject = f"{what} for {sample.label} {panel.frequency}"
                chapter.leave_out(subject, str(error).removesuffix("."))
    return pd.concat(parts, names=KEYS).reset_index() if parts else pd.DataFrame()


def both_moments(ours: pd.Series, theirs: kalovwe.Values) -> pd.DataFrame:
    """Our moments, and below them the thesis's skewness and kurtosis."""
    row = ours.copy()
    row["thesis_skewness"], row["thesis_kurtosis"] = theirs["skewness"], theirs["excess_kurtosis"]
    return row.rename_axis("quantity").to_frame("value")


def pair_correlations(panels: Sequence[Panel], minimum: int) -> pd.DataFrame:
    """For each two series of a panel, that of their returns between the dates that both have."""

    def pair(one: Sample, other: Sample) -> dict[str, object]:
        closes = pd.concat([one.level, other.level], axis=1, join="inner")
        changes = closes.apply(np.log).diff().dropna()
        value = changes.corr(min_periods=minimum).iloc[0, 1]
        return {"series": one.label, "with": other.label, "correlation": value, "n": len(changes)}

    return pd.DataFrame([pair(*two) for panel in panels for two in combinations(panel.samples, 2)])
