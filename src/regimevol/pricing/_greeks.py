"""Gamma from simulated paths, and the Monte Carlo errors of all that comes with a price."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from regimevol._types import Flags, Floats
from regimevol.kernels._monte_carlo import GROWTH, HELD, TERMS, control_in_place, pair_terms
from regimevol.pricing._chain import Chain

ERRORS = ["delta_error", "implied_volatility_error", "gamma_error", "vega_error"]


def by_expiry(growth: Floats, chain: Chain) -> Iterator[tuple[Flags, Floats]]:
    """Which options expire, and the paths' growth until then in rising order."""
    for days, own in zip(np.unique(chain.days), growth, strict=True):
        yield chain.days == days, np.sort(own, axis=None)


def _reach(ends: Floats) -> float:
    """How close to a strike a path must end, to count for the density there."""
    spread = ends[3 * ends.size // 4] - ends[ends.size // 4]
    return float(max(spread, 1e-12) * ends.size**-0.2)


def gammas(growth: Floats, chain: Chain) -> Floats:
    """From the density at the strike: the share of the paths that end close to it."""
    gamma = np.empty(chain.days.size)
    strike = chain.cash / chain.asset
    for at, ends in by_expiry(growth, chain):
        # Richardson's step between two widths cancels the error from the density's curvature.
        narrow, wide = (
            (ends.searchsorted(strike[at] + own) - ends.searchsorted(strike[at] - own)) / (2 * own)
            for own in (_reach(ends), 2 * _reach(ends))
        )
        gamma[at] = np.maximum(4 * narrow - wide, 0.0) / (3 * ends.size)
    return gamma * chain.asset * (strike / chain.spot) ** 2


def _over_pairs(table: pd.DataFrame, growth: Floats, chain: Chain, martingale: bool) -> Floats:
    """Delta and gamma are means over the pairs, so their errors follow from the pairs' spread."""
    pairs = growth.shape[-1]
    strike = chain.cash / chain.asset
    terms = np.empty((len(TERMS), pairs))
    sds = np.empty((2, chain.days.size))
    # Rescaling the paths moves delta as a change in the spot moves the value that is held.
    slopes = chain.spot * (table["delta"] + chain.spot * table["gamma"]).to_numpy()
    for (at, ends), own in zip(by_expiry(growth, chain), growth, strict=True):
        reach = _reach(ends)
        for i in np.flatnonzero(at):
            pair_terms(own, own, chain.asset[i], chain.cash[i], chain.sign[i], terms)
            if martingale:
                terms[HELD] -= slopes[i] * terms[GROWTH]
            else:
                control_in_place(terms[HELD], terms[GROWTH], 1.0)
            distance = np.abs(own - strike[i])
            weights = np.int8(8) * (distance < reach) - (distance < 2 * reach)
            sds[:, i] = terms[HELD].std(), (weights[0] + weights[1]).std() / (24 * reach)
    sds[0] /= chain.spot
    sds[1] *= chain.asset * (strike / chain.spot) ** 2
    return sds / math.sqrt(pairs - 1)


def with_errors(
    table: pd.DataFrame, growth: Floats, chain: Chain, martingale: bool
) -> pd.DataFrame:
    """The implied volatility and vega are functions of the price, and inherit its error."""
    of_delta, of_gamma = _over_pairs(table, growth, chain, martingale)
    stderr, volatility, vega = table[["stderr", "implied_volatility", "vega"]].to_numpy().T
    sd = volatility * np.sqrt(chain.years)
    d1 = np.log(chain.asset / chain.cash) / sd + sd / 2
    found = of_delta, stderr / vega, of_gamma, stderr * np.abs(d1 * (d1 - sd)) / volatility
    return table.assign(**dict(zip(ERRORS, found, strict=True)))
