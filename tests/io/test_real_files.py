"""The reader on the papers' series and on vendors' own exports."""

import io

import pandas as pd
import pytest

import regimevol as rv
from regimevol.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::regimevol.DataWarning")

ASSETS = {"start": "2013-01-02", "end": "2022-01-21"}
BARS = {"columns": ["symbol", "date", "time", "open", "high", "low", "close"], "resample": "5min"}
SERIES = {
    "ftse100": ("ftse100.csv", {"start": "2001-01-01", "end": "2017-12-31"}),
    "nikkei225": ("nikkei225.csv", {"start": "1990-01-01", "end": "2006-03-31"}),
    "rut": ("rut.csv", ASSETS),
    "fb": ("fb.csv", ASSETS),
    "goog": ("goog.csv", ASSETS),
    "nse20_2001_2017": ("nse20/2001-2020.csv", {"end": "2017-12-31"}),
    "equity": ("nse_all_stocks/*.csv", {"symbol": "EQTY", "start": "2010-01-01"}),
    "kcb": ("nse_all_stocks/*.csv", {"symbol": "KCB", "start": "2010-01-01"}),
    "nifty50": ("nifty50/*.txt", BARS),
    "nifty_bank": ("nifty_bank/*.txt", {"resample": "5min"}),
}
# Each layout with the pandas settings that a person would choose for it after a look.
LAYOUTS = {
    "fred_dot_nikkei": ("NIKKEI225", "%Y-%m-%d", {"na_values": "."}),
    "investing_equity_bad_first_row": ("Price", "%b %d, %Y", {}),
    "investing_ftse": ("Price", "%m/%d/%Y", {}),
    "investing_ftse_dayfirst": ("Price", "%d/%m/%Y", {}),
    "nasdaq_dollar": (
        " Close/Last",
        "%m/%d/%Y",
        {"converters": {1: lambda s: float(s.strip(" $"))}},
    ),
    "stooq_en_spx": ("Close", "%Y-%m-%d", {}),
    "yahoo_web_table_ftse": ("Close", "%b %d, %Y", {}),
    "yfinance_multiindex_gspc": ("Close", "%Y-%m-%d", {"skiprows": [1, 2]}),
}


def load(source):
    frame = pd.read_csv(source, index_col=0, parse_dates=True)
    return frame.dropna(axis=1, how="all").astype(float).rename_axis("date")


def assert_same(found, expected):
    pd.testing.assert_frame_equal(
        found, expected, check_exact=True, check_index_type=False, check_freq=False
    )


@pytest.mark.parametrize("name", SERIES)
def test_raw_files_give_the_expected_series(name, reference, capsys):
    pattern, options = SERIES[name]
    files = sorted(map(str, (reference / "data/raw").glob(pattern)))
    expected = load(reference / f"data/expected/{name}.csv")
    assert_same(rv.read_prices(files, **options), expected)

    flags = [f"--{k}={v if isinstance(v, str) else ','.join(v)}" for k, v in options.items()]
    assert main(["check", *files, "--csv", *flags]) == 0
    assert_same(load(io.StringIO(capsys.readouterr().out)), expected)


def test_the_two_nse20_files_conflict_until_they_are_spliced(reference):
    early, late = sorted((reference / "data/raw/nse20").glob("*.csv"))
    window = {"start": "2012-01-01", "end": "2021-02-28"}
    with pytest.raises(rv.DataError, match="3 conflicting"):
        rv.read_prices([early, late], **window)
    spliced = rv.read_prices([{"path": early, "end": "2013-12-29"}, late], **window)
    assert_same(spliced, load(reference / "data/expected/nse20_2012_2021.csv"))


@pytest.mark.parametrize("name", LAYOUTS)
def test_vendor_layouts(name, reference):
    column, spelling, settings = LAYOUTS[name]
    path = reference / f"data/layouts/{name}.csv"
    frame = pd.read_csv(path, index_col=0, thousands=",", **settings)
    expected = frame[column].set_axis(pd.to_datetime(frame.index, format=spelling)).dropna()
    assert rv.read_prices(path)["close"].to_dict() == expected.to_dict()


@pytest.mark.parametrize(
    ("path", "options", "finding"),
    [
        ("raw/nse20/2001-2020.csv", [], "2014-02-10 (+9.0%, then -8.2%)"),
        ("raw/nse20/2001-2020.csv", [], "Weekend row: 2013-06-23"),
        ("raw/nse_all_stocks/2010.csv", ["--symbol=KCB"], "Many zero returns"),
        ("layouts/investing_equity_bad_first_row.csv", [], "across a gap: 2014-08-04 (-94.5%"),
    ],
)
def test_known_faults_are_reported(path, options, finding, reference, capsys):
    assert main(["check", str(reference / "data" / path), *options]) == 0
    assert finding in capsys.readouterr().out
