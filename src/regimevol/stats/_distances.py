"""How far apart the distributions of two samples of returns are."""

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp

from regimevol.estimation._inputs import Data, as_returns, check_count


def distribution_distances(returns: Data, other: Data, steps: int = 11_000) -> pd.Series:
    """Measure how far apart the empirical distribution functions of two samples are.

    Parameters
    ----------
    returns, other
        The two samples, of any sizes n and m.
    steps
        The number of equal steps in which `l2` integrates between the extremes of `returns`.

    Returns
    -------
    pandas.Series
        `l2`, the square root of the integrated squared difference, and `scaled_ks`, the
        Kolmogorov-Smirnov distance times sqrt(n m / (n + m)).
    """
    check_count("steps", steps)
    one, two = (np.sort(as_returns(sample, levels="allow")[0]) for sample in (returns, other))
    points, width = np.linspace(one[0], one[-1], steps, endpoint=False, retstep=True)
    gaps = (
        one.searchsorted(points, "right") / one.size - two.searchsorted(points, "right") / two.size
    )
    # The asymptotic p-value is the quickest. It goes unused, and is undefined for one value each.
    with np.errstate(divide="ignore", invalid="ignore"):
        largest = ks_2samp(one, two, method="asymp").statistic
    scale = np.sqrt(one.size * two.size / (one.size + two.size))
    return pd.Series({"l2": np.sqrt(np.sum(gaps**2) * width), "scaled_ks": largest * scale})
