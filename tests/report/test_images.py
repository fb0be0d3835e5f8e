import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image
from scipy.stats import gaussian_kde

from regimevol.report import plots
from regimevol.report._images import as_pdf, as_png

WALK = pd.Series(
    np.random.default_rng(1).standard_normal(400).cumsum(), pd.bdate_range("2020", periods=400)
)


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


def test_a_pdf_is_reproducible_and_has_its_text_as_text():
    def saved():
        figure, _ = drawn(lambda axes: plots.over_time(axes, WALK[:30], "Close"))
        as_png(figure)
        return as_pdf(figure)

    pdf = saved()
    assert pdf == saved()
    assert b"/FontFile2" in pdf
    assert b"/Subtype /Image" not in pdf


def test_a_users_settings_change_no_figure():
    def saved():
        plots.use_style()
        return as_png(drawn(lambda axes: plots.over_time(axes, WALK, "Close in $"))[0])

    plain = saved()
    theirs = {"text.usetex": True, "font.size": 30, "timezone": "Asia/Tokyo", "axes.facecolor": "k"}
    mpl.rcParams.update(theirs)
    assert saved() == plain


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


def test_a_heat_map_has_its_first_row_at_the_bottom():
    cells = pd.DataFrame(np.random.default_rng(3).random((11, 8)), np.arange(11) / 4, range(2, 10))
    axes = Figure().subplots()
    mesh = plots.heat_map(axes, cells, 0, 1)
    np.testing.assert_array_equal(mesh.get_array(), cells)
    assert (axes.get_xlim(), axes.get_ylim(), mesh.get_clim()) == ((0, 8), (0, 11), (0, 1))
    assert [label.get_text() for label in axes.get_yticklabels()] == ["0", "0.75", "1.5", "2.2"]
