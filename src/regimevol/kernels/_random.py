"""Arrays of random numbers from a numpy generator."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.random import Generator

from regimevol._numba.elementary import log, sine
from regimevol._numba.jit import exact_kernel, inline, kernel
from regimevol._numba.lanes import as_lanes
from regimevol._types import Floats

_WORDS = cast(Any, types.CPointer)(types.uint64)


def _pointer(_typing: Any, generator: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address = context.make_helper(builder, generator, arguments[0]).state_address
        return builder.inttoptr(address, context.get_value_type(_WORDS))

    return _WORDS(generator), generate


_state_of = cast(Callable[[object], Any], intrinsic(_pointer))


@inline
def _sfc64(a: Any, b: Any, c: Any, count: Any) -> tuple[float, tuple[Any, Any, Any, Any]]:
    """A uniform draw by Doty-Humphrey's generator, and its next state."""
    bits = a + b + count
    following = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + bits, count + np.uint64(1)
    return np.int64(bits >> 11) * 2.0**-53, following


@kernel
def fill_uniform(rng: Generator, out: Floats) -> None:
    """The draws of `rng.random`, without the cost of a call for each.

    The steps are taken here only if the first shows the generator to be numpy's SFC64.
    """
    if not out.size:
        return
    words = _state_of(rng.bit_generator)
    expected, state = _sfc64(words[0], words[1], words[2], words[3])
    out[0] = rng.random()
    if out[0] != expected or state != (words[0], words[1], words[2], words[3]):
        for t in range(1, out.size):
            out[t] = rng.random()
        return
    for t in range(1, out.size):
        out[t], state = _sfc64(*state)
    words[0], words[1], words[2], words[3] = state


@kernel
def fill_normal(rng: Generator, out: Floats) -> None:
    """By Box and Muller's transform, which vectorises, as numpy's own method cannot."""
    fill_uniform(rng, out)
    half = out.size // 2
    first, second = out[:half], out[half:]
    for t in range(half):
        radius, s = math.sqrt(-2.0 * log(1.0 - first[t])), sine(math.pi * (second[t] - 0.5))
        first[t] = radius * (1.0 - 2.0 * s * s)
        second[t] = radius * 2.0 * s * math.sqrt(max(1.0 - s * s, 0.0))
    if out.size % 2:
        out[-1] = rng.standard_normal()


@exact_kernel
def fill_single_uniform(rng: Generator, out: Any) -> None:
    """Rows of lanes, above 0 and up to 1. Each draw gives two, of 23 and of 30 bits."""
    flat = out.ravel()
    draws = np.empty(flat.size // 2)
    fill_uniform(rng, draws)
    second = flat[draws.size :]
    for t in range(draws.size):
        whole = np.float64(np.int32(draws[t] * 2.0**23))
        flat[t], second[t] = (whole + 0.5) * 2.0**-23, draws[t] * 2.0**23 - whole + 2.0**-31


@kernel
def fill_single_normal(rng: Generator, out: Any) -> None:
    """As `fill_normal`, for an even number of rows of lanes. None lies beyond 6.6."""
    fill_single_uniform(rng, out)
    rows, half = as_lanes(out), len(out) // 2
    for i in range(half):
        radius, x = math.sqrt(-8.0 * math.log(rows[half + i])), math.pi * (rows[i] - 0.5)
        square, s, c = x * x, 1.0, 1.0
        for n in range(10, 0, -2):
            s = 1.0 - s * (square * (1.0 / (n * (n + 1))))
            c = 1.0 - c * (square * (1.0 / (n * (n - 1))))
        s *= x
        rows[i], rows[half + i] = radius * (0.5 - s * s), radius * (s * c)
