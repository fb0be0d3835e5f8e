"""The checks of the paper's Tables 2, 3a and 3b, for the series that it prints."""

from collections.abc import Callable, Mapping

import pandas as pd

import regimevol as rv
from regimevol.report import Chapter
from support import ngassima
from support.evidence import Evidence

_MATCHED = ("n", "sd", "variance")  # the resamples are made to have these


def _values(printed: pd.DataFrame, model: str, case: str) -> dict[str, float]:
    own = printed[(printed["model"] == model) & (printed["case"] == case)]
    return dict(zip(own["quantity"], own["value"], strict=True))


def show_evidence(
    chapter: Chapter,
    data: Mapping[str, pd.Series],
    papers_fit: Callable[[str, int], rv.Fit],
    seed: int,
) -> None:
    """`papers_fit` gives the paper's model of a series, for a number of states."""
    evidence = Evidence()
    every = chapter.printed(ngassima.PAPER)
    for label, returns in data.items():
        printed = every[every["series"] == chapter.published_as(label)]
        if not (moments := _values(printed, "returns", "daily")):
            continue
        others = ngassima.resamples(returns, moments, seed)
        found = [
            {k: value for k, value in ngassima.summary(own / 100).items() if k not in _MATCHED}
            for own in others
        ]
        key = {"series": label, "model": "returns", "case": "daily"}
        detail = f"{len(others)} resamples with errors in a few closes, sized by the printed sd."
        evidence.gives(key, "resampled", detail, found)
        if others:
            for count in (3, 10):
                key = {"series": label, "model": "dsarv-linear", "case": f"states={count}"}
                theirs = _values(printed, key["model"], key["case"])
                if (fit := papers_fit(label, count)).converged:
                    ngassima.check_estimates(evidence, key, fit, theirs, moments, others)
    evidence.show(chapter)
    for row in evidence.rows:
        if row["check"] == "another likelihood" and row["case"] == "states=3":
            chapter.say(f"{row['series']}, three states. {row['detail']}")
