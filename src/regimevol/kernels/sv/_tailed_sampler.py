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

_NU_STEPS = 4
_BLOCK = 150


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
    news = work[0]
    shocks = work[1]
    chis = work[2]
    n = work.shape[1]
    tie = 0.5 / (1.0 - rho * rho)
    total = 0.0
    positive = True
    for t in range(n):
        positive &= chis[t] + moved > 0.0
    if not positive:
        return -math.inf
    for t in range(n):
        chi = chis[t] + moved
        inverse = 1.0 / math.sqrt(nu - 2.0 + shocks[t] ** 2)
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
    params = state.params
    factors = state.factors
    h = state.current.h
    news = state.work[0]
    shocks = state.work[1]
    chis = state.work[2]
    nu = params[NU]
    rho = params[RHO]
    for t in range(h.size):
        shocks[t] = state.returns[t] * exp(-0.5 * h[t])
    for t in range(0 if rho else h.size):  # every proposal is then accepted
        chis[t] = rng.standard_gamma(0.5 * (nu + 1.0))
    if not rho:
        for t in range(h.size):
            chis[t] = math.sqrt(2.0 * chis[t])
    if rho:
        for t in range(h.size):
            root = math.sqrt(nu - 2.0 + shocks[t] ** 2)
            new = math.sqrt(2.0 * rng.standard_gamma(0.5 * (nu + 1.0))) / root
            was = news[t] - rho * shocks[t] * factors[t]
            would = news[t] - rho * shocks[t] * new
            loss = 0.5 * (would**2 - was**2) / (1.0 - rho * rho) * (t < h.size - 1)
            chis[t] = root * (
                new if loss <= 0.0 or loss < rng.standard_exponential() else factors[t]
            )
    centre = math.sqrt(nu + 0.5)
    here = _nu_density(nu, 0.0, rho, state.work)
    moved = 0.0
    for _ in range(_NU_STEPS):
        stride = extras.nu_stride * rng.standard_normal()
        new = 2.0 + (nu - 2.0) * math.exp(stride)
        there = _nu_density(new, math.sqrt(new + 0.5) - centre, rho, state.work)
        if here - there + extras.nu_rate * (new - nu) - stride < rng.standard_exponential():
            nu = new
            here = there
            moved = math.sqrt(new + 0.5) - centre
    for t in range(h.size):
        factors[t] = (chis[t] + moved) / math.sqrt(nu - 2.0 + shocks[t] ** 2)
    params[NU] = nu


@kernel
def _propose(state: State, prior: Prior, extras: Extras, rng: Generator) -> Floats:
    """As `_sampler._draw_parameters`, with rho too."""
    new = state.params.copy()
    noise = np.empty(3 * CANDIDATES)
    centre = math.atanh(new[PHI]), math.log(new[SIGMA]), math.atanh(new[RHO])
    found = np.empty((3, CANDIDATES))
    fill_normal(rng, noise)
    for i in range(CANDIDATES):
        for row in range(3):
            value = centre[row]
            for j in range(3):
                value += extras.strides[row, j] * (noise[3 * i + j] - noise[j])
            found[row, i] = math.exp(value) if row == 1 else math.tanh(value)
    phis = found[0]
    sigmas = found[1]
    rhos = found[2]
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
    current = state.current
    proposed = state.proposed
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
    h = current.h
    news = work[0]
    fill_news(params, h, news)
    for t in series.vague:
        rho = params[RHO] * (t < h.size - 1)
        sd = math.exp(0.5 * h[t]) / factors[t]
        mean = sd * rho * news[t]
        sd = sd * math.sqrt(1.0 - rho * rho)
        returns[t] = mean + draw_within(series.values[t] - mean, series.reach[t], sd, rng)
    if params[NU] < math.inf:
        _draw_tails(state, extras, rng)
    for t in range(h.size):
        values[t] = returns[t] * factors[t]
        logs[t] = log(max(values[t] ** 2, series.least))
    weigh(values, logs, params, current, work)
    draw_components(values, logs, current, tilted, rng)
    new = _propose(state, prior, extras, rng)
    nowhere = (h.size, 1)
    factorise(tilted, params, h, nowhere, work)
    to_normals(work, h, proposed.h)
    factorise(tilted, new, h, nowhere, work)
    to_path(work, proposed.h)
    weigh(values, logs, new, proposed, work)
    moved = _adopt(state, 0, h.size, exact, rng)
    if moved:
        for j in range(params.size):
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
