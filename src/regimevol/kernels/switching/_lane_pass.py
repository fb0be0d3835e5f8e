"""Many evaluations of a regime-switching log-likelihood: into the lanes, and out again."""

import math

import numpy as np

from regimevol._numba.elementary import is_finite
from regimevol._numba.jit import exact_kernel, kernel
from regimevol._numba.lanes import BITS_A_NAT
from regimevol._numba.lanes import WIDTH as LANES
from regimevol._types import Floats
from regimevol.kernels._densities import NORMAL, STUDENT, Density, log_density_at, make_density
from regimevol.kernels._markov import stationary
from regimevol.kernels.switching._lane_filter import (
    CONSTANT,
    LEAST_STATE,
    MOST_STATE,
    SHIFT,
    SHRINK,
    STRETCH,
    VALUE,
    WIDTH,
    Pack,
)
from regimevol.kernels.switching._pass import add_start, starting_state
from regimevol.kernels.switching._recursion import (
    ALPHA,
    FALLS,
    MEAN_ABS,
    MOVES,
    NU,
    OMEGA,
    PREDICTED,
    STATE,
    XI,
    Form,
)

_WIDEST = 36.0  # the range of a log variance that single precision can bear
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@kernel
def _half_moments(family: int, nu: float, xi: float) -> tuple[float, float]:
    """`Law.half_moments` to single precision, by quadrature from the mode to the mean."""
    law = make_density(family, nu, xi)
    plain = make_density(family, nu, 1.0)
    long = max(xi, 1 / xi)
    shift = abs(law.shift)
    mass = 0.5
    first = 0.5 * law.mean_abs
    second = 0.5
    for i in range(_NODES.size):
        root = 0.5 + 0.5 * _NODES[i]  # squaring it smooths the cusp of the GED
        x = root * root * shift / long
        piece = _WEIGHTS[i] * root * shift / long * math.exp(log_density_at(family, plain, x)[0])
        mass = mass - piece
        first = first - piece * x
        second = second - piece * x * x
    weight = 2 * long / (long + 1 / long) / law.stretch
    share = weight * (long**2 * second - 2 * long * shift * first + shift**2 * mass) / law.stretch
    return 2 * weight * (long * first - shift * mass), share if xi < 1 else 1 - share


@kernel
def _put_law(law: Density, rows: Floats) -> None:
    rows[CONSTANT], rows[SHIFT], rows[STRETCH] = BITS_A_NAT * law.constant, law.shift, law.stretch
    rows[CONSTANT + 1], rows[CONSTANT + 2] = law.constant_nu, law.constant_xi
    rows[SHIFT + 1], rows[SHIFT + 2] = law.shift_nu, law.shift_xi
    rows[STRETCH + 1], rows[STRETCH + 2] = law.stretch_nu, law.stretch_xi
    rows[WIDTH] = 1 / (law.nu - 2) if law.family == STUDENT else law.log_width
    rows[WIDTH + 1], rows[SHRINK] = law.log_width_nu, 1 / law.xi


@kernel
def load(
    form: Form, halves: bool, tables: Floats, sample: tuple[float, float], pack: Pack
) -> tuple[Floats, Floats, Floats]:
    """Complete the tables and put them in the lanes. `halves` asks for skewed half moments.

    Gives, for each table, what `unload` needs: the long-run shares, and the derivatives of the
    first states in the table and of MEAN_ABS and FALLS in nu and xi.
    """
    count, rows, size = tables.shape
    shares = np.empty((count, size))
    slopes = np.zeros(tables.shape)
    shapes = np.zeros((count, 4, size))
    for lane in range(LANES):
        i = min(lane, count - 1)  # spare lanes repeat the last table
        table = tables[i]
        long_run = stationary(table[MOVES : MOVES + size])
        for k in range(size):
            nu = table[NU, k]
            xi = table[XI, k]
            shares[i, k] = long_run[k]
            law = make_density(form.family, nu, xi)
            _put_law(law, pack.laws[:, k, lane])
            table[MEAN_ABS, k], shapes[i, 0, k] = law.mean_abs, law.mean_abs_nu
            if halves:
                table[MEAN_ABS, k], table[FALLS, k] = here = _half_moments(form.family, nu, xi)
            for j in range(int(form.family == NORMAL), 2 if halves and len(pack.tape) else 0):
                there = _half_moments(form.family, nu + 1e-4 * (1 - j), xi + 1e-4 * j)
                # Rounded, since the last digits of a difference depend on the processor.
                shapes[i, j, k] = np.rint(1e8 * (there[0] - here[0])) / 1e4
                shapes[i, j + 2, k] = np.rint(1e8 * (there[1] - here[1])) / 1e4
            pack.first[PREDICTED, k, lane] = shares[i, k]
            pack.first[STATE, k, lane] = starting_state(form, table, k, sample, slopes[i])
            for row in range(rows):
                pack.table[row, k, lane] = table[row, k]
    return shares, slopes, shapes


@kernel
def read_values(form: Form, pack: Pack, values: Floats) -> None:
    low, high = (-_WIDEST, _WIDEST) if form.in_logs else (math.exp(-_WIDEST), math.exp(_WIDEST))
    for i in range(values.size):
        usable = low < pack.ends[LEAST_STATE, i] <= pack.ends[MOST_STATE, i] < high
        for k in range(pack.table.shape[1]):
            usable &= is_finite(pack.laws[CONSTANT, k, i] + pack.first[STATE, k, i])
            usable &= is_finite(pack.first[PREDICTED, k, i])
        value = math.log(2.0) * pack.ends[VALUE, i]
        values[i] = value if usable and is_finite(value) else -math.inf


@kernel
def unload(
    form: Form,
    tables: Floats,
    loaded: tuple[Floats, Floats, Floats],
    pack: Pack,
    values: Floats,
    by_tables: Floats,
) -> None:
    """Add up the derivatives in each table. Where they overflow, the value is minus infinity."""
    count, rows, size = tables.shape
    shares, slopes, shapes = loaded
    parts = pack.parts.reshape(len(pack.parts), -1)
    sums = np.zeros(parts.shape[1])
    by_start = np.empty((STATE + 1, size))
    for part in range(len(parts)):
        for j in range(sums.size):
            sums[j] += parts[part, j]
    for i in range(count):
        table = tables[i]
        by_table = by_tables[i]
        for k in range(size):
            for row in range(rows):
                by_table[row, k] = sums[(row * size + k) * LANES + i]
            for row in range(STATE + 1):
                by_start[row, k] = pack.first[row, k, i]
            by_table[MEAN_ABS, k] = -table[ALPHA, k] * by_table[OMEGA, k] * form.in_logs
        if not add_start(table, shares[i], slopes[i], by_start, by_table):
            values[i] = -math.inf
        for k in range(size):
            for j in range(2):
                by_table[NU + j, k] += shapes[i, j, k] * by_table[MEAN_ABS, k]
                by_table[NU + j, k] += shapes[i, j + 2, k] * by_table[FALLS, k]
        if values[i] == -math.inf:
            by_table[:] = 0.0


@exact_kernel
def gather(
    by_tables: Floats, parts: Floats, spread: Floats, chained: Floats
) -> tuple[Floats, Floats]:
    """The gradient in the working parameters, for the whole sample and for each stretch of it."""
    count, size = chained.shape
    whole = by_tables.reshape(count, -1)
    cells = parts.reshape(len(parts), -1, LANES)
    gradients = np.zeros((count, size))
    stretches = np.zeros((count, len(parts), size))
    for j in range(size):
        for cell in range(spread.shape[1]):
            if spread[j, cell]:
                for i in range(count):
                    weight = spread[j, cell] * chained[i, j]
                    gradients[i, j] += weight * whole[i, cell]
                    for part in range(len(parts)):
                        stretches[i, part, j] += weight * cells[part, cell, i]
    return gradients, stretches
