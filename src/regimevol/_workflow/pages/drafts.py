"""The indexes of the studies that are being built, kept up to date as their steps end."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from regimevol._layout import indexed_file
from regimevol._workflow.config import Study, notebook_title
from regimevol._workflow.ownership import replace, write
from regimevol._workflow.pages import index

_RELOADS = b'<meta http-equiv="refresh"'
_LONG_AGO = 400_000_000  # seconds since 1970


def outdate(path: Path) -> None:
    """Snakemake takes a target that exists for finished, unless an output of its step is old."""
    os.utime(path, (_LONG_AGO, _LONG_AGO))


def outdate_index(study: str) -> None:
    write(indexed_file(study), b"")
    outdate(indexed_file(study))


def is_indexed(root: Path, study: str) -> bool:
    """Whether the study's last build reached its end."""
    stamp = root / indexed_file(study)
    return stamp.is_file() and stamp.stat().st_mtime > _LONG_AGO


@dataclass
class Step:
    rule: str
    study: str
    name: str  # of its chapter, series or group of kernels
    log: Path
    state: str = "waiting"  # then running, and done, failed or stopped


class _Draft:
    """A page whose earlier version comes back if the build adds nothing to it."""

    def __init__(self, path: Path) -> None:
        self.path, earlier = path, path.read_bytes() if path.is_file() else None
        self.is_new = earlier is None
        self._earlier = None if earlier is None or _RELOADS in earlier else earlier

    def withdraw(self) -> None:
        if self._earlier is not None:
            replace(self.path, self._earlier)


class Drafts:
    """`run` is that key of the config: `regimevol run` has a front page above its studies."""

    def __init__(
        self,
        studies: Mapping[str, Study],
        steps: Sequence[Step],
        root: Path,
        run: Mapping[str, Any] | None,
    ) -> None:
        self._studies, self._root, self._run = studies, root, run
        self._steps: dict[str, list[Step]] = {name: [] for name in studies}
        for step in steps:
            self._steps.get(step.study, []).append(step)
        self._drafts = {
            step.study: _Draft(Path("results", step.study, "index.html"))
            for step in steps
            if step.rule == "index"
        }
        self._front = _Draft(Path("index.html")) if run else None
        self._entries: dict[str, dict[str, Any]] = {}

    @property
    def paths(self) -> list[Path]:
        """Where to look first."""
        return [own.path for own in ([self._front] if self._front else self._drafts.values())]

    def _summaries(self, study: str) -> dict[str, index.Summary]:
        states = {step.name: step.state for step in self._steps[study] if step.rule == "page"}
        for step in (step for step in self._steps[study] if step.rule == "chapter"):
            if step.state in ("running", "failed"):
                states[step.name] = step.state
            elif step.state == "done" and states.get(step.name) == "waiting":
                states[step.name] = "running"  # its page is next
        done = [name for name in self._studies[study].order if states.get(name, "done") == "done"]
        return index.receipts(Path(), study, done) | {
            name: {"title": notebook_title(self._root, name), "state": state}
            for name, state in states.items()
            if state != "done"
        }

    def _draw(self, study: str) -> None:
        own, steps, summaries = self._studies[study], self._steps[study], self._summaries(study)
        unread = {step.name for step in steps if step.rule == "read" and step.state != "done"}
        series = index.described_series(Path(), study, (k for k in own.series if k not in unread))
        parts = (Path(), study, own.outline, summaries, series)
        if any(step.rule == "index" and step.state not in ("running", "done") for step in steps):
            outdate_index(study)
            replace(self._drafts[study].path, index.index_page(*parts))
        if self._run and len(self._studies) == 1 and not self._run.get("unread"):
            page = index.index_page(*parts, base=index.reports_folder(study))
            replace(Path("index.html"), page)
        elif self._run:
            self._entries[study] = index.listing_entry(study, own.title, summaries)

    def _redraw(self, studies: Sequence[str]) -> None:
        for study in studies:
            self._draw(study)
        if self._run and self._entries:
            page = index.listing_page(list(self._entries.values()), self._run.get("unread", []))
            replace(Path("index.html"), page)

    def begin(self) -> None:
        self._redraw(list(self._studies if self._run else self._drafts))

    def update(self, study: str) -> None:
        if study in self._drafts:
            self._redraw([study])

    def end(self) -> None:
        """Once no step runs. A study that gained no page keeps the index that it had."""
        self._redraw(list(self._drafts))
        gained = False
        for study, draft in self._drafts.items():
            ends = {(step.rule, step.state) for step in self._steps[study]}
            if ends & {("page", "done"), ("index", "done")}:
                gained = True
            elif draft.is_new and ("read", "failed") in ends:
                draft.path.unlink(missing_ok=True)  # a bad file has no report at all
            else:
                draft.withdraw()
        if self._front and not gained:
            self._front.withdraw()
