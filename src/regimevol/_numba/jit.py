"""The decorator that compiles a kernel and caches the machine code."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import UserProvidedCacheLocator

from regimevol._cache import kernel_folder
from regimevol._numba.checksums import remove_damaged, saving
from regimevol.kernels._compiler import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz"}


class Locator(UserProvidedCacheLocator):
    """Ignores the path and the time of a source file: the folder's name stands for its content."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name  # the families have files of the same names

    def get_source_stamp(self) -> Any:
        return 0


def _guard(store: Any, folder: Path) -> None:
    """Make numba's cache of one kernel keep checksums, and check them before it is read."""
    load = store.load_overload
    save = store.save_overload

    def load_checked(*arguments: Any) -> Any:
        remove_damaged(folder)
        return load(*arguments)

    def save_recorded(*arguments: Any) -> None:
        with saving(folder):
            save(*arguments)

    store.load_overload = load_checked
    store.save_overload = save_recorded


def kernel(function: Function) -> Function:
    """Compile on first use, and cache the result."""
    return _compiled(function, _FASTMATH)


def exact_kernel(function: Function) -> Function:
    """With each operation as written, so that every processor gives the same bits."""
    return _compiled(function, False)


def _compiled(function: Function, fastmath: set[str] | bool, **options: Any) -> Function:
    config: Any = numba.config
    if config.DISABLE_JIT:
        return function
    # No kernel is passed to another as a value, which alone needs the wrapper for C.
    options |= {"nopython": True, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    compiled: Any = Kernel(function, options | {"fastmath": fastmath})
    if (folder := kernel_folder()) is not None:
        # numba reads these here alone, so the caller's own numba code is unaffected.
        theirs = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder), f"{__name__}.Locator"
        try:
            compiled.enable_caching()
        finally:
            config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = theirs
        _guard(compiled._cache, folder)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A piece of a kernel, pasted into each caller."""
    return _compiled(function, _FASTMATH, forceinline=True)
