"""Paths of the model in `_recursion.py`, many at a time.

Given z, no step needs the mean. The inner loops run across a block of paths, where they vectorise.
"""

import math

import numpy as np

from regimevol._numba.elementary import exp, log
from regimevol._numba.jit import kernel
from regimevol._types import Floats
from regimevol.kernels.garch._news import EXPONENTIAL, POWERED, QUADRATIC, SHIFTED, News
from regimevol.kernels.garch._recursion import OMEGA, SIGN, SIZE, STATE, Form, news_of

_BLOCK = 64


@kernel
def _news(own: News, z: Floats, now: Floats, sd: Floats) -> None:
    """From the states and shocks of one period, fill in its news and sds."""
    states = now[STATE]
    sizes = now[SIZE]
    signs = now[SIGN]
    if own.kind == QUADRATIC:
        for i in range(z.size):
            sizes[i], signs[i] = states[i] * z[i] * z[i], states[i] * z[i] * min(z[i], 0.0)
    if own.kind == SHIFTED:
        for i in range(z.size):
            sizes[i] = states[i] * (z[i] - own.shift) ** 2
    if own.kind in (QUADRATIC, SHIFTED):
        for i in range(z.size):
            sd[i] = math.sqrt(states[i])
    if own.kind == EXPONENTIAL:
        for i in range(z.size):
            sizes[i], signs[i] = abs(z[i]) - own.mean_abs, z[i]
            sd[i] = exp(0.5 * states[i]) if states[i] < 700.0 else math.inf
    if own.kind == POWERED:
        for i in range(z.size):
            sizes[i] = states[i] * exp(own.power * log(abs(z[i]) - own.shift * z[i] + 1e-300))
            usable = (states[i] > 0.0) & (states[i] < math.inf)
            sd[i] = exp(log(states[i]) / own.power) if usable else math.inf


@kernel
def simulate_paths(
    form: Form, table: Floats, mean_abs: float, past: Floats, shocks: Floats, sd: Floats
) -> None:
    """Fill `sd` along each row of `shocks`. It is infinite where a path overflows."""
    lags = form.lags
    own = news_of(form.kind, table, mean_abs)
    steps = shocks.shape[1]
    known = np.empty(steps)
    kept = min(lags + 1, steps)
    for t in range(steps):  # what the sample itself passes on is the same in every path
        known[t] = table[OMEGA, 0]
        for lag in range(t, lags):
            for row in range(3):
                known[t] += table[row, lag] * past[row, lags + t - 1 - lag]
    history = np.zeros((kept, 3, _BLOCK))
    z = np.zeros(_BLOCK)
    values = np.empty(_BLOCK)
    for start in range(0, len(shocks), _BLOCK):
        given = shocks[start : start + _BLOCK]
        out = sd[start : start + _BLOCK]
        for t in range(steps):
            for i in range(len(given)):
                z[i] = given[i, t]
            now = t % kept
            for i in range(_BLOCK):
                values[i] = known[t]
            for lag in range(min(lags, t)):
                then = (t - 1 - lag) % kept
                for row in range(3):
                    weight = table[row, lag]
                    if weight:
                        for i in range(_BLOCK):
                            values[i] += weight * history[then, row, i]
            for i in range(_BLOCK):
                history[now, STATE, i] = values[i]
            _news(own, z, history[now], values)
            for i in range(len(out)):
                out[i, t] = values[i] if values[i] < 1e150 else math.inf
