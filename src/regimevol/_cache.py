"""The user's folder for what can be made again."""

import hashlib
import os
import sys
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path

import platformdirs

from regimevol._layout import PACKAGE


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def cache_root() -> Path:
    return Path(os.environ.get("REGIMEVOL_CACHE") or platformdirs.user_cache_dir("regimevol"))


@cache
def kernel_folder() -> Path | None:
    """Named after the content of the kernels' sources, so that every copy of them shares it.

    numba notices a change to a function's own file only, so it would keep stale code when a
    callee in another file changes.
    """
    digest = hashlib.sha256(f"{version('numba')} {sys.version}".encode())
    for source in sorted([*PACKAGE.glob("_numba/*.py"), *PACKAGE.glob("kernels/**/*.py")]):
        digest.update(source.relative_to(PACKAGE).as_posix().encode() + source.read_bytes())
    folder = cache_root() / f"kernels-{digest.hexdigest()[:16]}"
    return folder if is_writable(folder) else None
