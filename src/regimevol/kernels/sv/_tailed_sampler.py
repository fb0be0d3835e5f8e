"""The sampler of `_sampler.py`, for the model of `_grid.py` with t errors, leverage or both.

A t shock is a normal one over a random factor. A sweep first draws those factors and nu, and the
later steps see each return times its factor.

With leverage the mixture's error is larger, and a whole new path would seldom pass the Metropolis
test. So the parameters move with the path's normal draws held, which changes it little. The path
then moves in blocks, each with its own test.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from regimevol._numba.elementary import exp, log
from regimevol._numba.jit import kernel
from regimevol._types import Floats
from regimevol.kernels._random import fill_normal
from regimevol.kernels._sums import total_of
from regimevol.kernels.sv._grid import MU, NU, PHI, RHO, SIGMA
from regimevol.kernels.sv._leverage import (
    Path,
    Tilted,
    draw_components,
    factorise,
    fill_news,
    integrate,
    to_normals,
    to_path,
    weigh,
)
from regimevol.kernels.sv._path import CANDIDATES, Series, draw_within
from regimevol.kernels.sv._sampler import Prior, choose

_NU_STEPS, _BLOCK = 4, 150


class Extras(NamedTuple):
    """The further priors, and the strides of the random walks."""

    nu_rate: float
    rho_a: float
    rho_b: float
    strides: Floats  # in atanh(phi), log(sigma) and atanh(rho); the last row is 0 without leverage
    nu_stride: float


class State(NamedTuple):
    params: Floats
    returns: Floats  # with a draw in place of each vague one
    factors: Floats
    values: Floats  # the returns times their factors
    logs: Floats  # of the squares of those, but no lower than the log of the series' `least`
    current: Path
    proposed: Path
    tilted: Tilted
    work: Floats


@kernel
def _nu_density(nu: float, moved: float, rho: float, work: Floats) -> float:
    """Of the shocks, their chi variables plus `moved`, and the news that follows them."""
    news, shocks, chis, n = work[0], work[1], work[2], work.shape[1]
    tie, total, positive = 0.5 / (1.0 - rho * rho), 0.0, True
    for t in range(n):
        positive &= chis[t] + moved > 0.0
    if not positive:
        return -math.inf
    for t in range(n):
        chi, inverse = chis[t] + moved, 1.0 / math.sqrt(nu - 2.0 + shocks[t] ** 2)
        factor = chi * inverse
        miss = (news[t] - rho * shocks[t] * factor) * (t < n - 1)
        total += (nu + 1.0) * log(factor) - log(chi) - 0.5 * chi * chi - tie * miss * miss
    return float(total + n * (0.5 * nu * math.log(0.5 * (nu - 2.0)) - math.lgamma(0.5 * nu)))


@kernel
def _draw_tails(state: State, extras: Extras, rng: Generator) -> None:
    """The factors, proposed as if there were no leverage; then nu, with the factors moving along.

    Given the factors, nu would hardly move. Given its shock, a factor is a multiple of a chi
    variable, whose law only shifts with nu. So each proposal of nu shifts those variables too.
    """
    params, factors, h = state.params, state.factors, state.current.h
    news, shocks, chis, nu, rho = (
        state.work[0],
        state.work[1],
        state.work[2],
        params[NU],
        params[RHO],
    )
    for t in range(h.size):
        shocks[t] = state.returns[t] * exp(-0.5 * h[t])
    for t in range(0 if rho else h.size):  # every proposal is then accepted
        chis[t] = rng.standard_gamma(0.5 * (nu + 1.0))
    for t in range(0 if rho else h.size):
        chis[t] = math.sqrt(2.0 * chis[t])
    for t in range(h.size if rho else 0):
        root = math.sqrt(nu - 2.0 + shocks[t] ** 2)
        new = math.sqrt(2.0 * rng.standard_gamma(0.5 * (nu + 1.0))) / root
        was, would = news[t] - rho * shocks[t] * factors[t], news[t] - rho * shocks[t] * new
        loss = 0.5 * (would**2 - was**2) / (1.0 - rho * rho) * (t < h.size - 1)
        chis[t] = root * (new if loss <= 0.0 or loss < rng.standard_exponential() else factors[t])
    centre, here, moved = math.sqrt(nu + 0.5), _nu_density(nu, 0.0, rho, state.work), 0.0
    for _ in range(_NU_STEPS):
        stride = extras.nu_stride * rng.standard_normal()
        new = 2.0 + (nu - 2.0) * math.exp(stride)
        there = _nu_density(new, math.sqrt(new + 0.5) - centre, rho, state.work)
        if here - there + extras.nu_rate * (new - nu) - stride < rng.standard_exponential():
            nu, here, moved = new, there, math.sqrt(new + 0.5) - centre
    for t in range(h.size):
        factors[t] = (chis[t] + moved) / math.sqrt(nu - 2.0 + shocks[t] ** 2)
    params[NU] = nu


@kernel
def _propose(state: State, prior: Prior, extras: Extras, rng: Generator) -> Floats:
    """As `_sampler._draw_parameters`, with rho too."""
    new, noise = state.params.copy(), np.empty(3 * CANDIDATES)
    centre = math.atanh(new[PHI]), math.log(new[SIGMA]), math.atanh(new[RHO])
    found = np.empty((3, CANDIDATES))
    fill_normal(rng, noise)
    for i in range(CANDIDATES):
        for row in range(3):
            value = centre[row]
            for j in range(3):
                value += extras.strides[row, j] * (noise[3 * i + j] - noise[j])
            found[row, i] = math.exp(value) if row == 1 else math.tanh(value)
    phis, sigmas, rhos = found[0], found[1], found[2]
    a, b, c = integrate(state.tilted, phis, sigmas, rhos)
    for i in range(CANDIDATES):
        a[i] += extras.rho_a * math.log1p(rhos[i]) + extras.rho_b * math.log1p(-rhos[i])
        a[i] = a[i] if abs(rhos[i]) < 1 - 1e-6 else -math.inf
    by_rho = extras.strides[2, 2] > 0.0 and rng.random() < 0.6
    best, mean, sd = choose((a, b, c), prior, phis, sigmas, rhos if by_rho else sigmas, rng)
    new[MU] = mean + sd * rng.standard_normal()
    new[PHI], new[SIGMA], new[RHO] = phis[best], sigmas[best], rhos[best]
    return new


@kernel
def _adopt(state: State, start: int, stop: int, exact: bool, rng: Generator) -> bool:
    """These periods of the proposed path, if they pass the test."""
    current, proposed = state.current, state.proposed
    loss = total_of(current.excess[start:stop]) - total_of(proposed.excess[start:stop])
    if exact and not loss < rng.standard_exponential():
        return False
    for t in range(start, stop):
        current.h[t], current.excess[t] = proposed.h[t], proposed.excess[t]
    return True


@kernel
def tailed_sweep(
    series: Series, prior: Prior, extras: Extras, state: State, exact: bool, rng: Generator
) -> bool:
    """One sweep, and whether the parameters moved."""
    params, returns, factors, values, logs, current, proposed, tilted, work = state
    h, news = current.h, work[0]
    fill_news(params, h, news)
    for t in series.vague:
        rho, sd = params[RHO] * (t < h.size - 1), math.exp(0.5 * h[t]) / factors[t]
        mean, sd = sd * rho * news[t], sd * math.sqrt(1.0 - rho * rho)
        returns[t] = mean + draw_within(series.values[t] - mean, series.reach[t], sd, rng)
    if params[NU] < math.inf:
        _draw_tails(state, extras, rng)
    for t in range(h.size):
        values[t] = returns[t] * factors[t]
        logs[t] = log(max(values[t] ** 2, series.least))
    weigh(values, logs, params, current, work)
    draw_components(values, logs, current, tilted, rng)
    new, nowhere = _propose(state, prior, extras, rng), (h.size, 1)
    factorise(tilted, params, h, nowhere, work)
    to_normals(work, h, proposed.h)
    factorise(tilted, new, h, nowhere, work)
    to_path(work, proposed.h)
    weigh(values, logs, new, proposed, work)
    moved = _adopt(state, 0, h.size, exact, rng)
    for j in range(params.size if moved else 0):
        params[j] = new[j]
    block = min(_BLOCK, h.size)
    first = int(block * rng.random())
    factorise(tilted, params, h, (first, block), work)
    fill_normal(rng, proposed.h)
    to_path(work, proposed.h)
    weigh(values, logs, params, proposed, work)
    for start in range(first - block, h.size, block):
        _adopt(state, max(start, 0), min(start + block, h.size), exact, rng)
    return moved
