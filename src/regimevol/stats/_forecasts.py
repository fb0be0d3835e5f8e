"""How good forecasts of a variance or a covariance matrix are, against a noisy measure of it."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.regression.linear_model import OLS, RegressionResultsWrapper

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._inputs import check_choice, check_count


def _paired(first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    dated = isinstance(first, pd.Series) and isinstance(second, pd.Series)
    if dated and not first.index.equals(second.index):  # type: ignore[union-attr]
        raise DataError("The two series have different rows. Keep only those that both have.")
    one, other = np.array(first, dtype=float, ndmin=1), np.array(second, dtype=float, ndmin=1)
    if one.shape != other.shape:
        raise DataError(f"The shapes {one.shape} and {other.shape} must be the same.")
    if not np.isfinite([one, other]).all():
        raise DataError("A value is missing or infinite. Keep only the periods that have both.")
    return one, other


def _regress(y: Floats, design: Floats, lags: int) -> RegressionResultsWrapper:
    check_count("lags", lags, lowest=0)
    if y.ndim != 1:
        raise DataError(f"This test needs one number a period; got shape {y.shape}.")
    if y.size < 2 * lags + 3:
        raise DataError(f"{y.size} periods are too few for {lags} lags.")
    return OLS(y, design).fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False})


def forecast_loss(realised: ArrayLike, forecast: ArrayLike, loss: str = "qlike") -> Floats:
    """Each period's loss, for variances or for an array with a covariance matrix a period.

    "mse" is the sum of the squared errors. "qlike" is log det F + trace(F^-1 R), which is finite
    where the realised R is zero or singular. Both rank forecasts as the true variance would, if R
    is unbiased (Patton 2011).
    """
    check_choice("loss", loss, ("mse", "qlike"))
    seen, expected = _paired(realised, forecast)
    if seen.ndim == 1:
        seen, expected = seen[:, None, None], expected[:, None, None]
    if seen.ndim != 3 or seen.shape[1] != seen.shape[2]:
        raise DataError(f"Pass one number or one square matrix a period; got shape {seen.shape}.")
    if loss == "mse":
        return np.asarray(np.sum((seen - expected) ** 2, axis=(1, 2)))
    if (roots := np.linalg.eigvalsh(expected)).min() <= 0.0:
        row = roots.min(axis=1).argmin() + 1
        raise DataError(f"QLIKE needs positive definite forecasts, but that in row {row} is not.")
    ratios = np.linalg.solve(expected, seen).trace(axis1=1, axis2=2)
    return np.asarray(np.log(roots).sum(axis=1) + ratios)


def diebold_mariano(first: ArrayLike, second: ArrayLike, lags: int) -> pd.Series:
    """The mean `difference` of two models' losses, its `statistic` and two-sided `pvalue`.

    A negative value favours the `first`. The error is Newey and West's (1987), with `lags` lags.
    """
    one, other = _paired(first, second)
    fit = _regress(one - other, np.ones((len(one), 1)), lags)
    statistic = fit.params[0] / fit.bse[0] if np.ptp(one - other) > 0.0 else np.nan
    found = {"difference": fit.params[0], "statistic": statistic}
    return pd.Series(found | {"pvalue": 2 * stats.norm.sf(abs(statistic))}, dtype=float)


def influential_periods(
    first: ArrayLike, second: ArrayLike, lags: int, span: int = 10
) -> pd.Series:
    """How far a comparison of two models' losses rests on a few periods.

    `to_reverse` is the fewest periods that must be left out for the other model to lead, and NaN if
    one leads in them all. `start` is the position of the `span` consecutive periods that weigh most
    on the mean difference. `statistic` and `pvalue` are Diebold and Mariano's without those. They
    were chosen after the fact, so this checks a result and is no test in its own right.
    """
    check_count("span", span)
    one, other = _paired(first, second)
    if one.ndim != 1 or one.size < 2 * lags + 3 + span:
        raise DataError(f"This needs one loss a period, for {2 * lags + 3 + span} periods or more.")
    gaps = one - other
    leads = np.sort(gaps * np.sign(gaps.sum()))[::-1]
    reversed_after = np.flatnonzero(leads[::-1].cumsum()[::-1] < 0)
    start = int(np.abs(np.convolve(gaps - gaps.mean(), np.ones(span), "valid")).argmax())
    kept = np.delete(np.arange(gaps.size), np.s_[start : start + span])
    test = diebold_mariano(one[kept], other[kept], lags)
    found = {"to_reverse": reversed_after[0] if reversed_after.size else np.nan, "start": start}
    return pd.Series(found | {key: test[key] for key in ("statistic", "pvalue")}, dtype=float)


def mincer_zarnowitz(realised: ArrayLike, forecast: ArrayLike, lags: int) -> pd.Series:
    """The regression of `realised` on `forecast`, with Newey-West errors.

    `pvalue` is that of the Wald test of unbiased forecasts: an `intercept` of 0 and a `slope` of 1.
    Everything is NaN if either series never varies.
    """
    seen, expected = _paired(realised, forecast)
    names = ["intercept", "slope", "intercept_stderr", "slope_stderr", "r_squared", "pvalue"]
    if any(np.ptp(own) <= 1e-9 * np.abs(own).max() for own in (seen, expected)):
        return pd.Series(np.nan, names)
    units = np.array([np.abs(expected).mean(), 1.0])
    design = np.column_stack([np.ones(len(seen)), expected / units[0]])
    fit = _regress(seen / units[0], design, lags)
    gap = fit.params - [0.0, 1.0]
    pvalue = stats.chi2.sf(gap @ np.linalg.pinv(fit.cov_params()) @ gap, 2)
    return pd.Series([*fit.params * units, *fit.bse * units, fit.rsquared, pvalue], names)


def model_confidence_set(
    losses: pd.DataFrame, replications: int = 5000, *, seed: int | None = 0
) -> pd.Series:
    """Hansen, Lunde and Nason's (2011) p-value for each model, from a column of losses apiece.

    The models with a p-value above 0.1 form the set that holds the best with 90% confidence. The
    bootstrap is the stationary one, with blocks of the root of the number of periods on average.
    """
    from arch.bootstrap import MCS  # noqa: PLC0415 - slow to import

    check_count("replications", replications)
    values = _paired(losses, losses)[0]
    # Models with the very same losses cannot be ranked, so they enter as one.
    distinct, places = np.unique(values, axis=1, return_inverse=True)
    pvalues = np.ones(1)
    if distinct.shape[1] > 1:
        test = MCS(distinct, 0.1, replications, seed=np.random.default_rng(seed))
        test.compute()
        pvalues = test.pvalues.sort_index().to_numpy()[:, 0]
    return pd.Series(pvalues[places.ravel()], losses.columns, name="pvalue")
