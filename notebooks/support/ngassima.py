"""Measures of realised variance for Ngassima et al. (2018), and checks of its printed numbers."""

import numpy as np
import pandas as pd
from scipy.stats import kurtosis, skew
from statsmodels.stats.diagnostic import lilliefors

import regimevol as rv
from support.evidence import RESAMPLES, Evidence, Key, Values, climb, with_errors, with_rows

PAPER = "ngassima-2018"
_SAME_BIC = 4.0  # the scorecard's tolerance


def summary(returns: pd.Series) -> dict[str, float]:
    """Table 2, for decimal returns. Lilliefors's p-value allows for the estimated mean and sd."""
    found = {"n": len(returns), "max": returns.max(), "min": returns.min(), "mean": returns.mean()}
    found |= {"variance": returns.var(), "sd": returns.std(), "skewness": skew(returns)}
    found |= {"kurtosis": kurtosis(returns, fisher=False), "zeros": (returns == 0).mean()}
    return found | dict(zip(("kolmogorov", "its_p"), lilliefors(returns), strict=True))


def measures(returns: pd.Series, prices: pd.DataFrame) -> pd.DataFrame:
    """What a forecast for each period can be set against, for returns in percent."""
    daily = {"Squared return": returns**2}
    if "high" in prices:
        spread = 100 * (prices["high"] / prices["low"]).transform(np.log).reindex(returns.index)
        daily["Range"] = spread**2 / (4 * np.log(2))  # Parkinson (1980)
    found = {
        name + f", next {span}" * (span > 1): own.rolling(span).mean().shift(1 - span)
        for name, own in daily.items()
        for span in (1, 5, 20)
    }
    return pd.DataFrame(found | {"Sample variance, last 20": returns.rolling(20).var()})


def least_bic(printed: Values, moments: Values, states: int) -> float:
    """A bound for any returns with the printed variance and range, at the printed estimates.

    No mixture has a higher density than its best state. Minus the log of that is concave in the
    squared return, so its mean is least if every return is zero or the most extreme.
    """
    variances = (printed["delta"] + printed["gamma"] * np.arange(1, states + 1)) ** 2
    extreme = 1e4 * max(moments["max"], -moments["min"]) ** 2
    at_zero, at_extreme = (
        np.min(np.log(2 * np.pi * variances) + x / variances) for x in (0, extreme)
    )
    share = 1e4 * moments["sd"] ** 2 / extreme
    n = moments["n"]
    return float(n * ((1 - share) * at_zero + share * at_extreme) + 4 * np.log(n))


def resamples(returns: pd.Series, moments: Values, seed: int) -> list[pd.Series]:
    """Returns in percent with the paper's size and spread, by errors in a few closes; or none."""
    count = int(moments["n"])
    sd = 100 * moments["sd"]
    rng = np.random.default_rng(seed)
    if abs(count / len(returns) - 1) > 0.05 or not 1 / 1.5 < sd / returns.std() < 1.5:
        return []
    values = returns.to_numpy()
    return [
        pd.Series(with_errors(with_rows(values, count, rng), sd, rng)) for _ in range(RESAMPLES)
    ]


def check_estimates(
    evidence: Evidence,
    key: Key,
    fit: rv.Fit,
    printed: Values,
    moments: Values,
    others: list[pd.Series],
) -> None:
    """Of one column of Table 3a or 3b. Within 1% in size and spread, a sample is the paper's."""
    model = fit.model
    returns = fit.residuals
    assert isinstance(model, rv.DiscreteSV)
    start = {str(name): printed[name] for name in fit.params.index}
    _, check, detail = climb(model, returns, start, fit.loglik)
    ratios = len(returns) / moments["n"], returns.std() / (100 * moments["sd"])
    own = np.allclose(ratios, 1, rtol=0.01)
    evidence.holds(key, check if own else f"{check} on our sample", detail)

    bics = [model.filter(sample, start).bic for sample in (returns, *others)]
    if min(bics) > printed["bic"] + _SAME_BIC:
        detail = (
            f"The printed estimates give a BIC of {bics[0]:,.0f} on our prices, and at least "
            f"{min(bics[1:]):,.0f} on {len(others)} resamples. No returns with the printed "
            "variance and range give less than about "
            f"{least_bic(printed, moments, model.states):,.0f}. "
            f"The paper prints {printed['bic']:,.0f}."
        )
        evidence.holds(key, "another likelihood", detail, "bic")
    refits = (model.fit(sample, starts=fit.params) for sample in others)
    results = ({**f.params, **f.stderr.add_suffix("_stderr")} for f in refits if f.converged)
    evidence.gives(key, "resampled", f"{len(others)} resamples, fitted again.", results)
