"""Each variance recursion's parameters, limits and starting values. Its step is a kernel's."""

import math

import numpy as np

from regimevol._types import Floats
from regimevol.kernels.garch._news import EXPONENTIAL, QUADRATIC
from regimevol.kernels.garch._recursion import ALPHA, BETA, GAMMA, OMEGA


class Variance:
    """GARCH. The others say how they differ from it."""

    kind = QUADRATIC
    in_logs = False
    has_gamma = False
    # The expected size term over the state, and the expected sign term over E[e^2; e < 0].
    size_mean, sign_mean = 1.0, 1.0
    # The powers of the returns' unit in the state, the size term and the sign term.
    powers = (2, 2, 2)

    def bounds(self) -> dict[int, tuple[float, float]]:
        """By role, for returns of unit variance."""
        return {OMEGA: (1e-8, np.inf), ALPHA: (0.0, np.inf), BETA: (0.0, np.inf)}

    def start(self, alpha: float, beta: float, leverage: float) -> dict[int, float]:
        """From GARCH's, and the covariance of a return with the next one's size."""
        return {ALPHA: alpha, BETA: beta, OMEGA: 1 - alpha - beta}

    def news(self, residuals: Floats, state: float, mean_abs: float) -> tuple[Floats, Floats]:
        """The size and sign terms, for the news impact curve."""
        return residuals**2, residuals * np.minimum(residuals, 0.0)


class _GJR(Variance):
    has_gamma = True


class _Exponential(Variance):
    kind = EXPONENTIAL
    in_logs = True
    has_gamma = True
    size_mean, sign_mean = 0.0, 0.0
    powers = (0, 0, 0)

    def bounds(self) -> dict[int, tuple[float, float]]:
        return {}

    def start(self, alpha: float, beta: float, leverage: float) -> dict[int, float]:
        return {ALPHA: 1.5 * alpha, GAMMA: min(max(leverage, -alpha), alpha), BETA: alpha + beta}

    def news(self, residuals: Floats, state: float, mean_abs: float) -> tuple[Floats, Floats]:
        z = residuals / math.exp(0.5 * state)
        return np.abs(z) - mean_abs, z


VARIANCES = {"garch": Variance(), "gjr": _GJR(), "egarch": _Exponential()}
