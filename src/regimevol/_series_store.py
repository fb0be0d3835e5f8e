"""Checked prices and quotes as the workflow hands them from the reading steps to the chapters."""

import json
import re
from dataclasses import asdict, dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from regimevol._calendar import Calendar
from regimevol.series._returns import extent
from regimevol.series._settings import calendar_of


def _dated(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, index_col=0)
    return table.set_axis(pd.to_datetime(table.index, format="ISO8601"))


@dataclass(frozen=True)
class About:
    label: str
    note: str
    published_as: str | None
    files: dict[str, str]  # SHA-256 by name
    reading: list[str]
    problems: list[str]
    overrides: dict[str, Any] = field(default_factory=dict)  # of the calendar
    recipe: str = ""  # how the paper's own sample departs from the prices


@dataclass(frozen=True)
class StoredSeries:
    about: About
    prices: pd.DataFrame
    companions: dict[str, pd.Series] = field(default_factory=dict)  # rate, volatility_index
    weekly: pd.DataFrame | None = None  # if the weekly sample has an end of its own
    as_published: dict[str, pd.DataFrame] = field(default_factory=dict)  # by frequency
    bars: pd.DataFrame | None = None  # with the open, high and low, if `prices` lacks only those

    @cached_property
    def calendar(self) -> Calendar:
        return calendar_of(self.prices, self.about.overrides)

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.prices.to_csv(folder / "prices.csv")
        if self.weekly is not None:
            self.weekly.to_csv(folder / "weekly.csv")
        if self.bars is not None:
            self.bars.to_csv(folder / "bars.csv")
        for frequency, prices in self.as_published.items():
            prices.to_csv(folder / f"{frequency}.published.csv")
        for role, values in self.companions.items():
            values.to_csv(folder / f"{role}.companion.csv")
        (folder / "about.json").write_text(json.dumps(asdict(self.about)))
        (folder / "about.html").write_text(self.to_html(recipe=True), "utf-8")

    @classmethod
    def load(cls, folder: Path) -> "StoredSeries":
        about = About(**json.loads((folder / "about.json").read_text()))
        paths = {path.name.partition(".")[0]: path for path in folder.glob("*.companion.csv")}
        companions = {role: _dated(path).iloc[:, 0] for role, path in paths.items()}
        weekly = _dated(path) if (path := folder / "weekly.csv").is_file() else None
        theirs = {p.name.partition(".")[0]: _dated(p) for p in folder.glob("*.published.csv")}
        bars = _dated(path) if (path := folder / "bars.csv").is_file() else None
        return cls(about, _dated(folder / "prices.csv"), companions, weekly, theirs, bars)

    @property
    def recipe(self) -> str:
        """How the paper's own sample departs from the prices; "" if there is none."""
        steps = self.about.recipe
        return f"The paper’s own sample, for the results as published: {steps}" * bool(steps)

    def to_html(self, *, recipe: bool = False) -> str:
        """What the series is and what looks wrong in it, with the details of reading folded."""

        def items(lines: list[str]) -> str:
            marked = (re.sub(r"`(\w+)`", r"<code>\1</code>", escape(line)) for line in lines)
            return "".join(f"<li>{line}</li>" for line in marked)

        about = self.about
        problems = f'<ul class="problems">{items(about.problems)}</ul>' if about.problems else ""
        steps = f"<p>{escape(self.recipe)}</p>" if recipe and self.recipe else ""
        return (
            f'<div class="series"><p><strong>{escape(about.label)}</strong>: {extent(self.prices)} '
            f"{self.calendar} {escape(about.note)}</p>{steps}"
            f"{problems}<details><summary>How it was read</summary>"
            f"<ul>{items(about.reading)}</ul></details></div>"
        )


@dataclass(frozen=True)
class StoredQuotes:
    quotes: pd.DataFrame
    left_out: list[str]
    reading: list[str]

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.quotes.to_csv(folder / "quotes.csv", index=False)
        (folder / "left_out.json").write_text(json.dumps(self.left_out))
        (folder / "reading.json").write_text(json.dumps(self.reading))

    @classmethod
    def load(cls, folder: Path) -> "StoredQuotes":
        quotes = pd.read_csv(folder / "quotes.csv", parse_dates=["quote_date", "expiry"])
        paths = folder / "left_out.json", folder / "reading.json"
        return cls(quotes, *(json.loads(p.read_text()) if p.is_file() else [] for p in paths))
