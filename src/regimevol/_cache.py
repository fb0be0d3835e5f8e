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


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _root() -> Path:
    return Path(os.environ.get("REGIMEVOL_CACHE") or platformdirs.user_cache_dir("regimevol"))


def cache_folder(name: str) -> Path | None:
    """A writable folder of that name, or None if there can be none."""
    folder = _root() / name
    return folder if _is_writable(folder) else None


@cache
def kernel_folder() -> Path | None:
    """Named after the content of the kernels' sources, so that every copy of them shares it.

    numba notices a change to a function's own file only, so it would keep stale code when a
    callee in another file changes.
    """
    digest = hashlib.sha256(f"{version('numba')} {sys.version}".encode())
    for source in sorted((PACKAGE / "kernels").rglob("*.py")):
        digest.update(source.relative_to(PACKAGE).as_posix().encode() + source.read_bytes())
    return cache_folder(f"kernels-{digest.hexdigest()[:16]}")


def homeless_environment(spare: Path) -> dict[str, str]:
    """The variables that send to `spare` each cache that cannot be written where it belongs."""
    caches, spare = Path(platformdirs.user_cache_dir()), spare.absolute()
    plotting = [caches / "matplotlib", Path(platformdirs.user_config_dir("matplotlib"))]
    needs = {
        "REGIMEVOL_CACHE": [_root()],
        "XDG_CACHE_HOME": [caches / "snakemake/source-cache/snakemake-runtime-cache"],
        "MPLCONFIGDIR": [Path(own)] if (own := os.environ.get("MPLCONFIGDIR")) else plotting,
    }
    found = {
        name: spare / name.lower()
        for name, folders in needs.items()
        if not all(map(_is_writable, folders))
    }
    if found:
        found.setdefault("REGIMEVOL_CACHE", _root())  # or it would follow XDG_CACHE_HOME
    return {name: str(folder) for name, folder in found.items()}
