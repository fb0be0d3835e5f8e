"""Option prices from a fitted model, exact where that is possible and simulated elsewhere."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regimevol._calendar import DAYS_A_YEAR, infer_calendar
from regimevol.estimation._inputs import check_choice, check_count, warn
from regimevol.models import Fit
from regimevol.models.switching._dynamics import SwitchingDynamics
from regimevol.pricing._chain import make_chain, positive
from regimevol.pricing._mixture import mix
from regimevol.pricing._monte_carlo import CONTROLS, compare_devices, simulate_prices
from regimevol.pricing._paths import Simulation

_LEAST_VOLATILITY, _MOST_VOLATILITY = 0.01, 3.0  # a year, for the units to be believed
_DOUBTFUL_VOLATILITY = 1.0


def _year(fit: Fit, days_a_year: float | None) -> float:
    """Weeks taken for days would give wrong prices and no other sign."""
    if not isinstance(fit, Fit):
        raise TypeError("Option prices need the result of a model's fit() or filter().")
    if days_a_year not in (None, DAYS_A_YEAR):
        return days_a_year
    calendar = infer_calendar(fit.volatility.index)
    if calendar.spacing != "daily":
        raise ValueError(
            "The model was not fitted to daily returns. Count `days` in its own periods, and give "
            f"the number of them in a year ({calendar.periods_a_year:g} by the dates) "
            "as days_a_year."
        )
    return days_a_year or calendar.periods_a_year


def _check_units(fit: Fit, percent: bool | None, days_a_year: float) -> None:
    """So would percent taken for decimals."""
    annual = float(np.median(fit.volatility.to_numpy())) * np.sqrt(days_a_year)
    if percent and annual / 100 < _LEAST_VOLATILITY:
        raise ValueError(
            f"Read as percent, the returns have a volatility of {annual / 100:.2%} a year. "
            "If they are decimals, leave out percent=True."
        )
    if percent is None and annual > _DOUBTFUL_VOLATILITY:
        doubt = (
            f"Read as decimals, the returns have a volatility of {annual:.0%} a year. "
            "If they are in percent, pass percent=True; if not, percent=False."
        )
        if annual > _MOST_VOLATILITY:
            raise ValueError(doubt)
        warn(doubt)


def _simulation(
    fit: Fit,
    seed: int | None,
    pairs: int,
    percent: bool | None,
    simple: bool,
    control_volatility: float | None,
    days_a_year: float,
) -> Simulation:
    check_count("pairs", pairs, lowest=10)
    if not fit.converged:
        raise ValueError(
            f"This fit gives no prices. {fit.message} To use its parameters all the same, pass "
            "model.filter(returns, fit.params)."
        )
    unit = 0.01 if percent else 1.0
    _check_units(fit, percent, days_a_year)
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
    percent: bool | None = None,
    days_a_year: float | None = None,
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
        Unless `percent` is given, they are decimals, and a volatility over 100% brings a warning.
    days_a_year: by default from the fit's dates, as in `infer_timing`; 252 if it has none.
    control: the control variate: "underlying", "black-scholes" or "none".
    control_volatility: the annual volatility of the Black-Scholes control; by default the fit's
        last. It affects the standard errors, not what is estimated.
    martingale: whether to rescale the simulated prices so that they average to the forward.
    """
    check_choice("method", method, ("auto", "exact", "simulation"))
    check_choice("control", control, CONTROLS)
    days_a_year = _year(fit, days_a_year)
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
    percent: bool | None = None,
    days_a_year: float | None = None,
    simple: bool = False,
    control_volatility: float | None = None,
) -> pd.DataFrame:
    """Each option's `price`, `stderr` and `variance_ratio` under each device, from the same paths.

    The ratio is the variance for as many independent paths (the device "none") over the device's
    own. Every other device includes the antithetic pairing. The arguments are those of
    `price_options`, but no price is raised to its lower bound.
    """
    days_a_year = _year(fit, days_a_year)
    chain = make_chain(spot, strikes, days, rate, kind, dividend_yield, days_a_year)
    simulation = _simulation(fit, seed, pairs, percent, simple, control_volatility, days_a_year)
    return compare_devices(simulation, chain)
