"""The chapter's figures: the present state, the losses over time and the Value at Risk."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import regimevol as rv
from regimevol.report import plots
from support.forecast_risk.contest import Contest
from support.forecast_risk.page import Page, percent

_PAST_PERIODS, _HORIZONS_AHEAD, _MOST_DRAWN = 120, 6, 9
# No green: as thin lines that cross, the palette's green and its blue look alike.
_LEADERS = ("black", plots.PALETTE[1], plots.PALETTE[0], plots.PALETTE[3])


def regime_names(fit: rv.RegimeFit) -> list[str]:
    return ["calm", *["middle"] * (len(fit.regimes) - 2), "turbulent"]


def _forecast(page: Page, contest: Contest, name: str) -> pd.Series:
    """In percent a year."""
    ahead = contest.fits[name].forecast(_HORIZONS_AHEAD * page.horizon)
    return contest.sample.root_year * ahead["volatility"]


def _draw_volatility(axes: Axes, page: Page, contest: Contest, name: str, colour: str) -> None:
    past = contest.sample.root_year * contest.fits[name].volatility.tail(_PAST_PERIODS)
    ahead = _forecast(page, contest, name)
    axes.plot(np.arange(1 - len(past), 2), np.append(past, ahead[1]), color=colour, label=name)
    axes.plot(ahead, "--", color=colour)
    after = f"{page.period.capitalize()}s after {contest.sample.returns.index[-1]:%Y-%m-%d}"
    axes.set(xlabel=after, ylabel="Volatility (% a year)")


def overview(
    page: Page, contest: Contest, leader: str, switching: rv.RegimeFit | None, window: int
) -> Figure:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    past, ahead = figure.subplots(1, 2, width_ratios=[2, 1])
    close = contest.sample.level.tail(window)
    if switching is None:
        plots.over_time(past, close, "Close")
    else:
        switching.plot("regimes", past, over=close, label="Close")
        names = [name.capitalize() for name in regime_names(switching)]
        figure.legend(past.collections[::-1], names, loc="outside lower left", ncols=3)
    past.set_title("The series" if switching is None else "The series and its regimes")
    _draw_volatility(ahead, page, contest, leader, "black")
    paths = pd.DataFrame({name: _forecast(page, contest, name) for name in contest.fits})
    low, high = paths.min(axis=1), paths.max(axis=1)
    ahead.fill_between(paths.index, low, high, color="#cccccc", linewidth=0, label="All models")
    ahead.set(title="The forecast", ylim=(0, None))
    figure.legend(*ahead.get_legend_handles_labels(), loc="outside lower right", ncols=2)
    return figure


def outlook(page: Page, contest: Contest, scores: pd.DataFrame) -> None:
    figure, ((axes,),) = plots.grid([contest.label], 1)
    figure.set_figheight(3.2)
    for name, colour in zip(contest.leaders(scores), _LEADERS, strict=False):
        _draw_volatility(axes, page, contest, name, colour)
    axes.set_ylim(0, None)
    figure.legend(loc="outside lower center", ncols=4)
    caption = "the best models' recent volatility, and forecasts (dashed)."
    page.figure("outlook", contest, figure, caption)


def saved(page: Page, contest: Contest) -> None:
    losses = contest.losses("qlike", 1)
    base, *others = losses.columns
    others = list(losses[others].mean().nsmallest(_MOST_DRAWN).index)
    figure, rows = plots.grid(others, 1, across=True)
    figure.set_figheight(0.3 + 1.9 * -(-len(others) // 3))
    for (axes,), name in zip(rows, others, strict=True):
        plots.over_time(axes, (losses[base] - losses[name]).cumsum(), "QLIKE saved")
        plots.date_axis(axes, ticks=5)
        axes.lines[0].set_linewidth(1.2)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.sharey(rows[0][0])
    rows[0][0].autoscale(axis="y")
    caption = (
        f"the running total of QLIKE saved against {base}, for the best models. A line "
        "rises while its model leads."
    )
    page.figure("saved", contest, figure, caption)


def exceedances(page: Page, contest: Contest, scores: pd.DataFrame) -> None:
    best, benchmark = contest.ranking(scores, "log").index[0], next(iter(contest.forecasts))
    names, level = list(dict.fromkeys([best, benchmark])), page.levels[0]
    figure, rows = plots.grid(names, 1)
    for (axes,), name in zip(rows, names, strict=True):
        own = contest.forecasts_of(name, 1)
        returns, limit = own["return"], -own[f"var_{level:g}"]
        plots.over_time(axes, returns, "Log return (%)", "#999999")
        axes.plot(limit, linewidth=0.9, label=f"{percent(level)} Value at Risk")
        beyond = returns[returns < limit]
        axes.plot(beyond, "v", color=plots.PALETTE[1], markersize=5, label="Loss beyond it")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    caption = "returns against the Value at Risk, for the best model by log loss and the benchmark."
    page.figure("exceedances", contest, figure, caption)
