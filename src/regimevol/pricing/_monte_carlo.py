"""Prices and standard errors from one set of simulated paths, under each variance reduction.

The two paths of an antithetic pair are not independent, so their average counts as one draw. A
control variate X with a known mean replaces the payoff Y by Y - b (X - E X), where b is the slope
of Y on X over the pairs.

Duan and Simonato's (1998) empirical martingale correction rescales the simulated prices each day so
that they average to the forward. No variance here depends on the price level, so one rescaling at
expiry does the same. Its standard error is that of its linearisation in the sample mean.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimevol._types import Floats
from regimevol.kernels._monte_carlo import (
    CONTROL,
    GROWTH,
    HELD,
    PAYOFF,
    TERMS,
    control_in_place,
    pair_terms,
)
from regimevol.kernels._sums import mean_and_squares, total_of
from regimevol.pricing._black_scholes import price_and_delta, price_table
from regimevol.pricing._chain import Chain
from regimevol.pricing._greeks import by_expiry, gammas, with_errors
from regimevol.pricing._paths import Growth, Simulation

CONTROLS = ("underlying", "black-scholes", "none")
_DEVICES = {
    "antithetic": ("none", False),
    "black-scholes": ("black-scholes", False),
    "underlying": ("underlying", False),
    "martingale": ("none", True),
    "black-scholes and martingale": ("black-scholes", True),
}
# A slope from fewer paying pairs is so wild that the control would add error, unreported.
_FEWEST_PAYING = 30


class _Estimate(NamedTuple):
    price: float
    stderr: float
    delta: float
    plain_stderr: float  # of the mean payoff over as many independent paths
    draws: Floats  # each pair's estimate of the price, until the next option's overwrite them


def _estimates(
    simulation: Simulation, growth: Growth, chain: Chain, control: str, martingale: bool
) -> Iterator[_Estimate]:
    pairs = simulation.pairs
    terms = np.empty((len(TERMS), simulation.pairs))
    exact = price_and_delta(chain, simulation.control_sd * np.sqrt(chain.days))[0]
    model = growth.model / (growth.model.mean(axis=(1, 2), keepdims=True) if martingale else 1.0)
    for i, which in enumerate(np.unique(chain.days, return_inverse=True)[1]):
        option = chain.asset[i], chain.cash[i], chain.sign[i]
        square = pair_terms(model[which], growth.control[which], *option, terms)
        values = terms[PAYOFF]
        held = terms[HELD]
        grown = terms[GROWTH]
        plain = math.sqrt(max(square - (total_of(values) / pairs) ** 2, 0.0) / (2 * pairs))
        if martingale:
            values -= total_of(held) / pairs * (grown - 1.0)
        elif control == "underlying":
            control_in_place(values, grown, 1.0)
        if control == "black-scholes" and np.count_nonzero(terms[CONTROL]) >= _FEWEST_PAYING:
            control_in_place(values, terms[CONTROL], exact[i])
        control_in_place(held, grown, 1.0)
        price, squares = mean_and_squares(values)
        stderr = math.sqrt(squares / (pairs - 2) / pairs)
        yield _Estimate(price, stderr, total_of(held) / pairs / chain.spot, plain, values)


def simulate_prices(
    simulation: Simulation, chain: Chain, control: str, martingale: bool, errors: bool
) -> pd.DataFrame:
    growth = simulation.growth(np.unique(chain.days), control == "black-scholes")
    rows = [own[:3] for own in _estimates(simulation, growth, chain, control, martingale)]
    price, stderr, delta = np.array(rows).T
    gamma = gammas(growth.model, chain)
    table = price_table(chain, np.maximum(price, chain.lowest), stderr, delta, gamma)
    return with_errors(table, growth.model, chain, martingale) if errors else table


def rescaled_prices(growth: Floats, chain: Chain) -> Floats:
    """Just the prices, with the martingale correction, at next to no cost for each option."""
    prices = np.empty(chain.days.size)
    strike = chain.cash / chain.asset
    for at, ends in by_expiry(growth, chain):
        sums = np.append(0.0, ends.cumsum())
        paying = ends.searchsorted(strike[at] * ends.mean())
        prices[at] = paying * strike[at] / ends.size - sums[paying] / max(sums[-1], 1e-300)
    return np.asarray(chain.asset * (prices + (chain.sign > 0) * (1 - strike)))


def log_contract(growth: Floats) -> float:
    """The variance in an index like the VIX, from strikes between half and twice the forward."""
    ends = growth / max(growth.mean(), 1e-300)
    inner = np.clip(ends, 0.5, 2.0)
    return 2 * float(np.mean(ends - ends / inner - np.log(inner)))


def _shares(draws: Floats) -> Floats:
    """Each draw's squared deviation over their mean. Their spread gives a variance's error."""
    squares = (draws - draws.mean()) ** 2
    return np.asarray(squares / max(squares.mean(), 1e-300))


def compare_devices(simulation: Simulation, chain: Chain) -> pd.DataFrame:
    growth = simulation.growth(np.unique(chain.days), with_control=True)
    tables = {}
    expiries = np.unique(chain.days, return_inverse=True)[1]
    alone = [
        _shares(np.maximum(sign * (asset * growth.model[i] - cash), 0.0)).mean(axis=0)
        for i, asset, cash, sign in zip(expiries, chain.asset, chain.cash, chain.sign, strict=True)
    ]
    for device, (control, martingale) in _DEVICES.items():
        found = zip(_estimates(simulation, growth, chain, control, martingale), alone, strict=True)
        rows = [(*own[:4], (_shares(own.draws) - shares).std()) for own, shares in found]
        table = pd.DataFrame(rows, chain.index, [*_Estimate._fields[:4], "spread"])
        tables[device] = table.assign(days=chain.days, kind=chain.kinds)
    plain = tables["antithetic"]["plain_stderr"].to_numpy()
    tables = {"none": tables["antithetic"].assign(stderr=plain, spread=0.0), **tables}
    table = pd.concat(tables, names=["device"])[["price", "stderr", "days", "kind", "spread"]]
    ratio = (np.tile(plain, len(tables)) / table["stderr"]) ** 2
    error = ratio * table.pop("spread") / math.sqrt(simulation.pairs)
    return table.assign(variance_ratio=ratio, variance_ratio_error=error)
