"""The prices of the last date: what the premia were fitted to, a grid of options, and figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from regimevol import pricing
from regimevol.report import Chapter, fixed, plots, stacked, wide
from support.fit_page import legend_keys
from support.monte_carlo.data import Market
from support.monte_carlo.labels import SMILE_AXES
from support.smiles.days import Day
from support.smiles.entrants import SYMMETRIC

PREMIA = {"return_risk": "Return risk", "variance": "Variance", "regime": "Regime"}
_LEVELS = [90, 94, 97, 100, 103, 106, 110]
_COLOURS = dict(zip(("GJR", "EGARCH", "NAGARCH", "SV"), plots.PALETTE, strict=False))


@dataclass(frozen=True, eq=False)
class Latest:
    """`prices` has the `grid` of each model with its premia, and of the `lead` also without."""

    market: Market
    date: pd.Timestamp
    day: Day | None
    premia: dict[str, pricing.CalibratedPremium]  # empty if there is nothing to fit them to
    lead: str
    prices: pd.DataFrame

    @property
    def source(self) -> str:
        if self.day:
            return f"premia fitted to that day's {len(self.day.usable):,} usable quotes"
        index = self.market.index
        return (
            "no premium"
            if index is None or not self.premia
            else f"a variance premium fitted to the {index.name}"
        )


def last_date(market: Market) -> pd.Timestamp:
    """The last close, or one of the week before it if only that has the volatility index."""
    week = market.close.index[-5:]
    known = week[:0] if market.index is None else week.intersection(market.index.index)
    return pd.DatetimeIndex(known if len(known) else week).max()


def term_of(market: Market, day: Day | None) -> int:
    """The days to run of the smile: a month, or the nearest that is quoted."""
    if day is None:
        return market.month
    days = day.usable["days"]
    return int(days.iloc[(days - market.month).abs().argmin()])


def grid(market: Market, date: pd.Timestamp, day: Day | None) -> pd.DataFrame:
    """Strikes in percent of the forward: a fine smile at one expiry, and the money at others."""
    term = term_of(market, day)
    reach = max(3.5 * market.historical(date) * np.sqrt(term / market.year), 0.15)
    if day is not None:
        quoted = day.usable[day.usable["days"] == term]
        reach = max(reach, np.log(quoted["forward"] / quoted["strike"]).max())
    fine = 100 * np.exp(np.linspace(-min(reach, 1.0), min(0.75 * reach, 1.0), 61))
    longest = max(3 * market.month, 0 if day is None else day.usable["days"].max())
    parts = {
        "table": {"level": _LEVELS, "days": term},
        "smile": {"level": fine, "days": term},
        "term": {"level": 100, "days": np.unique(np.linspace(3, longest, 20).round()).astype(int)},
    }
    table = pd.concat(pd.DataFrame(own).assign(part=name) for name, own in parts.items())
    return table.assign(kind=np.where(table["level"] < 100, "put", "call")).reset_index(drop=True)


def precise(prices: pd.DataFrame) -> pd.DataFrame:
    """Without the volatility and vega of an option that too few paths reached."""
    noisy = prices["price"] < 5 * prices["stderr"]
    return prices.assign(**prices.filter(regex="^(implied_volatility|vega)").mask(noisy, axis=0))


def style(model: str) -> dict[str, Any]:
    """The colour shows the recursion, and dashes two regimes."""
    colour = _COLOURS.get(model.removeprefix("MS-"), "#888888")
    return {"color": colour, "linestyle": "--" if model.startswith("MS-") else "-", "label": model}


def lead_of(premia: dict[str, pricing.CalibratedPremium], names: list[str], quoted: bool) -> str:
    """The closest to the quotes or, without any, NAGARCH or the first other with leverage."""
    if quoted:
        return min(premia, key=lambda name: round(premia[name].iv_rmse, 5))
    return min(names, key=lambda name: (name != "NAGARCH", name == SYMMETRIC))


def _draw_market(smile: Axes, term: Axes, own: Latest, days: int) -> tuple[float, float]:
    """Gives the strikes over which to draw the models."""
    points: dict[str, Any] = {"color": "black", "markersize": 2.5, "linestyle": "", "marker": "o"}
    if own.day is None:
        if own.premia and (index := own.market.index) is not None:
            term.plot(own.market.month, 100 * index[own.date], label=str(index.name), **points)
        return 0.0, np.inf
    quotes = own.day.usable.assign(level=lambda q: 100 * q["strike"] / q["forward"])
    quotes = quotes.sort_values("level")
    at = quotes[quotes["days"] == days]
    smile.plot(at["level"], 100 * at["implied_volatility"], label="Market", zorder=3, **points)
    if (at["ask"] > 0).any():
        bid, ask = (
            100 * pricing.implied_volatility(at[side], **own.day.terms(at))
            for side in ("bid", "ask")
        )
        smile.fill_between(at["level"], bid, ask, color="#cccccc", lw=0, label="Bid to ask")
    for _, chain in quotes.groupby("days"):
        middle = np.interp(100, chain["level"], chain["implied_volatility"], np.nan, np.nan)
        term.plot(chain["days"].iloc[0], 100 * middle, zorder=3, **points | {"markersize": 5})
    return at["level"].min() - 1, at["level"].max() + 1


def _draw(row: list[Axes], own: Latest) -> None:
    smile, term, density = row
    prices = own.prices
    days = term_of(own.market, own.day)
    span = _draw_market(smile, term, own, days)
    for model, table in prices[prices["premia"]].groupby("model", sort=False):
        curve = table[table["part"] == "smile"]
        money = table[table["part"] == "term"]
        curve = curve[curve["level"].between(*span)]
        smile.plot(curve["level"], 100 * curve["implied_volatility"], **style(str(model)))
        term.plot(money["days"], 100 * money["implied_volatility"], **style(str(model)))
    lead = prices[(prices["model"] == own.lead) & (prices["part"] == "smile")]
    for priced, table in lead.groupby("premia", sort=False):
        # Breeden and Litzenberger (1978): the density is the curvature of the price in the strike.
        values = 100 * table["gamma"] * (100 / table["level"]) ** 2
        if priced and own.premia:
            density.plot(table["level"], values, color="black", label="Risk-neutral")
        elif not priced:
            density.fill_between(table["level"], values, color="#bcd7ea", lw=0, label="Forecast")
    smile.set(**SMILE_AXES)
    term.set(xlabel="Trading days to expiry", ylabel="Implied volatility at the money (%)")
    density.set(xlabel="Price at expiry (% of the forward)", ylabel="Density (%)", ylim=(0, None))
    density.set_title(f"{own.lead}, {days} days", loc="right", fontsize=9)


def draw(chapter: Chapter, markets: list[Latest]) -> None:
    figure, rows = plots.grid([own.market.label for own in markets], 3)
    figure.set_figheight(0.9 + 2.8 * len(markets))
    for row, own in zip(rows, markets, strict=True):
        _draw(row, own)
    keys = legend_keys(figure)
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=min(len(keys), 7))
    bands = [own.day is not None and (own.day.quotes["ask"] > 0).any() for own in markets]
    chapter.figure(
        "latest",
        figure,
        "The smile, the term structure and the density on the last date. The forecast density is "
        "the model's own, centred on the forward; the risk-neutral one adds the premia."
        + " A volatility index covers all strikes, and so lies above the money's volatility."
        * any(own.premia and not own.day for own in markets)
        + " The quotes have no bid and ask, so there is no band."
        * (any(own.day for own in markets) and not any(bands)),
    )


def say(chapter: Chapter, own: Latest, headline: bool) -> None:
    table = own.prices.query("part == 'table' and premia").set_index(["model", "level"])
    levels = 100 * table["implied_volatility"].loc[own.lead]
    text = (
        f"{own.market.label}, on {own.date:%Y-%m-%d}, with {own.source}: {own.lead} prices "
        f"{table['days'].iloc[0]}-day options at a volatility of {levels[100]:.1f}% at the money"
    )
    if levels[[94, 106]].notna().all():
        text += f", {levels[94]:.1f}% at 94% of the forward and {levels[106]:.1f}% at 106%"
    chapter.say(text + ".", headline=headline)
    if not own.premia:
        chapter.say(
            f"{own.market.label} has neither quotes nor a volatility index to fit premia to, so "
            "these are the prices of a market that asks for none. A real one may differ by several "
            "points of volatility."
        )
    for name, premium in own.premia.items():
        if not premium.converged or "limit" in premium.message:
            chapter.say(f"{own.market.label}, {name}: {premium.message.partition(' Set aside')[0]}")


def _with_errors(table: pd.DataFrame, keys: list[str], names: list[str]) -> pd.DataFrame:
    """A row for each value of the columns `names`, beside its error."""
    errors = table.melt(keys, [f"{name}_error" for name in names])["value"]
    return table.melt(keys, names).assign(value_error=errors)


def _fitted(own: Latest, name: str) -> dict[str, object]:
    """The premia that a model's calibration settled, and their errors."""
    names = ["variance", *["return_risk", "iv_rmse"] * bool(own.day)]
    names += ["regime"] * (bool(own.day) and name.startswith("MS-"))
    return {"series": own.market.label, "model": name} | {
        key + end: getattr(own.premia[name], key + end) * (100 if key == "iv_rmse" else 1)
        for key in names
        for end in ("", "_error")
    }


def show_premia(chapter: Chapter, markets: list[Latest]) -> None:
    table = pd.DataFrame(_fitted(own, name) for own in markets for name in own.premia)
    if table.empty:
        return
    keys = ["series", "model"]
    names = [name for name in [*PREMIA, "iv_rmse"] if name in table]
    long = _with_errors(table, keys, names).dropna(subset="value")
    long["variable"] = long["variable"].map(PREMIA | {"iv_rmse": "RMSE"})
    cells = stacked(fixed(long["value"], 2), fixed(long["value_error"], 2))
    chapter.table(
        "latest_premia",
        table[[*keys, *names, *(f"{name}_error" for name in names)]],
        "The premia of the last date (and their Monte Carlo errors).",
        shown=wide(long, cells, {"model": "Model"}, ["series", "variable"]),
        note="The errors show about how far another seed would move a number, and not how well the "
        "market settles it."
        + " RMSE is in points of implied volatility, on the very quotes that the premia were "
        "fitted to, so it flatters every model." * ("iv_rmse" in table),
        folded=len(markets) > 1,
    )


def show_grid(chapter: Chapter, markets: list[Latest]) -> None:
    table = pd.concat(
        own.prices.assign(series=own.market.label, lead=own.prices["model"] == own.lead)
        for own in markets
    ).query("part == 'table' and premia")
    long = table.assign(
        option=table["kind"].str.title() + " at " + table["level"].map("{:g}".format)
    )
    down = {"series": "Series", "option": "Option"}
    cells = stacked(fixed(long["price"], 3), fixed(100 * long["implied_volatility"], 1))
    chapter.table(
        "grid",
        table.drop(columns=["part", "premia", "lead"]),
        "Prices (and implied volatilities, in percent) on the last date.",
        shown=wide(long, cells, down, ["model"]),
        note="The forward is 100, and prices are not discounted. At these premia, no standard "
        f"error exceeds {table['stderr'].max():.3f}. A price within five of them of zero gets no "
        "volatility.",
        folded=len(markets) > 1,
    )
    greeks = long[long["lead"]].rename(columns={"stderr": "price_error"})
    greeks[["vega", "vega_error"]] /= 100
    greeks = _with_errors(greeks, [*down, "model"], ["price", "delta", "gamma", "vega"])
    names = greeks.assign(variable=greeks["variable"].str.title())
    chapter.table(
        "greeks",
        greeks,
        "How those prices move (and the Monte Carlo errors, at these premia).",
        shown=wide(
            names,
            stacked(fixed(greeks["value"], 3), fixed(greeks["value_error"], 4)),
            {"series": "Series", "model": "Model"} | down,
            ["variable"],
        ),
        note="Delta and gamma are for a move of 1 in the underlying, with the variance held still. "
        "Vega is for one point of the option's own implied volatility.",
        folded=True,
    )
