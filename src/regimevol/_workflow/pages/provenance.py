"""The step that ends a study: its provenance and its finished index."""

import platform
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

from regimevol import __version__
from regimevol._layout import indexed_file, series_folder
from regimevol._workflow.ownership import as_json, read_json, replace
from regimevol._workflow.pages.index import described_series, index_page, receipts, shortfalls

_FORMAT = 1
_LIBRARIES = (
    *("arch", "llvmlite", "matplotlib", "numba", "numpy", "pandas", "papermill"),
    *("scipy", "snakemake", "statsmodels"),
)


def publish_index(
    study: str, config: dict[str, Any], code: dict[str, str], quote_files: dict[str, str]
) -> None:
    """`code` and `quote_files` hold hashes by name."""
    abouts = (read_json(series_folder(study, name) / "about.json") for name in config["series"])
    found = receipts(Path(), study, [*config["chapters"], *config["summaries"]])
    provenance = {
        "format": _FORMAT,
        "study": study,
        "seed": config["seed"],
        "config": config,
        "inputs": {k: v for about in abouts for k, v in about["files"].items()} | quote_files,
        "code": dict(sorted(code.items())),
        "outputs": {name: digest for r in found.values() for name, digest in r["files"].items()},
        "versions": {"regimevol": __version__, "python": platform.python_version()}
        | {library: version(library) for library in _LIBRARIES},
    }
    page = index_page(
        Path(), study, config, found, described_series(Path(), study, config["series"])
    )
    replace(Path("results", study, "provenance.json"), as_json(provenance))
    replace(Path("results", study, "index.html"), page)
    indexed_file(study).touch()
    for text in shortfalls(Path(), study, config["chapters"]):
        print(text, file=sys.stderr)
