"""The plot style, and the kinds of plot that chapters share."""

import warnings
from collections.abc import Callable, Sequence
from itertools import cycle, islice

import matplotlib as mpl
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from scipy.special import ndtri

from regimevol._types import Floats
from regimevol.report._fonts import families

__all__ = [
    "PALETTE",
    "autocorrelation",
    "date_axis",
    "density",
    "grid",
    "over_time",
    "qq",
    "regime_colours",
    "regimes",
    "use_style",
]

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def use_style() -> None:
    # A letter that no font has shows as a box, which says enough.
    warnings.filterwarnings("ignore", message=r"Glyph \d+ .* missing from")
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
        }
    )


def grid(
    titles: Sequence[str], columns: int, *, across: bool = False
) -> tuple[Figure, list[list[Axes]]]:
    """`columns` plots for each title: a row apiece or, with `across`, up to three titles a row."""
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


def date_axis(axes: Axes, ticks: int = 7) -> None:
    """With at most about this many labels."""
    locator = AutoDateLocator(minticks=(ticks - 1) // 2, maxticks=ticks)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def over_time(axes: Axes, series: pd.Series, label: str, colour: str = PALETTE[0]) -> None:
    axes.plot(series.index, series.to_numpy(), linewidth=0.6, color=colour)
    date_axis(axes)
    axes.set(xlabel="Date", ylabel=label)
    axes.margins(x=0.01)


def regime_colours(count: int) -> list[str]:
    """The calmest regime is always blue, and the most turbulent vermilion."""
    between = islice(cycle(PALETTE[i] for i in (2, 4, 3, 5)), max(count - 2, 0))
    return [PALETTE[0], *between, PALETTE[1]][:count]


def regimes(axes: Axes, series: pd.Series, label: str, probabilities: pd.DataFrame) -> None:
    """A series over bands whose heights are the probabilities of the regimes."""
    over_time(axes, series, label, "black")
    axes.stackplot(
        probabilities.index,
        probabilities.to_numpy().T[::-1],
        colors=regime_colours(probabilities.shape[1])[::-1],
        labels=[f"Regime {k}" for k in probabilities.columns[::-1]],
        alpha=0.5,
        linewidth=0,
        rasterized=True,
        transform=axes.get_xaxis_transform(),
    )
    margin = 0.05 * (series.max() - series.min())
    axes.set_ylim(series.min() - margin, series.max() + margin)
    axes.margins(x=0)
    axes.grid(False)
    chance = axes.twinx()
    chance.set(ylim=(0, 1), yticks=[0, 0.5, 1], ylabel="Probability")
    chance.grid(False)


def density(axes: Axes, series: pd.Series, label: str) -> None:
    """A kernel estimate against the normal density with the same mean and variance."""
    from scipy import stats  # noqa: PLC0415 - slow to import

    values = series.to_numpy()
    mean, sd = values.mean(), values.std()
    points = np.linspace(max(values.min(), mean - 6 * sd), min(values.max(), mean + 6 * sd), 300)
    estimate = stats.gaussian_kde(values)(points)
    axes.fill_between(points, estimate, alpha=0.15, linewidth=0)
    axes.plot(points, estimate, label="Data")
    axes.plot(points, stats.norm.pdf(points, mean, sd), "--", label="Normal")
    axes.set(xlabel=label, ylabel="Density", ylim=(0, None))
    axes.legend()


def qq(
    axes: Axes,
    series: pd.Series,
    quantiles: Callable[[Floats], Floats] = ndtri,
    law: str = "Normal",
) -> None:
    """The quantiles of a standardised series against those of a law."""
    expected = quantiles((np.arange(len(series)) + 0.5) / len(series))
    axes.plot(expected, np.sort(series.to_numpy()), ".", markersize=3, rasterized=True)
    axes.axline((0, 0), slope=1, color=PALETTE[1], linestyle="--", linewidth=1)
    axes.set(xlabel=f"{law} quantile (sd)", ylabel="Observed quantile (sd)")


def autocorrelation(axes: Axes, series: pd.Series, lags: int, period: str, label: str) -> None:
    """With the band that holds 95% of the estimates for independent data."""
    from statsmodels.tsa.stattools import acf  # noqa: PLC0415 - slow to import

    lags = min(lags, len(series) // 2)
    band = 1.96 / np.sqrt(len(series))
    axes.axhspan(-band, band, color="#999999", alpha=0.25, linewidth=0)
    axes.vlines(np.arange(1, lags + 1), 0, acf(series.to_numpy(), nlags=lags)[1:], linewidth=1.8)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(xlabel=f"Lag ({period}s)", ylabel=f"ACF of {label}")
