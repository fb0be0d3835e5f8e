"""The error rates and premia out of sample, and their Monte Carlo errors."""

import numpy as np
import pandas as pd

from support.chance import errors_of_scores
from support.smiles.entrants import group_of

_DRAWS = 400


def with_errors(prices: pd.DataFrame, fewer: float = 1.0) -> pd.DataFrame:
    """The quotes that are scored. An option that no path reached has a volatility of zero.

    A calibration has `fewer` times fewer paths, and passes its simulation error on to the prices.
    """
    own = prices[prices["scored"]]
    gap = 100 * (own["implied_volatility"].fillna(0.0) - own["market_volatility"])
    delta = own["delta"].where(own["kind"] == "put", own["delta"] - 1)
    classes = ["Far puts", "Puts", "At the money", "Calls", "Far calls"]
    noise = own["stderr"] * np.sqrt(1 + fewer * (own["model"].map(group_of) == "With premia"))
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


def _median_day(scored: pd.DataFrame, *keys: str) -> pd.Series:
    """The IV RMSE of each case's median date."""
    case, squares = ["series", *keys, "model"], scored.assign(square=scored["gap"] ** 2)
    daily = squares.groupby([*case, "date"], observed=True)["square"].mean() ** 0.5
    return daily.groupby(case, observed=True).median()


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
    table = table.assign(median_day=_median_day(scored, *keys)).join(errors).reset_index()
    table.loc[few_dates_decide(table), list(errors)] = np.nan
    return table


def totals(scored: pd.DataFrame, smiles: pd.DataFrame) -> pd.DataFrame:
    wings = smiles.set_index(["series", "model", "level"])["volatility"].unstack()
    wings = 100 * wings.reindex(columns=[94, 106])
    skew, table = (wings[94] - wings[106]).to_dict(), error_rates(scored)
    cases = list(zip(table["series"], table["model"], strict=True))
    table.insert(2, "skew", [skew.get(case, np.nan) for case in cases])
    table.insert(3, "market_skew", [skew.get((own, "Market"), np.nan) for own, _ in cases])
    return table.assign(group=table["model"].map(group_of))


def quartiles(values: pd.Series, errors: pd.Series, seed: int) -> dict[str, float]:
    """Their errors come from moving each date's premium by its own. One at its limit stays."""
    names, levels = ["low", "median", "high"], [0.25, 0.5, 0.75]
    draws = np.random.default_rng(seed).normal(values, errors.fillna(0.0), (_DRAWS, len(values)))
    found = [*values.quantile(levels), *np.quantile(draws, levels, axis=1).std(axis=1)]
    return dict(zip([*names, *(f"{name}_error" for name in names)], found, strict=True))
