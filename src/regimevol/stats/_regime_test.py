"""A parametric bootstrap test of the number of regimes (McLachlan 1987).

With one regime too many, the transition probabilities are not identified, so the likelihood ratio
has no chi-squared law. Its law is found by simulating from the smaller model instead.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._inputs import Data, check_count
from regimevol.models import GARCH, MSGARCH, RegimeFit, RegimeSwitching

_Model = MSGARCH | RegimeSwitching


@dataclass(frozen=True, eq=False, kw_only=True)
class RegimeTest:
    """`statistic` is twice the gain in log-likelihood, and `simulated` its value in each replica.

    A replica on which the larger model has no sound optimum gains nothing. `unfitted` counts them.
    """

    statistic: float
    pvalue: float
    simulated: Floats
    unfitted: int


def _one_fewer(model: _Model) -> _Model | GARCH:
    if isinstance(model, MSGARCH) and model.regimes == 2:
        mean = "zero" if model.mean == "zero" else "constant"
        return GARCH(model.variance, model.dist, mean, initial=model.initial)
    return replace(model, regimes=model.regimes - 1)


def regime_test(
    model: _Model, returns: Data, replications: int = 99, *, starts: int = 6, seed: int | None = 0
) -> RegimeTest:
    """Test `model` against the same model with one regime fewer.

    The data and every replica get the same search, from `starts` starts. The test thus keeps its
    size even where that search misses the highest optimum.
    """
    check_count("replications", replications)
    check_count("The model's regimes", model.regimes, lowest=2)
    smaller, rng = _one_fewer(model), np.random.default_rng(seed)
    null = smaller.fit(returns)
    if not null.converged:
        raise DataError(f"The model with one regime fewer cannot be simulated. {null.message}")

    def larger(series: Data) -> RegimeFit:
        return model.fit(series, starts=starts, seed=int(rng.integers(2**32)))

    def replica() -> float:
        series: pd.Series = null.simulate(len(null.residuals), int(rng.integers(2**32)))["returns"]
        fit = larger(series)
        return max(2 * (fit.loglik - smaller.fit(series).loglik), 0.0) if fit.converged else np.nan

    observed = larger(returns)
    if not observed.converged:
        raise DataError(f"There is no fit with {model.regimes} regimes to test. {observed.message}")
    statistic = max(2 * (observed.loglik - null.loglik), 0.0)
    ratios = np.array([replica() for _ in range(replications)])
    simulated = np.nan_to_num(ratios)
    return RegimeTest(
        statistic=statistic,
        pvalue=float(1 + np.sum(simulated >= statistic)) / (1 + replications),
        simulated=simulated,
        unfitted=int(np.isnan(ratios).sum()),
    )
