"""The stages of reading, and the account of what they did."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from regimevol._errors import DataError

_MARK = " [Stage: "


class SeveralSeriesError(DataError):
    """The file holds several series, and `option` picks one by any of the `names`."""

    def __init__(self, message: str, option: str = "", names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.names = names


@contextmanager
def stage(name: str, doing: str) -> Iterator[None]:
    """A refusal of the file `name` ends with the innermost stage that it came from."""
    try:
        yield
    except DataError as error:
        if _MARK not in str(error):
            error.args = (f"{error}{_MARK}{doing}]",)
        raise
    except MemoryError:
        cause = "does not fit in this machine's memory. Export fewer rows or columns."
        raise DataError(f"{name}: {cause}{_MARK}{doing}]") from None


@contextmanager
def opening(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = str(error).partition("\n")[0].rstrip(".")[:200]
        raise DataError(f"{name}: cannot be opened as {kind}: {cause}.") from None


def listing(values: Sequence[str], glosses: Sequence[str] | None = None) -> str:
    """Long enough for a name to be copied into an option."""
    shown = [repr(value[:120]) for value in values[:12]]
    if glosses:
        shown = [f"{value} ({gloss[:40]})" for value, gloss in zip(shown, glosses, strict=False)]
    more = f" and {len(values) - 12} more" if len(values) > 12 else ""
    return ", ".join(shown) + more
