"""The step that writes a study's index and provenance, and the page that lists several studies."""

import json
import platform
import sys
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

from markupsafe import Markup

from regimevol import __version__
from regimevol._layout import chapter_folder, receipt_file, series_folder
from regimevol._series_store import StoredSeries
from regimevol._workflow.config import Study
from regimevol._workflow.publish import as_json, write
from regimevol._workflow.render import TEMPLATES

_PROVENANCE_FORMAT = 1
_LIBRARIES = (
    *("arch", "llvmlite", "matplotlib", "numba", "numpy", "pandas", "papermill"),
    *("scipy", "snakemake", "statsmodels"),
)


def _receipts(root: Path, study: str, chapters: Iterable[str]) -> dict[str, dict[str, Any]]:
    paths = {chapter: root / receipt_file(study, chapter) for chapter in chapters}
    return {
        key: {"leads": [], "cautions": []} | json.loads(path.read_bytes())
        for key, path in paths.items()
    }


def shortfalls(root: Path, study: str, chapters: Iterable[str]) -> list[str]:
    """For the terminal: which chapters have no result for the study's series, and why."""
    receipts = _receipts(root, study, chapters)
    empty = {name: own["left_out"][-1] for name, own in receipts.items() if own.get("empty")}
    if receipts and len(empty) == len(receipts):
        reason = next(iter(empty.values())).partition(". ")[2]
        return [f"{study}: no chapter could use the data, so the report holds no result. {reason}"]
    return [
        f"{study}: {name} has no result. {text.partition('. ')[2]}" for name, text in empty.items()
    ]


def _index_page(root: Path, study: str, config: dict[str, Any], base: str) -> str:
    """`base` leads from the page to the study's chapters."""
    series = (StoredSeries.load(root / series_folder(study, name)) for name in config["series"])
    return TEMPLATES.get_template("index.html").render(
        study_title=config["title"],
        note=config["note"],
        base=base,
        chapters=_receipts(root, study, [*config["summaries"], *config["chapters"]]),
        absent=config["absent"],
        series=[Markup(one.to_html()) for one in series],
        summarised=bool(config["summaries"]),
    )


def publish_index(
    study: str, config: dict[str, Any], code: dict[str, str], quote_files: dict[str, str]
) -> None:
    """The index page and the provenance file. `code` and `quote_files` hold hashes by name."""
    series = {name: StoredSeries.load(series_folder(study, name)) for name in config["series"]}
    receipts = _receipts(Path(), study, [*config["chapters"], *config["summaries"]])
    provenance = {
        "format": _PROVENANCE_FORMAT,
        "study": study,
        "seed": config["seed"],
        "config": config,
        "inputs": {name: digest for s in series.values() for name, digest in s.about.files.items()}
        | quote_files,
        "code": dict(sorted(code.items())),
        "outputs": {name: digest for r in receipts.values() for name, digest in r["files"].items()},
        "versions": {"regimevol": __version__, "python": platform.python_version()}
        | {library: version(library) for library in _LIBRARIES},
    }
    html = _index_page(Path(), study, config, base="")
    write(Path("results", study, "provenance.json"), as_json(provenance))
    write(Path("results", study, "index.html"), html.encode())
    for text in shortfalls(Path(), study, config["chapters"]):
        print(text, file=sys.stderr)


def publish_front_page(root: Path, studies: dict[str, Study], unread: list[str]) -> list[str]:
    """The page that opens a folder of reports: one study's index, or a list. Gives those built."""
    built = {}
    for name, study in studies.items():
        files = [
            Path("results", name, "index.html"),
            *(receipt_file(name, c) for c in study.chapters),
        ]
        files += [series_folder(name, key) for key in study.series]
        files += [chapter_folder(name, chapter) for chapter in study.chapters]
        # A failed step leaves the old pages, but not what they were made from.
        if all((root / file).exists() for file in files):
            built[name] = study
    links = {name: f"results/{quote(name)}/" for name in built}
    if len(studies) == len(built) == 1 and not unread:
        ((name, study),) = built.items()
        html = _index_page(root, name, vars(study), base=links[name])
    else:
        reports = [
            {"title": study.title, "link": f"{links[name]}index.html"}
            | {
                "leads": [
                    t for r in _receipts(root, name, study.chapters).values() for t in r["leads"]
                ]
            }
            for name, study in built.items()
        ]
        failed = unread + [study.title for name, study in studies.items() if name not in built]
        html = TEMPLATES.get_template("front.html").render(reports=reports, failed=failed)
    if built:
        write(root / "index.html", html.encode())
    return list(built)
