"""The error laws: their shape parameters, moments, quantiles and random draws.

The densities themselves are in `kernels/_densities.py`, which also defines the notation.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from regimevol._types import Flags, Floats
from regimevol.kernels._densities import (
    GED,
    JOHNSON,
    NORMAL,
    STUDENT,
    Density,
    log_density,
    make_density,
)
from regimevol.kernels._monte_carlo import look_up

FAMILIES = {"normal": NORMAL, "t": STUDENT, "ged": GED}
LAW_NAMES = (*FAMILIES, *(f"skew-{name}" for name in FAMILIES))
NU_LIMITS = {STUDENT: (2.05, 500.0), GED: (0.5, 20.0), JOHNSON: (0.5, 100.0)}
# Between these nodes, a straight line misstates a law's variance by about 1 part in 100,000.
_REACH = 7.0
_NODES = 2049


@dataclass(frozen=True)
class Law:
    """A law with mean 0 and variance 1. `xi` below 1 skews it to the left."""

    family: int
    nu: float = math.nan
    xi: float = 1.0

    @cached_property
    def density(self) -> Density:
        return make_density(self.family, float(self.nu), float(self.xi))

    @property
    def exists(self) -> bool:
        return math.isfinite(self.density.constant)

    @property
    def is_normal(self) -> bool:
        return self.family == NORMAL and self.xi == 1.0

    def _tail_moments(self, cut: float) -> tuple[float, float, float]:
        """The integrals of g, x g and x^2 g above `cut` >= 0, for the symmetric density g."""
        nu = self.nu
        log_width = self.density.log_width
        mean_abs = self.density.mean_abs
        if self.family == STUDENT:
            mass = float(special.stdtr(nu, -cut * math.sqrt(nu / (nu - 2))))
            first = 0.5 * mean_abs * (1 + cut**2 / (nu - 2)) ** ((1 - nu) / 2)
            return mass, first, cut * first + float(special.stdtr(nu - 2, -cut))
        if self.family == NORMAL:
            mass = 0.5 * math.erfc(cut / math.sqrt(2))
            first = 0.5 * mean_abs * math.exp(-(cut**2) / 2)
            return mass, first, cut * first + mass
        shares = special.gammaincc(np.array([1, 2, 3]) / nu, (cut / math.exp(log_width)) ** nu)
        return 0.5 * float(shares[0]), 0.5 * mean_abs * float(shares[1]), 0.5 * float(shares[2])

    def _tail_means(self, cuts: Floats) -> Floats:
        """The second of those, for many cuts."""
        nu = self.nu
        half = 0.5 * self.density.mean_abs
        if self.family == GED:
            scaled = cuts / math.exp(self.density.log_width)
            return np.asarray(half * special.gammaincc(2 / nu, scaled**nu))
        if self.family == STUDENT:
            return np.asarray(half * (1 + cuts**2 / (nu - 2)) ** ((1 - nu) / 2))
        return np.asarray(half * np.exp(-0.5 * cuts**2))

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Shocks out to 400 and their weights, closest together at zero, where |z| has a kink."""
        places = np.linspace(-3.0, 3.0, 600)
        angles = places * np.abs(places)
        z = 0.1 * np.sinh(angles)
        mass = np.exp(self.log_pdf(z)) * np.cosh(angles) * np.abs(places)
        return z, mass / mass.sum()

    @cached_property
    def half_moments(self) -> tuple[float, float]:
        """E|z|, and E[z^2; z < 0]: the share of the variance that falls bring."""
        if self.xi == 1.0:
            return self.density.mean_abs, 0.5
        # The mean lies in the long tail, so only that tail needs integrating.
        long = max(self.xi, 1 / self.xi)
        shift = abs(self.density.shift)
        stretch = self.density.stretch
        mass, first, second = self._tail_moments(shift / long)
        weight = 2 * long / (long + 1 / long)
        mean_abs = 2 * weight * (long * first - shift * mass) / stretch
        share = weight * (long**2 * second - 2 * long * shift * first + shift**2 * mass)
        share /= stretch**2
        return mean_abs, share if self.xi < 1 else 1 - share

    def half_moment_slopes(self) -> Floats:
        """The derivatives of `half_moments` (columns) in nu and xi (rows).

        These are central differences: the incomplete beta and gamma functions have no closed-form
        derivative in their shape.
        """
        slopes = np.zeros((2, 2))
        for row, (by_nu, by_xi) in enumerate(((1e-5 * self.nu, 0.0), (0.0, 1e-5))):
            if row == 1 or self.family != NORMAL:
                up = type(self)(self.family, self.nu + by_nu, self.xi + by_xi).half_moments
                down = type(self)(self.family, self.nu - by_nu, self.xi - by_xi).half_moments
                slopes[row] = np.subtract(up, down) / (2 * (by_nu + by_xi))
        return slopes

    def log_pdf(self, z: Floats) -> Floats:
        out = np.empty((4, z.size))
        log_density(self.density, np.array(z, dtype=float).ravel(), out)
        values: Floats = out[0].reshape(z.shape)
        return values

    def quantile(self, probability: Floats) -> Floats:
        left_mass = 1 / (1 + self.xi**2)
        left = probability < left_mass
        beyond = np.where(left, probability / left_mass, (1 - probability) / (1 - left_mass))
        if self.family == NORMAL:
            size = -special.ndtri(beyond / 2)
        elif self.family == STUDENT:
            size = -special.stdtrit(self.nu, beyond / 2).astype(float) * math.sqrt(1 - 2 / self.nu)
        else:
            size = self._ged_size(special.gammainccinv(1 / self.nu, beyond).astype(float))
        return self._standardise(size, left)

    def cdf(self, z: Floats) -> Floats:
        if self.is_normal:
            return np.asarray(special.ndtr(z))
        y = self.density.stretch * z + self.density.shift
        left_mass = 1 / (1 + self.xi**2)
        size = np.abs(y) * np.where(y < 0, self.xi, 1 / self.xi)
        if self.family == NORMAL:
            beyond = 2 * special.ndtr(-size)
        elif self.family == STUDENT:
            beyond = 2 * special.stdtr(self.nu, -size / math.sqrt(1 - 2 / self.nu))
        else:
            power = (size / math.exp(self.density.log_width)) ** self.nu
            beyond = special.gammaincc(1 / self.nu, power)
        return np.where(y < 0, left_mass * beyond, 1 - (1 - left_mass) * beyond)

    def lower_mean(self, z: Floats) -> Floats:
        """E[Z; Z < z]."""
        if self.is_normal:
            return -np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)
        y = self.density.stretch * z + self.density.shift
        weight = 2 / (self.xi + 1 / self.xi)
        side = np.where(y < 0, 1 / self.xi, self.xi)
        beyond = weight * side**2 * self._tail_means(np.abs(y) / side)
        return np.asarray(
            (self.density.shift * ((y >= 0) - self.cdf(z)) - beyond) / self.density.stretch
        )

    def _draw_sizes(self, count: int, rng: np.random.Generator) -> Floats:
        if self.family == NORMAL:
            return np.abs(rng.standard_normal(count))
        if self.family == STUDENT:
            return np.abs(rng.standard_t(self.nu, count)) * math.sqrt(1 - 2 / self.nu)
        return self._ged_size(rng.gamma(1 / self.nu, size=count))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        size = self._draw_sizes(count, rng)
        return self._standardise(size, rng.random(count) < 1 / (1 + self.xi**2))

    def from_normal(self, normals: Floats) -> Floats:
        """The shocks with the same ranks as these normal draws.

        Thus -x gives the antithetic shock, and Black-Scholes can be driven by the same draws.
        """
        if self.is_normal:
            return normals
        shocks = np.empty(normals.shape)
        look_up(_at_normal_quantiles(self), _REACH, normals.ravel(), shocks.ravel())
        return shocks

    def _ged_size(self, gamma_variate: Floats) -> Floats:
        return math.exp(self.density.log_width) * np.power(gamma_variate, 1 / self.nu)

    def _standardise(self, size: Floats, left: Flags) -> Floats:
        skewed = np.where(left, -size / self.xi, size * self.xi)
        return (skewed - self.density.shift) / self.density.stretch


class _Johnson(Law):
    """Everything follows from the normal variable behind a shock."""

    def _normal(self, z: Floats) -> Floats:
        own = self.density
        return np.asarray(self.nu * np.arcsinh(own.stretch * z + own.shift) - own.log_width)

    def _growths(self, z: Floats, order: int) -> tuple[Floats, Floats]:
        """E[exp(order a); Z < z] and the same for -order, where y = sinh(a)."""
        k = order / self.nu
        cut = self._normal(z)
        up, down = (math.exp(k * k / 2) * self.xi**s * special.ndtr(cut - s) for s in (k, -k))
        return up, down

    def cdf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(self._normal(z)))

    def lower_mean(self, z: Floats) -> Floats:
        up, down = self._growths(z, 1)
        return ((up - down) / 2 - self.density.shift * self.cdf(z)) / self.density.stretch

    @cached_property
    def half_moments(self) -> tuple[float, float]:
        zero = np.zeros(1)
        shift = self.density.shift
        stretch = self.density.stretch
        mass = self.cdf(zero)
        mean = self.lower_mean(zero)
        square = np.add(*self._growths(zero, 2)) / 4 - mass / 2
        falls = (square - 2 * shift * stretch * mean - shift**2 * mass) / stretch**2
        return -2 * mean.item(), falls.item()

    def from_normal(self, normals: Floats) -> Floats:
        own = self.density
        return np.asarray((np.sinh((normals + own.log_width) / self.nu) - own.shift) / own.stretch)

    def quantile(self, probability: Floats) -> Floats:
        return self.from_normal(special.ndtri(probability))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.from_normal(rng.standard_normal(count))


@lru_cache(maxsize=32)
def _at_normal_quantiles(law: Law) -> Floats:
    return law.quantile(special.ndtr(np.linspace(-_REACH, _REACH, _NODES)))


def make_law(family: int, nu: float, xi: float) -> Law:
    return (_Johnson if family == JOHNSON else Law)(family, nu, xi)


def normal_pairs(pairs: int, steps: int, rng: np.random.Generator) -> Floats:
    """A row for each path. The second half of the rows is antithetic to the first."""
    normals = np.empty((2 * pairs, steps))
    np.negative(rng.standard_normal(out=normals[:pairs]), out=normals[pairs:])
    return normals


def checked_law(family: int, nu: float, xi: float) -> Law:
    law = make_law(family, nu, xi)
    if not law.exists:
        raise ValueError(
            "nu must exceed 2 for the t distribution, 0.05 for the GED and 0.1 for Johnson's SU, "
            "and xi 0."
        )
    return law
