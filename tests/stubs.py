"""A project whose chapters compute nothing, and wait or fail when a test tells them to."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from projects import Project

CHAPTERS = OTHER, FORECAST = "04_rs_options", "09_forecast_risk"
CODE = """
import os, pathlib, sys, time
import pyarrow.parquet
from IPython.display import publish_display_data

orders = pathlib.Path({orders!r})
(orders / "{name}.path").write_text("\\n".join(map(os.path.realpath, sys.path)))
(orders / "{name}.pid").write_text(str(os.getpid()))
while (orders / "{name}.wait").exists():
    time.sleep(0.02)
if (order := orders / "{name}.py").exists():
    exec(order.read_text())
prices = pathlib.Path(".snakemake/regimevol/studies", study, "series", markets[0], "prices.parquet")
rows = pyarrow.parquet.read_metadata(prices).num_rows
tables = pathlib.Path(os.environ["REGIMEVOL_STAGE"], "tables")
tables.mkdir()
(tables / "{name}_rows.csv").write_text(str(rows))
tables.with_name("captions").mkdir()
(tables.with_name("captions") / "{name}_rows.csv.html").write_text("Rows")
text = f"{name} saw {{rows}} rows, for <b>$x$."
publish_display_data({{"text/plain": text}}, {{"regimevol": {{"headline": True}}}})
"""


def wait_for(condition, process):
    """With no limit on time but a generous one, for a test that hangs."""
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


class StubProject(Project):
    """It runs on a Python whose path has a space, for a user whose home cannot be written."""

    def __init__(self, root):
        super().__init__(root)
        self.orders = root / "orders"
        self.orders.mkdir()
        for path in root.glob("notebooks/*.ipynb"):
            path.unlink()
        for name in CHAPTERS:
            self._write_notebook(name)
        (root / "workflow/scripts/regimevol_workflow/steps/compile.py").write_text("")
        with self.config() as config:
            config["chapters"], config["studies"] = {name: {} for name in CHAPTERS}, {}
        (root / "My env's (1)").symlink_to(sys.prefix)
        self.python = root / "My env's (1)" / Path(sys.executable).relative_to(sys.prefix)
        (root / "home").write_text("Not even root can make a folder in a file.")
        paths = os.pathsep.join([str(root / "src"), str(root / "workflow/scripts"), ""])
        self.environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("XDG_", "MPL", "REGIMEVOL_"))
        } | {"HOME": str(root / "home"), "PYTHONPATH": paths}

    def _write_notebook(self, name):
        parameters = "study = ''; markets = []" + "; quoted = []" * (name == OTHER)
        cells = [
            new_markdown_cell(f"# Chapter {name}"),
            new_code_cell(parameters, metadata={"tags": ["parameters"]}),
            new_code_cell(CODE.format(orders=str(self.orders), name=name)),
        ]
        kernel = {"name": "python3", "language": "python", "display_name": "Python"}
        notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, self.root / f"notebooks/{name}.ipynb")

    @contextlib.contextmanager
    def command(self, *arguments, module="regimevol", **options):
        """In a process group of its own, as at a terminal."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        with subprocess.Popen(
            [self.python, "-m", module, *arguments],
            cwd=self.root,
            env=self.environment,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
            **pipes,
        ) as process:
            try:
                yield process
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

    def finish(self, *arguments, **options):
        with self.command(*arguments, **options) as process:
            out, err = process.communicate()
        return subprocess.CompletedProcess(arguments, process.returncode, out, err)

    def kernel(self, chapter, process):
        """The process number of the chapter's kernel, once it runs."""
        path = self.orders / f"{chapter}.pid"
        wait_for(lambda: path.exists() and path.read_text(), process)
        return int(path.read_text())
