"""Progress of a long loop, on standard error."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
_DELAY = 3.0  # seconds


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """Show a loop's progress on standard error, once it has run for three seconds.

    Parameters
    ----------
    items
        What to loop over.
    label
        The text beside the bar.
    total
        The number of items, if `items` has no length.

    Returns
    -------
    Iterable
        The same items.
    """
    # Nested loops share one line, since Jupyter cannot move up to another.
    bar: Iterable[Item] = tqdm(items, label, total, leave=False, delay=_DELAY, position=0)
    return bar
