"""A table as LaTeX: a float if it fits on a page, and otherwise a table that breaks."""

import re
import textwrap
from collections.abc import Callable, Sequence

import pandas as pd

from regimevol.report._grid import PROSE, Grid
from regimevol.report._text import SUBSCRIPTS

# What a page of the plain article class holds in \small.
_PAGE_LINES = 45
_LINE_CHARACTERS = 78
_NARROWEST_PROSE = 28  # characters, of about half an em
_PIECE_LINES = 18  # so that two pieces of a stack share a page
_LONG_WORD = re.compile(r"(\S{21,})")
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
        **{"χ": r"$\chi$", "θ": r"$\theta$", "±": r"$\pm$", "†": r"$\dagger$"},
        **{digit: f"$_{n}$" for n, digit in enumerate(SUBSCRIPTS)},
    }
)

# Each cell is scaled by itself: a longtable cannot go in a box, and the default fonts stop at 5 pt.
_FIT = r"""\def\rvWidth{%(ems)dem}\def\rvMeasure{\sbox0{\rvBegin\rvHead\rvRows\end{tabular}}}
\def\rvCell#1{#1}\def\rvProse#1{\hbox to\rvWidth{}}\def\rvBreak{}\def\arraystretch{1}
\rvMeasure\ifdim\wd0>\linewidth\tabcolsep=3pt\rvMeasure\fi"""
_WRAP = r"""\edef\rvWidth{\the\dimexpr\rvWidth+(\linewidth-\wd0-1pt)/%(columns)d\relax}
\ifdim\rvWidth<%(ems)dem\def\rvWidth{%(ems)dem}\fi
\def\rvProse#1{\rvCell{\parbox[t]{\rvWidth}{\raggedright\strut#1\strut}}}\rvMeasure"""
_SCALE = r"""\ifdim\wd0>\linewidth
  \edef\rvScale{\strip@pt\dimexpr0.995pt*\linewidth/\wd0\relax}
  \def\rvCell{\scalebox{\rvScale}}\let\arraystretch\rvScale\tabcolsep=\rvScale\tabcolsep
\fi\sbox0{}"""
# longtable refuses to work in a page of two columns.
_SET = r"""\@tempswafalse\ifdefined\longtable\ifdim\columnwidth=\textwidth\@tempswatrue\fi\fi
\if@tempswa
  \LTcapwidth=\linewidth\LTpost=0pt
  \begin{longtable}{%(columns)s}
  \rvCaption\\\rvHead\endfirsthead
  \caption[]{continued}\\\rvHead\endhead
  \bottomrule\endfoot
  \rvRows
  \end{longtable}
\else
  \def\@captype{table}\def\rvPiece{\noindent\minipage{\linewidth}\centering}
  \def\rvEnd{\bottomrule\end{tabular}\endminipage\par}
  \def\rvBreak{\rvEnd\medskip\rvPiece\rvBegin\rvHead}
  \bigskip\rvPiece\rvCaption\rvBegin\rvHead\rvRows\rvEnd\nopagebreak
\fi"""


def _tex(text: str) -> str:
    return text.translate(_LATEX)


def _scaled(text: str) -> str:
    return rf"\rvCell{{{_tex(text)}}}" if text else ""


def _wrapped(text: str) -> str:
    parts = _LONG_WORD.split(text)
    for j, part in enumerate(parts):
        parts[j] = r"\allowbreak{}".join(map(_tex, textwrap.wrap(part, 7) if j % 2 else [part]))
    return rf"\rvProse{{{''.join(parts)}}}" if text else ""


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _head(grid: Grid, cell: Callable[[str], str]) -> list[str]:
    lines = []
    for level, header in enumerate(grid.headers):
        spans = [
            cell(t) if n == 1 else rf"\multicolumn{{{n}}}{{c}}{{{cell(t)}}}" for t, n in header
        ]
        lines.append(_line([*map(cell, grid.stubs_at(level)), *spans]))
    return [r"\toprule", *lines, r"\midrule"]


def _rows(grid: Grid) -> list[list[list[str]]]:
    """Each row's line of cells, and its line of asides if it has any."""
    rows = []
    for labels, cells in zip(grid.labels, grid.cells, strict=True):
        mains, _, asides = zip(*(text.partition("\n") for text in cells), strict=True)
        second = [[*[""] * len(labels), *asides]] if any(asides) else []
        rows.append([[*labels, *mains], *second])
    return rows


def _height(text: str, width: int = _LINE_CHARACTERS) -> int:
    return len(textwrap.wrap(text, width))


class _Body:
    """The rows, which of their columns wrap, and about how many lines each row then takes."""

    def __init__(self, grid: Grid) -> None:
        self.rows = _rows(grid)
        columns = zip(*(line for row in self.rows for line in row), strict=True)
        widths = [max(map(len, column)) for column in columns]
        self.prose = [width > PROSE for width in widths]
        room = _LINE_CHARACTERS - sum(3 + (width if width <= PROSE else 0) for width in widths)
        share = max(room // max(sum(self.prose), 1), _NARROWEST_PROSE)

        def height(line: list[str]) -> int:
            wrapped = (text for text, prose in zip(line, self.prose, strict=True) if prose)
            return max([1, *(_height(text, share) for text in wrapped)])

        self.heights = [sum(map(height, row)) for row in self.rows]

    def breakable(self) -> list[str]:
        """The rows' lines, with a mark wherever a stack of tabulars would start a new one."""
        styles = [_wrapped if prose else _scaled for prose in self.prose]
        lines = []
        filled = 0
        for row, height in zip(self.rows, self.heights, strict=True):
            if filled and filled + height > _PIECE_LINES:
                lines.append(r"\rvBreak")
                filled = 0
            filled += height
            *above, last = (
                _line([style(text) for style, text in zip(styles, line, strict=True)])
                for line in row
            )
            lines += [*(f"{line}*" for line in above), last]  # no page break before an aside
        return lines


def _float(grid: Grid, body: _Body, columns: str, caption: str, note: str) -> list[str]:
    return [
        r"% Needs \usepackage{booktabs,graphicx}",
        r"\begin{table}[htbp]\centering\small",
        caption,
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{columns}}}",
        *_head(grid, _tex),
        *(_line([*map(_tex, line)]) for row in body.rows for line in row),
        r"\bottomrule",
        r"\end{tabular}}",
        *([rf"\par\smallskip{{\footnotesize {note}\par}}"] if note else []),
        r"\end{table}",
    ]


def _long(grid: Grid, body: _Body, columns: str, caption: str, note: str) -> list[str]:
    """The rows are a macro, since TeX sets them to measure them before it sets them for good."""
    columns = "".join("l" if p else side for p, side in zip(body.prose, columns, strict=False))
    prose = {"columns": sum(body.prose), "ems": _NARROWEST_PROSE // 2}
    return [
        r"% Needs \usepackage{booktabs,graphicx,longtable}",
        "% Without longtable, or in two columns, it is set as a stack of shorter tables.",
        r"\par\begingroup\small",
        rf"\def\rvCaption{{{caption}}}",
        rf"\def\rvBegin{{\begin{{tabular}}{{{columns}}}}}",
        r"\def\rvHead{%",
        *_head(grid, _scaled),
        r"}\def\rvRows{%",
        *body.breakable(),
        r"}\makeatletter",
        _FIT % prose,
        *([_WRAP % prose] if any(body.prose) else []),
        _SCALE,
        _SET % {"columns": columns},
        *([rf"\smallskip{{\centering\footnotesize {note}\par}}"] if note else []),
        r"\endgroup\bigskip",
    ]


def to_latex(shown: pd.DataFrame, caption: str, note: str, label: str) -> str:
    grid = Grid.of(shown)
    body = _Body(grid)
    height = _height(caption) + len(grid.headers) + sum(body.heights) + _height(note)
    layout = _long if body.rows and height > _PAGE_LINES else _float
    columns = "l" * len(grid.stubs) + "r" * shown.shape[1]
    title = rf"\caption{{{_tex(caption)}}}\label{{tab:{label}}}"
    return "\n".join([*layout(grid, body, columns, title, _tex(note)), ""])
