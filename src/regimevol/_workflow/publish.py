"""The step that puts a finished chapter where readers find it."""

import json
import os
import sys
from pathlib import Path

import nbformat

from regimevol._layout import NOTEBOOK, chapter_folder, receipt_file
from regimevol._workflow.render import TEMPLATES, build_page
from regimevol._workflow.sources import sha256


def write(path: Path, content: bytes) -> None:
    """A reader sees the old file or the new one, never a part of either."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(content)
    os.replace(partial, path)


def as_json(content: object) -> bytes:
    return (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode()


def publish_chapter(study: str, chapter: str, title: str, note: str, following: str) -> None:
    stage, results = chapter_folder(study, chapter), Path("results", study)
    page = build_page(nbformat.read(stage / NOTEBOOK, 4), study)  # type: ignore[no-untyped-call]
    html = TEMPLATES.get_template("chapter.html").render(
        page=page, chapter=chapter, study_title=title, note=note, following=following
    )
    published: list[Path] = []
    for kind, folder in (("tables", results / "tables"), ("figures", Path("figures", study))):
        files = {folder / source.name: source for source in sorted((stage / kind).glob("*"))}
        for target, source in files.items():
            write(target, source.read_bytes())
        # A table that new data cannot support must not linger from the old data.
        for stale in set(folder.glob(f"{chapter}_*")) - set(files):
            if stale.suffix in (".csv", ".tex", ".png", ".pdf"):
                stale.unlink()
        published += files
    for source in sorted((stage / "attached").glob("*")):
        published.append(results / source.name)
        write(published[-1], source.read_bytes())
    for suffix, content in (("ipynb", (stage / NOTEBOOK).read_bytes()), ("html", html.encode())):
        published.append(results / f"{chapter}.{suffix}")
        write(published[-1], content)
    receipt = {
        "title": page.title,
        "headlines": page.headlines,
        "leads": page.leads,
        "left_out": page.left_out,
        "cautions": page.cautions,
        "empty": bool(page.left_out) and not (page.headlines or page.leads),
        "files": {path.as_posix(): sha256(path) for path in published},
    }
    write(receipt_file(study, chapter), as_json(receipt))
    print(f"{study}/{chapter}: done", file=sys.stderr)
