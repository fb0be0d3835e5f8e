"""European option quotes from one or more files, with their days to expiry."""

import warnings
from collections.abc import Sequence
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any

import pandas as pd

from regimevol._calendar import Calendar, infer_calendar
from regimevol._errors import DataError, DataWarning
from regimevol.io._options import QuoteOptions, remedy
from regimevol.io._stages import Account, stage
from regimevol.io.quotes._file import read_chain

_COLUMNS = ["quote_date", "expiry", "days", "kind", "strike", "price", "underlying", "volume"]
SPREAD = ["bid", "ask"]
_TERMS = ["quote_date", "expiry", "days", "kind", "strike"]


def _days_to_run(
    quotes: pd.DataFrame,
    dates: pd.Index,
    calendar: Calendar | None,
    week: str | None,
    account: Account,
) -> pd.Series:
    days, counted = quotes["trading_days"].copy(), quotes[quotes["trading_days"].isna()]
    if len(counted):
        if calendar is None or week is not None:
            # Without closes, the quotes' own dates and symbols are all that shows the week.
            own = pd.DatetimeIndex(counted["quote_date"].unique()).sort_values()
            week = week or ("mon-sun" if counted["on_coins"].any() and not len(dates) else None)
            calendar = infer_calendar(dates if len(dates) else own, week)
            calendar = calendar if len(dates) else calendar.by_week
        days[counted.index] = calendar.trading_days(dates, counted["quote_date"], counted["expiry"])
        how = "are the dates of the closes, and beyond them assume" if len(dates) else "assume"
        account.notes.append(
            f"Days to expiry {how} trading {calendar.week_text}, without holidays."
        )
    return days.astype(int)


def _without_repeats(quotes: pd.DataFrame, keep: str, account: Account) -> pd.DataFrame:
    repeats = quotes.duplicated(_TERMS, keep="last" if keep == "last" else "first")
    if not repeats.any():
        return quotes
    row, roots = quotes[repeats].iloc[0], sorted(quotes["root"].dropna().unique())
    if keep == "error":
        advice = (
            remedy("symbol", *roots) if len(roots) > 1 else remedy("duplicates", "first", "last")
        )
        raise DataError(
            f"{row['file']}, row {row['line']}: repeats an earlier row's date, expiry, type and "
            f"strike ({row['kind']} at {row['strike']:g}). {advice}"
        )
    account.warnings.append(f"{repeats.sum():,} repeated quote(s) left out; the {keep} was kept.")
    return quotes[~repeats]


def _usable(quotes: pd.DataFrame, account: Account) -> pd.DataFrame:
    faults = {
        "no price": ~(quotes["price"] > 0),
        "a bid above the ask": quotes["crossed"],
        "no day to run": quotes["days"] == 0,
        # On a day without trades, NSE India repeats the close of the last day with one.
        "no trade that day": quotes["contracts"] == 0,
    }
    kept = pd.Series(True, quotes.index)
    for why, faulty in faults.items():
        for name, lines in quotes[kept & faulty].groupby("file", sort=False)["line"]:
            account.warnings.append(
                f"{name}: {len(lines):,} quote(s) with {why} left out, first row {lines.iloc[0]}."
            )
        kept &= ~faulty
    return quotes.loc[kept, _COLUMNS + SPREAD]


def read_quote_files(
    folder: Path,
    names: Sequence[str],
    options: QuoteOptions,
    closes: pd.Series | None = None,
    calendar: Calendar | None = None,
) -> tuple[pd.DataFrame, Account]:
    """The usable quotes. The underlying's `closes` give the trading days, and check the units."""
    if not names:
        raise DataError("No file of quotes was given.")
    if closes is not None and not isinstance(closes.index, pd.DatetimeIndex):
        raise DataError(f"{', '.join(names)}: quotes need prices that have dates.")
    account, dates = (
        Account(),
        pd.DatetimeIndex([] if closes is None else closes.index).tz_localize(None),
    )
    daily = None if closes is None else closes.groupby(dates.normalize()).last()
    if calendar is not None and not calendar.has_days:
        dates, calendar = dates[:0], calendar.by_week
    parts = [read_chain(folder / expanduser(name), name, options, daily, account) for name in names]
    quotes, files = pd.concat(parts, ignore_index=True), ", ".join(names)
    with stage(files, "making the chain"):
        quotes["days"] = _days_to_run(quotes, dates, calendar, options.trading_week, account)
        usable = _usable(_without_repeats(quotes, options.duplicates, account), account)
        if usable.empty:
            unquoted = quotes["bid"].notna().any() and not (quotes["ask"] > 0).any()
            advice = (
                f" Every ask is zero or blank. For the last trades: {remedy('price', 'last')}"
                * bool(unquoted)
            )
            raise DataError(f"{files}: no quote has both a price and a day left to run.{advice}")
    return usable.sort_values(["quote_date", "days", "kind", "strike"], ignore_index=True), account


def chain_extent(quotes: pd.DataFrame) -> str:
    """One sentence on what a chain holds."""

    def span(column: str, form: str) -> str:
        return " to ".join(dict.fromkeys(map(form.format, quotes[column].agg(["min", "max"]))))

    calls = int((quotes["kind"] == "call").sum())
    expiring = (
        f"expiring {span('expiry', '{:%Y-%m-%d}')} " if quotes["expiry"].notna().any() else ""
    )
    return (
        f"{len(quotes):,} quotes ({calls:,} calls and {len(quotes) - calls:,} puts) of "
        f"{span('quote_date', '{:%Y-%m-%d}')}, {expiring}with {span('days', '{:,}')} "
        f"trading days to run, at strikes of {span('strike', '{:,.10g}')}."
    )


def read_quotes(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    calendar: pd.Index | None = None,
    spread: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Read European option quotes from one or more files.

    The price is a column called `price`, or else halfway from bid to ask, or else a mid or the last
    trade. `price="last"` takes the last trade in any case.

    Parameters
    ----------
    path
        A file, or a list of files.
    calendar
        The trading dates, such as the index of the daily closes. The days to expiry count these
        dates and, beyond them, the days of their trading week. Without it they count the days of
        the trading week, with no holidays. A column `trading_days` in the file overrides the count.
    spread
        Whether to add `bid` and `ask`, which are NaN unless the price is their midpoint.
    **options
        How to read the files, such as `quote_date`, `expiry`, `kind` and `price`.
        docs/option-chains.md lists them all.

    Returns
    -------
    pandas.DataFrame
        A row for each quote, with `quote_date`, `expiry`, `days` (trading days to expiry), `kind`
        ("call" or "put"), `strike`, `price`, `underlying` and `volume`.
        The last two are NaN where the file does not give them.

    Raises
    ------
    DataError
        If a file cannot be read without guessing, or no quote is usable.

    Warns
    -----
    DataWarning
        If quotes are left out, as for having no price, a bid above the ask or no day to run; or if
        the reading is in doubt.
    """
    names = [str(one) for one in ([path] if isinstance(path, str | PathLike) else path)]
    closes = None if calendar is None else pd.Series(float("nan"), pd.DatetimeIndex(calendar))
    quotes, account = read_quote_files(Path(), names, QuoteOptions.of(options), closes)
    for sentence in account.warnings:
        warnings.warn(sentence, DataWarning, stacklevel=2)
    return quotes if spread else quotes.drop(columns=SPREAD)
