"""Option prices from a fitted model, exact where that is possible and simulated elsewhere."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regimevol.models import Fit
from regimevol.models._inputs import check_choice, check_count
from regimevol.models._switching_dynamics import SwitchingDynamics
from regimevol.pricing._chain import DAYS_A_YEAR, make_chain, positive
from regimevol.pricing._mixture import mix
from regimevol.pricing._monte_carlo import CONTROLS, compare_devices, simulate_prices
from regimevol.pricing._paths import Simulation

_LEAST_VOLATILITY, _MOST_VOLATILITY = 0.01, 3.0  # a year, for the units to be believed


def _check_units(fit: Fit, unit: float, days_a_year: float) -> None:
    """Percent for decimals, or weeks for days, would give wrong prices and no other sign."""
    annual = float(np.median(fit.volatility.to_numpy())) * unit * np.sqrt(days_a_year)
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
        gap = np.median(np.diff(dates.values) / np.timedelta64(1, "D"))
        if not 0.5 < gap < 4.5:
            raise ValueError(
                "The model was not fitted to daily returns. Count `days` in its own periods, and "
                "give the number of them in a year as days_a_year."
            )


def _simulation(
    fit: Fit,
    seed: int | None,
    pairs: int,
    percent: bool,
    simple: bool,
    control_volatility: float | None,
    days_a_year: float,
) -> Simulation:
    if not isinstance(fit, Fit):
        raise TypeError("Option prices need the result of a model's fit() or filter().")
    check_count("pairs", pairs, lowest=10)
    if not fit.converged:
        raise ValueError(
            f"This fit gives no prices. {fit.message} To use its parameters all the same, pass "
            "model.filter(returns, fit.params)."
        )
    unit = 0.01 if percent else 1.0
    _check_units(fit, unit, days_a_year)
    sd = fit.volatility.iloc[-1] * unit
    if control_volatility is not None:
        sd = positive("control_volatility", control_volatility).item() / np.sqrt(days_a_year)
    return Simulation(fit._dynamics, unit, simple, float(sd), pairs, seed)


def price_options(
    fit: Fit,
    spot: float,
    strikes: ArrayLike,
    days: ArrayLike,
    rate: float,
    kind: ArrayLike = "call",
    seed: int | None = None,
    *,
    dividend_yield: ArrayLike = 0.0,
    method: str = "auto",
    pairs: int = 10_000,
    percent: bool = False,
    days_a_year: float = DAYS_A_YEAR,
    simple: bool = False,
    control: str = "underlying",
    control_volatility: float | None = None,
    martingale: bool = False,
) -> pd.DataFrame:
    """European `price`, `stderr`, `delta` and `implied_volatility` at the end of the fit's sample.

    strikes, days, kind, dividend_yield: each one value, or one for each option. `days` are trading
        days, and `kind` is "call" or "put".
    rate, dividend_yield: annual decimals, continuously compounded.
    method: "exact" needs a normal `RegimeSwitching` fit to log returns. "simulation" takes any
        fit, and uses `pairs` antithetic pairs of paths. "auto" is exact where it can be.
    percent, simple: whether the model was fitted to returns in percent, and to simple returns.
    control: the control variate: "underlying", "black-scholes" or "none".
    control_volatility: the annual volatility of the Black-Scholes control; by default the fit's
        last. It affects the standard errors, not what is estimated.
    martingale: whether to rescale the simulated prices so that they average to the forward.
    """
    check_choice("method", method, ("auto", "exact", "simulation"))
    check_choice("control", control, CONTROLS)
    chain = make_chain(spot, strikes, days, rate, kind, dividend_yield, days_a_year)
    simulation = _simulation(fit, seed, pairs, percent, simple, control_volatility, days_a_year)
    dynamics = simulation.dynamics
    if method != "simulation" and not simple and isinstance(dynamics, SwitchingDynamics):
        spec, variances = dynamics.spec, dynamics.variances * simulation.unit**2
        if not spec.recursive and spec.dist == "normal":
            return mix(chain, variances, dynamics.transition, dynamics.probabilities)
    if method == "exact":
        raise ValueError(
            'Only RegimeSwitching with dist="normal", on log returns, has exact prices.'
        )
    return simulate_prices(simulation, chain, control, martingale)


def variance_reduction(
    fit: Fit,
    spot: float,
    strikes: ArrayLike,
    days: ArrayLike,
    rate: float,
    kind: ArrayLike = "call",
    seed: int | None = None,
    *,
    dividend_yield: ArrayLike = 0.0,
    pairs: int = 10_000,
    percent: bool = False,
    days_a_year: float = DAYS_A_YEAR,
    simple: bool = False,
    control_volatility: float | None = None,
) -> pd.DataFrame:
    """Each option's `price`, `stderr` and `variance_ratio` under each device, from the same paths.

    The ratio is the variance for as many independent paths (the device "none") over the device's
    own. Every other device includes the antithetic pairing. The arguments are those of
    `price_options`, but no price is raised to its lower bound.
    """
    chain = make_chain(spot, strikes, days, rate, kind, dividend_yield, days_a_year)
    simulation = _simulation(fit, seed, pairs, percent, simple, control_volatility, days_a_year)
    return compare_devices(simulation, chain)
