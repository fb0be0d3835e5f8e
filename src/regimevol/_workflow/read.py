"""The steps that read and check one series, and the option quotes on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from regimevol._checked import read_checked
from regimevol._errors import DataError
from regimevol._series_store import About, StoredQuotes, StoredSeries
from regimevol._workflow import as_published
from regimevol._workflow.sources import Series
from regimevol.io._options import QuoteOptions
from regimevol.io._rates import read_rate_file
from regimevol.io.prices._read import doubts_or_refusal, read_with_account, with_range
from regimevol.io.quotes._read import read_quote_files
from regimevol.series._account import Account
from regimevol.series._adjust import traded_close
from regimevol.series._findings import find_problems
from regimevol.series._returns import check_dated, format_stamp
from regimevol.series._settings import calendar_of

_STALE = pd.Timedelta(days=92)


@contextmanager
def _reading(series: Series) -> Iterator[dict[str, str]]:
    """Gives the files' hashes, and adds to an error where in config its remedy goes."""
    hashes = series.hashes()
    if missing := [name for name in series.names if name not in hashes]:
        advice = {
            "studies": f"name the folder that holds {missing[0]} with --config data_dir=FOLDER "
            "(with make, DATA_DIR=FOLDER)",
            "files": f"correct `{series.key}` in config/config.yaml",
        }.get(series.key.partition(":")[0], "correct its path in the file given as --config")
        raise DataError(f"{series.folder / missing[0]}: no such file. Put it there, or {advice}.")
    try:
        yield hashes
    except DataError as error:
        if " in config" not in str(error) or not series.key.startswith(("studies", "files")):
            raise
        raise DataError(f"{error} In config/config.yaml it goes under `{series.key}`.") from None


def _rates(source: Series, dates: pd.Index, account: Account) -> pd.Series:
    options = dict(source.settings)
    (name,) = options.pop("files")
    with _reading(source):
        rates, own = read_rate_file(source.folder / name, name, options)
        if rates.index[0] > dates[0]:
            raise DataError(
                f"{name}: its first rate applies from {format_stamp(rates.index[0])}, but the "
                f"prices begin on {format_stamp(dates[0])}. Add earlier rates, or give the series "
                "a later `start`."
            )
    if dates[-1] - rates.index[-1] > _STALE:
        last = format_stamp(rates.index[-1])
        own.warnings.append(f"{name}: the last rate, of {last}, is used for all later prices.")
    account.notes += own.notes
    account.warnings += own.warnings
    return rates


def _volatility_index(source: Series, account: Account) -> pd.Series:
    options = dict(source.settings)
    label, files = options.pop("label", "volatility index"), options.pop("files")
    with _reading(source):
        levels, own = read_with_account(files, options | {"volume": False}, source.folder)
        check_dated(levels, source.names[0])
        doubts_or_refusal(own, options)  # its real spikes would pass for bad ticks
    account.notes += own.notes + own.warnings  # a day without the index is no fault in the prices
    return (levels["close"] / 100).rename(label)


def read_series(series: Series, output: Path, pinned: dict[str, str]) -> None:
    """`pinned` has the SHA-256 that a file of that name is expected to have."""
    options = dict(series.settings)
    label, note, files = options.pop("label"), options.pop("note", ""), options.pop("files")
    published_as, rate = options.pop("published_as", None), options.pop("rate", None)
    options.pop("volatility_index", None)
    weekly_end, weekly = options.pop("weekly_end", None), None
    steps = options.pop("as_published", None)

    def weeks_to(end: str) -> pd.DataFrame:
        own = options | {"end": end, "resample": "weekly"}
        return read_with_account(files, own, series.folder)[0]

    with _reading(series) as hashes:
        prices, account = read_checked(files, options, series.folder)
        check_dated(prices, series.names[0])
        bars = with_range(prices, files, options, series.folder)
        if weekly_end:
            weekly = weeks_to(weekly_end)
            account.notes.append(f"The weekly sample ends on {format_stamp(weekly.index[-1])}.")
        calendar = calendar_of(prices, options)
        theirs, recipe = (
            as_published.build(steps, prices, calendar, weeks_to, series.key) if steps else ({}, "")
        )
    companions = {}
    if "rate" in series.companions:
        companions["rate"] = _rates(series.companions["rate"], prices.index, account)
    elif rate is not None:
        companions["rate"] = pd.Series(float(rate), [prices.index[0].normalize()], name="rate")
    if source := series.companions.get("volatility_index"):
        companions["volatility_index"] = _volatility_index(source, account)
    problems = find_problems(prices, calendar, account.suspects, options) + [
        f"{name} is not the file that the manifest pins: its SHA-256 differs."
        for name, digest in hashes.items()
        if pinned.get(name, digest) != digest
    ]
    overrides = {k: v for k, v in options.items() if k in ("trading_week", "periods_a_year")}
    problems = account.warnings + problems
    about = About(label, note, published_as, hashes, account.notes, problems, overrides, recipe)
    StoredSeries(about, prices, companions, weekly, theirs, None if bars is prices else bars).save(
        output
    )


def read_quotes(source: Series, series: Path, output: Path) -> None:
    """The dates of the `series` already read say which days were trading days."""
    options, stored = dict(source.settings), StoredSeries.load(series)
    names, closes = options.pop("files"), traded_close(stored.prices)
    with _reading(source):
        quotes, account = read_quote_files(
            source.folder, names, QuoteOptions(**options), closes, stored.calendar
        )
    StoredQuotes(quotes, account.warnings, account.notes).save(output)
