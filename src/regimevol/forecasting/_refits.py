"""The one loop that estimates a model again as time moves on. It hands out the past alone."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import pandas as pd

from regimevol._errors import DataError
from regimevol._progress import track
from regimevol.estimation._inputs import check_count

Result = TypeVar("Result")


@contextmanager
def up_to(label: object) -> Iterator[None]:
    """Adds to a complaint about the data which of its windows was meant."""
    try:
        yield
    except DataError as error:
        date = str(label).removesuffix(" 00:00:00")
        raise DataError(f"With the returns up to {date}: {error}") from None


def check_schedule(returns: int, first: int, refit: int, horizons: Sequence[int]) -> None:
    if not len(horizons):
        raise ValueError("horizons must have at least one number of periods.")
    for name, value in (("first", first), ("refit", refit), *(("horizons", h) for h in horizons)):
        check_count(name, value)
    if first + (longest := max(horizons)) > returns:
        raise DataError(
            f"Of {returns:,} returns, first={first:,} leaves too few for a horizon of {longest}."
        )


def refits(
    estimate: Callable[[slice], Result],
    index: pd.Index,
    stops: Sequence[int],
    *,
    window: int | None = None,
    progress: str = "",
) -> Iterator[tuple[slice, Result]]:
    """For each stop, the last `window` rows before it, and their estimate."""
    for stop in track(stops, progress) if progress else stops:
        past = slice(max(stop - (window or stop), 0), stop)
        with up_to(index[stop - 1]):
            result = estimate(past)
        yield past, result
