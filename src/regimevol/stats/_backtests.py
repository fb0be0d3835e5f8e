"""Whether losses beyond the Value at Risk came as often, as scattered and as large as forecast."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._inputs import check_level


def _series(values: ArrayLike, name: str, level: float) -> Floats:
    check_level("level", level)
    found = np.asarray(values, dtype=float)
    if found.ndim != 1 or found.size < 2 or not ((found >= 0) & (found <= 1)).all():
        raise DataError(
            f"{name} must be one series of two or more values from 0 to 1, none missing."
        )
    return found


def _best_loglik(counts: Floats) -> float:
    return float(special.xlogy(counts, counts / max(counts.sum(), 1)).sum())


def coverage_tests(exceeded: ArrayLike, level: float) -> pd.Series:
    """For the periods in order, true where the loss was beyond the Value at Risk.

    The p-values are those of the likelihood ratio tests of `kupiec` (1995) for the rate, of
    Christoffersen (1998) for `independence` from one period to the next, and his of both together
    (`christoffersen`). They are large-sample ones, and rough if under five losses are `expected`.
    """
    hits = _series(exceeded, "exceeded", level).astype(bool).astype(int)
    counts = np.bincount(hits, minlength=2).astype(float)
    moves = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2).astype(float)
    rate = 2 * (_best_loglik(counts) - counts @ np.log([1 - level, level]))
    runs = 2 * (sum(map(_best_loglik, moves)) - _best_loglik(moves.sum(axis=0)))
    found = {"periods": hits.size, "expected": level * hits.size, "exceeded": counts[1]}
    found |= {"kupiec": stats.chi2.sf(rate, 1), "independence": stats.chi2.sf(runs, 1)}
    return pd.Series(found | {"christoffersen": stats.chi2.sf(rate + runs, 2)}, dtype=float)


def shortfall_test(pit: ArrayLike, level: float) -> pd.Series:
    """Du and Escanciano's (2017) test, from each return's place in its predictive law.

    A return in the tail scores how deep it lies, from 0 to 1. The `ratio` of their sum to its
    expectation is above 1 if the tail was understated. The two-sided `pvalue` is exact.
    """
    places = _series(pit, "pit", level)
    total = float(np.maximum(1 - places / level, 0.0).sum())
    # If the forecasts hold, a binomial number of returns lie in the tail, each uniformly deep.
    law = stats.binom(places.size, level)
    counts = np.arange(max(law.ppf(1e-12), 1), law.isf(1e-12) + 1).astype(int)
    below = float(law.pmf(counts) @ stats.irwinhall.cdf(total, counts))
    above = 1 - below - law.pmf(0) if total > 0.0 else 1.0
    pvalue = np.clip(2 * min(below + law.pmf(0), above), 0.0, 1.0)
    return pd.Series({"ratio": total / (places.size * level / 2), "pvalue": pvalue}, dtype=float)
