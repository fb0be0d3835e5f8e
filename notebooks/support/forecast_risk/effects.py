"""What each feature of a model adds to its forecasts, from pairs that differ in that alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from regimevol import stats
from regimevol.report import fixed, listed, plots, stacked, stars, wide
from support.forecast_risk.contest import Contest, newey_west_lags
from support.forecast_risk.entrants import PAIRS
from support.forecast_risk.page import Page, percent

_CRITICAL = special.ndtri(0.975)
_DRAWN = 6  # the first of the pairs
_UNIT = "Loss saved in 100 forecasts"


def measured(page: Page, contest: Contest) -> Iterator[dict[str, object]]:
    """The first two losses, which are for one period, are the ones that the page judges by."""
    level = page.levels[0]
    later = page.periods(page.horizon)
    cases = {"Log loss": ("log", 1), "QLIKE": ("qlike", 1)}
    cases |= {f"QLIKE, {later}": ("qlike", page.horizon), f"FZ, {percent(level)}": ("fz", 1)}
    for name, (loss, ahead) in cases.items():
        losses = 100 * contest.losses(loss, ahead, level)
        for effect, (richer, plainer) in PAIRS.items():
            if {richer, plainer} <= set(losses):
                lags = newey_west_lags(len(losses), ahead)
                gain, statistic, pvalue = stats.diebold_mariano(
                    losses[plainer], losses[richer], lags
                )
                reach = _CRITICAL * abs(gain / statistic) if statistic else np.nan
                row = {
                    "series": contest.label,
                    "effect": effect,
                    "with": richer,
                    "without": plainer,
                }
                interval = {"gain": gain, "low": gain - reach, "high": gain + reach}
                yield {**row, "loss": name, "horizon": ahead, **interval, "pvalue": pvalue}


def _judged(effects: pd.DataFrame) -> pd.DataFrame:
    return effects[effects["loss"].isin(["Log loss", "QLIKE"])]


def show(page: Page, effects: pd.DataFrame) -> None:
    several = page.several
    drawn = _judged(effects)
    drawn = drawn[drawn["effect"].isin(list(PAIRS)[:_DRAWN])]
    caption = (
        f"What each feature adds to forecasts of the next {page.period}, with 95% intervals. It "
        "helps to the right of zero. A hollow point cannot be told from zero."
    )
    if len(drawn) and several:
        page.chapter.figure("effects", plots.intervals(drawn, _UNIT), caption)
    elif len(drawn):
        turned = _judged(effects).assign(series=effects["effect"], effect=effects["series"])
        page.chapter.figure("effects", plots.intervals(turned, _UNIT), caption)
    cells = stacked(
        fixed(effects["gain"], 1) + effects["pvalue"].map(stars),
        fixed(effects["low"], 1) + " to " + fixed(effects["high"], 1),
    )
    table = effects.assign(pair=effects["with"] + " against " + effects["without"])
    down = ({"series": "Series"} if several else {}) | {"effect": "Adding", "pair": "Models"}
    page.chapter.table(
        "effects",
        effects,
        f"{_UNIT} by each feature (and a 95% interval).",
        shown=wide(table, cells, down, ["loss"]),
        note="The intervals use Newey-West errors, and make no allowance for their number. Stars "
        "mark p-values below 10%, 5% and 1%. FZ is the joint loss of Value at Risk and shortfall.",
        folded=several,
    )


def _verdict(rows: pd.DataFrame) -> str:
    """Of one feature for one series, by the two losses."""
    names = rows["loss"].str.replace("Log", "log")
    clear = {"better": rows["low"] > 0, "worse": rows["high"] < 0}
    parts = [f"{word} by {listed(names[own])}" for word, own in clear.items() if own.any()]
    return " but ".join(parts) or "neither clearly better nor worse"


def _count(count: int) -> str:
    return str(count) if count else "none"


def say(page: Page, effects: pd.DataFrame) -> None:
    """What regimes add opens the page. The other features share one paragraph."""
    others = []
    ahead = f"forecasts for the next {page.period}"
    for effect, rows in _judged(effects).groupby("effect", sort=False):
        adding = f"{str(effect)[0].lower()}{str(effect)[1:]}"
        series = rows["series"].unique()
        is_regimes = str(effect).startswith("Regimes")
        if len(series) == 1:
            text = f"{series[0]}: with" if is_regimes else "With"
            text += f" {adding}, {ahead if is_regimes else 'they'} are {_verdict(rows)}."
        else:
            counts = ", and ".join(
                f"better for {_count((own['low'] > 0).sum())} and worse for "
                f"{_count((own['high'] < 0).sum())} by {str(loss).replace('Log', 'log')}"
                for loss, own in rows.groupby("loss", sort=False)
            )
            text = f"Of {len(series)} series, with" if is_regimes else "With"
            text += f" {adding}, {ahead if is_regimes else 'they'} are clearly {counts}."
        if is_regimes:
            page.chapter.say(text, headline=True)
        else:
            others.append(text)
    if others:
        page.chapter.say(" ".join(others).replace("they", ahead, 1))
    page.chapter.say(
        "If a feature adds nothing, about one interval in twenty will still miss zero. An interval "
        "that covers zero does not show that it adds nothing."
    )
