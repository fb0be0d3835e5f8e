import io
import re
import zlib

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from matplotlib.artist import setp
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from PIL import Image
from scipy.stats import gaussian_kde

from regimevol.report import plots
from regimevol.report._images import as_pdf, as_png
from regimevol.report._rulers import quick_axes

WALK = pd.Series(
    np.random.default_rng(1).standard_normal(400).cumsum(), pd.bdate_range("2020", periods=400)
)
CHANCES = pd.DataFrame({1: np.linspace(0, 1, 400), 2: np.linspace(1, 0, 400)}, WALK.index)
# What is done to a plot, and how many of its two axes are then left to matplotlib.
CASES = {
    "dates with an offset": (lambda axes: plots.over_time(axes, WALK[:30], "Close"), 0),
    "a twin": (lambda axes: plots.regimes(axes, WALK, "Close", CHANCES), 0),
    "categories": (lambda axes: axes.barh(["A long name", "gy"], [1, -2]), 0),
    "reversed": (lambda axes: axes.set(xlim=(3, -3), ylim=(1, 0), ylabel="Long " * 20), 0),
    "no ticks": (lambda axes: axes.yaxis.set_major_locator(NullLocator()), 0),
    "styled": (lambda axes: axes.tick_params(direction="inout", colors="red", labelsize=6), 0),
    "bare": (lambda axes: axes.tick_params(labelleft=False, bottom=False), 0),
    "equal": (lambda axes: axes.set_aspect("equal", "datalim"), 0),
    "offsets": (lambda axes: axes.plot([0, 1e-8], [0, 1e9]), 1),
    "logarithmic": (lambda axes: axes.semilogx([1, 1000], [0, 1]), 1),
    "turned": (lambda axes: axes.tick_params("x", rotation=45), 1),
    "on top": (lambda axes: axes.xaxis.tick_top(), 1),
    "one red label": (lambda axes: axes.get_xticklabels()[1].set_color("red"), 1),
    "a placed label": (lambda axes: axes.yaxis.set_label_coords(-0.3, 0.8), 1),
    "aligned labels": (lambda axes: axes.figure.align_labels(), 2),
}


@pytest.fixture(autouse=True)
def style():
    with mpl.rc_context():
        plots.use_style()
        yield


def drawn(change):
    figure, ((axes, _),) = plots.grid(["Title"], 2)
    axes.set(xlabel="Across", ylabel="Up")
    change(axes)
    return figure, axes


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())


@pytest.mark.parametrize("case", CASES)
def test_quick_axes_give_the_pixels_of_matplotlibs_own(case):
    change, left = CASES[case]
    figure, axes = drawn(change)
    children = axes.get_children()
    with quick_axes(figure):
        quick = pixels(figure)
        assert axes.xaxis.get_visible() + axes.yaxis.get_visible() == left
    np.testing.assert_array_equal(quick, pixels(drawn(change)[0]))
    assert axes.get_children() == children
    assert axes.xaxis.get_visible()
    assert axes.yaxis.get_visible()


def test_a_pdf_is_reproducible_and_has_its_text_where_matplotlib_puts_it():
    def saved(quick):
        figure, _ = drawn(CASES["dates with an offset"][0])
        with quick_axes(figure if quick else Figure()):
            as_png(figure)
            return as_pdf(figure)

    def texts(pdf):
        page = zlib.decompress(re.search(rb"stream\n(.*?)\nendstream", pdf, re.DOTALL)[1])
        found = re.findall(rb"(\S+)\s+(\S+)\s+cm\s+BT(.*?)ET", page, re.DOTALL)
        return [(round(float(x), 4), round(float(y), 4), text.split()) for x, y, text in found]

    pdf = saved(True)
    assert pdf == saved(True)
    assert len(texts(pdf)) > 20
    assert texts(pdf) == texts(saved(False))
    assert b"/FontFile2" in pdf
    assert b"/Subtype /Image" not in pdf


def test_a_png_keeps_the_colour_of_each_line():
    walks = np.random.default_rng(2).standard_normal((200, 6)).cumsum(axis=0)
    figure, _ = drawn(lambda axes: axes.plot(walks))
    image = Image.open(io.BytesIO(as_png(figure)))
    shown, true = np.asarray(image.convert("RGB")), pixels(figure)[..., :3]
    assert image.mode == "P"
    assert len(np.unique(true.reshape(-1, 3), axis=0)) > 2000
    assert np.abs(shown.astype(int) - true).mean() < 1
    for colour in ("white", *plots.PALETTE):
        own = (true == np.round(255 * np.array(to_rgb(colour)))).all(axis=2)
        assert own.any()
        np.testing.assert_array_equal(shown[own], true[own])


def test_the_density_is_scipys_kernel_estimate():
    axes = Figure().subplots()
    plots.density(axes, WALK, "Close")
    x, y = axes.collections[0].get_paths()[0].vertices.T
    assert (y > 0).sum() >= 300
    np.testing.assert_allclose(y[y > 0], gaussian_kde(WALK)(x[y > 0]))


def test_a_heat_map_is_seaborns():
    cells = pd.DataFrame(np.random.default_rng(3).random((11, 8)), np.arange(11) / 4, range(2, 10))
    cells.iloc[2, 3] = np.nan

    def theirs(axes):
        sns.heatmap(
            cells.rename(index="{:.2g}".format),
            ax=axes,
            **{"vmin": 0, "vmax": 1, "cmap": "cividis", "cbar": False},
            **{"xticklabels": 2, "yticklabels": 3},
        )
        axes.invert_yaxis()
        axes.tick_params(rotation=0)
        setp(axes.get_yticklabels(), verticalalignment="center_baseline")
        axes.grid(False)

    ours, seaborns = Figure(), Figure()
    plots.heat_map(ours.subplots(), cells, 0, 1)
    theirs(seaborns.subplots())
    np.testing.assert_array_equal(pixels(ours), pixels(seaborns))
