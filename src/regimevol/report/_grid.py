"""A table's headings, labels and cells as text, for HTML and LaTeX to lay out."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from regimevol.report._text import number

PROSE = 40  # characters, beyond which a cell of words wraps


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    return number(float(value)) if isinstance(value, float | np.floating) else str(value)


def _levels(index: pd.Index) -> list[tuple[str, ...]]:
    return [tuple(map(str, key if isinstance(key, tuple) else (key,))) for key in index]


@dataclass(frozen=True)
class Grid:
    """A table as text. A second line in a cell is an aside, such as a standard error."""

    stubs: list[str]
    headers: list[list[tuple[str, int]]]  # for each level, the labels and the columns they span
    labels: list[list[str]]  # for each row; blank where they repeat the row above
    cells: list[list[str]]

    @classmethod
    def of(cls, shown: pd.DataFrame) -> "Grid":
        columns = _levels(shown.columns)
        rows = _levels(shown.index)
        headers = [
            [(key[-1], len(list(run))) for key, run in groupby(c[: level + 1] for c in columns)]
            for level in range(shown.columns.nlevels)
        ]
        labels = [
            ["" if row[: j + 1] == above[: j + 1] else label for j, label in enumerate(row)]
            for above, row in zip([(), *rows], rows, strict=False)
        ]
        cells = [
            [_text(value) for value in row] for row in shown.itertuples(index=False, name=None)
        ]
        return cls([str(name or "") for name in shown.index.names], headers, labels, cells)

    def stubs_at(self, level: int) -> list[str]:
        return self.stubs if level == len(self.headers) - 1 else [""] * len(self.stubs)
