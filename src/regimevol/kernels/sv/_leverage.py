"""The steps of `_path.py` when a return's shock is correlated with the next log variance's.

    h[t+1] = mu + phi (h[t] - mu) + sigma (rho z[t] + sqrt(1 - rho^2) w[t])

Within a component of the mixture, z is close to linear in log z^2 (Omori, Chib, Shephard and
Nakajima 2007). So given the components and the signs, the model is again linear and normal:

    z[t] = pulls[t] (1 + (targets[t] - h[t]) / 2)
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from regimevol._numba.elementary import exp, log
from regimevol._numba.jit import kernel
from regimevol._numba.registers import local_zeros
from regimevol._types import Floats
from regimevol.kernels._random import fill_uniform
from regimevol.kernels.sv._grid import MU, PHI, RHO, SIGMA
from regimevol.kernels.sv._path import CANDIDATES, EACH_CANDIDATE, MEANS, TOPS, VARIANCES

_SIZES = np.exp(MEANS / 2 + VARIANCES / 8)  # each component's mean |z|


class Path(NamedTuple):
    """A path of h, and what the mixture makes of it."""

    h: Floats
    mixture: Floats  # a row for each component: its density plus those of the earlier ones
    excess: Floats  # the log of the true density over the mixture's, up to a constant


class Tilted(NamedTuple):
    """`targets` is h plus normal noise with the `variances`."""

    targets: Floats
    variances: Floats
    pulls: Floats


@kernel
def fill_news(params: Floats, h: Floats, news: Floats) -> None:
    """The standardised shock to the next h. The last period has none."""
    mu = params[MU]
    phi = params[PHI]
    inverse = 1.0 / params[SIGMA]
    later = h[1:]
    for t in range(later.size):
        news[t] = (later[t] - mu - phi * (h[t] - mu)) * inverse
    news[-1] = 0.0


@kernel
def weigh(values: Floats, logs: Floats, params: Floats, path: Path, work: Floats) -> None:
    """Fill in `path` from its h, for returns whose tails have been divided out."""
    h = path.h
    excess = path.excess
    news = work[0]
    ties = work[1]
    signs = work[2]
    rho = params[RHO]
    fill_news(params, h, news)
    excess[:] = 0.0
    ties[:] = 0.5 / (1.0 - rho * rho)
    ties[-1] = 0.0
    for t in range(h.size):
        signs[t] = rho * math.copysign(1.0, values[t])
    for k in range(MEANS.size):
        own = path.mixture[k]
        mean = MEANS[k]
        top = TOPS[k]
        slope = 0.5 / VARIANCES[k]
        size = _SIZES[k]
        for t in range(h.size):
            gap = logs[t] - h[t] - mean
            miss = news[t] - signs[t] * size * (1.0 + 0.5 * gap)
            excess[t] += exp(top - slope * gap * gap - ties[t] * miss * miss)
            own[t] = excess[t]
    for t in range(h.size):
        z = values[t] * exp(-0.5 * h[t])
        true = -0.5 * (h[t] + z * z) - ties[t] * (news[t] - rho * z) ** 2
        excess[t] = true - log(max(excess[t], 1e-300))


@kernel
def draw_components(values: Floats, logs: Floats, path: Path, own: Tilted, rng: Generator) -> None:
    targets, variances, pulls = own
    fill_uniform(rng, targets)
    for t in range(logs.size):
        mark = targets[t] * path.mixture[9, t]
        k = 0
        for below in range(9):
            k += mark > path.mixture[below, t]
        targets[t], variances[t] = logs[t] - MEANS[k], VARIANCES[k]
        pulls[t] = math.copysign(_SIZES[k], values[t])


@kernel
def integrate(
    own: Tilted, phi: Floats, sigma: Floats, rho: Floats
) -> tuple[Floats, Floats, Floats]:
    """With h integrated out, the log-likelihood is a + b mu - c mu^2 / 2. Gives a, b and c."""
    targets, variances, pulls = own
    count = CANDIDATES
    rows = local_zeros(10, 0, EACH_CANDIDATE)
    a = rows[0]
    b = rows[1]
    c = rows[2]
    state = rows[3]
    unit = rows[4]
    product = rows[5]
    slope = rows[6]
    spread = rows[7]
    noise = rows[8]
    tilt = rows[9]
    for i in range(count):
        spread[i], noise[i] = sigma[i] ** 2 / (1 - phi[i] ** 2), sigma[i] ** 2 * (1 - rho[i] ** 2)
        tilt[i], slope[i], unit[i], product[i] = sigma[i] * rho[i], phi[i], 1.0, 1.0
    for t in range(targets.size):
        target = targets[t]
        variance = variances[t]
        pull = pulls[t]
        for i in range(count):  # the predicted h is state + unit mu
            total = spread[i] + variance
            inverse = 1.0 / total
            error = target - state[i]
            a[i] -= 0.5 * error * (error * inverse)
            b[i] += unit[i] * (error * inverse)
            c[i] += unit[i] * unit[i] * inverse
            gain = spread[i] * inverse
            push = tilt[i] * pull
            kept = slope[i] - 0.5 * push
            state[i] = kept * (state[i] + gain * error) + push * (1.0 + 0.5 * target)
            unit[i] = kept * unit[i] * (1.0 - gain) + (1.0 - slope[i])
            spread[i], product[i] = kept * kept * gain * variance + noise[i], product[i] * total
        if t % 32 == 31 or t == targets.size - 1:
            for i in range(count):
                a[i] = a[i] - 0.5 * log(product[i])
                product[i] = 1.0
    return a.copy(), b.copy(), c.copy()


@kernel
def factorise(own: Tilted, params: Floats, h: Floats, knots: tuple[int, int], work: Floats) -> None:
    """Fill `work` so that h[t] is work[0, t] + work[1, t] h[t+1] + work[2, t] times a normal draw.

    h is held as it is at the `knots`, which are a first period and a spacing.
    """
    targets, variances, pulls = own
    mu, phi, sigma, _, rho = params
    means = work[0]
    links = work[1]
    sds = work[2]
    precision = 1.0 / (sigma**2 * (1.0 - rho**2))
    last = h.size - 1
    knot = knots[0]
    belief = (1.0 - phi**2) / sigma**2
    drift = mu
    link = 0.0
    inverse = 0.0
    mean = 0.0
    for t in range(h.size):
        # What the laws of h[t] and of h[t+1] given it contribute, and then the data.
        push = sigma * rho * pulls[t]
        ahead = precision if t < last else 0.0
        kept = phi - 0.5 * push
        following = (1.0 - phi) * mu + push * (1.0 + 0.5 * targets[t])
        pull = belief * drift - ahead * kept * following + targets[t] / variances[t]
        inverse = 1.0 / (belief + ahead * kept**2 + 1.0 / variances[t] - link**2 * inverse)
        mean = (pull + link * mean) * inverse
        if t == knot:
            inverse = 0.0
            mean = h[t]
            knot = knot + knots[1]
        belief = precision
        drift = following
        link = ahead * kept
        means[t] = mean
        links[t] = link * inverse
        sds[t] = inverse
    for t in range(h.size):
        sds[t] = math.sqrt(sds[t])


@kernel
def to_normals(work: Floats, h: Floats, normals: Floats) -> None:
    """The draws that give this path."""
    later = h[1:]
    for t in range(later.size):
        normals[t] = (h[t] - work[0, t] - work[1, t] * later[t]) / work[2, t]
    normals[-1] = (h[-1] - work[0, -1]) / work[2, -1]


@kernel
def to_path(work: Floats, normals: Floats) -> None:
    later = 0.0
    for t in range(normals.size - 1, -1, -1):
        normals[t] = later = (work[0, t] + work[2, t] * normals[t]) + work[1, t] * later
