"""Keeps the user's name and folders out of a report, which they may send on whole."""

import os
import re
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from regimevol._layout import PACKAGE, PROJECT
from regimevol_workflow.ownership import standing, write
from regimevol_workflow.paths import FRONT, REQUEST

_IDENTITY = re.compile(r"^ *(?:Host|User): .*\n?", re.MULTILINE)


def anonymised(text: str, folders: Iterable[Path] = ()) -> str:
    """With "..." for each of these folders and of the installation's, and no user or host."""
    installation = [str(PACKAGE.parent), str(PROJECT), sys.prefix, sys.base_prefix, *sys.path]
    known: list[str | Path] = [
        *folders,
        *installation,
        tempfile.gettempdir(),
        os.path.expanduser("~"),
    ]
    names = {form(path) for path in known if path for form in (os.path.abspath, os.path.realpath)}
    longest_first = sorted(names - {os.sep}, key=len, reverse=True)
    pattern = rf"(?:{'|'.join(map(re.escape, longest_first))})(?![\w-])"
    return _IDENTITY.sub("", re.sub(pattern, "...", text))


def _logs(study: str, chapters: Iterable[str]) -> list[Path]:
    names = ["draft.log", "index.log"]
    for chapter in chapters:
        names += [f"{chapter}.log", f"{chapter}.page.log", f"{chapter}.failed.ipynb"]
    return [Path("logs", study, name) for name in names]


def clear_up(root: Path, chapters: Mapping[str, Iterable[str]], folders: Iterable[Path]) -> None:
    """After a build in `root` of these chapters of each study, on files from `folders`."""
    (root / REQUEST).unlink(missing_ok=True)
    (root / FRONT).unlink(missing_ok=True)
    for path in root.glob(".snakemake/log/*.snakemake.log"):  # logs/run.txt has the same
        if REQUEST.as_posix().encode() in path.read_bytes():
            path.unlink()
    logs = [root / "logs/run.txt", *root.glob("logs/compile_*.log")]
    for study, names in chapters.items():
        logs += [root / path for path in _logs(study, names)]
        for step in ("read", "quotes"):
            logs += (root / "logs" / study).glob(f"{step}_*.log")
    private = [root, *folders]
    for path in logs:
        if standing(path) == "ours" and (text := path.read_text("utf-8", "replace")):
            write(path, anonymised(text, private).encode())
