"""The steps that put a study's finished files where readers find them."""

import json
import os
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
from regimevol._workflow.execute import NOTEBOOK, read_notebook
from regimevol._workflow.render import TEMPLATES, build_page
from regimevol._workflow.sources import sha256

_PROVENANCE_FORMAT = 1
_LIBRARIES = (
    *("arch", "llvmlite", "matplotlib", "numba", "numpy", "pandas", "papermill"),
    *("scipy", "snakemake", "statsmodels"),
)


def _write(path: Path, content: bytes) -> None:
    """A reader sees the old file or the new one, never a part of either."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(content)
    os.replace(partial, path)


def _json(content: object) -> bytes:
    return (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode()


def publish_chapter(study: str, chapter: str, title: str, note: str, following: str) -> None:
    stage, results = chapter_folder(study, chapter), Path("results", study)
    page = build_page(read_notebook(stage / NOTEBOOK), study)
    html = TEMPLATES.get_template("chapter.html").render(
        page=page, chapter=chapter, study_title=title, note=note, following=following
    )
    published: list[Path] = []
    for kind, folder in (("tables", results / "tables"), ("figures", Path("figures", study))):
        files = {folder / source.name: source for source in sorted((stage / kind).glob("*"))}
        for target, source in files.items():
            _write(target, source.read_bytes())
        # A table that new data cannot support must not linger from the old data.
        for stale in set(folder.glob(f"{chapter}_*")) - set(files):
            if stale.suffix in (".csv", ".tex", ".png", ".pdf"):
                stale.unlink()
        published += files
    for source in sorted((stage / "attached").glob("*")):
        published.append(results / source.name)
        _write(published[-1], source.read_bytes())
    for suffix, content in (("ipynb", (stage / NOTEBOOK).read_bytes()), ("html", html.encode())):
        published.append(results / f"{chapter}.{suffix}")
        _write(published[-1], content)
    receipt = {
        "title": page.title,
        "headlines": page.headlines,
        "leads": page.leads,
        "left_out": page.left_out,
        "files": {path.as_posix(): sha256(path) for path in published},
    }
    _write(receipt_file(study, chapter), _json(receipt))
    print(f"{study}/{chapter}: done", file=sys.stderr)


def _receipts(root: Path, study: str, chapters: Iterable[str]) -> dict[str, dict[str, Any]]:
    paths = {chapter: root / receipt_file(study, chapter) for chapter in chapters}
    return {key: {"leads": []} | json.loads(path.read_bytes()) for key, path in paths.items()}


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
    _write(Path("results", study, "provenance.json"), _json(provenance))
    _write(Path("results", study, "index.html"), html.encode())


def publish_front_page(root: Path, studies: dict[str, Study], unread: list[str]) -> bool:
    """The page that opens a folder of reports: one study's index, or a list. False if none is."""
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
        _write(root / "index.html", html.encode())
    return bool(built)
