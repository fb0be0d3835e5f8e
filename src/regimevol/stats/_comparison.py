"""Whether two models' errors differ by more than chance, when errors come in dependent groups."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from regimevol._arrays import as_floats
from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._inputs import check_count


def compare_errors(
    first: ArrayLike,
    second: ArrayLike,
    groups: ArrayLike,
    replications: int = 9999,
    *,
    seed: int | None = 0,
) -> pd.Series:
    """Compare two models' root mean square errors, when the errors come in dependent groups.

    The interval comes from resampling whole groups. The p-value comes from exchanging the two
    models within groups at random, and so cannot be below 2 / 2^groups. With few groups trust it,
    and not the interval.

    Parameters
    ----------
    first, second
        The errors of the two models, for the same cases.
    groups
        A label for each case's group, such as the expiry of an option.
    replications
        The number of bootstrap samples, and of random exchanges.
    seed
        Seeds both.

    Returns
    -------
    pandas.Series
        The `difference` (that of `first` less that of `second`), the `low` and `high` of its 95%
        percentile bootstrap interval, the two-sided `pvalue` and the number of `groups`.
    """
    check_count("replications", replications)
    one = as_floats(first)
    other = as_floats(second)
    codes, names = pd.factorize(np.asarray(groups))
    if not one.shape == other.shape == codes.shape or not codes.size:
        raise DataError("first, second and groups must each have one value for every case.")
    if not np.isfinite([one, other]).all() or (codes < 0).any():
        raise DataError("An error or a group is missing. Compare only cases that both models have.")
    sums = [np.bincount(codes, errors**2).astype(float) for errors in (one, other)]
    sizes = np.bincount(codes)

    def gap(a: Floats, b: Floats, counts: ArrayLike = codes.size, *, axis: int = -1) -> Floats:
        cases = np.sum(np.atleast_1d(counts), axis)
        return np.asarray(np.sqrt(a.sum(axis) / cases) - np.sqrt(b.sum(axis) / cases))

    low = np.nan
    high = np.nan
    pvalue = 1.0
    if len(names) > 1:
        rng = np.random.default_rng(seed)
        batch = max(1_000_000 // len(names), 1)
        low, high = stats.bootstrap(
            (*sums, sizes),
            gap,
            n_resamples=replications,
            batch=batch,
            paired=True,
            method="percentile",
            rng=rng,
        ).confidence_interval
        exchanged = stats.permutation_test(
            sums, gap, permutation_type="samples", n_resamples=replications, batch=batch, rng=rng
        )
        pvalue = float(exchanged.pvalue)
    found = {"difference": gap(*sums), "low": low, "high": high, "pvalue": pvalue}
    return pd.Series({**found, "groups": len(names)}, dtype=float)
