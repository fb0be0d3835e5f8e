"""Checksums of the cached machine code. numba has none, and runs whatever it reads."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

_RECORD = "checksums.json"


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock  # noqa: PLC0415 - a warm process takes no lock

    with FileLock(folder / "lock"):
        yield


def _files(folder: Path) -> dict[str, Path]:
    return {path.relative_to(folder).as_posix(): path for path in folder.glob("*/*.nb[ci]")}


def _recorded(folder: Path) -> dict[str, int]:
    try:
        return dict(json.loads((folder / _RECORD).read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def _damaged(folder: Path) -> list[Path]:
    recorded = _recorded(folder)
    damaged = []
    for name, path in _files(folder).items():
        try:
            if zlib.crc32(path.read_bytes()) != recorded.get(name):
                damaged.append(path)
        except OSError:
            damaged.append(path)
    return damaged


@cache
def remove_damaged(folder: Path) -> None:
    """Once in each process. numba then compiles again what is missing."""
    if not _damaged(folder):
        return
    with _locked(folder):  # another process may only have been in the middle of saving
        for path in _damaged(folder):
            path.unlink(missing_ok=True)


@contextmanager
def saving(folder: Path) -> Iterator[None]:
    """Record the checksums of the files that the block writes.

    It runs under a lock, as two processes that save one kernel could number their files alike.
    """
    with _locked(folder):
        before = {name: path.stat().st_ino for name, path in _files(folder).items()}
        yield
        recorded = _recorded(folder)
        for name, path in _files(folder).items():
            if path.stat().st_ino != before.get(name):  # numba writes a new file, and renames it
                recorded[name] = zlib.crc32(path.read_bytes())
        (folder / _RECORD).write_text(json.dumps(recorded))
