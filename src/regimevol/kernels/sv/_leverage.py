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
    mu, phi, inverse, later = params[MU], params[PHI], 1.0 / params[SIGMA], h[1:]
    for t in range(later.size):
        news[t] = (later[t] - mu - phi * (h[t] - mu)) * inverse
    news[-1] = 0.0


@kernel
def weigh(values: Floats, logs: Floats, params: Floats, path: Path, work: Floats) -> None:
    """Fill in `path` from its h, for returns whose tails have been divided out."""
    h, excess, news, ties, signs = path.h, path.excess, work[0], work[1], work[2]
    rho = params[RHO]
    fill_news(params, h, news)
    excess[:], ties[:] = 0.0, 0.5 / (1.0 - rho * rho)
    ties[-1] = 0.0
    for t in range(h.size):
        signs[t] = rho * math.copysign(1.0, values[t])
    for k in range(MEANS.size):
        own, mean, top, slope, size = (
            path.mixture[k],
            MEANS[k],
            TOPS[k],
            0.5 / VARIANCES[k],
            _SIZES[k],
        )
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
        mark, k = targets[t] * path.mixture[9, t], 0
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
    count, rows = CANDIDATES, local_zeros(10, 0, EACH_CANDIDATE)
    a, b, c, state, unit = rows[0], rows[1], rows[2], rows[3], rows[4]
    product, slope, spread, noise, tilt = rows[5], rows[6], rows[7], rows[8], rows[9]
    for i in range(count):
        spread[i], noise[i] = sigma[i] ** 2 / (1 - phi[i] ** 2), sigma[i] ** 2 * (1 - rho[i] ** 2)
        tilt[i], slope[i], unit[i], product[i] = sigma[i] * rho[i], phi[i], 1.0, 1.0
    for t in range(targets.size):
        target, variance, pull = targets[t], variances[t], pulls[t]
        for i in range(count):  # the predicted h is state + unit mu
            total = spread[i] + variance
            inverse, error = 1.0 / total, target - state[i]
            a[i] -= 0.5 * error * (error * inverse)
            b[i] += unit[i] * (error * inverse)
            c[i] += unit[i] * unit[i] * inverse
            gain, push = spread[i] * inverse, tilt[i] * pull
            kept = slope[i] - 0.5 * push
            state[i] = kept * (state[i] + gain * error) + push * (1.0 + 0.5 * target)
            unit[i] = kept * unit[i] * (1.0 - gain) + (1.0 - slope[i])
            spread[i], product[i] = kept * kept * gain * variance + noise[i], product[i] * total
        if t % 32 == 31 or t == targets.size - 1:
            for i in range(count):
                a[i], product[i] = a[i] - 0.5 * log(product[i]), 1.0
    return a.copy(), b.copy(), c.copy()


@kernel
def factorise(own: Tilted, params: Floats, h: Floats, knots: tuple[int, int], work: Floats) -> None:
    """Fill `work` so that h[t] is work[0, t] + work[1, t] h[t+1] + work[2, t] times a normal draw.

    h is held as it is at the `knots`, which are a first period and a spacing.
    """
    (targets, variances, pulls), (mu, phi, sigma, _, rho) = own, params
    means, links, sds = work[0], work[1], work[2]
    precision, last, knot = 1.0 / (sigma**2 * (1.0 - rho**2)), h.size - 1, knots[0]
    belief = (1.0 - phi**2) / sigma**2
    drift, link, inverse, mean = mu, 0.0, 0.0, 0.0
    for t in range(h.size):
        # What the laws of h[t] and of h[t+1] given it contribute, and then the data.
        push, ahead = sigma * rho * pulls[t], precision if t < last else 0.0
        kept, following = phi - 0.5 * push, (1.0 - phi) * mu + push * (1.0 + 0.5 * targets[t])
        pull = belief * drift - ahead * kept * following + targets[t] / variances[t]
        inverse = 1.0 / (belief + ahead * kept**2 + 1.0 / variances[t] - link**2 * inverse)
        mean = (pull + link * mean) * inverse
        if t == knot:
            inverse, mean, knot = 0.0, h[t], knot + knots[1]
        belief, drift, link = precision, following, ahead * kept
        means[t], links[t], sds[t] = mean, link * inverse, inverse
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
