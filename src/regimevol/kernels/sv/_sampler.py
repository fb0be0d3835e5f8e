"""The Markov chain Monte Carlo sampler of the model in `_path.py`. One sweep draws

1. each censored or masked return, given h;
2. the mixture's components, given h;
3. phi and sigma with h and mu integrated out (Kim, Shephard and Chib 1998), then mu, then h;
4. whether to keep step 3, by a Metropolis test that removes the error of the mixture;
5. with regimes: their path, transition matrix and levels, given h (So, Lam and Li 1998).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from regimevol._types import Floats, Integers
from regimevol.kernels._elementary import total_of
from regimevol.kernels._jit import exact_kernel, kernel
from regimevol.kernels._random import fill_normal
from regimevol.kernels.sv._path import (
    CANDIDATES,
    Linear,
    Path,
    draw_components,
    draw_path,
    draw_within,
    integrate,
    weigh,
)

MU, PHI, SIGMA = range(3)
_GRID, _TOP_WEIGHT = 2.0**18, 2.0**30


class Series(NamedTuple):
    values: Floats
    reach: Floats
    vague: Integers  # the periods with a positive reach
    squares: Floats
    logs: Floats  # of the squares, but no lower than the log of `least`
    least: float


class Prior(NamedTuple):
    mu_mean: float
    mu_sd: float
    phi_a: float
    phi_b: float
    sigma_scale: float


class Scratch(NamedTuple):
    current: Path
    proposed: Path
    linear: Linear
    work: Floats


@kernel
def choose(
    integrated: tuple[Floats, Floats, Floats],
    prior: Prior,
    phis: Floats,
    sigmas: Floats,
    ranks: Floats,
    rng: Generator,
) -> tuple[int, float]:
    """One of the candidates by their posterior, and a mu to go with it. The first is the present.

    In the order of `ranks`, the choice mirrors the present place in their posterior, which moves
    further than an independent draw would (Neal 1998).
    """
    (a, b, c), peak = integrated, -math.inf
    for i in range(CANDIDATES):
        b[i], c[i] = b[i] + prior.mu_mean / prior.mu_sd**2, c[i] + 1 / prior.mu_sd**2
        value = a[i] + 0.5 * (b[i] ** 2 / c[i] - math.log(c[i]))
        value += prior.phi_a * math.log1p(phis[i]) + prior.phi_b * math.log1p(-phis[i])
        value += math.log(sigmas[i]) - 0.5 * sigmas[i] ** 2 / prior.sigma_scale
        inside = abs(phis[i]) < 1 - 1e-10 and 1e-8 < sigmas[i] < 1e3 and value > -math.inf
        a[i] = value if inside else -math.inf
        peak = max(peak, a[i])
    # In whole numbers, since the mirror of a negligible weight would be lost in the sum's rounding.
    for i in range(CANDIDATES):
        a[i] = np.rint(math.exp(a[i] - peak) * _TOP_WEIGHT)
    a[0] = max(a[0], 1.0)
    below = np.zeros(CANDIDATES)
    for i in range(CANDIDATES):
        for j in range(CANDIDATES):
            below[i] += a[j] * (ranks[j] < ranks[i])
    best, mirror = 0, total_of(a) - below[0] - a[0] * rng.random()
    for i in range(CANDIDATES):
        if below[i] <= mirror < below[i] + a[i]:
            best = i
    return best, b[best] / c[best] + rng.standard_normal() / math.sqrt(c[best])


@exact_kernel
def _draw_parameters(
    linear: Linear, prior: Prior, phi: float, sigma: float, strides: Floats, rng: Generator
) -> tuple[float, float, float]:
    """Among the present values and others like them, by their posterior (Tjelmeland 2004).

    All are scattered alike around one random centre, in atanh(phi) and log(sigma).
    """
    phis, sigmas, noise = np.empty(CANDIDATES), np.empty(CANDIDATES), np.empty(2 * CANDIDATES)
    fill_normal(rng, noise)
    for i in range(CANDIDATES):
        u, v = noise[2 * i], noise[2 * i + 1]
        # On a grid, since a random walk would carry each processor's last digits on for ever.
        phis[i] = np.rint((strides[0, 0] * u + strides[0, 1] * v) * _GRID) / _GRID
        sigmas[i] = np.rint((strides[1, 0] * u + strides[1, 1] * v) * _GRID) / _GRID
    first, second = phis[0], sigmas[0]
    for i in range(CANDIDATES):
        phis[i] = math.tanh(math.atanh(phi) + (phis[i] - first))
        sigmas[i] = sigma * math.exp(sigmas[i] - second)
    best, mu = choose(integrate(linear, phis, sigmas), prior, phis, sigmas, sigmas, rng)
    return mu, phis[best], sigmas[best]


@kernel
def _sweep(
    series: Series,
    prior: Prior,
    scratch: Scratch,
    params: Floats,
    strides: Floats,
    exact: bool,
    rng: Generator,
) -> bool:
    """Steps 1 to 4. If it gives True, `params` has moved and `proposed` is the current path."""
    current, proposed, linear, work = scratch
    for t in series.vague:
        value = draw_within(series.values[t], series.reach[t], math.exp(0.5 * current.h[t]), rng)
        series.squares[t], series.logs[t] = value**2, math.log(max(value**2, series.least))
    if series.vague.size * 50 > series.values.size:
        weigh(series.squares, series.logs, current, 0, series.values.size)
    else:
        for t in series.vague:
            weigh(series.squares, series.logs, current, t, t + 1)
    draw_components(series.logs, current, linear, rng)
    mu, phi, sigma = _draw_parameters(linear, prior, params[PHI], params[SIGMA], strides, rng)
    fill_normal(rng, proposed.h)
    draw_path(linear, mu, phi, sigma, proposed.h, work)
    weigh(series.squares, series.logs, proposed, 0, series.values.size)
    loss = total_of(current.excess) - total_of(proposed.excess)
    if exact and not loss < rng.standard_exponential():
        return False
    params[MU], params[PHI], params[SIGMA] = mu, phi, sigma
    return True


@kernel
def sweeps(
    series: Series,
    prior: Prior,
    scratch: Scratch,
    params: Floats,
    strides: Floats,
    exact: bool,
    rng: Generator,
    out: Floats,
) -> int:
    """A sweep for each row of `out`, which gets the parameters and the last h.

    Gives the number of moves. If that is odd, `proposed` is the current path.
    """
    moves = 0
    for i in range(len(out)):
        if _sweep(series, prior, scratch, params, strides, exact, rng):
            scratch = Scratch(scratch.proposed, scratch.current, scratch.linear, scratch.work)
            moves += 1
        for j in range(3):
            out[i, j] = params[j]
        out[i, 3] = scratch.current.h[-1]
    return moves
