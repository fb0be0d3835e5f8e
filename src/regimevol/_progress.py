"""Progress of a long loop, on standard error."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """The same items. A loop that ends within a few seconds shows nothing."""
    shown: Iterable[Item] = tqdm(items, label, total, leave=False, delay=3.0)
    return shown
