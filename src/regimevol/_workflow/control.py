"""What every part of a build shares: its lock, and the way in which it speaks to the user."""

import atexit
import gc
import json
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from regimevol._errors import DataError
from regimevol._layout import BUILD

# By default the collector takes a quarter of the time of imports, and a sixth of that of compiling.
GARBAGE_THRESHOLD = 200_000
PREFIX = "regimevol: "
STOPPED = f"{PREFIX}stopped. The same command goes on from here."
# Set under `make` and `regimevol run`, which pick the marked lines out of Snakemake's output.
EVENTS_VARIABLE, EVENT_MARK = "REGIMEVOL_EVENTS", "\x1eregimevol "
_THREAD_VARIABLES = ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA")
# In a notebook, progress bars become lines for the terminal, and are kept off the page.
_PROGRESS_SETTINGS = {
    "TQDM_BAR_FORMAT": "<{desc}: {n} of {total}>",
    "TQDM_MININTERVAL": "10",
    "TQDM_MAXINTERVAL": "3600",
    "TQDM_POSITION": "0",
}


def notebook_environment(threads: int) -> dict[str, str]:
    limits = {f"{library}_NUM_THREADS": str(threads) for library in _THREAD_VARIABLES}
    return limits | _PROGRESS_SETTINGS


def emit(**event: Any) -> bool:
    """Whether a display is there to receive it."""
    if listening := EVENTS_VARIABLE in os.environ:
        sys.stderr.write(f"{EVENT_MARK}{json.dumps(event)}\n")
        sys.stderr.flush()
    return listening


def tell(text: str) -> None:
    if not emit(text=text):
        print(text, file=sys.stderr, flush=True)


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        where = f"{os.path.abspath(error.filename)}: " if error.filename else ""
        return f"{where}{error.strerror}."
    return str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"


def interrupt_once() -> None:
    """A second Ctrl-C would cut short the clearing up that the first began."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, lambda *_: None)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)


@contextmanager
def one_message(log: str | None = None) -> Iterator[None]:
    """End with a message. A step's `log` holds that, and after a blank line any traceback."""
    if log is not None:
        Path(log).write_text("")
        interrupt_once()
        gc.set_threshold(GARBAGE_THRESHOLD)
        atexit.register(gc.freeze)  # or the collector would go through everything once more
    try:
        yield
    except KeyboardInterrupt:
        if log is None:
            tell(STOPPED)
        raise SystemExit(130) from None
    except Exception as error:
        if log is None:
            if not isinstance(error, DataError | OSError):
                raise
            tell(f"{PREFIX}{describe(error)}")
            emit(explained=True)
        elif isinstance(error, DataError):
            Path(log).write_text(f"{PREFIX}{error}\n", encoding="utf-8")
        else:
            text = f"{describe(error).strip().splitlines()[0]}\nSee {os.path.abspath(log)}."
            Path(log).write_text(f"{PREFIX}{text}\n\n{traceback.format_exc()}", encoding="utf-8")
        raise SystemExit(1) from None


@contextmanager
def locked(root: Path, name: str = "lock") -> Iterator[None]:
    """Snakemake's own lock outlives a killed run. This one ends with its process."""
    from filelock import FileLock, Timeout  # noqa: PLC0415 - the steps take no lock

    (root / BUILD).mkdir(parents=True, exist_ok=True)
    lock = FileLock(root / BUILD / name, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise DataError(f"Another build is running in {root.resolve()}.") from None
    try:
        yield
    finally:
        lock.release()
