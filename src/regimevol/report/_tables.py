"""A table as CSV, HTML and LaTeX. Whatever text it holds stays text in each."""

import re
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
import pandas as pd

from regimevol.report._grid import PROSE, Grid
from regimevol.report._latex import to_latex

__all__ = ["Link", "restored", "to_csv", "to_html", "to_latex", "wide"]

_MANY_COLUMNS = 10
_FORMULA_STARTS = ("=", "+", "-", "@")
_NUMBER = re.compile(r"-?\d*\.?\d+(e[-+]?\d+)?")


class Link(str):
    """A cell's text, which on a page leads to another notebook of the study."""

    target: str

    def __new__(cls, text: str, target: str) -> "Link":
        link = super().__new__(cls, text)
        link.target = target
        return link

    def to_html(self) -> str:
        return f'<a class="chapter" href="{escape(self.target)}">{escape(self)}</a>'


def wide(
    data: pd.DataFrame, cells: pd.Series, rows: Mapping[str, str], columns: Sequence[str]
) -> pd.DataFrame:
    """Lay out the cells of a tidy table in rows and columns.

    Parameters
    ----------
    data, cells
        The tidy table, and the text for each of its rows.
    rows
        Maps the columns of `data` that label the rows to their headings.
    columns
        The columns of `data` that label the columns.

    Returns
    -------
    pandas.DataFrame
        The text, with labels in their order of appearance, and "" where there is no cell.
    """

    def grouped(keys: Sequence[str]) -> pd.MultiIndex:
        labels = data[list(keys)].drop_duplicates()
        ranks = [labels.groupby(list(keys[: j + 1]), sort=False).ngroup() for j in range(len(keys))]
        return pd.MultiIndex.from_frame(labels.iloc[np.lexsort(ranks[::-1])])

    keys = zip(*(data[name] for name in (*rows, *columns)), strict=True)
    lookup = dict(zip(keys, cells, strict=True))
    down = grouped(list(rows))
    across = grouped(columns)
    body = [[lookup.get((*row, *column), "") for column in across] for row in down]
    return pd.DataFrame(body, down.set_names(list(rows.values())), across)


def _inert(value: object) -> object:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    risky = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


def restored(value: object) -> object:
    """A cell of our own CSV file, as it was before `_inert`."""
    return value[1:] if isinstance(value, str) and _inert(value[1:]) == value else value


def _with_row_labels(data: pd.DataFrame) -> pd.DataFrame:
    """As columns. Only an index of whole numbers without a name just counts the rows."""
    index = data.index
    if index.names == [None] and (pd.api.types.is_integer_dtype(index) or index.empty):
        return data.reset_index(drop=True)
    spare = ["row"] if index.nlevels == 1 else [f"row_{k + 1}" for k in range(index.nlevels)]
    names = [spare[k] if name is None else name for k, name in enumerate(index.names)]
    return data.rename_axis(names).reset_index(allow_duplicates=True)


def to_csv(data: pd.DataFrame, *, numbers_in_text: bool = False) -> str:
    def cell(value: object) -> object:
        return value if numbers_in_text and _NUMBER.fullmatch(str(value)) else _inert(value)

    flat = _with_row_labels(data)
    text = {str(name): flat[name].map(cell) for name in flat.select_dtypes(exclude="number")}
    safe = flat.assign(**text).rename(columns={name: _inert(name) for name in flat})
    return safe.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def _characters(grid: Grid) -> int:
    """About how wide the table is with its words wrapped. The type for printing follows this."""
    heads = [*grid.stubs, *(text for text, _ in grid.headers[-1])]
    rows = [heads, *([*a, *b] for a, b in zip(grid.labels, grid.cells, strict=True))]
    widths = (
        max(len(word) for text in column for word in text.split() or [""]) + 2
        for column in zip(*rows, strict=False)
    )
    return max(sum(widths), 1)


def to_html(shown: pd.DataFrame) -> str:
    def cell(text: str, prose: bool) -> str:
        if isinstance(text, Link):
            return f"<td>{text.to_html()}</td>"
        if prose:
            return f'<td class="prose">{escape(text)}</td>'
        main, _, aside = escape(text).partition("\n")
        return f"<td>{main}<br><small>{aside}</small></td>" if aside else f"<td>{main}</td>"

    grid = Grid.of(shown)
    head = []
    body = []
    prose = [any(len(row[j]) > PROSE for row in grid.cells) for j in range(shown.shape[1])]
    for level, header in enumerate(grid.headers):
        kind = "col" if level == len(grid.headers) - 1 else "colgroup"
        row = [f'<th class="stub">{escape(stub)}</th>' for stub in grid.stubs_at(level)]
        row += [f'<th scope="{kind}" colspan="{n}">{escape(text)}</th>' for text, n in header]
        head.append(f"<tr>{''.join(row)}</tr>")
    for labels, cells in zip(grid.labels, grid.cells, strict=True):
        row = [f'<th scope="row">{escape(label)}</th>' for label in labels]
        start = '<tr class="group">' if labels[0] and len(labels) > 1 else "<tr>"
        body.append(f"{start}{''.join([*row, *map(cell, cells, prose)])}</tr>")
    dense = ' class="dense"' * (shown.shape[1] > _MANY_COLUMNS)
    start = f'<table{dense} style="--characters: {_characters(grid)}">'
    return f"{start}<thead>{''.join(head)}</thead><tbody>{''.join(body)}</tbody></table>"
