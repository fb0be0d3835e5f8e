"""Markov-switching GARCH. The equations are at the top of `kernels/switching/_recursion.py`."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import pandas as pd

from regimevol.estimation._inputs import (
    Data,
    Params,
    as_exog,
    as_returns,
    check_choice,
    check_count,
)
from regimevol.estimation._laws import LAW_NAMES
from regimevol.models.garch._spec import INITIALS
from regimevol.models.switching import _run as run
from regimevol.models.switching._likelihood import SwitchingLikelihood
from regimevol.models.switching._result import RegimeFit
from regimevol.models.switching._spec import FORMS, MEANS, SHARING, SwitchingSpec

_SHORT = 2000  # returns


@dataclass(frozen=True)
class MSGARCH:
    """A (1, 1) variance recursion whose parameters switch with a hidden Markov chain.

    variance: "garch", "gjr" or, in Haas's form only, "egarch".
    dist: "normal", "t" or "ged", each also with the prefix "skew-".
    form: what a regime's recursion inherits. "haas": its own last variance. "gray": the average
        over regimes. "klaassen": that average, given the last return and the coming regime.
    mean: "constant", "zero" or "switching".
    shape: "switching" gives each regime its own `nu` and `xi`; "shared" gives all the same.
    initial: as for `GARCH`. The chain always starts from its stationary distribution.
    """

    regimes: int = 2
    variance: str = "garch"
    dist: str = "normal"
    form: str = "haas"
    mean: str = "constant"
    _: KW_ONLY
    shape: str = "switching"
    initial: str = "sample"

    def __post_init__(self) -> None:
        check_count("regimes", self.regimes)
        check_choice("variance", self.variance, ("garch", "gjr", "egarch"))
        check_choice("dist", self.dist, LAW_NAMES)
        check_choice("form", self.form, FORMS)
        check_choice("mean", self.mean, MEANS)
        check_choice("shape", self.shape, SHARING)
        check_choice("initial", self.initial, INITIALS)
        if self.variance == "egarch" and self.form != "haas":
            raise ValueError('variance="egarch" needs form="haas".')

    @cached_property
    def _spec(self) -> SwitchingSpec:
        shared = frozenset(["shape"] if self.shape == "shared" else [])
        return SwitchingSpec(
            int(self.regimes), self.variance, self.dist, self.form, self.mean, shared, self.initial
        )

    def _data(self, returns: Data) -> tuple[SwitchingLikelihood, pd.Index]:
        values, index = as_returns(returns)
        return SwitchingLikelihood(self._spec, values, as_exog(None, values.size)), index

    def fit(
        self,
        returns: Data,
        *,
        starts: int | Params | None = None,
        seed: int | None = 0,
        fixed: Params | None = None,
    ) -> RegimeFit:
        """Estimate by maximum likelihood, from 12 starts for each regime after the first.

        A short series has more rival peaks, and gets 24. `starts` is another number of them, or the
        parameters from which alone to climb.
        """
        data, index = self._data(returns)
        each = 24 if len(index) < _SHORT else 12
        return run.fit(self, data, index, starts, max(each * (self.regimes - 1), 1), seed, fixed)

    def filter(self, returns: Data, params: Params) -> RegimeFit:
        """Probabilities, volatility and forecasts at given parameters; nothing is estimated."""
        return run.filter_at(self, *self._data(returns), params)

    def simulate(self, params: Params, steps: int, seed: int | None = None) -> pd.DataFrame:
        """One path of `returns`, `volatility` and `regime`, starting from the long-run levels."""
        check_count("steps", steps)
        return run.simulate(self._spec, params, steps, seed, None)
