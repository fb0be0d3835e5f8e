"""Newton's method on `curved_pass`, which needs a third of the passes of a quasi-Newton climb."""

import math

import numpy as np

from regimevol._numba.jit import kernel
from regimevol._types import Floats, Integers
from regimevol.kernels._densities import GED, NORMAL, STUDENT
from regimevol.kernels._steps import promise
from regimevol.kernels.garch._curvature import (
    COUNT,
    MU,
    NU,
    OMEGA,
    curved_pass,
    make_tape,
)
from regimevol.kernels.garch._news import QUADRATIC
from regimevol.kernels.garch._recursion import PRESAMPLE, Form

_MOST_PASSES = 16
_NEAR, _ARRIVED = 10.0, 1e-8  # twice the gain that a step promises


@kernel
def _evaluate(
    form: Form, theta: Floats, pivot: float, free: Integers, tape: Floats, n: int, out: Floats
) -> float:
    """In the working parameters, of which the last is 1 / nu for t errors."""
    at, size, last = np.zeros(COUNT), free.size, free.size - 1
    at[NU] = 1.0
    for j in range(size):
        at[free[j]] = 1 / theta[j] if free[j] == NU and form.family == STUDENT else theta[j]
    value = curved_pass(form, at, at[MU] if math.isnan(pivot) else pivot, free, tape, n, out)
    if form.family == STUDENT:
        slope = -at[NU] * at[NU]
        for j in range(2 * size + 1):
            out[j, last] *= slope
        for k in range(size):
            out[size, k], out[2 * size, k] = out[size, k] * slope, out[2 * size, k] * slope
        out[size, last] += 2 * at[NU] * out[0, last]
    return value


@kernel
def _steady(form: Form, mu: float, nu: float, free: Integers, tape: Floats, n: int) -> float:
    """The log-likelihood of a constant variance. With heavy tails, a smaller one may do better."""
    if form.family == NORMAL:
        return -0.5 * math.log(2 * math.pi * math.e) * n
    plain = Form(QUADRATIC, 0.0, form.risk, 1, 0, 0, PRESAMPLE, form.family, form.skewed, 1)
    at, best = np.zeros(COUNT), -math.inf
    at[MU], at[NU] = mu, 1 / nu if form.family == STUDENT else nu
    for sd in (1.0, 0.8):
        at[OMEGA] = sd * sd
        best = max(best, curved_pass(plain, at, mu, free[:0], tape, n, tape))
    return best


@kernel
def _widen(form: Form, theta: Floats, free: Integers, tape: Floats, n: int, out: Floats) -> None:
    """The curvature in mu over a quarter of a standard error, which spans the GED's sharp peak."""
    size, moved, beside = free.size, theta.copy(), np.empty(out.shape)
    step = 0.25 * min(1 / math.sqrt(out[1 + size, 0]), 0.04)
    for k in range(size):
        out[1, k] = 0.0
    for side in (1.0, -1.0):
        moved[0] = theta[0] + side * step
        _evaluate(form, moved, theta[0], free, tape, n, beside)
        for k in range(size):
            out[1 + k, 0] = out[1, k] = out[1, k] - side * beside[0, k] / (2 * step)


@kernel
def newton_climb(
    form: Form,
    free: Integers,
    returns: Floats,
    scale: float,
    rows: Floats,
    limits: Floats,
    theta: Floats,
    out: Floats,
) -> tuple[float, float]:
    """Move `theta` to a maximum, and fill `out` there. Gives its height, and that of `_steady`.

    The height is NaN if the climb does not soon arrive, as beside a kink or on a flat ridge.
    """
    tape, n, size = make_tape(returns, scale), returns.size, free.size
    trial, step = theta.copy(), np.zeros(size)
    value, length, slope, mean = -math.inf, 1.0, 0.0, theta[0] if free[0] == MU else 0.0
    for _ in range(_MOST_PASSES):
        found = _evaluate(form, trial, math.nan, free, tape, n, out)
        if found > value + 1e-4 * length * slope - 1e-10:
            for j in range(size):
                theta[j] = trial[j]
            # Far from the top the outer product of the scores is the better guide.
            value, length = found, 1.0
            slope = promise(out[1 + size : -1], out[0], theta, rows, limits, step)
            if slope == math.inf:
                break
            near = math.inf
            if slope < _NEAR:
                near = promise(out[1 : 1 + size], out[0], theta, rows, limits, trial)
            for j in range(size if near < math.inf else 0):
                step[j], slope = trial[j], near
            if near < _ARRIVED:
                if form.family == GED and free[0] == MU:
                    _widen(form, theta, free, tape, n, out)
                for j in range(size):
                    theta[j] += step[j]
                return value + 0.5 * slope, _steady(form, mean, theta[size - 1], free, tape, n)
        else:
            length *= min(max(0.5 * length * slope / (length * slope - found + value), 0.2), 0.5)
        for j in range(size):
            trial[j] = theta[j] + length * step[j]
    return math.nan, 0.0
