"""Option prices from a fitted model, exact where that is possible and simulated elsewhere."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regimevol.models import Fit
from regimevol.models._inputs import check_choice, check_count
from regimevol.models._switching_dynamics import SwitchingDynamics
from regimevol.pricing._chain import DAYS_A_YEAR, make_chain
from regimevol.pricing._mixture import mix
from regimevol.pricing._monte_carlo import simulate_prices

_LEAST_VOLATILITY, _MOST_VOLATILITY = 0.01, 3.0  # a year, for the units to be believed


def _check_units(fit: Fit, unit: float, days_a_year: float) -> None:
    """Percent for decimals, or weeks for days, would give wrong prices and no other sign."""
    annual = float(fit.volatility.median()) * unit * np.sqrt(days_a_year)
    if annual > _MOST_VOLATILITY and unit == 1.0:
        raise ValueError(
            f"Read as decimals, the returns have a volatility of {annual:.0%} a year. "
            "If they are in percent, pass percent=True."
        )
    if annual < _LEAST_VOLATILITY and unit != 1.0:
        raise ValueError(
            f"Read as percent, the returns have a volatility of {annual:.2%} a year. "
            "If they are decimals, leave out percent=True."
        )
    dates = fit.volatility.index
    if isinstance(dates, pd.DatetimeIndex) and len(dates) > 1 and days_a_year == DAYS_A_YEAR:
        gap = pd.Series(dates).diff().median() / pd.Timedelta(days=1)
        if not 0.5 < gap < 4.5:
            raise ValueError(
                "The model was not fitted to daily returns. Count `days` in its own periods, and "
                "give the number of them in a year as days_a_year."
            )


def price_options(
    fit: Fit,
    spot: float,
    strikes: ArrayLike,
    days: ArrayLike,
    rate: float,
    kind: ArrayLike = "call",
    seed: int | None = None,
    *,
    dividend_yield: float = 0.0,
    method: str = "auto",
    pairs: int = 10_000,
    percent: bool = False,
    days_a_year: float = DAYS_A_YEAR,
) -> pd.DataFrame:
    """European `price`, `stderr`, `delta` and `implied_volatility` at the end of the fit's sample.

    strikes, days, kind: each one value, or one for each option. `days` are trading days, and
        `kind` is "call" or "put".
    rate, dividend_yield: annual decimals, continuously compounded.
    method: "exact" needs a normal `RegimeSwitching` fit. "simulation" takes any fit, and uses
        `pairs` antithetic pairs of paths. "auto" is exact where it can be.
    percent: whether the model was fitted to returns in percent.
    """
    if not isinstance(fit, Fit):
        raise TypeError("price_options needs the result of a model's fit() or filter().")
    check_choice("method", method, ("auto", "exact", "simulation"))
    check_count("pairs", pairs, lowest=10)
    chain = make_chain(spot, strikes, days, rate, kind, dividend_yield, days_a_year)
    if not fit.converged:
        raise ValueError(
            f"This fit gives no prices. {fit.message} To use its parameters all the same, pass "
            "model.filter(returns, fit.params)."
        )
    unit, dynamics = 0.01 if percent else 1.0, fit._dynamics
    _check_units(fit, unit, days_a_year)
    if method != "simulation" and isinstance(dynamics, SwitchingDynamics):
        spec, variances = dynamics.spec, dynamics.variances * unit**2
        if not spec.recursive and spec.dist == "normal":
            return mix(chain, variances, dynamics.transition, dynamics.probabilities)
    if method == "exact":
        raise ValueError('Only RegimeSwitching with dist="normal" has exact prices.')
    return simulate_prices(dynamics, unit, chain, pairs, np.random.default_rng(seed))
