"""The progress of a build: one line that changes in a terminal, or else a line for each page."""

import sys
from typing import Any

from tqdm import tqdm

_FORMAT = "{n} of {total} pages |{bar:12}| {elapsed}  {desc}"


class Display:
    def __init__(self) -> None:
        self.published = 0
        self._pages = 0
        self._bar: Any = None

    def say(self, text: str) -> None:
        tqdm.write(text, sys.stderr)
        sys.stderr.flush()

    def show(self, event: dict[str, Any]) -> None:
        if "text" in event:
            self.say(event["text"])
        if event.get("pages"):
            self._begin(event["pages"], event["indexes"])
        if name := event.get("published"):
            self.published += 1
            self.tick()
            self.say(f"{name}: done ({self.published} of {self._pages})")
        if "running" in event and self._bar is not None:
            self._bar.set_description_str(", ".join(event["running"]), refresh=False)

    def _begin(self, pages: int, indexes: list[str]) -> None:
        self._pages = pages
        more = f", and {len(indexes) - 3} more" * (len(indexes) > 3)
        where = f" Each appears as it ends in {', '.join(indexes[:3])}{more}" * bool(indexes)
        self.say(f"Building {pages} page{'s' * (pages > 1)}.{where}")
        if sys.stderr.isatty():
            self._bar = tqdm(total=pages, bar_format=_FORMAT, leave=False, dynamic_ncols=True)

    def tick(self) -> None:
        if self._bar is not None:
            self._bar.n = self.published
            self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
