"""What tells one variance recursion from another: its state, and its two terms of news.

             state       size                    sign
GARCH, GJR   h           e^2                     e^2 if e < 0, else 0
EGARCH       log h       |z| - E|z|              z
NAGARCH      h           (e - shift sd)^2        0
APARCH       sd^power    (|e| - shift e)^power   0
"""

import math
from typing import NamedTuple

from regimevol._numba.jit import inline

QUADRATIC, EXPONENTIAL, SHIFTED, POWERED = range(4)


class News(NamedTuple):
    kind: int
    mean_abs: float
    shift: float
    power: float


@inline
def in_logs(kind: int) -> bool:
    """Whether the state is log h, and not h."""
    return kind == EXPONENTIAL


@inline
def _powered(own: News, value: float) -> float:
    """Odd in its base, so that a difference may step past a shift of 1."""
    base = abs(value) - own.shift * value
    return math.copysign(abs(base) ** own.power, base)


@inline
def sd_of(own: News, state: float) -> float:
    if own.kind == EXPONENTIAL:
        return math.exp(0.5 * state)
    return float(state ** (1.0 / own.power)) if own.kind == POWERED else math.sqrt(state)


@inline
def news(own: News, residual: float, sd: float, z: float, side: float) -> tuple[float, float]:
    """The size and sign terms. `side` is the sign of z, as 1 or -1."""
    if own.kind == EXPONENTIAL:
        return side * z - own.mean_abs, z
    if own.kind == SHIFTED:
        return (residual - own.shift * sd) ** 2, 0.0
    if own.kind == POWERED:
        return _powered(own, residual), 0.0
    size = residual * residual
    return size, size * (0.5 - 0.5 * side)


@inline
def size_slope(own: News, residual: float, sd: float, size: float) -> float:
    """The derivative of the size term in e, for NAGARCH and APARCH."""
    if own.kind == SHIFTED:
        return 2.0 * (residual - own.shift * sd)
    return own.power * size / residual if residual != 0.0 else 0.0
