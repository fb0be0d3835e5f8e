"""A market's returns and rates, and the dates and options on which the models are compared."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import regimevol as rv
from regimevol.report import Calendar, Chapter, listed

_PAPERS_YEAR = 250
_RATE_DATES = 24
_FEWEST, _ENOUGH = 250, 750  # returns in a window, for a short series and for any other


@dataclass(frozen=True, eq=False)
class Market:
    key: str
    label: str
    close: pd.Series
    rates: pd.Series
    index: pd.Series | None  # the market's own volatility index
    calendar: Calendar
    window: int
    has_rate: bool = True  # if not, the rates are zero, which makes each price a forward price
    unadjusted: pd.Series | None = None  # the closes as traded, if `close` is adjusted

    @property
    def year(self) -> float:
        return self.calendar.periods_a_year

    @property
    def month(self) -> int:
        return 4 * len(self.calendar.week)

    @property
    def shortest(self) -> int:
        """The fewest returns in a window."""
        enough = min(self.window, _ENOUGH)
        return enough if len(self.returns) >= enough else _FEWEST

    @cached_property
    def returns(self) -> pd.Series:
        """Simple, as decimals."""
        return rv.simple_returns(self.close)

    @cached_property
    def excess(self) -> pd.Series:
        """What the models are fitted to: the returns less the day's interest, in percent."""
        return 100 * self.returns.sub(np.expm1(self.rates / self.year)).dropna()

    def can_price(self, fit: rv.Fit) -> bool:
        """The pricer takes a volatility below 1% a year for a mistake in the units."""
        return bool(fit.converged and fit.volatility.median() * np.sqrt(self.year) > 1)

    def historical(self, date: pd.Timestamp) -> float:
        """The last month's annual volatility; never quite zero, which has no price."""
        return float(max(self.returns.loc[:date].tail(self.month).std() * np.sqrt(self.year), 1e-6))

    def spot(self, quotes: pd.DataFrame) -> float:
        """Of one day's quotes: their own price of the underlying, or else the close."""
        given = quotes["underlying"]
        date = quotes["quote_date"].iloc[0]
        close = self.close if self.unadjusted is None else self.unadjusted
        return float(given.median() if given.notna().any() else close[date])

    def simulation(self, date: pd.Timestamp, pairs: int, seed: int) -> dict[str, Any]:
        """For the pricer. The draws depend on the date, and not on which others are priced."""
        own = {"seed": seed * 10**6 + date.toordinal(), "pairs": pairs, "days_a_year": self.year}
        return own | {"percent": True, "simple": True}

    def rate_text(self, dates: pd.Index) -> str:
        if not self.has_rate:
            return "no interest rate, as none is known"
        low = 100 * self.rates[dates].min()
        high = 100 * self.rates[dates].max()
        if low == high:
            return f"a rate of {low:g}% a year"
        return f"dated rates of {low:.2f}% to {high:.2f}% a year"


def papers_models() -> dict[str, rv.MSGARCH | rv.GARCH | rv.RegimeSwitching]:
    """Each has a mean of zero, since the rate is taken off the returns."""
    laws = {"n": "normal", "t": "t"}.items()
    return {
        **{
            f"MS-GARCH-{k}": rv.MSGARCH(
                2, "garch", d, "gray", "zero", shape="shared", initial="sample"
            )
            for k, d in laws
        },
        **{f"GARCH-{k}": rv.GARCH(dist=d, mean="zero", initial="sample") for k, d in laws},
        **{f"MS-{k}": rv.RegimeSwitching(dist=d, mean="zero", shape="shared") for k, d in laws},
    }


def _rate_of_quotes(quotes: pd.DataFrame, year: float) -> float:
    """The median over some of the dates, or NaN if the quotes of none settle it."""
    days = [day for _, day in quotes.groupby("quote_date")]
    rates = [
        rv.pricing.implied_rate(
            day["price"], day["strike"], day["days"], day["kind"], days_a_year=year
        )
        for day in days[:: len(days) // _RATE_DATES + 1]
    ]
    known = [rate for rate in rates if not math.isnan(rate)]
    return round(float(np.median(known)), 4) if known else math.nan


def load(
    chapter: Chapter,
    keys: Iterable[str],
    quoted: Collection[str],
    rate: float | None,
    window: int,
    purpose: str,
) -> dict[str, Market]:
    """The series that have enough daily returns, by key. `rate` is for one without its own."""
    loaded = {}
    for key in dict.fromkeys(keys):
        (panel,) = chapter.panels([key], "returns", ["daily"], minimum=_FEWEST)
        for reason in panel.omissions:
            chapter.leave_out(f"{purpose} of one series", f"They need daily returns, and {reason}")
        for sample in panel.samples:
            calendar = sample.calendar.with_year(_PAPERS_YEAR)
            rates = chapter.rate(sample, math.nan if rate is None else rate)
            if rates.isna().all() and key in quoted:
                quotes = chapter.quotes([key], describe=False)[sample.label]
                rates[:] = _rate_of_quotes(quotes, calendar.periods_a_year)
            has_rate = bool(rates.notna().any())
            if not has_rate:
                chapter.say(
                    f"{sample.label}: no interest rate is known, so its options are compared by "
                    "implied volatility, and the models' prices are forward prices."
                )
            index = chapter.volatility_index(sample)
            market = Market(
                key,
                sample.label,
                sample.level,
                rates.fillna(0.0),
                index,
                calendar,
                window,
                has_rate,
                sample.unadjusted,
            )
            chapter.say(
                f"{market.label}: here a year has {market.year:g} trading days, "
                f"and a month {market.month}."
            )
            chapter.caution(market.label, len(market.returns))
            loaded[key] = market
    return loaded


def pricing_dates(market: Market, windows: int) -> pd.Index:
    """The last `windows` of them: those with a full window, unless they make less than a year."""
    dates = market.close.index
    fridays = pd.date_range(dates[0], dates[-1], freq="WOM-2FRI")
    history = np.unique(dates.searchsorted(fridays, side="right") - 1 - market.month)
    full = history[history >= market.window]
    places = full if len(full) >= min(windows, 12) else history[history >= market.shortest]
    return dates[places][-windows:]


def schedule(chapter: Chapter, markets: Iterable[Market], windows: int) -> dict[Market, pd.Index]:
    """The pricing dates of each market that has any, after saying what its windows are."""
    found = {}
    for market in markets:
        dates = pricing_dates(market, windows)
        if dates.empty:
            reason = (
                f"No pricing date has {market.shortest} returns before it and an expiry after it"
            )
            chapter.leave_out(f"the monthly windows of {market.label}", reason)
        else:
            found[market] = dates
            _describe_windows(chapter, market, dates)
    return found


def _describe_windows(chapter: Chapter, market: Market, dates: pd.Index) -> None:
    shortest = min(len(market.returns.loc[: dates[0]]), market.window)
    longest = min(len(market.excess.loc[: dates[-1]]), market.window)
    lengths = f"{shortest:,}" if shortest == market.window else f"{shortest:,} to {longest:,}"
    chapter.say(
        f"{market.label}: {len(dates)} windows of {lengths} returns, ending from "
        f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, with "
        f"{market.rate_text(market.returns.loc[: dates[-1]].index)}."
    )
    if not chapter.published_as(market.label).startswith("nikkei"):
        chapter.say(f"{market.label} stands in for the paper's Nikkei 225 of 1990 to 2006.")


def strike_grid(market: Market, date: pd.Timestamp, dividend_yield: float) -> pd.DataFrame:
    """Out-of-the-money options on a spot of 100, with strikes as a percentage of the forward."""
    level = np.arange(88, 113, 2)
    strikes = level * np.exp((market.rates[date] - dividend_yield) * market.month / market.year)
    kinds = np.where(level < 100, "put", "call")
    options = pd.DataFrame({"level": level, "strike": strikes, "kind": kinds})
    return options.assign(days=market.month, dividend_yield=dividend_yield)


def price_rows(
    options: pd.DataFrame, date: pd.Timestamp, tables: dict[str, pd.DataFrame], *more: str
) -> pd.DataFrame:
    """A row for each option and model, from each model's table of prices and `more` of it."""
    columns = ["price", "stderr", "implied_volatility", *more]
    rows = options.iloc[np.tile(np.arange(len(options)), len(tables))]
    found = {c: np.concatenate([table[c].to_numpy() for table in tables.values()]) for c in columns}
    return rows.assign(date=date, model=np.repeat(list(tables), len(options)), **found)


def on_common_dates(
    chapter: Chapter, label: str, daily: list[pd.DataFrame], models: Iterable[str], what: str
) -> pd.DataFrame:
    """So that all models are judged on the same options. One that mostly fails is dropped."""
    if not daily:
        return pd.DataFrame()
    prices = pd.concat(daily)
    priced = prices.groupby("model")["date"].nunique().reindex(list(models), fill_value=0)
    failing = priced.index[priced <= prices["date"].nunique() / 2]
    if len(failing):
        reason = "Half of the dates or more have no sound fit with a volatility above 1% a year"
        chapter.leave_out(f"{listed(failing)} from {what} of {label}", reason)
    kept = prices[~prices["model"].isin(failing)]
    complete = kept.groupby("date")["model"].transform("nunique") == len(priced) - len(failing)
    if lost := kept.loc[~complete, "date"].nunique():
        reason = "Some model has no sound fit on them"
        chapter.leave_out(f"{lost} date(s) from {what} of {label}", reason)
    return kept[complete].assign(series=label).reset_index(drop=True)
