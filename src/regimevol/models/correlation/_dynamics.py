"""Covariances, forecasts and simulation of a CCC or DCC model with known parameters."""

import math
from dataclasses import dataclass, replace

import numpy as np

from regimevol._types import Floats
from regimevol.estimation._autoregress import autoregress
from regimevol.kernels.correlation._recursion import correlate, garch_sds, recurse


def _scaled(matrices: Floats, variances: Floats) -> Floats:
    """With these on the diagonal, and the same correlations."""
    factors = np.sqrt(variances / matrices.diagonal(axis1=-2, axis2=-1))
    return np.asarray(matrices * (factors[..., :, None] * factors[..., None, :]))


@dataclass(frozen=True)
class DccDynamics:
    means: Floats
    margins: Floats  # rows of omega, alpha and beta
    target: Floats
    a: float
    b: float
    nu: float  # infinite for the normal law
    variances: Floats  # in the next period
    q: Floats
    seen: int = 0

    def _states(self, returns: Floats) -> tuple[Floats, Floats]:
        """The variances and Q of each of these periods, and of the one after."""
        residuals, (omega, alpha, beta) = returns - self.means[:, None], self.margins
        inputs = np.column_stack([self.variances, omega[:, None] + alpha[:, None] * residuals**2])
        variances = np.column_stack(list(map(autoregress, inputs, beta[:, None])))
        z = np.ascontiguousarray(residuals.T / np.sqrt(variances[:-1]))
        return variances, recurse(z, self.target, self.a, self.b, self.q)

    def through(self, returns: Floats) -> tuple[Floats, "DccDynamics"]:
        """The covariance of each of these periods, and the dynamics after them."""
        variances, q = self._states(returns)
        after = replace(self, variances=variances[-1], q=q[-1].copy(), seen=len(q) - 1)
        return _scaled(q[:-1], variances[:-1]), after

    def _forecasts(self, variances: Floats, q: Floats, horizon: int) -> Floats:
        """Beyond one period the correlations fade to the target (Engle and Sheppard 2001)."""
        (omega, alpha, beta), correlation, found = self.margins, _scaled(q, np.ones(1)), []
        for _ in range(horizon):
            found.append(_scaled(correlation, variances))
            variances = omega + (alpha + beta) * variances
            correlation = self.target + (self.a + self.b) * (correlation - self.target)
        return np.stack(found, axis=-3)

    def covariances(self, horizon: int) -> Floats:
        return self._forecasts(self.variances, self.q, horizon)

    def covariances_after(self, returns: Floats, horizon: int) -> Floats:
        variances, q = self._states(returns[:, self.seen :])
        return self._forecasts(variances[1:], q[1:], horizon)

    def draw(self, steps: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        z = rng.standard_normal((steps, self.means.size))
        if self.nu < math.inf:
            z *= np.sqrt((self.nu - 2) / rng.chisquare(self.nu, (steps, 1)))
        correlate(z, self.target, self.a, self.b, self.q)
        sds = garch_sds(z, self.margins, self.variances)
        return self.means + sds * z, sds
