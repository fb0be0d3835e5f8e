"""The error rates and premia out of sample, and their Monte Carlo errors."""

import numpy as np
import pandas as pd

from support.chance import errors_of_scores, redrawn, with_spread
from support.smiles.entrants import group_of


def price_errors(prices: pd.DataFrame, fewer: float) -> pd.Series:
    """A calibration has `fewer` times fewer paths, and passes its error on to the prices."""
    return prices["stderr"] * (1 + fewer * (prices["model"].map(group_of) == "With premia")) ** 0.5


def with_errors(prices: pd.DataFrame, fewer: float = 1.0) -> pd.DataFrame:
    """The quotes that are scored. An option that no path reached has a volatility of zero."""
    own = prices[prices["scored"]]
    gap = 100 * (own["implied_volatility"].fillna(0.0) - own["market_volatility"])
    delta = own["delta"].where(own["kind"] == "put", own["delta"] - 1)
    classes = ["Far puts", "Puts", "At the money", "Calls", "Far calls"]
    noise = price_errors(own, fewer)
    # About 2 (price / stderr)^2 paths paid. With another seed, none might.
    missed = np.exp(-2 * (own["price"] / own["stderr"]) ** 2)
    jump = own["implied_volatility"] * np.sqrt(missed * (1 - missed))
    return own.assign(
        gap=gap,
        gap_noise=100 * (noise / own["vega"] + jump).where(own["vega"] > 0, 0.0),
        error_noise=noise / own["market"],
        error=own["price"] / own["market"] - 1,
        moneyness=pd.cut(-delta, [-1, 0.125, 0.375, 0.625, 0.875, 2], labels=classes),
        maturity=pd.cut(
            own["days"], [0, 15, 30, np.inf], labels=["To 15 days", "16 to 30", "Over 30"]
        ),
    )


def _median_day(scored: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """The IV RMSE of each case's median date, and its error."""
    case = ["series", *keys, "model"]
    gaps = scored["gap"]
    terms = scored[[*case, "date"]].assign(square=gaps**2, push=gaps.abs() * scored["gap_noise"])
    daily = terms.groupby([*case, "date"], observed=True).mean()
    draws = redrawn(daily["square"] ** 0.5, daily["push"] / daily["square"] ** 0.5)
    return with_spread("median_day", draws.groupby(case, observed=True).median())


def few_dates_decide(table: pd.DataFrame) -> pd.Series:
    """Such scores move far more between seeds than their prices' errors imply."""
    calibrated = table["model"].map(group_of) == "With premia"
    return calibrated & (table["iv_rmse"] > 2 * table["median_day"])


def _simulation_errors(scored: pd.DataFrame, *keys: str) -> pd.DataFrame:
    case = ["series", *keys, "model"]
    gaps, rates = (
        errors_of_scores(scored, scored[name], scored[f"{name}_noise"], case)
        for name in ("gap", "error")
    )
    errors = {"iv_rmse": gaps["rms"], "mer": rates["mean"], "rmser": rates["rms"]}
    return pd.DataFrame(errors).add_suffix("_error")


def error_rates(scored: pd.DataFrame, *keys: str) -> pd.DataFrame:
    squares = scored.assign(iv_rmse=scored["gap"] ** 2, rmser=scored["error"] ** 2)
    table = squares.groupby(["series", *keys, "model"], sort=False, observed=True).agg(
        iv_rmse=("iv_rmse", "mean"),
        mer=("error", "mean"),
        rmser=("rmser", "mean"),
        quotes=("error", "size"),
        dates=("date", "nunique"),
    )
    table[["iv_rmse", "rmser"]] **= 0.5
    errors = _simulation_errors(scored, *keys)
    table = table.join(_median_day(scored, *keys)).join(errors).reset_index()
    table.loc[few_dates_decide(table), list(errors)] = np.nan
    return table


def totals(scored: pd.DataFrame, smiles: pd.DataFrame) -> pd.DataFrame:
    skews = 100 * smiles.groupby(["series", "model"])[["skew", "skew_error"]].first()
    table = error_rates(scored)
    own, market = (
        skews.reindex(pd.MultiIndex.from_frame(rows[["series", "model"]]))
        for rows in (table, table.assign(model="Market"))
    )
    table.insert(2, "skew", own["skew"].to_numpy())
    table.insert(3, "market_skew", market["skew"].to_numpy())
    table["skew_error"] = own["skew_error"].to_numpy()
    return table.assign(group=table["model"].map(group_of))


def quartiles(values: pd.Series, errors: pd.Series, seed: int) -> dict[str, float]:
    """Their errors come from moving each date's premium by its own. One at its limit stays."""
    names = ["low", "median", "high"]
    draws = redrawn(values, errors, seed).quantile([0.25, 0.5, 0.75])
    found = [*draws[0], *draws.std(axis=1)]
    return dict(zip([*names, *(f"{name}_error" for name in names)], found, strict=True))
