"""Whether later returns are in the units of those that were fitted."""

import numpy as np

from regimevol._errors import DataError
from regimevol._types import Floats

# Percent and decimals differ by a factor of 100. A crash can be 30 times the usual return, but it
# does not last, so several returns are judged more strictly than one.
_MAX_RATIO_OF_FEW = 40.0
_MAX_RATIO = 20.0
_MIN_RATIO = 1 / 30
_SEVERAL = 3
_ADVICE = "If they are right as they stand, pass check_units=False."


def check_same_units(values: Floats, residuals: Floats, low: float, high: float) -> None:
    """`low` and `high` are the smaller and the larger of the fit's usual and last volatility."""
    is_flat = values.size >= _SEVERAL and np.ptp(values) < 0.2 * values.min()
    if is_flat and residuals.min() > 3 * high:
        raise DataError(
            f"The new values all lie near {np.median(values):.6g}, so they look like prices or "
            f"gross returns. Pass returns, as for the fit. {_ADVICE}"
        )
    check_same_size(values, residuals, low, high)


def check_same_size(values: Floats, residuals: Floats, low: float, high: float) -> None:
    moved = values != 0.0
    if not moved.any():
        return
    several = moved.sum() >= _SEVERAL
    typical = float(np.median(np.abs(residuals[moved])))
    if typical > high * (_MAX_RATIO if several else _MAX_RATIO_OF_FEW):
        raise DataError(
            f"The new values are {typical / high:,.0f} times as large as the fit's volatility, so "
            "they look like prices, or like percent where the fit has decimals. Pass returns in "
            f"the fit's units. {_ADVICE}"
        )
    size = float(np.sqrt(np.mean(values[moved] ** 2)))
    if several and size < low * _MIN_RATIO:
        raise DataError(
            f"The new values are {low / size:,.0f} times smaller than the fit's volatility, so "
            "they look like decimals where the fit has percent. Pass returns in the fit's units. "
            f"{_ADVICE}"
        )
