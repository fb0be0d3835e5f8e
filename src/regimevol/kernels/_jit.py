"""The decorator that compiles a kernel and caches the machine code."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from regimevol._cache import cache_folder as writable_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz"}


@cache
def cache_folder() -> Path | None:
    """A writable folder named after the kernel sources, or None if there is none.

    numba notices a change to a function's own file only, so it would keep stale code when a
    callee in another file changes. The name also covers what numba does notice, so that a full
    folder is one that it will use.
    """
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for source in sorted(Path(__file__).resolve().parent.glob("*.py")):
        digest.update(f"{source} {source.stat().st_mtime}".encode(errors="replace"))
        digest.update(source.read_bytes())
    return writable_folder(f"kernels-{digest.hexdigest()[:16]}")


def _lock_saving(store: Any, folder: Path) -> None:
    """Two processes that save one kernel for different types could number their files alike."""
    save = store.save_overload

    def save_alone(*arguments: Any) -> None:
        from filelock import FileLock  # noqa: PLC0415 - a warm process saves nothing

        with FileLock(folder / "lock"):
            save(*arguments)

    store.save_overload = save_alone


def kernel(function: Function) -> Function:
    """Compile on first use, and cache the result."""
    folder = cache_folder()
    jit = numba.njit(cache=folder is not None, error_model="numpy", fastmath=_FASTMATH, nogil=True)
    # numba reads the folder while it decorates, so the caller's own numba code is unaffected.
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        compiled = jit(function)
    finally:
        config.CACHE_DIR = theirs
    if folder is not None and hasattr(compiled, "_cache"):
        _lock_saving(compiled._cache, folder)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A piece of a kernel, pasted into each caller."""
    return cast(Function, numba.njit(inline="always")(function))
