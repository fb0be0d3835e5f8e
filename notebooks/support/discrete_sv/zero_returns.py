"""What returns of exactly zero do to the likelihood and to the estimates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter

import regimevol as rv
from regimevol.report import Chapter, fit_notes, fixed, number, plots
from support.cells import flat, without_errors
from support.discrete_sv.cases import TREATMENTS

Treated = tuple[str, str]  # a series, and what is done with its zeros


def rounded(chapter: Chapter, label: str, returns: pd.Series) -> pd.Series:
    """A stand-in for a thinly traded share, after saying how it is made."""
    tick = 2 * float(returns.abs().quantile(0.3))
    chapter.say(
        f"No series here has many zeros. So in this section, the returns of {label} are also "
        f"rounded to steps of {number(tick, 2)}%, which makes 30% of them zero. A sound "
        "treatment should come close to the estimates from before the rounding."
    )
    return tick * (returns / tick).round()


def profile(returns: pd.Series, start: rv.DiscreteFit, zeros: str) -> pd.Series:
    """The log-likelihood less that of `start`, a fit of three states, by the lowest volatility."""
    model = rv.DiscreteSV(3, "log-quadratic", zeros=zeros)  # can have any three volatilities
    lowest = start.levels[2] * np.geomspace(1e-4, 1, 50)
    gains = []
    for level in lowest:
        beta, gamma, delta = np.polyfit([1, 2, 3], np.log([level, *start.levels.iloc[1:]]), 2)
        params = dict(start.params) | {"delta": delta, "gamma": gamma, "beta": beta}
        gains.append(model.filter(returns, params).loglik - start.loglik)
    return pd.Series(gains, lowest)


def draw_profiles(
    chapter: Chapter, profiles: Mapping[str, Mapping[str, pd.Series]], period: str
) -> None:
    """`profiles` is by series and then by treatment."""
    figure, rows = plots.grid(list(profiles), 1, across=True)
    for (axes,), own in zip(rows, profiles.values(), strict=True):
        for zeros, gains in own.items():
            axes.semilogx(gains, "--" if zeros == "keep" else "-", label=TREATMENTS[zeros])
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set(
            xlabel=f"Lowest volatility (% a {period})", ylabel="Log L, less the censored fit's"
        )
        axes.legend()
    chapter.figure(
        "unbounded",
        figure,
        "The log-likelihood of three states as the lowest volatility shrinks, with all else fixed.",
    )


def _row(fit: rv.DiscreteFit, posterior: rv.Posterior | None) -> dict[tuple[str, str], float]:
    found = {"Lowest volatility": fit.levels[1], "φ": fit.params["phi"]}
    found |= {"Mean volatility": (fit.smoothed @ fit.levels).mean(), "Converged": fit.converged}
    row = {("Discrete SV", name): value for name, value in found.items()}
    if posterior is None:
        return row
    found = dict(zip("μφσ", posterior.params, strict=True)) | {"Converged": posterior.converged}
    found |= {
        f"{name}_error": own for name, own in zip("μφσ", posterior.table["mcse"], strict=True)
    }
    return row | {("Continuous SV", name): value for name, value in found.items()}


def show_treatments(
    chapter: Chapter,
    discrete: Mapping[Treated, rv.DiscreteFit],
    continuous: Mapping[Treated, rv.Posterior],
    states: int,
    period: str,
) -> None:
    rows = {
        (label, TREATMENTS[zeros]): _row(fit, continuous.get((label, zeros)))
        for (label, zeros), fit in discrete.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(list(rows))
    table = table.rename_axis(["Series", "Treatment"])
    notes = fit_notes({(label, TREATMENTS[z].lower()): fit for (label, z), fit in discrete.items()})
    chapter.table(
        "zeros",
        flat(table),
        f"What the treatment of zeros does to {states} log-linear states, and to continuous SV.",
        shown=without_errors(table).apply(
            lambda own: (
                own.map({True: "yes", False: "no"}).fillna("–")
                if own.name[1] == "Converged"
                else fixed(own, 3)
            )
        ),
        note=f"Volatilities are in percent a {period}. Continuous SV shows posterior means, and "
        f"never keeps zeros. {notes}",
    )
