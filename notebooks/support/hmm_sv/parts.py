"""The returns that get an SV model: a whole sample, or one hidden state's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

import regimevol as rv
from regimevol.report import Chapter, Sample
from support import bosire
from support.hmm_sv.page import THESIS

SCALE = 10  # decimal returns are multiplied by this, but for the thesis's own runs
FEWEST_IN_STATE = 50


@dataclass(frozen=True, eq=False)
class Part:
    """The returns of one state. The whole sample is the one state of a split into one."""

    sample: Sample
    count: int
    state: int
    returns: pd.Series

    @property
    def name(self) -> str:
        return f"State {self.state} of {self.count}" if self.count > 1 else "Whole sample"

    @property
    def title(self) -> str:
        return f"{self.sample.label}, {self.name.lower()}"

    def scaled(self, priors: str) -> pd.Series:
        """The returns in the unit that goes with these priors."""
        return self.returns * bosire.UNIT / SCALE if priors == THESIS else self.returns

    def annual(self, priors: str) -> float:
        """Takes an SV model's sd to percent a year."""
        return 100 * self.sample.root_year / (bosire.UNIT if priors == THESIS else SCALE)


# For each part, a result under each set of priors.
Posteriors = Mapping[Part, Mapping[str, rv.Posterior]]
Filters = Mapping[Part, Mapping[str, rv.Particles]]


def decoded(hmm: rv.RegimeFit, returns: pd.Series) -> pd.Series:
    """As in the thesis, the returns before the first full window join the first state."""
    return hmm.viterbi.reindex(returns.index).bfill()


def why_unfit(returns: pd.Series) -> str:
    """Why these returns can have no SV model; "" if they can."""
    if (moves := int((returns != 0).sum())) < FEWEST_IN_STATE:
        return f"It has {moves} returns other than zero, where {FEWEST_IN_STATE} are needed"
    return "" if (returns <= 0).any() else "The price rises in every period of it"


def split(chapter: Chapter, sample: Sample, hmms: Mapping[int, rv.RegimeFit]) -> Iterator[Part]:
    """The whole sample and each HMM's states, after saying which are left out."""
    returns = SCALE * sample.returns
    parts = [Part(sample, 1, 1, returns)]
    for count, hmm in hmms.items():
        if not hmm.converged:
            chapter.leave_out(f"the {count} states of {sample.label}", "Their HMM did not converge")
            continue
        path = decoded(hmm, returns)
        parts += [Part(sample, count, k, returns[path == k]) for k in range(1, count + 1)]
    for part in parts:
        if reason := why_unfit(part.returns):
            chapter.leave_out(part.title, reason)
        else:
            yield part


def with_errors(posterior: rv.Posterior) -> pd.DataFrame:
    """Its table, followed by the Monte Carlo errors of the sd and the quantiles."""
    return posterior.table.join(posterior.errors.add_suffix("_error"))
