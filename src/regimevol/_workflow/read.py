"""The step that reads and checks one series."""

from pathlib import Path

from regimevol._errors import DataError
from regimevol._series_store import About, StoredSeries
from regimevol._workflow.config import Series
from regimevol.io._prices import read_with_account
from regimevol.io._quality import find_problems


def read_series(series: Series, output: Path) -> None:
    hashes = series.hashes()
    if missing := [name for name in series.names if name not in hashes]:
        raise DataError(
            f"{series.folder / missing[0]}: no such file. Put it there, or name the folder that "
            f"holds {missing[0]} with --config data_dir=FOLDER (with make, DATA_DIR=FOLDER)."
        )
    options = dict(series.settings)
    label, note, files = options.pop("label"), options.pop("note", ""), options.pop("files")
    published_as = options.pop("published_as", None)
    try:
        prices, account = read_with_account(files, options, series.folder)
    except DataError as error:
        if " in config" not in str(error):
            raise
        raise DataError(f"{error} In config/config.yaml it goes under `{series.key}`.") from None
    problems = find_problems(prices)
    about = About(label, note, published_as, hashes, account.notes, account.left_out + problems)
    StoredSeries(about, prices).save(output)
