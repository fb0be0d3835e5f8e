"""Several series from one file or many, a column for each."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from regimevol._errors import DataError, DataWarning
from regimevol.io._options import Options
from regimevol.io._stages import SeveralSeriesError, listing
from regimevol.io.containers._sheets import without_collection
from regimevol.io.prices._file import PriceFile
from regimevol.io.prices._read import NoPricesError, Part, doubts_or_refusal, join_parts
from regimevol.series._account import Account


def _parts_by_name(files: Sequence[PriceFile], options: Options) -> dict[str, list[Part]]:
    """A name that several files have is one series, as in a file for each year."""
    parts: dict[str, list[Part]] = {}
    for file in files:
        try:
            found = {file.series_name(options): options}
        except SeveralSeriesError as several:
            found = {name: replace(options, **{several.option: name}) for name in several.names}  # type: ignore[arg-type]
        for name, chosen in found.items():
            parts.setdefault(name, []).append((file, chosen))
    return parts


@without_collection()
def read_panel(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    symbols: Iterable[str] | Mapping[str, Mapping[str, Any]] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read the closes of several series.

    A wide file has columns for each series. In a long one, a column tells apart the rows of one
    date, and is found from the data. Each series is read and checked as by `read_prices`.

    Parameters
    ----------
    path
        A file, or a list of files. A file with one unnamed series gives it the file's name.
    symbols
        The names of the series to read; by default, all. A mapping gives each name options of its
        own, such as `exclude` or `start`.
    **options
        How to read the files, as for `read_prices`.

    Returns
    -------
    pandas.DataFrame
        A column of closes for each series, indexed by date, oldest first. A close is NaN before the
        series is listed, and on any other date that it lacks.

    Raises
    ------
    DataError
        If a file cannot be read without guessing, or a series has a fault that is near certain.

    Warns
    -----
    DataWarning
        If rows are left out, or look wrong.

    Examples
    --------
    >>> from pathlib import Path
    >>> import regimevol as rv
    >>> rows = ["Date,Symbol,Close", "2024-01-02,A,10", "2024-01-03,A,11", "2024-01-03,B,20"]
    >>> _ = Path("book.csv").write_text("\\n".join(rows))
    >>> rv.read_panel("book.csv")["B"].tolist()
    [nan, 20.0]
    """
    common = Options.of(options)
    names = [os.fspath(each) for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    files = [PriceFile(Path(os.path.expanduser(name)), name, common) for name in names]
    parts = _parts_by_name(files, common)
    if isinstance(symbols, str):
        symbols = [symbols]
    closes = {}
    doubts = []
    for name in parts if symbols is None else symbols:
        if name not in parts:
            raise DataError(f"{', '.join(names)}: has no {name!r}, only {listing(list(parts))}.")
        changes = symbols[name] if isinstance(symbols, Mapping) else {}
        account = Account(series=name)
        try:
            chosen = [(file, replace(each, **changes)) for file, each in parts[name]]
            closes[name] = join_parts(chosen, chosen[0][1], account)["close"]
            doubts += doubts_or_refusal(account, options | dict(changes))
        except NoPricesError:
            doubts.append(f"{name!r} has no prices, and was left out.")
        except DataError as error:
            raise DataError(f"In the series {name!r}: {error}") from None
    if not closes:
        raise DataError(f"{', '.join(names) or 'No file was given'}: there are no prices.")
    if doubts:
        warnings.warn(" ".join(dict.fromkeys(doubts)), DataWarning, stacklevel=3)
    return pd.concat(closes, axis=1, sort=True)
