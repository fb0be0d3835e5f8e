"""The log-likelihood of GARCH, GJR or EGARCH of order (1, 1), with two derivatives in one pass.

The mean is a constant and the errors are symmetric. With s the state and e the residual,

    s[t+1] = f(s[t], e[t]),      term[t] = log g(z[t]) - log sd[t]

and `later[t]` is the derivative of all later terms in s[t+1]. The Hessian is then the sum of those
of term[t] + later[t] f, taken along the first derivatives of s, so none of second order is carried.
The tape is cut into blocks that fit the processor's fastest cache.
"""

import math

import numpy as np

from regimevol._numba.elementary import exp, log
from regimevol._numba.jit import inline, kernel
from regimevol._types import Floats, Integers
from regimevol.kernels._densities import GED, NORMAL, STUDENT, Density, make_density
from regimevol.kernels.garch._news import in_logs
from regimevol.kernels.garch._recursion import PRESAMPLE, Form, opening_size

MU, OMEGA, ALPHA, GAMMA, BETA, NU = range(6)
COUNT = NU + 1
# What a pass reports beside the value, which tells a sound optimum from a spike.
LEAST_SD, MOST_SD, MOST_LATER = range(3)
BLOCK = 128
_R, _S, _P, _CARRY, _BY_S, _LATER, _G1, _G2, _G_NU, _G1_NU, WIDTH = range(0, 11 * BLOCK, BLOCK)
# Scratch rows, with one for each parameter: of ds, of what it multiplies, and of the scores.
_D, _B, _Q, _HALF = range(0, 4 * COUNT * BLOCK, COUNT * BLOCK)
_D_MU, _D_OMEGA, _D_ALPHA, _D_GAMMA, _D_BETA, _D_NU = range(0, COUNT * BLOCK, BLOCK)


@kernel
def _aligned_zeros(size: int) -> Floats:
    """Vectors that straddle two cache lines take twice as long to load."""
    memory = np.zeros(size + 8)
    start = -(np.int64(memory.ctypes.data) // 8) % 8
    return memory[start : start + size]


@kernel
def make_tape(returns: Floats, scale: float) -> Floats:
    blocks = -(-returns.size // BLOCK)
    tape = _aligned_zeros(blocks * WIDTH).reshape(blocks, WIDTH)
    for b in range(blocks):
        own = returns[b * BLOCK : (b + 1) * BLOCK]
        for i in range(own.size):
            tape[b, i] = own[i] / scale
    return tape


@kernel
def _states(logs: bool, at: Floats, mean_abs: float, state: float, tape: Floats, n: int) -> bool:
    mu, alpha, gamma, beta = at[MU], at[ALPHA], at[GAMMA], at[BETA]
    level, usable = at[OMEGA] - alpha * mean_abs * logs, True
    for b in range(len(tape)):
        own, m = tape[b], min(BLOCK, n - b * BLOCK)
        for i in range(m):
            e = own[_R + i] - mu
            news = level + e * (alpha * e + gamma * min(e, 0.0))
            own[_P + i] = alpha * abs(e) + gamma * e if logs else news
        for i in range(m if logs else 0):
            own[_S + i] = state
            state = (level + beta * state) + own[_P + i] * math.exp(-0.5 * state)
        for i in range(0 if logs else m):
            own[_S + i] = state
            state = own[_P + i] + beta * state
        for i in range(m if logs else 0):
            own[_P + i] = exp(-0.5 * own[_S + i])
        for i in range(0 if logs else m):
            own[_P + i] = 1.0 / math.sqrt(own[_S + i])
        for i in range(m):
            usable &= (own[_P + i] > 1e-8) & (own[_P + i] < 1e8)
    return usable


@kernel
def _laws(law: Density, width_nu_nu: float, mu: float, own: Floats, m: int) -> tuple[float, float]:
    """Fill the derivatives of log g. Gives its sum, and that of its second derivative in nu."""
    value, by_nu_nu, nu = m * law.constant, 0.0, law.nu
    for i in range(m if law.family == NORMAL else 0):
        z = (own[_R + i] - mu) * own[_P + i]
        own[_G1 + i], own[_G2 + i], own[_G_NU + i], own[_G1_NU + i] = -z, -1.0, 0.0, 0.0
        value -= 0.5 * z * z
    for i in range(m if law.family == STUDENT else 0):
        z, spread = (own[_R + i] - mu) * own[_P + i], nu - 2.0
        inverse, term = 1.0 / (spread + z * z), log(1.0 + z * z / spread)
        share = z * z * inverse / spread
        own[_G1 + i] = -(nu + 1.0) * z * inverse
        own[_G2 + i] = -(nu + 1.0) * (spread - z * z) * inverse * inverse
        own[_G_NU + i] = law.constant_nu + 0.5 * ((nu + 1.0) * share - term)
        own[_G1_NU + i] = z * inverse * ((nu + 1.0) * inverse - 1.0)
        value -= 0.5 * (nu + 1.0) * term
        by_nu_nu += share * (1.0 - 0.5 * (nu + 1.0) * (inverse + 1.0 / spread))
    for i in range(m if law.family == GED else 0):
        z = (own[_R + i] - mu) * own[_P + i] + 1e-100
        size, inverse = log(abs(z)) - law.log_width, 1.0 / z
        power, rate = exp(nu * size), size - nu * law.log_width_nu
        own[_G1 + i] = slope = -nu * power * inverse
        own[_G2 + i] = (nu - 1.0) * slope * inverse
        own[_G_NU + i] = law.constant_nu - power * rate
        own[_G1_NU + i] = slope * (1.0 / nu + rate)
        value -= power
        by_nu_nu -= power * (rate * rate - 2.0 * law.log_width_nu - nu * width_nu_nu)
    return value, by_nu_nu


@kernel
def _adjoints(logs: bool, at: Floats, pivot: float, tape: Floats, n: int, marks: Floats) -> float:
    """Fill the derivatives in the states. Gives that in the first."""
    mu, alpha, gamma, beta, later = at[MU], at[ALPHA], at[GAMMA], at[BETA], 0.0
    least, most, largest = math.inf, 0.0, 0.0
    for b in range(len(tape) - 1, -1, -1):
        own, m = tape[b], min(BLOCK, n - b * BLOCK)
        for i in range(m):
            p = own[_P + i]
            z, side = (own[_R + i] - mu) * p, math.copysign(1.0, own[_R + i] - pivot)
            own[_CARRY + i] = beta - 0.5 * (alpha * side + gamma) * z if logs else beta
            own[_BY_S + i] = -0.5 * (1.0 + z * own[_G1 + i]) * (1.0 if logs else p * p)
        for i in range(m - 1, -1, -1):
            own[_LATER + i], p = later, own[_P + i]
            later = own[_BY_S + i] + own[_CARRY + i] * later
            least, most, largest = min(least, p), max(most, p), max(largest, abs(later))
    marks[LEAST_SD], marks[MOST_SD], marks[MOST_LATER] = 1.0 / most, 1.0 / least, largest
    return later


@inline
def _slopes(own: Floats, m: int, first: Floats, rows: Floats) -> None:
    """Turn what each period adds to ds into ds itself, and leave the next in `first`."""
    a, b, c, d, e, f = first[0], first[1], first[2], first[3], first[4], first[5]
    for i in range(m):
        carry = own[_CARRY + i]
        a, rows[_D_MU + i] = rows[_D_MU + i] + carry * a, a
        b, rows[_D_OMEGA + i] = 1.0 + carry * b, b
        c, rows[_D_ALPHA + i] = rows[_D_ALPHA + i] + carry * c, c
        d, rows[_D_GAMMA + i] = rows[_D_GAMMA + i] + carry * d, d
        e, rows[_D_BETA + i] = own[_S + i] + carry * e, e
        f, rows[_D_NU + i] = rows[_D_NU + i] + carry * f, f
    first[0], first[1], first[2], first[3], first[4], first[5] = a, b, c, d, e, f


@kernel
def _block(
    logs: bool,
    law: Density,
    at: Floats,
    pivot: float,
    free: Integers,
    own: Floats,
    m: int,
    first: Floats,
    rows: Floats,
    direct: Floats,
) -> None:
    """Fill `rows`, and add the second derivatives at a given state to one triangle of `direct`."""
    mu, alpha, gamma = at[MU], at[ALPHA], at[GAMMA]
    mean_abs, by_nu = law.mean_abs * logs, -alpha * law.mean_abs_nu * logs
    mu_mu = mu_alpha = mu_gamma = mu_nu = total = 0.0
    for i in range(m):
        e, p, later = own[_R + i] - mu, own[_P + i], own[_LATER + i]
        g1, g2, g1_nu = own[_G1 + i], own[_G2 + i], own[_G1_NU + i]
        z, side = e * p, math.copysign(1.0, own[_R + i] - pivot)
        slope, falls, unit = alpha * side + gamma, 0.5 - 0.5 * side, 1.0 if logs else p * p
        size_e, sign_e = (side * p, p) if logs else (2.0 * e, 2.0 * e * falls)
        rows[_D_MU + i], rows[_D_NU + i] = -(alpha * size_e + gamma * sign_e), by_nu
        rows[_D_ALPHA + i] = side * z - mean_abs if logs else e * e
        rows[_D_GAMMA + i] = z if logs else e * e * falls
        bent, weight = g1 + z * g2, later if logs else 0.0
        by_s_s = 0.25 * z * (bent + weight * slope) * unit * unit
        rows[_HALF + i] = 0.5 * (by_s_s if logs else by_s_s - own[_BY_S + i] * unit)
        rows[_B + _D_MU + i] = 0.5 * p * (bent * unit + weight * slope)
        rows[_B + _D_OMEGA + i], rows[_B + _D_BETA + i] = 0.0, later
        rows[_B + _D_ALPHA + i] = -0.5 * weight * side * z
        rows[_B + _D_GAMMA + i] = -0.5 * weight * z
        rows[_B + _D_NU + i] = -0.5 * z * g1_nu * unit
        mu_mu += p * p * g2 + 2.0 * (later - weight) * (alpha + gamma * falls)
        mu_alpha, mu_gamma = mu_alpha - later * size_e, mu_gamma - later * sign_e
        mu_nu, total = mu_nu - p * g1_nu, total + weight
    _slopes(own, m, first, rows)
    for j in range(free.size):
        row = BLOCK * free[j]
        for i in range(BLOCK):  # past the end of the sample, all is zero
            rows[_D + row + i] = slope = rows[_D + row + i] if i < m else 0.0
            rows[_B + row + i] += rows[_HALF + i] * slope
            rows[_Q + row + i] = own[_BY_S + i] * slope
    for i in range(m):
        rows[_Q + _D_MU + i] -= own[_P + i] * own[_G1 + i]
        rows[_Q + _D_NU + i] += own[_G_NU + i]
    direct[MU, MU] += 0.5 * mu_mu
    direct[MU, ALPHA] += mu_alpha
    direct[MU, GAMMA] += mu_gamma
    direct[MU, NU] += mu_nu
    direct[ALPHA, NU] -= total * law.mean_abs_nu
    direct[OMEGA, OMEGA] += total  # kept here for the caller, which knows how E|z| bends


@kernel
def curved_pass(
    form: Form, at: Floats, pivot: float, free: Integers, tape: Floats, n: int, out: Floats
) -> float:
    """The log-likelihood of returns of unit variance, or minus infinity.

    The rows of `out` take the gradient in the `free` parameters, minus the Hessian, the outer
    product of the scores, and the marks. With none free, only the value is found. A residual
    counts as a fall if its return is below `pivot`, which can hold the kinks of EGARCH still.
    """
    logs, size, law = in_logs(form.kind), free.size, make_density(form.family, at[NU], 1.0)
    up = make_density(form.family, at[NU] * (1 + 1e-4), 1.0)
    down = make_density(form.family, at[NU] * (1 - 1e-4), 1.0)
    per_nu, mu, gap, square = 1 / (2e-4 * at[NU]), at[MU], 0.0, 0.0
    opening = opening_size(form.opening, n)
    for b in range(len(tape)):
        own = tape[b]
        for i in range(min(BLOCK, opening - b * BLOCK)):
            gap, square = gap + (own[i] - mu), square + (own[i] - mu) ** 2
    gap, square = gap / opening, square / opening
    start, start_mu = (math.log(square), -2 * gap / square) if logs else (square, -2 * gap)
    first, half, weight, state = np.zeros(COUNT), np.zeros((COUNT, COUNT)), 1.0, start
    if form.initial == PRESAMPLE:
        first[ALPHA], first[GAMMA], first[BETA] = not logs, 0.5 * form.sign_mean, 1.0
        weight = at[BETA] + at[ALPHA] * first[ALPHA] + at[GAMMA] * first[GAMMA]
        state, first[OMEGA] = at[OMEGA] + weight * start, 1.0
    if not _states(logs, at, law.mean_abs, state, tape, n):
        return -math.inf
    value, by_nu_nu = 0.0, n * (up.constant_nu - down.constant_nu) * per_nu
    for b in range(len(tape)):
        own, m = tape[b], min(BLOCK, n - b * BLOCK)
        sums = _laws(law, (up.log_width_nu - down.log_width_nu) * per_nu, at[MU], own, m)
        value, by_nu_nu = value + sums[0], by_nu_nu + sums[1]
        for i in range(m if logs else 0):
            value -= 0.5 * own[_S + i]
        for i in range(0 if logs else m):
            value -= 0.5 * log(own[_S + i])
    if not size or not abs(value) < math.inf:
        return value if abs(value) < math.inf else -math.inf
    by_first = _adjoints(logs, at, pivot, tape, n, out[2 * size + 1])
    half[MU, MU] = by_first * weight * (1 / square - 0.5 * start_mu**2 if logs else 1.0)
    for j in range(ALPHA, NU):
        half[MU, j], first[j] = by_first * first[j] * start_mu, first[j] * start
    first[MU], rows = weight * start_mu, _aligned_zeros(_HALF + BLOCK)
    for j in range(2 * size + 1):
        for k in range(size):
            out[j, k] = 0.0
    for b in range(len(tape)):
        m = min(BLOCK, n - b * BLOCK)
        _block(logs, law, at, pivot, free, tape[b], m, first, rows, half)
        for j in range(size):
            one, total = BLOCK * free[j], 0.0
            for i in range(one, one + BLOCK):
                total += rows[_Q + i]
            out[0, j] += total
            for k in range(j + 1):
                other, bend, outer = BLOCK * free[k], 0.0, 0.0
                for i in range(BLOCK):
                    bend += rows[_D + one + i] * rows[_B + other + i]
                    bend += rows[_B + one + i] * rows[_D + other + i]
                    outer += rows[_Q + one + i] * rows[_Q + other + i]
                out[1 + j, k] -= bend
                out[1 + size + j, k] += outer
    by_nu_nu -= half[OMEGA, OMEGA] * at[ALPHA] * (up.mean_abs_nu - down.mean_abs_nu) * per_nu
    half[OMEGA, OMEGA], half[NU, NU] = 0.0, 0.5 * by_nu_nu
    for j in range(size):
        for k in range(j + 1):
            out[1 + j, k] -= half[free[j], free[k]] + half[free[k], free[j]]
            out[1 + k, j], out[1 + size + k, j] = out[1 + j, k], out[1 + size + j, k]
    return value
