"""What the SV estimates say, in sentences, and the test of whether the states differ."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import regimevol as rv
from regimevol.report import fixed, number, tally
from support import chance
from support.hmm_sv.page import THESIS, Page
from support.hmm_sv.parts import Part, Posteriors


def half_life(phi: float, period: str) -> str:
    """To two digits, since near a φ of 1 the third is simulation error."""
    periods = float(f"{np.log(0.5) / np.log(abs(phi)):.2g}")
    return f"{number(periods, 2)} {period}s"


def effect_of_priors(
    page: Page, part: Part, posteriors: Mapping[str, rv.Posterior], thesis: rv.SVPriors
) -> None:
    theirs = posteriors[THESIS].draws
    ours = posteriors[page.vague].draws
    period = page.panel.period
    shift = (theirs["mu"].mean() - thesis.mu_mean) / thesis.mu_sd
    level = part.annual(page.vague) * np.exp(ours["mu"].median() / 2)
    unsettled = not all(own.converged for own in posteriors.values())
    page.chapter.say(
        f"{part.sample.label}: under the thesis's priors, the data move μ by {abs(shift):.2f} "
        "prior standard deviations, and a shock to volatility has a half-life of "
        f"{half_life(theirs['phi'].median(), period)}. Under {page.vague.lower()} the level is "
        f"{level:.1f}% a year, and the half-life {half_life(ours['phi'].median(), period)}."
        + " Not all of these chains converged."
        * unsettled,
        headline=True,
    )


def agreement(
    page: Page, part: Part, posterior: rv.Posterior, run: rv.Particles, fit: rv.SVFit
) -> None:
    sd = posterior.table["sd"]
    em, filtered = (((own - posterior.params).abs() / sd).max() for own in (fit.params, run.params))
    page.chapter.say(
        f"{part.sample.label}: EM is within {em:.1f} posterior standard deviations of the MCMC "
        f"means, and the particle filter within {filtered:.1f}. The particles' spread is "
        f"{(run.draws.std() / sd).mean():.0%} of the posterior's, on average."
    )


def persistence_in_states(page: Page, whole: Part, posteriors: Posteriors) -> None:
    phi = {part: own[page.vague].params["phi"] for part, own in posteriors.items()}
    if states := [part for part in phi if part.sample is whole.sample and part.count > 1]:
        lower = pd.Series([phi[part] < phi[whole] for part in states])
        page.chapter.say(
            f"{whole.sample.label}: under {page.vague.lower()}, φ is below the whole sample's in "
            f"{tally(lower, 'states')}. The states were chosen by the size of these same returns, "
            "which takes the slow movement out of each even if the market has no regimes."
        )


class StatesTest(NamedTuple):
    """The log-likelihood that two states add, in the data and in series without regimes."""

    gain: float
    simulated: NDArray[np.float64]

    @property
    def pvalue(self) -> float:
        """The data count as one more draw, so this is never zero."""
        return float(1 + np.sum(self.simulated >= self.gain)) / (1 + len(self.simulated))


def whether_states_differ(page: Page, tests: Mapping[str, StatesTest], replications: int) -> None:
    table = pd.DataFrame(
        {"series": label, "gain": test.gain, "simulated_median": np.median(test.simulated)}
        | chance.pvalue_columns(test)
        for label, test in tests.items()
    )
    shown = table.set_index("series").rename_axis("Series").apply(fixed, digits=3)
    shown.columns = ["Gain in the data", "Median gain without regimes", "p-value", "Its MC error"]
    note = f"From {replications} simulated series."
    page.chapter.table("states_test", table, "What two states add.", shown=shown, note=note)
    for label, test in tests.items():
        verb = "differ" if test.pvalue <= chance.LEVEL else "are not shown to differ"
        text = f"{label}: the states {verb} more than they would without regimes."
        page.chapter.say(text + chance.caveat(test))
