"""A table as CSV, HTML and LaTeX. Whatever text it holds stays text in each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby

import numpy as np
import pandas as pd

from regimevol.report._text import SUBSCRIPTS, number

_MANY_COLUMNS = 10
_PROSE = 40  # characters, beyond which a cell of words wraps
_FORMULA_STARTS = ("=", "+", "-", "@")
_NUMBER = re.compile(r"-?\d*\.?\d+(e[-+]?\d+)?")
_LATEX = str.maketrans(
    {
        **{char: f"\\{char}" for char in "&%$#_{}"},
        **{char: f"{{{char}}}" for char in "[]"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "*": "{*}"},
        **{"−": "$-$", "–": "--", "∞": r"$\infty$", "×": r"$\times$", "²": "$^2$", "\n": " "},
        **{"α": r"$\alpha$", "β": r"$\beta$", "γ": r"$\gamma$", "δ": r"$\delta$"},
        **{"λ": r"$\lambda$", "μ": r"$\mu$", "ν": r"$\nu$", "ξ": r"$\xi$"},
        **{"σ": r"$\sigma$", "φ": r"$\phi$", "ω": r"$\omega$", "ε": r"$\varepsilon$"},
        **{"η": r"$\eta$", "κ": r"$\kappa$", "ρ": r"$\rho$", "ψ": r"$\psi$"},
        **{digit: f"$_{n}$" for n, digit in enumerate(SUBSCRIPTS)},
    }
)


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
    """Lay out the text `cells` of tidy `data`, keeping labels in their order of appearance.

    `rows` maps the columns that label the rows to their headings.
    """

    def grouped(keys: Sequence[str]) -> pd.MultiIndex:
        labels = data[list(keys)].drop_duplicates()
        ranks = [labels.groupby(list(keys[: j + 1]), sort=False).ngroup() for j in range(len(keys))]
        return pd.MultiIndex.from_frame(labels.iloc[np.lexsort(ranks[::-1])])

    keys = zip(*(data[name] for name in (*rows, *columns)), strict=True)
    lookup, down, across = (
        dict(zip(keys, cells, strict=True)),
        grouped(list(rows)),
        grouped(columns),
    )
    body = [[lookup.get((*row, *column), "") for column in across] for row in down]
    return pd.DataFrame(body, down.set_names(list(rows.values())), across)


def _inert(value: object) -> object:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    risky = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


def restored(value: object) -> object:
    """A cell of our own CSV file, as it was before `_inert`."""
    return value[1:] if isinstance(value, str) and _inert(value[1:]) == value else value


def to_csv(data: pd.DataFrame, *, numbers_in_text: bool = False) -> str:
    def cell(value: object) -> object:
        return value if numbers_in_text and _NUMBER.fullmatch(str(value)) else _inert(value)

    flat = data.reset_index(drop=not any(data.index.names))
    text = {str(name): flat[name].map(cell) for name in flat.select_dtypes(exclude="number")}
    safe = flat.assign(**text).rename(columns={name: _inert(name) for name in flat})
    return safe.to_csv(index=False, float_format="%.10g", lineterminator="\n")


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
class _Grid:
    """A table as text. A second line in a cell is an aside, such as a standard error."""

    stubs: list[str]
    headers: list[list[tuple[str, int]]]  # for each level, the labels and the columns they span
    labels: list[list[str]]  # for each row; blank where they repeat the row above
    cells: list[list[str]]

    @classmethod
    def of(cls, shown: pd.DataFrame) -> "_Grid":
        columns, rows = _levels(shown.columns), _levels(shown.index)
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


def to_html(shown: pd.DataFrame) -> str:
    def cell(text: str, prose: bool) -> str:
        if isinstance(text, Link):
            return f"<td>{text.to_html()}</td>"
        if prose:
            return f'<td class="prose">{escape(text)}</td>'
        main, _, aside = escape(text).partition("\n")
        return f"<td>{main}<br><small>{aside}</small></td>" if aside else f"<td>{main}</td>"

    grid, head, body = _Grid.of(shown), [], []
    prose = [any(len(row[j]) > _PROSE for row in grid.cells) for j in range(shown.shape[1])]
    for level, header in enumerate(grid.headers):
        kind = "col" if level == len(grid.headers) - 1 else "colgroup"
        row = [f'<th class="stub">{escape(stub)}</th>' for stub in grid.stubs_at(level)]
        row += [f'<th scope="{kind}" colspan="{n}">{escape(text)}</th>' for text, n in header]
        head.append(f"<tr>{''.join(row)}</tr>")
    for labels, cells in zip(grid.labels, grid.cells, strict=True):
        row = [f'<th scope="row">{escape(label)}</th>' for label in labels]
        start = '<tr class="group">' if labels[0] and len(labels) > 1 else "<tr>"
        body.append(f"{start}{''.join([*row, *map(cell, cells, prose)])}</tr>")
    start = '<table class="dense">' if shown.shape[1] > _MANY_COLUMNS else "<table>"
    return f"{start}<thead>{''.join(head)}</thead><tbody>{''.join(body)}</tbody></table>"


def to_latex(shown: pd.DataFrame, caption: str, note: str, label: str) -> str:
    def tex(text: str) -> str:
        return text.translate(_LATEX)

    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    grid = _Grid.of(shown)
    rows = [r"\toprule"]
    for level, header in enumerate(grid.headers):
        spans = [tex(t) if n == 1 else rf"\multicolumn{{{n}}}{{c}}{{{tex(t)}}}" for t, n in header]
        rows.append(line([*map(tex, grid.stubs_at(level)), *spans]))
    rows.append(r"\midrule")
    for labels, cells in zip(grid.labels, grid.cells, strict=True):
        mains, _, asides = zip(*(text.partition("\n") for text in cells), strict=True)
        rows.append(line([tex(text) for text in (*labels, *mains)]))
        if any(asides):
            rows.append(line([""] * len(labels) + [tex(text) for text in asides]))
    columns = "l" * len(grid.stubs) + "r" * shown.shape[1]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table}[htbp]\centering\small",
            rf"\caption{{{tex(caption)}}}\label{{tab:{label}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{columns}}}",
            *rows,
            r"\bottomrule",
            r"\end{tabular}}",
            *([rf"\par\smallskip{{\footnotesize {tex(note)}\par}}"] if note else []),
            "\\end{table}\n",
        ]
    )
