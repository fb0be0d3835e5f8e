"""The filter and smoother of plain stochastic volatility, with only the sums that a search needs.

`kernels/_hidden.py` gives the same, but passes over the whole transition matrix and returns five
arrays with a row for each period. Here the grid is padded to whole blocks, and only the band of
the matrix that is above its floor is used.
"""

import math
from typing import NamedTuple

import numpy as np

from regimevol._numba.elementary import exp
from regimevol._numba.jit import kernel
from regimevol._numba.registers import BLOCK, add_block, local_zeros
from regimevol._types import Floats, Integers
from regimevol.kernels._sums import total_of

_COLUMNS = (0,) * BLOCK


class Band(NamedTuple):
    """A matrix less its `floor`, by block of columns, row, and column within the block."""

    blocks: Floats
    rows: Integers  # for each block, the range of the rows that are not zero
    floor: float


class Densities(NamedTuple):
    """A return's log density at each point is `tops + slopes * square`, unless it is `given`."""

    squares: Floats
    tops: Floats
    slopes: Floats
    places: Integers  # each period's row of `given`, or -1
    given: Floats


@kernel
def _multiply(vector: Floats, band: Band, out: Floats) -> None:
    blocks = band.blocks
    rest = band.floor * total_of(vector)
    sums = local_zeros(1, 0, _COLUMNS)
    for b in range(len(blocks)):
        for j in range(BLOCK):
            sums[0, j] = rest
        for i in range(max(band.rows[b, 0], 0), band.rows[b, 1]):
            add_block(sums, vector[i], blocks, (b * vector.size + i) * BLOCK)
        for j in range(BLOCK):
            out[b * BLOCK + j] = sums[0, j]


@kernel
def band_filter(band: Band, own: Densities, first: Floats, tape: Floats, terms: Floats) -> None:
    """Fill `terms`, and any `tape` with the predicted and the filtered probabilities."""
    prior = first.copy()
    joint = np.zeros(first.size)
    size = own.tops.size
    for t in range(terms.size):
        place = own.places[t]
        square = own.squares[t]
        peak = -math.inf
        if place < 0:
            for j in range(size):
                joint[j] = own.tops[j] + own.slopes[j] * square
        if not (place < 0):
            for j in range(size):
                joint[j] = own.given[place, j]
        for j in range(0, size, 8):  # near enough to the largest
            peak = max(peak, joint[j])
        peak = max(peak, joint[size - 1])
        for j in range(size):
            joint[j] = prior[j] * exp(max(joint[j] - peak, -500.0))
        total = total_of(joint)
        terms[t] = peak + math.log(total)
        for j in range(joint.size):
            joint[j] /= total
        if t < len(tape):
            for j in range(joint.size):
                tape[t, 0, j], tape[t, 1, j] = prior[j], joint[j]
        _multiply(joint, band, prior)


@kernel
def band_sums(back: Band, x: Floats, tape: Floats) -> tuple[float, float, float, float, float]:
    """Smoothed sums of x, x^2 and neighbours' products; of the first and last x, and their squares.

    `back` is the transposed matrix.
    """
    work = np.empty((5, x.size))
    last = len(tape) - 1
    later = work[0]
    ratios = work[1]
    moved = work[2]
    reached = work[3]
    pulled = work[4]
    total = squares = products = ends = end_squares = 0.0
    for j in range(x.size):
        later[j] = tape[last, 1, j]
    for t in range(last, -1, -1):
        first = second = 0.0
        for j in range(x.size):
            first = first + later[j] * x[j]
            second = second + later[j] * x[j] * x[j]
            ratios[j] = later[j] / max(tape[t, 0, j], 1e-300)
            moved[j] = ratios[j] * x[j]
        total = total + first
        squares = squares + second
        count = (t == 0) + (t == last)
        ends = ends + count * first
        end_squares = end_squares + count * second
        _multiply(ratios, back, reached)
        _multiply(moved, back, pulled)
        if t:
            for j in range(x.size):
                later[j] = tape[t - 1, 1, j] * reached[j]
                products += tape[t - 1, 1, j] * pulled[j] * x[j]
    return total, squares, products, ends, end_squares
