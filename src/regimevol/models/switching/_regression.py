"""Hamilton's (1989) switching regression, which without regressors is a hidden Markov model.

r[t] = mu_k + b_k . x[t] + sigma_k z[t]      while regime k rules
"""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol.estimation._inputs import (
    Data,
    Params,
    as_exog,
    as_returns,
    check_choice,
    check_count,
    without_first_gap,
)
from regimevol.models.switching import _run as run
from regimevol.models.switching._likelihood import SwitchingLikelihood
from regimevol.models.switching._result import RegimeFit
from regimevol.models.switching._spec import MEANS, SHARING, SwitchingSpec, constant_variances


@dataclass(frozen=True)
class RegimeSwitching:
    """A mean, a variance and regression coefficients that switch with a hidden Markov chain.

    dist: "normal" or "t". `sigma` is the standard deviation under either.
    mean: "switching", "constant" or "zero", for the intercept `mu`.
    variance, slopes, shape: "switching" or "shared", for `sigma`, the regression coefficients
        and `nu`.
    levels: whether the series is meant to be one of levels, which otherwise bring a warning.
    """

    regimes: int = 2
    dist: str = "normal"
    mean: str = "switching"
    _: KW_ONLY
    variance: str = "switching"
    slopes: str = "switching"
    shape: str = "switching"
    levels: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        check_count("regimes", self.regimes)
        check_choice("dist", self.dist, ("normal", "t"))
        check_choice("mean", self.mean, MEANS)
        for name in ("variance", "slopes", "shape"):
            check_choice(name, getattr(self, name), SHARING)

    def _spec(self, regressors: int) -> SwitchingSpec:
        shared = frozenset(
            n for n in ("variance", "slopes", "shape") if getattr(self, n) == "shared"
        )
        return constant_variances(int(self.regimes), self.dist, self.mean, shared, regressors)

    def _data(
        self, returns: Data, exog: Data | None = None
    ) -> tuple[SwitchingLikelihood, pd.Index]:
        returns, exog = without_first_gap(returns, exog)
        # With an intercept, the series may be a rate or a rolling volatility.
        values, index = as_returns(
            returns, levels="refuse" if self.mean == "zero" else "allow" if self.levels else "warn"
        )
        regressors = as_exog(exog, values.size, index)
        return SwitchingLikelihood(self._spec(len(regressors)), values, regressors), index

    def fit(
        self,
        returns: Data,
        exog: Data | None = None,
        *,
        starts: int | Params | None = None,
        seed: int | None = 0,
        fixed: Params | None = None,
    ) -> RegimeFit:
        """Estimate by EM and then quasi-Newton steps. Row t of `exog` enters the mean of return t.

        The default is 3 starts for two regimes, 9 more for each further one, and 3 for `exog`.
        `starts` is another number of them, or the parameters from which alone to climb.
        """
        data, index = self._data(returns, exog)
        switching = sum(len(parameter.columns) == 1 for parameter in data.spec.parameters)
        if switching == self.regimes * (self.regimes - 1):
            raise ValueError("Nothing switches in this model, so its regimes cannot be told apart.")
        if len(data.work.exog):
            design = np.vstack([data.work.exog, np.ones((int(self.mean != "zero"), len(index)))])
            lengths = np.linalg.norm(design, axis=1, keepdims=True)
            if np.linalg.matrix_rank(design / np.maximum(lengths, 1e-300)) < len(design):
                raise DataError(
                    "A column of exog is constant or a combination of the others, so its "
                    "coefficient cannot be estimated. The model has its own intercept."
                )
        usual = max(9 * self.regimes - 15 + 3 * (exog is not None), 1)
        return run.fit(self, data, index, starts, usual, seed, fixed)

    def filter(self, returns: Data, params: Params, exog: Data | None = None) -> RegimeFit:
        """Probabilities, volatility and forecasts at given parameters; nothing is estimated."""
        return run.filter_at(self, *self._data(returns, exog), params)

    def simulate(
        self, params: Params, steps: int, seed: int | None = None, *, exog: Data | None = None
    ) -> pd.DataFrame:
        """One path of `returns`, `volatility` and `regime`, from the stationary distribution."""
        check_count("steps", steps)
        return run.simulate(self._spec(len(as_exog(exog, steps))), params, steps, seed, exog)
