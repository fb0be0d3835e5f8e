"""Log densities of the error laws, with their derivatives.

Each law has mean 0 and variance 1. With g the symmetric density of unit variance,

    normal   log g(x) = c - x^2 / 2
    t        log g(x) = c - (nu + 1) / 2 * log(1 + x^2 / (nu - 2))
    GED      log g(x) = c - |x / width|^nu

and the skewed law of Fernandez and Steel (1998), standardised again, is

    f(z) = 2 s / (xi + 1 / xi) * g(y / xi if y >= 0 else y * xi),    y = s z + m.

A symmetric law is the case xi = 1, s = 1, m = 0. Johnson's (1949) SU law is that of

    y = sinh((normal + log xi) / nu),     standardised by the same s and m.
"""

import math
from typing import NamedTuple

from regimevol._numba.elementary import exp, log
from regimevol._numba.jit import inline, kernel
from regimevol._types import Floats

NORMAL, STUDENT, GED, JOHNSON = range(4)


class Density(NamedTuple):
    """One law at given shape values. A suffix _nu or _xi marks a derivative."""

    family: int
    nu: float
    xi: float
    constant: float
    constant_nu: float
    constant_xi: float
    log_width: float
    log_width_nu: float
    shift: float
    shift_nu: float
    shift_xi: float
    stretch: float
    stretch_nu: float
    stretch_xi: float
    mean_abs: float  # E|x| under g
    mean_abs_nu: float


@kernel
def _digamma(x: float) -> float:
    """By recurrence up to 12, then the asymptotic series; numba cannot cache scipy's."""
    total = 0.0
    while x < 12.0:
        total -= 1.0 / x
        x += 1.0
    s = 1.0 / (x * x)
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return total + math.log(x) - 0.5 / x - series


@kernel
def _johnson(nu: float, xi: float) -> Density:
    """`log_width` holds log xi."""
    k = 1 / nu if nu > 0.1 else math.nan
    skew = math.log(xi)
    w = math.exp(k * k)
    grown = math.expm1(k * k)
    turn = k * skew
    even = math.cosh(2 * turn)
    odd = math.sinh(2 * turn)
    stretch = math.sqrt(0.5 * grown * (w * even + 1))
    shift = math.sqrt(w) * math.sinh(turn)
    stretch_turn = 0.5 * grown * w * odd / stretch
    shift_turn = math.sqrt(w) * math.cosh(turn)
    stretch_k = 0.5 * k * w * ((w + grown) * even + 1) / stretch + skew * stretch_turn
    stretch_nu = -k * k * stretch_k
    stretch_xi = k * stretch_turn / xi
    return Density(
        family=JOHNSON,
        nu=nu,
        xi=xi,
        constant=math.log(nu * stretch) - 0.5 * math.log(2 * math.pi),
        constant_nu=k + stretch_nu / stretch,
        constant_xi=stretch_xi / stretch,
        log_width=skew,
        log_width_nu=0.0,
        shift=shift,
        shift_nu=-k * k * (k * shift + skew * shift_turn),
        shift_xi=k * shift_turn / xi,
        stretch=stretch,
        stretch_nu=stretch_nu,
        stretch_xi=stretch_xi,
        mean_abs=math.nan,
        mean_abs_nu=math.nan,
    )


@kernel
def make_density(family: int, nu: float, xi: float) -> Density:
    """The constants of a law. `constant` is NaN if the shape values describe no law."""
    if family == JOHNSON:
        return _johnson(nu, xi)
    constant = math.nan
    constant_nu = 0.0
    log_width = 0.0
    log_width_nu = 0.0
    m1 = math.sqrt(2 / math.pi)
    m1_nu = 0.0
    if family == NORMAL:
        constant = -0.5 * math.log(2 * math.pi)
    elif family == STUDENT and nu > 2.0:
        constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)
        constant -= 0.5 * math.log(math.pi * (nu - 2))
        constant_nu = 0.5 * (_digamma((nu + 1) / 2) - _digamma(nu / 2) - 1 / (nu - 2))
        m1 = 2 * math.exp(constant) * (nu - 2) / (nu - 1)
        m1_nu = m1 * (constant_nu + 1 / (nu - 2) - 1 / (nu - 1))
    elif family == GED and nu > 0.05:
        one = math.lgamma(1 / nu)
        one_nu = -_digamma(1 / nu) / (nu * nu)
        two = math.lgamma(2 / nu)
        two_nu = -2 * _digamma(2 / nu) / (nu * nu)
        three = math.lgamma(3 / nu)
        three_nu = -3 * _digamma(3 / nu) / (nu * nu)
        log_width = 0.5 * (one - three)
        log_width_nu = 0.5 * (one_nu - three_nu)
        constant = math.log(nu / 2) - log_width - one
        constant_nu = 1 / nu - log_width_nu - one_nu
        m1 = math.exp(log_width + two - one)
        m1_nu = m1 * (log_width_nu + two_nu - one_nu)
    gap = xi - 1 / xi
    gap_xi = 1 + 1 / (xi * xi)
    stretch = math.sqrt(1 + (1 - m1 * m1) * gap * gap)
    stretch_nu = -m1 * m1_nu * gap * gap / stretch
    stretch_xi = (1 - m1 * m1) * gap * gap_xi / stretch
    return Density(
        family=family,
        nu=nu,
        xi=xi,
        constant=constant + math.log(2 * stretch / (xi + 1 / xi)),
        constant_nu=constant_nu + stretch_nu / stretch,
        constant_xi=stretch_xi / stretch - (2 - gap_xi) / (xi + 1 / xi),
        log_width=log_width,
        log_width_nu=log_width_nu,
        shift=m1 * gap,
        shift_nu=m1_nu * gap,
        shift_xi=m1 * gap_xi,
        stretch=stretch,
        stretch_nu=stretch_nu,
        stretch_xi=stretch_xi,
        mean_abs=m1,
        mean_abs_nu=m1_nu,
    )


@inline
def _symmetric(family: int, law: Density, x: float) -> tuple[float, float, float]:
    """log g(x) less its constant, and the derivatives in x and nu."""
    if family == NORMAL:
        return -0.5 * x * x, -x, 0.0
    if family == STUDENT:
        spread = law.nu - 2.0
        log_term = log(1.0 + x * x / spread)
        slope = -(law.nu + 1.0) * x / (spread + x * x)
        return -0.5 * (law.nu + 1.0) * log_term, slope, -0.5 * (log_term + slope * x / spread)
    if x == 0.0:
        return 0.0, 0.0, 0.0
    log_size = log(abs(x)) - law.log_width
    power = exp(law.nu * log_size)
    return -power, -law.nu * power / x, -power * (log_size - law.nu * law.log_width_nu)


@inline
def log_density_at(family: int, law: Density, z: float) -> tuple[float, float, float, float]:
    """log f(z), and its derivatives in z, nu and xi."""
    y = law.stretch * z + law.shift
    shrink = 1.0 / law.xi
    side = shrink if y >= 0.0 else law.xi
    value, slope, by_nu = _symmetric(family, law, y * side)
    by_y = slope * side
    return (
        law.constant + value,
        by_y * law.stretch,
        law.constant_nu + by_nu + by_y * (law.stretch_nu * z + law.shift_nu),
        law.constant_xi + by_y * (law.stretch_xi * z + law.shift_xi - abs(y) * shrink),
    )


@inline
def _fill(family: int, law: Density, z: Floats, out: Floats) -> None:
    for t in range(z.size):
        out[0, t], out[1, t], out[2, t], out[3, t] = log_density_at(family, law, z[t])


@inline
def _fill_johnson(law: Density, z: Floats, out: Floats) -> None:
    for t in range(z.size):
        y = law.stretch * z[t] + law.shift
        root = math.sqrt(1.0 + y * y)
        angle = math.copysign(log(abs(y) + root), y)
        normal = law.nu * angle - law.log_width
        by_y = -(y / root + law.nu * normal) / root
        out[0, t], out[1, t] = law.constant - log(root) - 0.5 * normal**2, by_y * law.stretch
        out[2, t] = law.constant_nu - normal * angle + by_y * (law.stretch_nu * z[t] + law.shift_nu)
        out[3, t] = (
            law.constant_xi + normal / law.xi + by_y * (law.stretch_xi * z[t] + law.shift_xi)
        )


@kernel
def log_density(law: Density, z: Floats, out: Floats) -> None:
    """Fill the four rows of `out`: log f(z) and its derivatives in z, nu and xi."""
    # A loop for each family keeps the branch out of it.
    if law.family == NORMAL:
        _fill(NORMAL, law, z, out)
    elif law.family == STUDENT:
        _fill(STUDENT, law, z, out)
    elif law.family == JOHNSON:
        _fill_johnson(law, z, out)
    else:
        _fill(GED, law, z, out)
