"""What tells one variance recursion from another: its state, and its two terms of news.

             state    size           sign
GARCH, GJR   h        e^2            e^2 if e < 0, else 0
EGARCH       log h    |z| - E|z|     z
"""

from regimevol.kernels._jit import inline

QUADRATIC, EXPONENTIAL = range(2)


@inline
def in_logs(kind: int) -> bool:
    """Whether the state is log h, and not h."""
    return kind == EXPONENTIAL


@inline
def news(kind: int, residual: float, z: float, side: float, mean_abs: float) -> tuple[float, float]:
    """The size and sign terms. `side` is the sign of z, as 1 or -1."""
    if kind == EXPONENTIAL:
        return side * z - mean_abs, z
    size = residual * residual
    return size, size * (0.5 - 0.5 * side)


@inline
def news_of_shock(kind: int, state: float, z: float, mean_abs: float) -> tuple[float, float]:
    """The same terms from z alone, so that a simulated step need not wait for a square root."""
    if kind == EXPONENTIAL:
        return abs(z) - mean_abs, z
    return state * z * z, state * z * min(z, 0.0)


@inline
def news_slope(kind: int, alpha: float, gamma: float, residual: float, side: float) -> float:
    """The derivative of alpha size + gamma sign: in z if the state is log h, and otherwise in e."""
    if kind == EXPONENTIAL:
        return gamma + alpha * side
    return residual * (2.0 * alpha + gamma * (1.0 - side))
