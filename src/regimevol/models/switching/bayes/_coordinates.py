"""The sampler's coordinates, in which the prior is standard normal, and the way to parameters.

There is a coordinate in the place of each parameter, so relabelling the regimes only permutes them.
"""

import math
from itertools import permutations

import numpy as np
from scipy import special

from regimevol._types import Floats, Integers
from regimevol.kernels._densities import STUDENT
from regimevol.kernels.switching._recursion import ALPHA, BETA, GAMMA, MOVES, MU, NU, OMEGA, XI
from regimevol.models.switching._likelihood import SwitchingLikelihood
from regimevol.models.switching.bayes._priors import RANGES, RegimePriors

_TAIL = float(special.ndtri(0.95))
_NORMAL_DEVIATION = float(special.ndtri(0.75))  # the median of |z|
_LEAST_VOLATILITY = 2e-4
_LEAST_WITH_ZEROS = 0.05
_SOME_ZEROS = 0.01
_MOST_PERMUTED = 4  # regimes; beyond that, the labellings are too many to list


def _unbounded(name: str, value: float) -> float:
    low, high = RANGES[name]
    if low == -math.inf:
        return value
    return math.log(value - low) - (math.log(high - value) if high < math.inf else 0.0)


def quantity(
    priors: RegimePriors, name: str, normals: Floats, least: float | None = None
) -> Floats:
    """The values with the ranks of these standard normals, in a prior cut off below `least`."""
    low, high = RANGES[name]
    first, last = (_unbounded(name, q) for q in getattr(priors, name))
    mean = (first + last) / 2
    sd = (last - first) / (2 * _TAIL)
    if least is not None and least > low:
        log_mass = special.log_ndtr((mean - _unbounded(name, least)) / sd)
        normals = -special.ndtri_exp(special.log_ndtr(-normals) + log_mass)
    free = mean + sd * normals
    if low == -math.inf:
        return free
    if high == math.inf:
        return np.asarray(low + np.exp(np.minimum(free, 50.0)))
    return np.asarray(low + (high - low) * special.expit(free))


class Coordinates:
    """For returns that were divided by `unit`, as in `scaled`."""

    def __init__(self, scaled: SwitchingLikelihood, priors: RegimePriors, unit: float) -> None:
        self.spec = scaled.spec
        self.priors = priors
        returns, exog, *_ = scaled.work
        centre = priors.centre
        scale = priors.scale
        self.centre = float(np.median(returns)) if centre is None else centre / unit
        self.scale = scaled.usual_size / _NORMAL_DEVIATION if scale is None else scale / unit
        zeros = np.mean(returns == 0.0) > _SOME_ZEROS
        self.least_volatility = _LEAST_WITH_ZEROS if zeros else _LEAST_VOLATILITY
        varies = (exog.std(axis=1) > 1e-9) & (self.spec.mean != "zero")
        self._exog_means = np.where(varies, exog.mean(axis=1), 0.0)
        self._exog_sizes = np.sqrt(np.mean((exog - self._exog_means[:, None]) ** 2, axis=1))

    @property
    def symmetries(self) -> Integers:
        count = self.spec.regimes
        places = np.arange(float(len(self.spec.names)))
        orders = permutations(range(count)) if count <= _MOST_PERMUTED else [tuple(range(count))]
        return np.array([self.spec.relabel(places, np.array(own)) for own in orders], dtype=int)

    def parameters(self, points: Floats) -> Floats:
        """The working parameters, with a row for each point."""
        spec = self.spec
        thetas = np.empty(points.shape)
        for row, values in (self._mean(points) | self._variance(points)).items():
            thetas[:, spec.rows == row] = values
        shapes = points[:, spec.rows == NU]
        if spec.form.family == STUDENT:
            thetas[:, spec.rows == NU] = 1 / quantity(self.priors, "t_nu", shapes)
        elif shapes.size:
            thetas[:, spec.rows == NU] = quantity(self.priors, "ged_nu", shapes)
        if spec.skewed:
            thetas[:, spec.rows == XI] = self._read(points, XI, "xi")
        for row in range(MOVES, spec.moves.stop if spec.regimes > 1 else 0):
            thetas[:, spec.rows == row] = self._moves(points[:, spec.rows == row])
        return thetas

    def _read(self, points: Floats, row: int, name: str, least: float | None = None) -> Floats:
        return quantity(self.priors, name, points[:, self.spec.rows == row], least)

    def _mean(self, points: Floats) -> dict[int, Floats]:
        mu = self.centre + self.scale * self._read(points, MU, "mu")
        rows = {}
        for i, (mean, size) in enumerate(zip(self._exog_means, self._exog_sizes, strict=True)):
            row = self.spec.moves.stop + i
            rows[row] = slopes = self.scale / size * self._read(points, row, "slope")
            own = self.spec.mean == "switching"
            mu = mu - mean * (slopes if own else slopes.mean(axis=1, keepdims=True))
        return rows | {MU: mu}

    def _variance(self, points: Floats) -> dict[int, Floats]:
        level = (self.scale * self._read(points, OMEGA, "volatility", self.least_volatility)) ** 2
        if not self.spec.recursive:
            return {OMEGA: level}
        persistence = self._read(points, BETA, "persistence")
        if self.spec.form.in_logs:
            return {
                OMEGA: np.log(level) * (1 - persistence),
                ALPHA: self._read(points, ALPHA, "egarch_alpha"),
                GAMMA: self._read(points, GAMMA, "egarch_gamma"),
                BETA: persistence,
            }
        news = persistence * self._read(points, ALPHA, "news")
        rows = {OMEGA: level * (1 - persistence), ALPHA: news, BETA: persistence - news}
        if self.spec.variance == "gjr":
            falls = self._read(points, GAMMA, "falls")
            rows |= {ALPHA: 2 * news * (1 - falls), GAMMA: 2 * news * (2 * falls - 1)}
        if self.spec.form.shifted:
            gamma = self._read(points, GAMMA, "nagarch_gamma")
            rows |= {ALPHA: news / (1 + gamma**2), GAMMA: gamma}
        return rows

    def _moves(self, normals: Floats) -> Floats:
        """Out of one regime. The normals' sum sets the stay, and their differences the way out."""
        total = normals.sum(axis=1, keepdims=True) / math.sqrt(normals.shape[1])
        stay = quantity(self.priors, "duration", -total, self.spec.min_duration)
        return np.asarray(special.softmax(normals, axis=1) / stay)
