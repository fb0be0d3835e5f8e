"""One price series from one or more files."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from regimevol._errors import DataError, DataWarning
from regimevol.io._options import Options, remedy
from regimevol.io._price_file import Account, read_dated_rows
from regimevol.io._returns_file import as_index
from regimevol.io._series import format_stamp, resample_prices

Source = str | os.PathLike[str] | Mapping[str, Any]

_WHOLE_SERIES = ("duplicates", "resample")


def _options(settings: Mapping[str, Any]) -> Options:
    known = [field.name for field in fields(Options)]
    for key in settings:
        if key not in known:
            raise TypeError(f"{key!r} is not a reading option. The options: {', '.join(known)}.")
    return Options(**settings)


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
        account.left_out.append(
            f"{len(conflicts):,} date(s) have conflicting rows; the {keep} was kept: {dates}."
        )
    if copies := len(kinds) - len(conflicts):
        account.notes.append(f"{copies:,} date(s) are repeated with equal values and count once.")
    kept = rows[~rows.index.duplicated(keep="last" if keep == "last" else "first")]
    agreed = repeated["volume"].drop(conflicts).groupby(level=0).first()
    return kept.assign(volume=kept["volume"].fillna(agreed))


def read_with_account(
    sources: Source | Sequence[Source], settings: Mapping[str, Any], folder: Path = Path()
) -> tuple[pd.DataFrame, Account]:
    """The prices and how they were read. Paths are taken, and reported, relative to `folder`."""
    options, account, parts, names = _options(settings), Account(), [], []
    for source in [sources] if isinstance(sources, str | os.PathLike | Mapping) else sources:
        own = dict(source) if isinstance(source, Mapping) else {"path": source}
        if "path" not in own or any(key in own for key in _WHOLE_SERIES):
            raise TypeError(
                "A file's own options need a `path`, and no `duplicates` or `resample`."
            )
        names.append(os.fspath(own.pop("path")))
        path = folder / os.path.expanduser(names[-1])
        parts.append(read_dated_rows(path, names[-1], _options({**settings, **own}), account))
    if not any(len(part) for part in parts):
        window = " between `start` and `end`" if options.start or options.end else ""
        raise DataError(f"{', '.join(names) or 'No file was given'}: there are no prices{window}.")
    rows = without_duplicates(pd.concat(parts), options.duplicates, account).sort_index()
    if rows["is_return"].nunique() > 1:
        raise DataError(f"{', '.join(names)}: files of prices and of returns cannot be joined.")
    rows = as_index(rows) if rows["is_return"].all() else rows
    prices = rows[["close", "volume"] if rows["volume"].notna().any() else ["close"]]
    index = pd.DatetimeIndex(prices.index)
    if not index.normalize().has_duplicates:
        prices = prices.set_axis(index.normalize())  # daily closes stamped with a time of day
    if options.resample is not None:
        count, prices = len(prices), resample_prices(prices, options.resample)
        account.notes.append(f"{count:,} rows make {len(prices):,} bars ({options.resample}).")
    return prices, account


def read_prices(path: Source | Sequence[Source], **options: Any) -> pd.DataFrame:
    """Read a series of closing prices: `close`, and `volume` if there is any, oldest first.

    `path` is a file or a list of files. A list entry may be a mapping with `path` and options for
    that file alone. docs/data-files.md lists the options.

    Raises DataError, naming the file, the row and the cause, rather than guess. Rows that are left
    out bring a DataWarning.
    """
    prices, account = read_with_account(path, options)
    if account.left_out:
        warnings.warn(" ".join(account.left_out), DataWarning, stacklevel=2)
    return prices
