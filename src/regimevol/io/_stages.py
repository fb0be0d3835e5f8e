"""The stages of reading, and the account of what they did."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from regimevol._errors import DataError

_MARK = " [Stage: "


@dataclass
class Account:
    """Sentences on how the data was read, and `warnings` of rows left out or a doubtful reading."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    of_returns: bool = False  # the prices are an index made from returns, and their level is ours
    # What the files of one series add to, and is then said once for them all.
    without_open: list[str] = field(default_factory=list)  # the files' names
    excluded: dict[str, bool] = field(default_factory=dict)  # whether any row has that day


@contextmanager
def stage(name: str, doing: str) -> Iterator[None]:
    """A refusal of the file `name` ends with the innermost stage that it came from."""
    try:
        yield
    except DataError as error:
        raise type(error)(str(error) + f"{_MARK}{doing}]" * (_MARK not in str(error))) from None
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


def listing(values: Sequence[str]) -> str:
    more = f" and {len(values) - 12} more" if len(values) > 12 else ""
    return ", ".join(repr(value[:40]) for value in values[:12]) + more
