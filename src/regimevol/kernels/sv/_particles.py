"""Liu and West's (2001) particle filter for the model in `_path.py`, without regimes.

Each particle carries h and its own mu (or intercept), atanh(phi) and log(sigma). In each period
the parameters shrink towards their mean by the factor a. Particles are then chosen by how well
their expected h explains the return, and moved with noise that restores the parameters' variance.
With a = 1 the parameters never move, and this is Pitt and Shephard's (1999) auxiliary filter.
"""

import math

import numpy as np
from numpy.random import Generator

from regimevol._types import Floats
from regimevol.kernels._elementary import exp, total_of
from regimevol.kernels._jit import kernel
from regimevol.kernels._random import fill_normal

H = 3  # the row of the cloud that follows the three parameters


@kernel
def _log_densities(value: float, reach: float, h: Floats, out: Floats) -> None:
    if reach == 0.0:
        for i in range(h.size):
            out[i] = -0.5 * (math.log(2 * math.pi) + h[i] + value**2 * exp(-h[i]))
        return
    for i in range(h.size):
        unit = exp(-0.5 * h[i]) / math.sqrt(2.0)
        twice = math.erfc((abs(value) - reach) * unit) - math.erfc((abs(value) + reach) * unit)
        out[i] = math.log(max(twice, 1e-300) / (4 * reach)) if reach < math.inf else 0.0


@kernel
def _expected(cloud: Floats, intercept: bool, out: Floats) -> None:
    level, slope, h = cloud[0], cloud[1], cloud[H]
    for i in range(out.size):
        fade = 2.0 / (1.0 + exp(2.0 * slope[i]))  # 1 - phi
        out[i] = (1.0 - fade) * h[i] + level[i] * (1.0 if intercept else fade)


@kernel
def _normalise(logs: Floats, weights: Floats) -> float:
    """Multiply `weights` by exp(`logs`) and make them sum to 1. Gives the log of their sum."""
    peak = -math.inf
    for i in range(logs.size):
        peak = max(peak, logs[i]) if weights[i] > 0.0 else peak
    for i in range(logs.size):
        weights[i] *= exp(min(logs[i] - peak, 0.0))
    total = total_of(weights)
    for i in range(logs.size):
        weights[i] /= total
    return peak + math.log(total)


@kernel
def _shrink(cloud: Floats, weights: Floats, a: float, root: Floats) -> None:
    """Also fills `root` with the Cholesky factor of the noise that makes up for it."""
    means = np.zeros(H)
    for j in range(H):
        own, mean = cloud[j], 0.0
        for i in range(weights.size):
            mean += weights[i] * own[i]
        means[j] = mean
        for k in range(j + 1):
            other, centre, total = cloud[k], means[k], 0.0
            for i in range(weights.size):
                total += weights[i] * (own[i] - mean) * (other[i] - centre)
            total *= 1 - a * a
            for m in range(k):
                total -= root[j, m] * root[k, m]
            root[j, k] = total / root[k, k] if k < j else math.sqrt(max(total, 1e-24))
    for j in range(H):
        own, mean = cloud[j], means[j]
        for i in range(weights.size):
            own[i] = mean + a * (own[i] - mean)


@kernel
def advance(
    values: Floats,
    reach: Floats,
    cloud: Floats,
    weights: Floats,
    a: float,
    intercept: bool,
    rng: Generator,
    out: Floats,
) -> None:
    """Take the cloud through these returns. Each row of `out` gets the log density of one, the
    mean of exp(h / 2) after it, and the effective number of particles."""
    count, root = weights.size, np.zeros((H, H))
    first, logs, noise = np.empty(count), np.empty(count), np.empty(count)
    parents, h = np.empty(count, np.int64), cloud[H]
    for t in range(values.size):
        if a < 1.0:
            _shrink(cloud, weights, a, root)
        _expected(cloud, intercept, noise)
        _log_densities(values[t], reach[t], noise, first)
        out[t, 0] = _normalise(first, weights) - math.log(count)
        # Systematic resampling: count the marks below each cumulative weight.
        parents[:], below, parent = 0, 1.0 - rng.random(), 0
        for i in range(count - 1):
            below += weights[i] * count
            if math.ceil(below) - 1 < count:
                parents[math.ceil(below) - 1] += 1
        for i in range(count):
            parent += parents[i]
            parents[i] = parent
        for j in range(0 if a < 1.0 else H, H + 1):
            own = cloud[j]
            for i in range(count):
                noise[i] = own[parents[i]]
            for i in range(count):
                own[i] = noise[i]
        for k in range(H if a < 1.0 else 0):
            fill_normal(rng, noise)
            for j in range(k, H):
                own, size = cloud[j], root[j, k]
                for i in range(count):
                    own[i] += size * noise[i]
        _expected(cloud, intercept, logs)
        fill_normal(rng, noise)
        for i in range(count):
            h[i] = logs[i] + exp(cloud[2, i]) * noise[i]
        _log_densities(values[t], reach[t], h, logs)
        for i in range(count):
            logs[i], weights[i] = logs[i] - first[parents[i]], 1.0
        out[t, 0] += _normalise(logs, weights)
        mean = squares = 0.0
        for i in range(count):
            mean, squares = mean + weights[i] * exp(0.5 * h[i]), squares + weights[i] ** 2
        out[t, 1], out[t, 2] = mean, 1.0 / squares
