"""`regimevol price`: European options on one series, as text or JSON."""

import json
import math
import warnings
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import regimevol as rv
from regimevol._calendar import Calendar
from regimevol._checked import read_checked
from regimevol._errors import DataError, DataWarning
from regimevol.cli._check import tell
from regimevol.cli._fit import MODELS, fit_model, plain
from regimevol.cli._flags import check_unused, read_beside_prices
from regimevol.series._adjust import traded_close
from regimevol.series._findings import find_problems
from regimevol.series._returns import check_dated, log_returns, resample_prices
from regimevol.series._settings import calendar_of

_FAR = 5.0  # times the spot, or that share of it


@dataclass(frozen=True)
class Request:
    """The flags that say what to price, and how."""

    strikes: list[float]
    days: list[int]
    priced_kind: str
    model: str
    spot: float | None
    rate: float | None
    dividend_yield: float | None
    quotes: str | None
    volatility_index: float | None
    pairs: int
    seed: int
    json: bool


def _daily(
    files: list[str], options: dict[str, Any], spot: float | None
) -> tuple[pd.DataFrame, Calendar, dict[str, Any]]:
    prices, account = read_checked(files, options)
    check_dated(prices, files[0])
    if account.of_returns and spot is None:
        account.warnings.append(
            f"{files[0]}: holds returns, so its last close is only an index that starts at 100. "
            "Give the underlying's price as --spot."
        )
    calendar = calendar_of(prices, options)
    about = {
        "reading": account.notes,
        "findings": account.warnings + find_problems(prices, calendar, account.suspects, options),
    }
    if calendar.spacing == "intraday":
        prices = resample_prices(prices, "daily", trading_week=options.get("trading_week"))
        calendar = calendar.of_bars(prices.index)
    if calendar.spacing != "daily":
        raise DataError(
            f"{files[0]}: options need daily or intraday prices, not {calendar.spacing}."
        )
    return prices, calendar, about


def _last_chain(
    name: str,
    options: dict[str, Any],
    prices: pd.DataFrame,
    calendar: Calendar,
    about: dict[str, Any],
) -> pd.DataFrame:
    quotes, account = read_beside_prices(name, options, prices, calendar)
    close = prices["close"]
    about["reading"] += account.notes
    about["findings"] += account.warnings
    dates = quotes.loc[quotes["quote_date"].isin(close.index), "quote_date"]
    if dates.empty:
        raise DataError(
            f"{name}: no quote date has a close. They end {quotes['quote_date'].max():%Y-%m-%d}, "
            f"and the closes run from {close.index[0]:%Y-%m-%d} to {close.index[-1]:%Y-%m-%d}."
        )
    return pd.DataFrame(quotes[quotes["quote_date"] == dates.max()])


def _rate(ask: Request, chain: pd.DataFrame | None, year: float) -> tuple[float | None, str | None]:
    """The interest rate and its source, if the user or the quotes give one."""
    if ask.rate is not None:
        return ask.rate, "given"
    if chain is not None:
        terms = chain["price"], chain["strike"], chain["days"], chain["kind"]
        implied = rv.pricing.implied_rate(*terms, days_a_year=year)
        if not math.isnan(implied):
            return round(implied, 4), "quotes"
    if ask.dividend_yield is not None:
        raise DataError("--dividend-yield needs --rate, as the forward price depends on both.")
    return None, None


def _priced(
    ask: Request,
    flags: dict[str, Any],
    prices: pd.DataFrame,
    chain: pd.DataFrame | None,
    year: float,
) -> tuple[dict[str, Any], pd.DataFrame]:
    returns = log_returns(prices)
    close = traded_close(prices)
    last = close.index[-1]
    premium = None
    known_rate, source = _rate(ask, chain, year)
    rate = known_rate or 0.0  # at zero, a price is the option's forward price
    date = last if chain is None else chain["quote_date"].iloc[0]
    fit = fit_model(returns.loc[:date], ask.model, flags)
    if not fit.converged:
        raise DataError(fit.message)
    spot = float(close[last]) if ask.spot is None else ask.spot
    days, strikes = np.array(list(product(ask.days, ask.strikes))).T
    yields = np.full(days.size, ask.dividend_yield or 0.0)
    settings: dict[str, Any] = {"seed": ask.seed, "percent": False, "days_a_year": year}
    if ask.volatility_index is not None:
        level = ask.volatility_index / 100
        premium = rv.pricing.calibrate_premium(fit, volatility_index=level, **settings)
    if chain is not None:
        then = float(chain["underlying"].fillna(close[date]).median())
        carry: dict[str, Any] = {"dividend_yield": ask.dividend_yield, "days_a_year": year}
        quote_settings = settings | carry
        try:
            premium = rv.pricing.calibrate_premium(fit, chain, then, rate, **quote_settings)
        except DataError as error:
            raise DataError(f"{ask.quotes}, {date:%Y-%m-%d}: {error}") from None
        # Parity also absorbs that day's error in the spot, so its yields serve no other day.
        if date == last:
            known = rv.pricing.screen_quotes(chain, then, rate, **carry).sort_values("days")
            yields = np.interp(days, known["days"], known["dividend_yield"])
            spot = then if ask.spot is None else spot
        else:
            fit = fit.update(returns[returns.index > date], check_units=False)
    terms = spot, strikes, days, rate, ask.priced_kind
    table = rv.price_options(
        fit, *terms, dividend_yield=yields, pairs=ask.pairs, premium=premium, **settings
    )
    found: dict[str, Any] = {
        "model": repr(fit.model),
        "message": fit.message,
        "date": f"{last:%Y-%m-%d}",
    }
    found |= {"quote_date": None if chain is None else f"{date:%Y-%m-%d}"}
    numbers: dict[str, Any] = {"spot": spot, "rate": known_rate, "rate_source": source}
    numbers |= {"days_a_year": year, "params": fit.params}
    if known_rate is None:
        table = table.rename(columns={"price": "forward_price"})
        table = table.assign(forward=spot * np.exp(-yields * days / year))
    else:
        table = table.assign(dividend_yield=yields)
    table = table.reset_index()
    return found | numbers | {"premium": premium and asdict(premium)}, table


def _terms_in_words(found: dict[str, Any]) -> str:
    options = f"European options on {found['date']}, at a spot of {found['spot']:,.10g}"
    days = f"Days are trading days, {found['days_a_year']:g} to a year."
    if found["rate"] is None:
        return (
            f"{options}. {days}\nNo interest rate is known, so these are implied volatilities and "
            "forward prices: what an option is worth, paid at expiry, if the underlying's forward "
            "price is the one shown. For today's prices, give --rate."
        )
    source = ", which the quotes imply" if found["rate_source"] == "quotes" else ""
    return f"{options} and a rate of {100 * found['rate']:g}%{source}. {days}"


def _as_text(found: dict[str, Any], table: pd.DataFrame) -> str:
    lines = [
        f"{found['model']}: {found['message']}",
        _terms_in_words(found),
    ]
    if (own := found["premium"]) is None:
        lines.append(
            "There is no premium for risk, so the market's prices may differ by several points of "
            "volatility. To fit one, give --quotes or --volatility-index."
        )
    else:
        source = (
            f"{own['quotes']:,} quotes of {found['quote_date']}" if own["quotes"] else "the index"
        )
        lines.append(
            f"Premia from {source}: return risk {own['return_risk']:.3f}, variance "
            f"{own['variance']:.3f} and regime {own['regime']:.3f}. They miss by "
            f"{100 * own['iv_rmse']:.2f} points of volatility. {own['message']}"
        )
    shown = table.set_index(["days", "kind", "strike"]).reset_index()
    return "\n".join([*lines, "", shown.to_string(index=False, float_format="{:.6g}".format)])


def price(
    files: list[str],
    options: dict[str, Any],
    of_quotes: dict[str, Any],
    flags: dict[str, Any],
    ask: Request,
) -> None:
    if ask.quotes is None:
        check_unused(of_quotes, "needs --quotes")
    if ask.volatility_index is not None and not 1 <= ask.volatility_index < 500:
        raise DataError("--volatility-index must be in points, from 1 to 500, as 18.5 for the VIX.")
    if ask.seed < 0:
        raise DataError(f"--seed must be 0 or more; got {ask.seed}.")
    if MODELS[ask.model][0] in ("GARCH", "MSGARCH"):
        flags = {"dist": "skew-t"} | flags
    prices, calendar, about = _daily(files, options, ask.spot)
    chain = _last_chain(ask.quotes, of_quotes, prices, calendar, about) if ask.quotes else None
    try:
        with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
            found, table = _priced(ask, flags, prices, chain, calendar.periods_a_year)
    except ValueError as error:
        named = ask.quotes and str(error).startswith(ask.quotes)
        raise DataError(str(error) if named else f"{', '.join(files)}: {error}") from None
    about["findings"] += list(dict.fromkeys(str(own.message) for own in caught))
    if not table["strike"].between(found["spot"] / _FAR, found["spot"] * _FAR).any():
        about["findings"].append(
            f"No strike is near the spot of {found['spot']:,.10g}. Give them as prices."
        )
    tell(about["findings"])
    if ask.json:
        print(json.dumps(plain(found | {"options": table.to_dict("records")} | about), indent=2))
    else:
        print(*about["reading"], "", _as_text(found, table), sep="\n")
