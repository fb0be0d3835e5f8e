"""Reasons to distrust an optimum that apply to every model. Each is None if it does not hold."""

import numpy as np

from regimevol._types import Floats
from regimevol.estimation._laws import NU_LIMITS
from regimevol.kernels._densities import GED, NORMAL

COLLAPSED_SD = 0.01  # as a share of the usual one
_MANY_ZEROS = 0.05
_SPIKE_SD = 0.05  # as a share of the median move
# At regular EGARCH peaks the sensitivity is under about 60. Far above, the likelihood is so jagged
# that the end of a search depends on rounding.
_UNSTABLE = 100.0
_ALWAYS_UNSTABLE = 1e4
_NARROW, _PERIODS_IF_NARROW = 0.25, 20  # such a regime needs more periods for each parameter


def shape_defect(family: int, nu: float, returns: Floats) -> str | None:
    if family == GED and nu < 1.0 and np.mean(returns == 0.0) >= _MANY_ZEROS:
        return "the likelihood has no maximum, as the GED narrows to a spike"
    if family != NORMAL and nu < 1.01 * NU_LIMITS[family][0]:
        return "nu ran to its lower bound"
    return None


def spike_defect(sd: Floats, returns: Floats) -> str | None:
    """Under heavy tails, a tiny variance can explain the zeros and leave the moves to the tails."""
    moved = returns != 0.0
    if moved.mean() > 1 - _MANY_ZEROS or np.median(sd) > _SPIKE_SD * np.median(
        np.abs(returns[moved])
    ):
        return None
    return "the variance collapsed onto the returns of zero"


def narrow_defect(sds: Floats, periods: Floats, parameters: int) -> str | None:
    """From each regime's usual sd and its number of periods."""
    narrow = sds < _NARROW * (sds @ periods) / periods.sum()
    if (narrow & (periods < _PERIODS_IF_NARROW * parameters)).any():
        return "a narrow regime fits a few returns that happen to lie close together"
    return None


def cusp_defect(nus: Floats, periods: Floats, parameters: int) -> str | None:
    """Of GED regimes whose peak can move. Below 1 it is a cusp, and each return makes a maximum."""
    if ((nus < 1.0) & (periods < _PERIODS_IF_NARROW * parameters)).any():
        return "a regime of few periods puts the spike of its GED on single returns"
    return None


def filter_defect(sensitivity: float, largest_shock: float) -> str | None:
    """`sensitivity` is the largest derivative of the log-likelihood in one log variance.

    An outlier raises it by up to its squared shock, however stable the filter.
    """
    if sensitivity > min(_UNSTABLE + largest_shock**2, _ALWAYS_UNSTABLE):
        return "the filter is unstable, so an error in one variance grows instead of fading"
    return None


def inversion_defect(passed_on: float) -> str | None:
    """An error in an EGARCH log variance is passed on times beta - (alpha |z| + gamma z) / 2.

    If that is 1 or more on average, the recursion is not invertible (Wintenberger 2013). Beyond
    that edge lie countless narrow maxima, which owe their height to the first variance.
    """
    if passed_on < 1.0:
        return None
    return "the recursion is not invertible, so an error in a variance does not fade"


def with_zeros(cause: str | None, returns: Floats) -> str | None:
    if cause and (zeros := np.mean(returns == 0.0)) >= _MANY_ZEROS:
        return f"{cause}; {zeros:.0%} of the returns are exactly zero"
    return cause
