"""Notebooks as a user of Jupyter or papermill runs them, with no build before."""

import shutil
import subprocess
import sys

import nbformat
import pytest
from projects import ROOT, Project, price_file

import regimevol as rv
from regimevol.report import Chapter
from regimevol_workflow.notebooks import defaults

EXAMPLE = "notebooks/examples/11_example.ipynb"


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my prices.csv").write_text(price_file(1))
    return Project(tmp_path)


def papermill(notebook, *arguments):
    """The data of each output."""
    command = [sys.executable, "-m", "papermill", notebook, "out.ipynb", *arguments]
    subprocess.run(command, check=True, capture_output=True)
    cells = nbformat.read("out.ipynb", 4).cells
    return [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]


def texts(outputs):
    return " ".join(data.get("text/plain", "") for data in outputs)


def test_the_example_runs_on_a_file_and_shows_its_figure_once(project):
    outputs = papermill(EXAMPLE, "-p", "prices", "my prices.csv")
    params = rv.GARCH(dist="t").fit(rv.log_returns(rv.read_prices("my prices.csv"))).params
    assert f"my prices is {params['alpha'] + params['beta']:.3f}." in texts(outputs)
    assert sum("image/png" in data for data in outputs) == 1
    assert not (project.root / ".snakemake").exists()


def test_a_chapter_that_the_data_cannot_support_ends_without_an_error(project):
    (project.root / "short.csv").write_text(price_file(1, 50))
    outputs = papermill("notebooks/02_garch.ipynb", "-p", "prices", "short.csv")
    assert "Left out: this chapter. short has 49 daily returns" in texts(outputs)


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
@pytest.mark.parametrize("prices", [None, "../my prices.csv"])
def test_every_chapter_finds_its_series_from_its_own_folder(project, monkeypatch, notebook, prices):
    monkeypatch.chdir("notebooks")
    assert defaults(ROOT, notebook.stem)["prices"] is None
    parameters, opening = [c for c in nbformat.read(notebook, 4).cells if c.cell_type == "code"][:2]
    names = {}
    exec(parameters.source, names)
    names["prices"] = prices
    exec(opening.source, names)
    closes = names["chapter"].closes(names["markets"][0])
    assert (closes.name, len(closes)) == (("my prices", 400) if prices else ("S&P 500", 4276))


def test_prices_can_have_options_and_quotes_and_be_several(project):
    quotes = "quote_date,expiry,type,strike,price\n2020-01-07,2020-02-07,C,100,3\n"
    (project.root / "chain.csv").write_text(quotes)
    first = {"path": "my prices.csv", "label": "A", "end": "2020-01-31", "quotes": "chain.csv"}
    chapter = Chapter("demo", prices=[first, "my prices.csv"])
    assert [len(chapter.closes(name)) for name in chapter.fill("markets", None)] == [20, 400]
    assert chapter.quotes(chapter.fill("quoted", None))["A"]["strike"].tolist() == [100]


@pytest.mark.parametrize(
    ("study", "prices", "message"),
    [
        ("demo", "absent.csv", r"absent\.csv: no such file.*the parameter `prices`"),
        ("demo", {"path": "my prices.csv", "date_ordre": "dmy"}, "Did you mean 'date_order'"),
        ("nope", None, "no study 'nope'"),
    ],
)
def test_a_mistake_has_one_message(project, study, prices, message):
    with pytest.raises(rv.DataError, match=message):
        chapter = Chapter(study, prices=prices)
        chapter.describe(chapter.fill("markets", None))


def test_a_new_chapter_is_one_notebook_and_one_line_and_its_cell_takes_effect(project):
    shutil.copy(EXAMPLE, "notebooks/11_mine.ipynb")
    listed = "    chapters:\n      01_descriptive: {}\n"
    with (
        project.edited("config/config.yaml", listed, f"{listed}      11_mine: {{}}\n"),
        project.edited("notebooks/11_mine.ipynb", 'dist = \\"t\\"', 'dist = \\"skew-t\\"'),
    ):
        project.build("results/demo/11_mine.html")
    estimates = project.text("results/demo/tables/11_mine_estimates.csv").splitlines()
    assert estimates[0] == "row,S&P 500,NASDAQ"
    assert len(estimates) == 1 + 6  # with the skew
    assert project.text("results/demo/11_mine.html").count("<img") == 1
