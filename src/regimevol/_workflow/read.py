"""The steps that read and check one series, and the option quotes on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from regimevol._errors import DataError
from regimevol._series_store import About, StoredQuotes, StoredSeries
from regimevol._workflow.config import Series
from regimevol.io._options import Options
from regimevol.io._prices import read_with_account
from regimevol.io._quality import find_problems
from regimevol.io._quotes import read_quote_file


@contextmanager
def _reading(series: Series) -> Iterator[dict[str, str]]:
    """Gives the files' hashes, and adds to an error where in config its remedy goes."""
    hashes = series.hashes()
    if missing := [name for name in series.names if name not in hashes]:
        advice = (
            f"name the folder that holds {missing[0]} with --config data_dir=FOLDER (with make, "
            "DATA_DIR=FOLDER)"
            if series.key.startswith("studies")
            else f"correct `{series.key}` in config/config.yaml"
        )
        raise DataError(f"{series.folder / missing[0]}: no such file. Put it there, or {advice}.")
    try:
        yield hashes
    except DataError as error:
        if " in config" not in str(error):
            raise
        raise DataError(f"{error} In config/config.yaml it goes under `{series.key}`.") from None


def read_series(series: Series, output: Path) -> None:
    options = dict(series.settings)
    label, note, files = options.pop("label"), options.pop("note", ""), options.pop("files")
    published_as = options.pop("published_as", None)
    with _reading(series) as hashes:
        prices, account = read_with_account(files, options, series.folder)
    problems = find_problems(prices)
    about = About(label, note, published_as, hashes, account.notes, account.left_out + problems)
    StoredSeries(about, prices).save(output)


def read_quotes(source: Series, output: Path) -> None:
    options = dict(source.settings)
    (name,) = options.pop("files")
    with _reading(source):
        quotes, left_out = read_quote_file(source.folder / name, name, Options(**options))
    StoredQuotes(quotes, left_out).save(output)
