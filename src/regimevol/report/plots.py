"""The plot style, and the kinds of plot that chapters share."""

import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator
from numpy.typing import ArrayLike

from regimevol._plots import (
    PALETTE,
    autocorrelation,
    band,
    date_axis,
    over_time,
    qq,
    regime_colours,
    regimes,
)
from regimevol._types import Floats
from regimevol.report._fonts import families

__all__ = [
    "PALETTE",
    "autocorrelation",
    "band",
    "date_axis",
    "density",
    "grid",
    "heat_map",
    "histogram",
    "intervals",
    "over_time",
    "qq",
    "regime_colours",
    "regimes",
    "use_style",
]


def use_style() -> None:
    """Set matplotlib's global style to that of the reports, and silence missing-glyph warnings.

    It starts from matplotlib's defaults, so the user's own settings change no figure.
    """
    # A letter that no font has shows as a box, which says enough.
    warnings.filterwarnings("ignore", message=r"Glyph \d+ .* missing from")
    mpl.style.use("default")  # a matplotlibrc may ask for LaTeX, or change any size
    mpl.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=PALETTE),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.titlelocation": "left",
            "axes.titlesize": 10,
            "axes.titleweight": "bold",
            "font.family": families(),
            "font.size": 9,
            "grid.color": "#e8e8e8",
            "legend.frameon": False,
            "lines.linewidth": 1.3,
            "pdf.fonttype": 42,
            "text.parse_math": False,  # a $ in a series' name is a dollar sign
            "timezone": "UTC",  # which no style resets
        }
    )


def grid(
    titles: Sequence[str], columns: int, *, across: bool = False
) -> tuple[Figure, list[list[Axes]]]:
    """Make a figure with a group of plots for each title.

    Parameters
    ----------
    titles
        One for each group, shown over its first plot and cut to 45 characters.
    columns
        The number of plots in a group.
    across
        Whether to put up to three groups in a row, in place of one.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure, which pyplot does not manage.
    axes : list of list of matplotlib.axes.Axes
        The plots of each title.
    """
    per_row = min(len(titles), 3) if across else 1
    height = -(-len(titles) // per_row)
    figure = Figure(figsize=(9, 0.3 + (2.8 if across else 2.2) * height), layout="constrained")
    cells = figure.add_gridspec(height, per_row * columns)
    rows = [
        [figure.add_subplot(cells[i * columns + j]) for j in range(columns)]
        for i in range(len(titles))
    ]
    for title, row in zip(titles, rows, strict=True):
        row[0].set_title(title if len(title) <= 45 else title[:44] + "…")
    return figure, rows


def intervals(table: pd.DataFrame, label: str) -> Figure:
    """Draw estimates with their intervals against zero, for several series.

    Parameters
    ----------
    table
        The columns `gain`, `low` and `high`. Each `effect` gets a plot, each `series` a row in it,
        and each `loss` a colour.
    label
        The label of the horizontal axes.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, in which a point is hollow if its interval covers zero.
    """
    effects, series, losses = (list(table[name].unique()) for name in ("effect", "series", "loss"))
    across = min(len(effects), 3)
    down = -(-len(effects) // across)
    figure = Figure(figsize=(9, 0.7 + down * (0.8 + 0.24 * len(series))), layout="constrained")
    cells = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    for axes, effect in zip(cells, effects, strict=False):
        for k, (loss, colour) in enumerate(zip(losses, PALETTE, strict=False)):
            own = table[(table["effect"] == effect) & (table["loss"] == loss)]
            rows = own["series"].map(series.index) + 0.3 * (k - (len(losses) - 1) / 2)
            faces = np.where(own["low"] * own["high"] > 0, colour, "white")
            axes.hlines(rows, own["low"], own["high"], colour, linewidth=1.2)
            axes.scatter(own["gain"], rows, 18, faces, edgecolors=colour, zorder=3)
        axes.axvline(0.0, color="black", linewidth=0.7)
        axes.set_title(effect, fontsize=9)
        axes.locator_params(axis="x", nbins=5)
    for axes in cells[len(effects) :]:
        axes.remove()
    names = [name if len(name) <= 28 else name[:27] + "…" for name in series]
    cells[0].set(yticks=range(len(series)), yticklabels=names, ylim=(len(series) - 0.4, -0.6))
    keys = [Line2D([], [], color=colour, marker="o", markersize=4) for colour in PALETTE]
    figure.legend(keys[: len(losses)], losses, loc="outside upper right", ncols=len(losses))
    figure.supxlabel(label, fontsize=9)
    return figure


def _normal(points: Floats, mean: float, sd: float) -> Floats:
    heights: Floats = np.exp(-0.5 * ((points - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    return heights


def _outline(axes: Axes, points: Floats, heights: ArrayLike, colour: str, **style: Any) -> None:
    """A line above a pale area that stands on the horizontal axis."""
    area = axes.fill_between(points, heights, facecolor=(colour, 0.15), edgecolor=colour, **style)
    area.sticky_edges.y[:] = [0]


def density(axes: Axes, series: pd.Series, label: str) -> None:
    """Draw a kernel density estimate against the normal density of the same mean and variance.

    Parameters
    ----------
    axes, series
        Where to draw, and the sample.
    label
        The label of the horizontal axis.
    """
    values = series.to_numpy()
    mean, sd = values.mean(), values.std()
    points = np.linspace(max(values.min(), mean - 6 * sd), min(values.max(), mean + 6 * sd), 300)
    width = values.std(ddof=1) * len(values) ** -0.2  # Scott's rule
    heights = [_normal(values, point, width).mean() for point in points]
    _outline(axes, points, heights, PALETTE[0], label="Data", linewidth=1.3)
    axes.plot(points, _normal(points, mean, sd), "--", color=PALETTE[1], label="Normal")
    axes.set(xlabel=label, ylabel="Density", ylim=(0, None))
    axes.legend()


def histogram(axes: Axes, values: pd.Series, colour: str, label: str) -> None:
    """Draw the density of the central 99% of some draws, as an outline that others can overlap.

    Parameters
    ----------
    axes, values
        Where to draw, and the draws.
    colour, label
        The outline's colour, and its entry in the legend.
    """
    low, high = values.quantile([0.005, 0.995])
    counts, edges = np.histogram(values, 30, (low, max(high, low + 1e-9 * max(abs(low), 1e-3))))
    heights = counts / (len(values) * np.diff(edges))  # the hidden tails count in the total
    _outline(axes, edges, [*heights, heights[-1]], colour, step="post", linewidth=1.2, label=label)
    axes.locator_params(axis="x", nbins=4)
    axes.ticklabel_format(axis="x", useOffset=False)


def heat_map(axes: Axes, cells: pd.DataFrame, low: float, high: float) -> Collection:
    """Draw a table as colours, with its first row at the bottom.

    The cell in row i and column j, counted from 0, has its centre at x = j + 0.5 and y = i + 0.5.

    Parameters
    ----------
    axes, cells
        Where to draw, and a table whose rows and columns are labelled by numbers.
    low, high
        The values at the two ends of the colour scale.

    Returns
    -------
    matplotlib.collections.Collection
        What a colour bar needs.
    """
    mesh = axes.pcolormesh(cells.to_numpy(float), vmin=low, vmax=high, cmap="cividis")
    for axis, numbers, most in ((axes.xaxis, cells.columns, 6), (axes.yaxis, cells.index, 5)):
        shown = np.arange(0, len(numbers), -(-len(numbers) // most))
        axis.set_major_locator(FixedLocator((shown + 0.5).tolist()))
        axis.set_major_formatter(FixedFormatter([f"{number:.2g}" for number in numbers[shown]]))
        axis.set_label_text(str(numbers.name or ""))
    axes.spines[:].set_visible(False)
    axes.grid(False)
    return mesh
