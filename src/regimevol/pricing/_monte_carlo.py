"""Risk-neutral simulation of a fitted model.

Variances and regimes move as they were fitted, driven by the shocks z; only the drift changes.
Each day the price, net of its carry, is multiplied by a factor with mean 1:

    normal z        exp(sd z - sd^2 / 2)
    any other law   1 + sd z, and a price that this takes below zero stays at zero

The second form is needed because exp(sd z) has no finite mean under the t law. Paths come in
antithetic pairs, and the underlying itself is a control variate, so put-call parity is exact.
"""

import numpy as np
import pandas as pd

from regimevol._types import Floats, Integers
from regimevol.kernels._densities import NORMAL
from regimevol.models._fit import Dynamics
from regimevol.pricing._black_scholes import price_table
from regimevol.pricing._chain import Chain

_BLOCK = 100_000  # pairs times days held at once


def _growth(
    dynamics: Dynamics, unit: float, expiries: Integers, pairs: int, rng: np.random.Generator
) -> Floats:
    """The price at each expiry (first axis) over its forward, for both halves of each pair."""
    steps = int(expiries.max())
    lognormal = all(law.family == NORMAL and law.xi == 1.0 for law in dynamics.laws)
    growth, block = np.empty((expiries.size, 2, pairs)), max(_BLOCK // steps, 1)
    for start in range(0, pairs, block):
        shocks, sd = dynamics.paths(min(block, pairs - start), steps, rng)
        # A variance that has overflowed wipes the price out.
        sd = np.minimum(sd * unit, 1e100)
        if lognormal:
            paths = np.exp(np.cumsum(sd * (shocks - sd / 2), axis=1)[:, expiries - 1])
        else:
            factors = np.maximum(1 + sd * shocks, 0.0) * (sd < 1e100)
            paths = np.cumprod(factors, axis=1)[:, expiries - 1]
        growth[:, :, start : start + block] = paths.T.reshape(expiries.size, 2, -1)
    return growth


def _controlled_mean(values: Floats, control: Floats) -> tuple[float, float]:
    """The mean and its standard error, after regression on a control whose mean is 1."""
    centred = control - control.mean()
    slope = centred @ values / max(centred @ centred, 1e-300)
    adjusted = values - slope * (control - 1.0)
    return float(adjusted.mean()), float(adjusted.std(ddof=2) / np.sqrt(values.size))


def simulate_prices(
    dynamics: Dynamics, unit: float, chain: Chain, pairs: int, rng: np.random.Generator
) -> pd.DataFrame:
    """`unit` turns the model's returns into decimals. One set of paths prices the whole chain."""
    expiries, which = np.unique(chain.days, return_inverse=True)
    growths = _growth(dynamics, unit, expiries, pairs, rng)
    price, stderr, delta = np.empty((3, which.size))
    for i, (asset, cash) in enumerate(zip(chain.asset, chain.cash, strict=True)):
        growth = growths[which[i]]
        # A put's payoff is bounded, so it is the one to average. Parity then gives the call.
        held = asset * growth * (asset * growth < cash)
        control, payoff = growth.mean(axis=0), np.maximum(cash - asset * growth, 0.0)
        price[i], stderr[i] = _controlled_mean(payoff.mean(axis=0), control)
        delta[i] = -_controlled_mean(held.mean(axis=0), control)[0] / chain.spot
    calls = chain.sign > 0
    price = np.maximum(price + calls * (chain.asset - chain.cash), chain.lowest)
    return price_table(chain, price, stderr, delta + calls * chain.asset / chain.spot)
