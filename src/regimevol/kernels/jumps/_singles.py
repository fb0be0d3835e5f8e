"""Paths in single precision, 16 steps at a time, for statistics that need thousands of them.

An array here has a length from `padded`, and what lies beyond a path's end has no meaning.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from regimevol._numba.jit import exact_kernel, inline
from regimevol._numba.lanes import WIDTH, as_lanes
from regimevol._types import Integers
from regimevol.kernels._random import fill_single_normal
from regimevol.kernels.jumps._paths import Steps, draw_visits


@inline
def padded(steps: int) -> int:
    return -(-steps // (2 * WIDTH)) * 2 * WIDTH


@exact_kernel
def draw_logs(model: Steps, rng: Generator, steps: int, visits: Integers, logs: Any) -> None:
    """The log returns without jumps."""
    fill_single_normal(rng, logs.reshape(-1, WIDTH))
    start = 0
    for visit in range(draw_visits(model, rng, steps, visits)):
        regime = visits[0, visit]
        end = visits[1, visit]
        centre = np.float32(model.centres[regime])
        scale = np.float32(model.scales[regime])
        for t in range(start, end):
            logs[t] = centre + scale * logs[t]
        start = end


@exact_kernel
def to_simple(logs: Any, returns: Any) -> None:
    """exp(x) - 1 would lose a small return's digits, so a sixteenth of it is compounded."""
    given = as_lanes(logs.reshape(-1, WIDTH))
    out = as_lanes(returns.reshape(-1, WIDTH))
    for t in range(given.size):
        x = min(max(given[t], -16.0), 64.0) * (1 / 16)
        out[t] = x + x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24)))
    for t in range(given.size):
        gain = out[t]
        for _ in range(4):
            gain *= gain + 2.0
        out[t] = gain
