"""The lasting regimes of the latest fits, beside the free optimum."""

from collections.abc import Mapping

import pandas as pd

import regimevol as rv
from regimevol.report import fit_notes, fixed, number
from support.chance import in_words
from support.forecast_risk.contest import Contest
from support.forecast_risk.page import Page

Fits = Mapping[str, rv.RegimeFit]


def show_beside_free(page: Page, contest: Contest, lasting: Fits, free: Fits) -> None:
    fits: dict[tuple[str, ...], rv.RegimeFit] = {
        (name, kind): own[name]
        for name in lasting
        for kind, own in (("lasting", lasting), ("free", free))
    }
    table = pd.DataFrame(
        {
            "series": contest.label,
            "model": name,
            "regimes": kind,
            "loglik": fit.loglik,
            "shortest_duration": fit.durations.min(),
            "turbulent_today": fit.filtered.iloc[-1].iloc[-1],
            "volatility": contest.sample.root_year * fit.forecast(1)["volatility"].item(),
            "converged": fit.converged,
        }
        for (name, kind), fit in fits.items()
    )
    shown = pd.DataFrame(
        {
            "Log L": fixed(table["loglik"], 1),
            f"Shortest stay ({page.period}s)": table["shortest_duration"].map(
                lambda x: number(x, 3)
            ),
            "Turbulent today": table["turbulent_today"].map(in_words),
            "Volatility (% a year)": fixed(table["volatility"], 1),
        }
    ).where(table["converged"], "no fit")
    page.chapter.table(
        page.numbered("regimes", contest),
        table,
        f"{contest.label}: lasting regimes, and the free optimum.",
        shown=shown.set_axis(pd.MultiIndex.from_tuples(fits, names=["Model", "Regimes"])),
        note=f"The volatility is for the next {page.period}. {fit_notes(fits)}".strip(),
    )
