"""The likelihood of stochastic volatility with t errors or leverage, by `kernels/sv/_grid.py`."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from regimevol._types import Flags, Floats
from regimevol.estimation._laws import NU_LIMITS, Law
from regimevol.estimation._zeros import Observed
from regimevol.estimation.search._optimiser import Constraints, bound_limits, scores_by_differences
from regimevol.kernels._densities import NORMAL, STUDENT
from regimevol.kernels.sv._grid import NU, PHI, SIGMA, Grid, grid_filter, grid_smoother
from regimevol.models.sv._likelihood import HIGHEST, LOWEST, NAMES, even_grid

MOST_RHO = 0.98  # the grid grows without limit as rho nears 1
_USUAL, _WIDE = (7.5, 1e-20), (25.0, 1e-200)  # the band, and the least probability that is kept
_SURPRISE = 1e-8  # a return this unexpected needs the far tails


class Extension(NamedTuple):
    """Which of nu and rho a model has."""

    student: bool
    leverage: bool

    @property
    def free(self) -> Flags:
        return np.array([True, True, True, *self])

    @property
    def names(self) -> list[str]:
        return [*NAMES, *["nu"] * self.student, *["rho"] * self.leverage]

    def complete(self, params: Floats) -> Floats:
        """All five, in the order of the kernels."""
        theta = np.array([0.0, 0.0, 0.0, math.inf, 0.0])
        theta[self.free] = params
        return theta

    def invert(self, values: Floats) -> Floats:
        """The search runs over 1 / nu."""
        other = values.copy()
        other[NU : NU + self.student] **= -1.0
        return other

    @property
    def constraints(self) -> Constraints:
        low, high = NU_LIMITS[STUDENT]
        bounds = np.array([[*LOWEST, 1 / high, -MOST_RHO], [*HIGHEST, 1 / low, MOST_RHO]])
        each = zip(
            np.eye(len(self.names)), self.names, map(tuple, bounds.T[self.free]), strict=True
        )
        limits = (bound_limits(unit, name, a, b, name == "nu") for unit, name, (a, b) in each)
        return Constraints.of([limit for pair in limits for limit in pair])


def law_of(theta: Floats) -> Law:
    return Law(STUDENT, float(theta[NU])) if theta[NU] < math.inf else Law(NORMAL)


def _chi_mean(nu: float) -> tuple[float, float]:
    """With nu + 1 degrees of freedom, and its derivative."""
    if nu == math.inf:
        return 0.0, 0.0
    mean = math.sqrt(2) * float(special.poch((nu + 1) / 2, 0.5))
    return mean, mean * float(special.digamma(nu / 2 + 1) - special.digamma((nu + 1) / 2)) / 2


class TailedPass:
    """As `GridPass`, at all five parameters."""

    def __init__(self, data: Observed, theta: Floats, first: Floats | None = None) -> None:
        self.theta = theta
        mu, phi, sigma, nu, rho = theta
        count = data.values.size
        self.points, self.first = even_grid(phi, sigma, math.sqrt(1 - rho**2))
        self.sds = np.exp((mu + self.points) / 2)
        self.terms = np.empty(count)
        fixed = (*data, theta, law_of(theta).density, *_chi_mean(nu), self.points, 1 / self.sds)
        for reach in (_USUAL, _WIDE):
            self._grid = Grid(*fixed, *reach)
            self.predicted = np.zeros((count + 1, self.points.size))
            self.predicted[0] = self.first if first is None else first
            self.filtered = np.zeros((count, self.points.size))
            if grid_filter(self._grid, self.predicted, self.filtered, self.terms) > _SURPRISE:
                break
        self.loglik = float(self.terms.sum())

    def smoothed(self) -> tuple[Floats, Floats]:
        """The probabilities, and the gradient of the log-likelihood."""
        smoothed = np.zeros(self.filtered.shape)
        phi, sigma = self.theta[[PHI, SIGMA]]
        gradient = grid_smoother(self._grid, self.predicted, self.filtered, smoothed)
        by_log_spread = smoothed[0] @ self.points**2 * (1 - phi**2) / sigma**2 - 1
        gradient[[PHI, SIGMA]] += by_log_spread * np.array([phi / (1 - phi**2), 1 / sigma])
        return smoothed, gradient


class TailedLikelihood:
    def __init__(self, data: Observed, extension: Extension) -> None:
        self.data = data
        self.extension = extension
        self.rough = np.zeros(len(extension.names), dtype=bool)

    def _at(self, working: Floats) -> TailedPass:
        return TailedPass(self.data, self.extension.complete(self.extension.invert(working)))

    def value_and_gradient(self, theta: Floats, same_piece: bool = False) -> tuple[float, Floats]:
        if (done := self._at(theta)).loglik == -math.inf:
            return done.loglik, np.zeros(theta.size)
        gradient = done.smoothed()[1]
        gradient[NU] *= -(done.theta[NU] ** 2) if self.extension.student else 0.0
        return done.loglik, gradient[self.extension.free]

    def scores(self, theta: Floats) -> Floats:
        return scores_by_differences(lambda moved: self._at(moved).terms, theta)

    def start(self, plain: Floats) -> Floats:
        """From the estimates without nu and rho."""
        values = self.data.values
        leverage = float(np.clip(4 * np.mean(values[:-1] * np.abs(values[1:])), -0.5, 0.5))
        return np.array([*plain, 0.08, leverage])[self.extension.free]
