"""Linear recursions along the last axis of an array."""

import numpy as np

from regimevol._types import Floats
from regimevol.kernels._sums import recur


def autoregress(inputs: Floats, coefficients: Floats) -> Floats:
    """y[t] = inputs[t] + sum_i coefficients[i] y[t-1-i], from a past of zeros."""
    values = np.array(inputs, dtype=float, order="C")
    recur(values.reshape(-1, values.shape[-1]), np.array(coefficients, dtype=float))
    return values


def carry_on(inputs: Floats, coefficient: float, before: Floats | float) -> Floats:
    """y[t] = inputs[t] + coefficient y[t-1], from y = `before`."""
    if not coefficient:
        return inputs
    values = np.array(inputs, dtype=float, order="C")
    values[..., 0] += coefficient * before
    recur(values.reshape(-1, values.shape[-1]), np.array([coefficient]))
    return values
