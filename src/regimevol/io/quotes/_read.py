"""European option quotes from one or more files, with their days to expiry."""

import warnings
from collections.abc import Sequence
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any

import pandas as pd

from regimevol._calendar import Calendar
from regimevol._errors import DataError, DataWarning
from regimevol.io._options import QuoteOptions
from regimevol.io._stages import stage
from regimevol.io.quotes._file import read_chain
from regimevol.series._account import Account
from regimevol.series._chains import SPREAD, days_to_run, make_chain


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
    account = Account()
    dates = pd.DatetimeIndex([] if closes is None else closes.index).tz_localize(None)
    daily = None if closes is None else closes.groupby(dates.normalize()).last()
    if calendar is not None and not calendar.has_days:
        dates = dates[:0]
        calendar = calendar.by_week
    parts = [read_chain(folder / expanduser(name), name, options, daily, account) for name in names]
    quotes = pd.concat(parts, ignore_index=True)
    files = ", ".join(names)
    with stage(files, "making the chain"):
        quotes["days"] = days_to_run(quotes, dates, calendar, options.trading_week, account)
        return make_chain(quotes, files, options.duplicates, account), account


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
