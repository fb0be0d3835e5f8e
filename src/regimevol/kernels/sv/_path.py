"""The log variance h of the stochastic volatility model, given its parameters and regimes.

    e[t] = exp(h[t] / 2) z[t]
    h[t] = m[t] + phi (h[t-1] - m[t]) + sigma w[t],      m[t] = mu + offsets[t]

Then log e^2 = h + log z^2, and log z^2 is close to a mixture of ten normal laws (Omori, Chib,
Shephard and Nakajima 2007, Table 1). Given each period's component, the model is linear and normal.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from regimevol._types import Floats
from regimevol.kernels._elementary import exp, log
from regimevol.kernels._jit import kernel
from regimevol.kernels._random import fill_uniform
from regimevol.kernels._registers import local_zeros

WEIGHTS, MEANS, VARIANCES = np.array(
    [
        (0.00609, 1.92677, 0.11265),
        (0.04775, 1.34744, 0.17788),
        (0.13057, 0.73504, 0.26768),
        (0.20674, 0.02266, 0.40611),
        (0.22715, -0.85173, 0.62699),
        (0.18842, -1.97278, 0.98583),
        (0.12047, -3.46788, 1.57469),
        (0.05591, -5.55246, 2.54498),
        (0.01575, -8.68384, 4.16591),
        (0.00115, -14.65000, 7.33342),
    ]
).T.copy()
TOPS = np.log(WEIGHTS / np.sqrt(VARIANCES))
CANDIDATES = 16  # the sets of parameters that a sampler chooses among
EACH_CANDIDATE = (0,) * CANDIDATES


class Path(NamedTuple):
    """A path of h, and what the mixture makes of it."""

    h: Floats
    mixture: Floats  # a row for each component: its density plus those of the earlier ones
    excess: Floats  # the log of the true density over the mixture's, up to a constant


class Linear(NamedTuple):
    """`targets` is h plus normal noise with the `variances`."""

    targets: Floats
    variances: Floats
    offsets: Floats


@kernel
def weigh(squares: Floats, logs: Floats, path: Path, start: int, stop: int) -> None:
    """Fill in `path` from its h, for these periods."""
    h, y, excess = path.h[start:stop], logs[start:stop], path.excess[start:stop]
    excess[:] = 0.0
    for k in range(MEANS.size):
        own, mean, top, slope = path.mixture[k, start:stop], MEANS[k], TOPS[k], 0.5 / VARIANCES[k]
        for t in range(h.size):
            excess[t] += exp(top - slope * (y[t] - h[t] - mean) ** 2)
            own[t] = excess[t]
    squares = squares[start:stop]
    for t in range(h.size):
        excess[t] = -0.5 * (h[t] + squares[t] * exp(-h[t])) - log(max(excess[t], 1e-300))


@kernel
def draw_components(logs: Floats, path: Path, linear: Linear, rng: Generator) -> None:
    targets, variances, mixture = linear.targets, linear.variances, path.mixture
    fill_uniform(rng, targets)
    for t in range(logs.size):
        mark, mean, variance = targets[t] * mixture[9, t], MEANS[0], VARIANCES[0]
        for k in range(1, 10):
            beyond = mark > mixture[k - 1, t]
            mean, variance = (MEANS[k] if beyond else mean), (VARIANCES[k] if beyond else variance)
        targets[t], variances[t] = logs[t] - mean, variance


@kernel
def integrate(linear: Linear, phi: Floats, sigma: Floats) -> tuple[Floats, Floats, Floats]:
    """With h integrated out, the log-likelihood is a + b mu - c mu^2 / 2. Gives a, b and c.

    This is the Kalman filter, run on the targets and on a constant at once (de Jong 1991). Each
    step waits for a division, so many pairs of phi and sigma cost little more than one.
    """
    targets, variances, offsets = linear
    count, own = CANDIDATES, local_zeros(9, 0, EACH_CANDIDATE)
    a, b, c, unit, state, spread = own[0], own[1], own[2], own[3], own[4], own[5]
    noise, slope, product = own[6], own[7], own[8]
    for i in range(count):
        noise[i], state[i], slope[i], product[i] = sigma[i] ** 2, phi[i] * offsets[0], phi[i], 1.0
        spread[i] = noise[i] / (1 - phi[i] ** 2)
    for t in range(targets.size):
        target, variance, offset = targets[t], variances[t], offsets[t]
        for i in range(count):
            expected, total = state[i] + (1 - slope[i]) * offset, spread[i] + variance
            inverse, error, rest = 1.0 / total, target - expected, 1.0 - unit[i]
            a[i] -= 0.5 * error * (error * inverse)
            b[i] += rest * (error * inverse)
            c[i] += rest * rest * inverse
            gain = slope[i] * spread[i] * inverse
            state[i], unit[i] = slope[i] * expected + gain * error, slope[i] * unit[i] + gain * rest
            spread[i], product[i] = gain * (slope[i] * variance) + noise[i], product[i] * total
        if t % 32 == 31 or t == targets.size - 1:
            for i in range(count):
                a[i], product[i] = a[i] - 0.5 * log(product[i]), 1.0
    return a.copy(), b.copy(), c.copy()


@kernel
def draw_path(linear: Linear, mu: float, phi: float, sigma: float, h: Floats, work: Floats) -> None:
    """Turn standard normal draws in `h` into the whole path, by its tridiagonal precision."""
    targets, variances, offsets = linear
    last, inverses, means = h.size - 1, work[0], work[1]
    precision = 1 / sigma**2
    link, inverse, mean = phi * precision, 0.0, 0.0
    for t in range(h.size):
        # What the laws of h[t] and of h[t+1] given it contribute, and then the data.
        own = precision * (1.0 if t else 1 - phi**2)
        pull = own * offsets[t] * (1 - phi if t else 1.0)
        if t < last:
            own, pull = own + phi * link, pull - link * (1 - phi) * offsets[t + 1]
        inverse = 1.0 / (own + 1.0 / variances[t] - link**2 * inverse)
        mean = (pull + (targets[t] - mu) / variances[t] + link * mean) * inverse
        inverses[t], means[t] = inverse, mean
    for t in range(h.size):
        means[t] += h[t] * math.sqrt(inverses[t])
    later = 0.0
    for t in range(last, -1, -1):
        later = means[t] + link * inverses[t] * later
        h[t] = mu + later


@kernel
def draw_within(centre: float, reach: float, sd: float, rng: Generator) -> float:
    """From a centred normal law, given that the result is within `reach` of `centre`."""
    low, high = (centre - reach) / sd, (centre + reach) / sd
    nearest = min(max(0.0, low), high)
    # Beyond this the density is under exp(-40) of its peak, and would only waste draws.
    edge = math.sqrt(nearest**2 + 80.0)
    low, high = max(low, -edge), min(high, edge)
    while True:
        z = low + (high - low) * rng.random()
        if not 0.5 * (z * z - nearest**2) > rng.standard_exponential():
            return z * sd
