"""Linear recursions along the last axis of an array."""

import numpy as np

from regimevol._types import Floats


def autoregress(inputs: Floats, coefficients: Floats) -> Floats:
    """y[t] = inputs[t] + sum_i coefficients[i] y[t-1-i], from a past of zeros."""
    from scipy.signal import lfilter  # noqa: PLC0415 - slow to import, and a fit has no use for it

    lag_polynomial = np.append(1.0, np.negative(coefficients))
    return np.asarray(lfilter([1.0], lag_polynomial, inputs), dtype=float)


def carry_on(inputs: Floats, coefficient: float, before: Floats | float) -> Floats:
    """y[t] = inputs[t] + coefficient y[t-1], from y = `before`."""
    if not coefficient:
        return inputs
    values = np.array(inputs, dtype=float)
    values[..., 0] += coefficient * before
    return autoregress(values, np.array([coefficient]))
