"""What keeps a whole run in order: its lock, its record of files, and its error messages."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from regimevol._errors import DataError
from regimevol._layout import BUILD

PREFIX = "regimevol: "


@contextmanager
def one_message(log: str | None = None) -> Iterator[None]:
    """End with a message, not a traceback, if the input is at fault."""
    if log is not None:
        Path(log).write_text("")
    try:
        yield
    except DataError as error:
        if log is None:
            print(f"{PREFIX}{error}", file=sys.stderr)
        else:
            Path(log).write_text(f"{PREFIX}{error}\n", encoding="utf-8")
        raise SystemExit(1) from None


class Run:
    """Snakemake's own lock outlives a killed run. This one ends with its process."""

    def __init__(self) -> None:
        self._lock = FileLock(BUILD / "lock", thread_local=False)
        self._started = time.time() - 1  # file times can be coarser than the clock

    def start(self) -> None:
        BUILD.mkdir(exist_ok=True)
        with one_message():
            try:
                self._lock.acquire(blocking=False)
            except Timeout:
                raise DataError("Another build is running in this folder.") from None

    def print_errors(self) -> None:
        """Print the failed steps' messages last, where Snakemake's own do not bury them."""
        logs = sorted(Path("logs").rglob("*.log"))
        texts = (log.read_text("utf-8") for log in logs if log.stat().st_mtime >= self._started)
        for text in dict.fromkeys(texts):
            if text.startswith(PREFIX):
                print(f"\n{text}", end="", file=sys.stderr)


def forget_incomplete_chapters() -> None:
    """Snakemake cannot know a chapter's tables in advance, so it misses a deleted one."""
    for receipt in BUILD.glob("studies/*/receipts/*.json"):
        if not all(Path(name).exists() for name in json.loads(receipt.read_bytes())["files"]):
            receipt.unlink()
