"""One price series from one or more files."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from regimevol._calendar import Calendar, infer_calendar
from regimevol._errors import DataError, DataWarning
from regimevol.io._options import Options, remedy
from regimevol.io._stages import Account, stage
from regimevol.io.prices._file import read_dated_rows
from regimevol.io.prices._layout import RANGE
from regimevol.io.prices._returns import as_index
from regimevol.series._returns import format_stamp, resample_prices

Source = str | os.PathLike[str] | Mapping[str, Any]

_WHOLE_SERIES = ("duplicates", "resample", "ohlc", "trading_week", "periods_a_year")


def without_duplicates(
    rows: pd.DataFrame, keep: str, account: Account, noun: str = "close"
) -> pd.DataFrame:
    """Rows of one date agree if their closes do, and their volumes where those are given."""
    repeated = rows[rows.index.duplicated(keep=False)]
    if repeated.empty:
        return rows
    kinds = repeated.groupby(level=0)[["close", "volume"]].nunique()
    conflicts = kinds.index[kinds.max(axis=1) > 1]
    if len(conflicts) and keep == "error":
        column = "close" if kinds["close"][conflicts[0]] > 1 else "volume"
        rivals = repeated.loc[[conflicts[0]]].dropna(subset=column).drop_duplicates(column)
        one, other, what = rivals.iloc[0], rivals.iloc[1], noun if column == "close" else column
        raise DataError(
            f"{other['file']}, row {other['line']}: {format_stamp(conflicts[0])} has the {what} "
            f"{other[column]:.12g} here but {one[column]:.12g} in {one['file']}, row {one['line']} "
            f"({len(conflicts):,} conflicting date(s) in all). "
            + remedy("duplicates", "first", "last")
        )
    if len(conflicts):
        dates = ", ".join(map(format_stamp, conflicts[:5])) + (
            ", ..." if len(conflicts) > 5 else ""
        )
        account.warnings.append(
            f"{len(conflicts):,} date(s) have conflicting rows; the {keep} was kept: {dates}."
        )
    if copies := len(kinds) - len(conflicts):
        account.notes.append(f"{copies:,} date(s) are repeated with equal values and count once.")
    kept = rows[~rows.index.duplicated(keep="last" if keep == "last" else "first")]
    agreed = repeated["volume"].drop(conflicts).groupby(level=0).first()
    return kept.assign(volume=kept["volume"].fillna(agreed))


def _is_daily(index: pd.Index) -> bool:
    """Whether no day has two different times."""
    return isinstance(index, pd.DatetimeIndex) and index.unique().normalize().is_unique


def _series(
    parts: list[pd.DataFrame], files: str, options: Options, account: Account
) -> pd.DataFrame:
    if not parts:
        window = " between `start` and `end`" if options.start or options.end else ""
        raise DataError(f"{files}: there are no prices{window}.")
    if len(parts) > 1 and not all(isinstance(part.index, pd.DatetimeIndex) for part in parts):
        raise DataError(f"{files}: a file without dates cannot be joined to another.")
    if all(_is_daily(part.index) for part in parts):  # one file may give the time of the close
        parts = [part.set_axis(pd.DatetimeIndex(part.index).normalize()) for part in parts]
    rows = without_duplicates(pd.concat(parts), options.duplicates, account).sort_index()
    if rows["holds"].nunique() > 1:
        raise DataError(f"{files}: files of prices and of returns cannot be joined.")
    rows = as_index(rows, options) if rows["holds"].iloc[0] == "return" else rows
    prices = rows[
        [*RANGE * options.ohlc, "close", *["volume"] * bool(rows["volume"].notna().any())]
    ]
    if options.resample is not None:
        count = len(prices)
        prices = resample_prices(prices, options.resample, trading_week=options.trading_week)
        account.notes.append(f"{count:,} rows make {len(prices):,} bars ({options.resample}).")
    return prices


def warn_once(files: str, account: Account) -> None:
    """Of what concerns all the files of a series, and not each by itself."""
    if lacking := account.without_open:
        others = f" and {len(lacking) - 1:,} more file(s)" * (len(lacking) > 1)
        account.warnings.append(
            f"{lacking[0]}{others}: there is no column for the open, which is left as NaN."
        )
    if days := [day for day, found in account.excluded.items() if not found]:
        account.warnings.append(
            f"{files}: `exclude` leaves out nothing on {', '.join(days)}, as no row has that date."
        )


def read_with_account(
    sources: Source | Sequence[Source], settings: Mapping[str, Any], folder: Path = Path()
) -> tuple[pd.DataFrame, Account]:
    """The prices and how they were read. Paths are taken, and reported, relative to `folder`."""
    options, account, parts, names = Options.of(settings), Account(), [], []
    for source in [sources] if isinstance(sources, str | os.PathLike | Mapping) else sources:
        own = dict(source) if isinstance(source, Mapping) else {"path": source}
        if "path" not in own or any(key in own for key in _WHOLE_SERIES):
            raise TypeError(
                f"A file's own options need a `path`, and none of {', '.join(_WHOLE_SERIES)}."
            )
        names.append(os.fspath(own.pop("path")))
        path = folder / os.path.expanduser(names[-1])
        parts.append(read_dated_rows(path, names[-1], Options.of({**settings, **own}), account))
    files = ", ".join(names) or "No file was given"
    warn_once(files, account)
    with stage(files, "making the series"):
        return _series([part for part in parts if len(part)], files, options, account), account


def with_range(
    prices: pd.DataFrame,
    sources: Sequence[Source],
    settings: Mapping[str, Any],
    folder: Path = Path(),
) -> pd.DataFrame:
    """The same prices with their open, high and low, if there are any and `ohlc` is unset."""
    if "ohlc" in settings or pd.DatetimeIndex(prices.index).normalize().has_duplicates:
        return prices
    try:
        return read_with_account(sources, {**settings, "ohlc": True}, folder)[0]
    except DataError:
        return prices


def calendar_of(prices: pd.DataFrame, settings: Mapping[str, Any]) -> Calendar:
    """From the dates, unless the reading options override it."""
    return infer_calendar(
        prices.index, settings.get("trading_week"), settings.get("periods_a_year")
    )


def check_dated(prices: pd.DataFrame, name: str) -> None:
    if not isinstance(prices.index, pd.DatetimeIndex):
        raise DataError(
            f"{name}: has no dates, which a report needs. Add a column `date` with days such as "
            "2020-12-31, or use `regimevol fit`, which counts the rows."
        )


def read_prices(path: Source | Sequence[Source], **options: Any) -> pd.DataFrame:
    """Read a series of closing prices from one or more files.

    The format, the columns and the way that dates and numbers are written are inferred from each
    file: delimited text, a workbook, Parquet or Stata, compressed or not.

    Parameters
    ----------
    path
        A file, or a list of files that make one series. A list entry may be a mapping with `path`
        and options for that file alone.
    **options
        How to read the files, such as `price_column`, `symbol`, `date_order`, `start`, `end` and
        `resample`. docs/data-files.md lists them all.

    Returns
    -------
    pandas.DataFrame
        `close`, and `volume` if there is any, indexed by date, oldest first. `ohlc=True` adds
        `open`, `high` and `low`. One column without dates is indexed by a counter.

    Raises
    ------
    DataError
        If a file cannot be read without guessing. The message names the file, the row and the
        cause.

    Warns
    -----
    DataWarning
        If rows are left out, or the reading is in doubt.

    Examples
    --------
    >>> from pathlib import Path
    >>> import regimevol as rv
    >>> _ = Path("prices.csv").write_text("Date,Close\\n2024-01-02,100.0\\n2024-01-03,101.5\\n")
    >>> rv.read_prices("prices.csv")["close"].tolist()
    [100.0, 101.5]
    """
    if "periods_a_year" in options:
        raise TypeError("A table of prices holds no `periods_a_year`. Pass it to infer_timing.")
    prices, account = read_with_account(path, options)
    if account.warnings:
        warnings.warn(" ".join(account.warnings), DataWarning, stacklevel=2)
    return prices
