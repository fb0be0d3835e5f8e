"""The user's folder for what can be made again."""

import os
import tempfile
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path | None:
    """A writable folder of that name, or None if there can be none."""
    root = os.environ.get("REGIMEVOL_CACHE") or platformdirs.user_cache_dir("regimevol")
    folder = Path(root, name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
