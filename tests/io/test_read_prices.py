"""The reader, on vendors' layouts written out with made-up numbers."""

import datetime
import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import regimevol as rv

DAYS, CLOSES, VOLUMES = ["2021-03-12", "2021-03-15"], [1234.5, 1240.25], [3_600_000, 698_300]
LAYOUTS = {
    "yahoo": "Date,Open,Close,Adj Close,Volume\n2021-03-12,1,1234.5,9,3600000\n2021-03-15,1,1240.25,9,698300",
    "investing": '\ufeff"Date","Price","Vol.","Change %"\n"Mar 15, 2021","1,240.25","698.30K","0.47%"\n"Mar 12, 2021","1,234.50","3.60M","0%"',
    "day first": 'Date,Price,Vol.\r\n15/03/2021,"1,240.25",698.3K\r\n12/03/2021,"1,234.50",0.0036B\r\n',
    "nasdaq": "Date, Close/Last, Volume\n03/15/2021, $1240.25, 698300\n03/12/2021, $1234.5, 3600000",
    "yfinance": "Price,Close,Volume\nTicker,^X,^X\nDate,,\n2021-03-12,1234.5,3600000\n2021-03-15,1240.25,698300",
    "time zone": "Date,Close,Volume\n2021-03-12 00:00:00-05:00,1234.5,3.6e6\n2021-03-15 00:00:00-04:00,1240.25,698300",
    "closing time": "Date,Close,Volume\n3/12/2021 4:00 PM,1234.5,3600000\n3/15/2021 4:00 PM,1240.25,698300",
    "european": "Date;Close;Volume\n12.03.2021;1.234,50;3.600.000\n15.03.2021;1.240,25;698.300",
    "title and footer": "Export,2021-04-01,2\n\nDATE\tCLOSE\tVOLUME\n12-Mar-21\t1234.5\t3600000\n\t\t\n15-Mar-21\t1240.25\t698300\nSource: us",
    "one symbol": "DATE,CODE,Day Price,Volume\n20210312,A,1234.5,3600000\n20210315,A,1240.25,698300",
    "joined": "Date,Close,Volume\n2021-03-12,1234.5,3600000\nDate,Close,Volume\n2021-03-15,1240.25,698300",
}  # fmt: skip


@pytest.fixture
def file(tmp_path):
    def write(content, name="prices.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


def assert_standard(prices):
    assert list(prices.index) == list(pd.to_datetime(DAYS))
    assert prices.to_dict("list") == {"close": CLOSES, "volume": VOLUMES}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_series(layout, file):
    assert_standard(rv.read_prices(file(LAYOUTS[layout])))


def test_encodings_and_gzip(file):
    text = "Prix à la clôture\n" + LAYOUTS["yahoo"]
    assert_standard(rv.read_prices(file(text.encode("utf-16"))))
    assert_standard(rv.read_prices(file(gzip.compress(text.encode()))))
    assert_standard(rv.read_prices(file(text.encode("cp1252")), encoding="cp1252"))


@given(
    first=st.dates(datetime.date(1950, 1, 1), datetime.date(2045, 1, 1)),
    closes=st.lists(st.integers(1, 10**9).map(lambda cents: cents / 100), min_size=2, max_size=40),
    spelling=st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%m/%d/%y",
            "%d-%b-%y",
            "%A, %B %d, %Y",
            "%Y%m%d",
        ]
    ),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), ("", ","), ("\u00a0", ",")]),
    newest_first=st.booleans(),
)
def test_any_spelling_is_read_right_or_refused_never_misread(
    file, first, closes, spelling, separator, marks, newest_first
):
    days = pd.bdate_range(first, periods=len(closes))
    numbers = [f"{c:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]}) for c in closes]
    rows = [f'"{day:{spelling}}"{separator}"{n}"' for day, n in zip(days, numbers, strict=True)]
    path = file("\n".join([f"Date{separator}Close", *rows[:: -1 if newest_first else 1]]))
    try:
        prices = rv.read_prices(path)
    except rv.DataError as error:
        assert "date_order" in str(error)
        assert "%y" in spelling or days.day.max() <= 12
        prices = rv.read_prices(path, date_order="mdy" if spelling.startswith("%m") else "dmy")
    assert list(prices.index) == list(days)
    assert prices["close"].tolist() == closes


@given(st.text('0123456789,;.-/:" \n\rabDateClos\0\u00b2\u0663', max_size=80), st.booleans())
def test_junk_gets_a_message_and_never_a_crash(file, junk, headed):
    path = file("Date,Close\n2021-03-15,1\n" * headed + junk)
    try:
        prices, _ = rv.io.prices._read.read_with_account(path, {})
    except rv.DataError as error:
        assert str(path) in str(error)
    else:
        assert (prices["close"] > 0).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "Date,Close\n01/02/2021,1\n01/03/2021,2",
            r"row 2: .*2021-02-01 or 2021-01-02.*date_order: dmy",
        ),
        ("Date,Close\n13/01/2021,1\n01/14/2021,2", r"row 3: .*row 2.*opposite orders"),
        ("Date,Close\n2021-03-12,1\n\n2021-03-15,0", r"row 4: .*not positive.*nonpositive: drop"),
        (
            "Date,Close\n2021-03-12,1\n2021-03-12,2",
            r"row 3: .*close 2 here but 1 .*row 2.*duplicates: first",
        ),
        ("Date,Close,Volume\n2021-03-12,1,5\n2021-03-12,1,6", "row 3: .*volume 6 here but 5"),
        ("Date,Close\n2021-03-12,1\n2021-02-30,2", "row 3: '2021-02-30' is not a date"),
        ("Date,Close\nsoon,1\n2021-03-12,2", "row 2: 'soon' is not a date"),
        ("Date,Close\n2021-03-12 25:00,1", "row 2: .*impossible time"),
        ("Date,Close\n2021-03-12,1\n2021-03-15,1x", "row 3: '1x' .* not a number"),
        ("Date,Close\n2021-03-12,1\n2021-03-15,inf", "row 3: 'inf' .* not a number"),
        ('Date,Close\n2021-03-12,1.5\n2021-03-15,"1,5"', "row 3: '1,5' .* not a number"),
        ("Date,Close\n2021-03-12,999.5\n2021-03-15,1,001.5", "row 3: has 3 cells"),
        ('Date,Close\n2021-03-12,"1\n2021-03-15,2\n2021-03-16,3', "row 2: .*quotation mark"),
        (
            "Date;Close\n2021-03-12;1.234\n2021-03-15;1.240",
            "row 2: .*decimal or a thousands.*decimal:",
        ),
        ("Date,Code,Close\n2021-03-12,A,1\n2021-03-12,B,2", "row 3: .*'A', 'B'.*symbol: NAME"),
        (
            "Price,Close,Close\nTicker,A,B\nDate,,\n2021-03-12,1,2",
            "row 2: .*'A', 'B'.*symbol: NAME",
        ),
        ("Date,AAA,BBB\n2021-03-12,1,2", "row 1: .*price_column"),
        ("Date,Open\n2021-03-12,1", "row 1: .*price_column"),
        ("2021-03-12,1,2\n2021-03-15,1,2", "row 1: .*no header.*columns:"),
        ("Date,Strike Price,Close\n2021-03-12,100,2", "row 1: .*option quotes"),
        ("Date,Close,Volume\n2021-03-12,1,-5", "row 2: the volume is negative"),
        (b"Date,Close\n2021-03-12,\x001\n", "row 2: .*encoding"),
        (b"PK\x03\x04", "workbook"),
        ("Date,Close", "row 1: no row"),
        ("", "is empty"),
    ],
)
def test_errors_name_the_file_the_row_and_the_cause(content, message, file):
    with pytest.raises(rv.DataError, match=rf"prices\.csv.*{message}"):
        rv.read_prices(file(content))


def test_options_settle_each_doubt(file):
    def closes(content, **options):
        return rv.read_prices(file(content), **options)["close"].tolist()

    assert closes("Date;Close\n2021-03-12;1.234", decimal=",") == [1234]
    assert closes("Date,AAA,BBB\n2021-03-12,1,2", price_column="bbb", scale=20) == [40]
    assert closes("Date,Code,Close\n2021-03-12,A,1\n2021-03-12,B,2", symbol="B") == [2]
    assert closes("Price,Close,Close\nTicker,A,B\nDate,,\n2021-03-12,1,2", symbol="B") == [2]
    assert closes("2021-03-12,1,2\n2021-03-15,3,4", columns=["date", "volume", "close"]) == [2, 4]
    assert closes("Date,Close\n2021-03-11,0\n2021-03-12,2", start="2021-03-12") == [2]
    for content, options, left in [
        ("2021-03-12,1\n2021-03-12,2", {"duplicates": "first"}, [1]),
        ("2021-03-12,1\n2021-03-12,2", {"duplicates": "last"}, [2]),
        ("2021-03-12,-1\n2021-03-15,2", {"nonpositive": "drop"}, [2]),
        ("2021-03-12,1\n2021-03-15,oops\n2021-03-16,3", {"exclude": ["2021-03-15"]}, [1, 3]),
        ("2021-03-12,.\n2021-03-15,null\n2021-03-16,3", {}, [3]),
    ]:
        with pytest.warns(rv.DataWarning, match="left out|was kept"):
            assert closes(f"DATE,SERIES1\n{content}", **options) == left


def test_bad_options_are_refused(file):
    path = file(LAYOUTS["yahoo"])
    with pytest.raises(TypeError, match="'dayfirst' is not a reading option"):
        rv.read_prices(path, dayfirst=True)
    for options in (
        {"start": "03/04/2021"},
        {"duplicates": "mean"},
        {"resample": "W"},
        {"scale": 0},
    ):
        with pytest.raises(rv.DataError, match=next(iter(options))):
            rv.read_prices(path, **options)
    with pytest.raises(rv.DataError, match="no prices between"):
        rv.read_prices(path, start="2030-01-01")
    with pytest.raises(rv.DataError, match=r"absent\.csv: cannot be read"):
        rv.read_prices("absent.csv")


def test_several_files_make_one_series(file):
    early = file("Date,Close\n2021-03-12,1234.5\n2021-03-15,9", "early.csv")
    late = file(LAYOUTS["investing"], "late.csv")
    with pytest.raises(rv.DataError, match=r"late\.csv, row 2: .*early\.csv, row 3"):
        rv.read_prices([early, late])
    assert_standard(rv.read_prices([{"path": early, "end": "2021-03-14"}, late]))


def test_headerless_minutes_are_rounded_up_into_bars(file):
    times = {"09:08": 10, "09:16": 11, "09:20": 12, "09:21": 13}
    path = file(
        "\n".join(f"X,20210312,{time},{c},{c + 2},{c - 1},{c + 1}" for time, c in times.items())
    )
    bars = rv.read_prices(path, resample="5min")
    assert dict(zip(bars.index.strftime("%H:%M"), bars["close"], strict=True)) == {
        "09:10": 11,
        "09:20": 13,
        "09:25": 14,
    }


def test_weeks_returns_and_volume_changes():
    days = pd.to_datetime(["2021-03-11", "2021-03-12", "2021-03-15", "2021-03-18", "2021-04-05"])
    prices = pd.DataFrame({"close": [1, 2, 3, 4, 8.0], "volume": [1, 2, 0, 6, np.nan]}, days)
    weeks = rv.resample_prices(prices, "weekly")
    assert list(weeks.index) == list(days[[1, 3, 4]])
    np.testing.assert_array_equal(weeks, [[2, 3], [4, 6], [8, np.nan]])
    np.testing.assert_allclose(rv.log_returns(weeks), np.log([2, 2]))
    np.testing.assert_allclose(rv.simple_returns(prices["close"]), [1, 1 / 2, 1 / 3, 1])
    np.testing.assert_allclose(rv.log_volume_changes(prices), [np.log(2), np.nan, np.nan, np.nan])
    with pytest.raises(rv.DataError, match=r"Row 3 .* not positive"):
        rv.log_returns(prices["volume"])


def test_daily_files_overlap_by_day_whatever_their_times(file):
    early = file("Date,Close\n2021-03-11,1\n2021-03-12,2", "early.csv")
    late = "Date,Close\n2021-03-12 16:00,{}\n2021-03-15 16:00,3"
    closes = rv.read_prices([early, file(late.format(2))])["close"]
    assert dict(zip(closes.index.strftime("%d %H"), closes, strict=True)) == {
        "11 00": 1,
        "12 00": 2,
        "15 00": 3,
    }
    with pytest.raises(rv.DataError, match=r"prices\.csv, row 2: .*early\.csv, row 3"):
        rv.read_prices([early, file(late.format(2.5))])


@pytest.mark.parametrize("header", ["Technology", "Prologis return", "Logitech"])
def test_a_name_with_log_in_it_does_not_declare_log_returns(file, header):
    with pytest.raises(rv.DataError, match="may be simple or log"):
        rv.read_prices(file(f"Date,{header}\n2021-03-12,10%"))


@pytest.mark.parametrize(
    ("header", "close"),
    [
        *((name, 100 * np.exp(0.1)) for name in ("logret", "DailyLogReturn", "r_log", "LOG RET")),
        ("Logarithmic return", 100 * np.exp(0.1)),
        ("Technology simple return", 110),
    ],
)
def test_a_header_declares_the_kind_of_return(file, header, close):
    assert rv.read_prices(file(f"Date,{header}\n2021-03-12,10%"))["close"].iloc[1] == pytest.approx(
        close
    )


@pytest.mark.parametrize("cell", ["-50%", "-50.0%", "-50,0"])
def test_a_code_that_is_no_plain_number_leaves_out_its_own_rows_and_no_zero(file, cell):
    path = file(f"Date;Simple return\n2021-03-11;0.0%\n2021-03-12;{cell}\n2021-03-15;1.0%")
    with pytest.warns(rv.DataWarning, match="left out, first row 3"):
        prices = rv.read_prices(path, missing=["-50,0" if "," in cell else "-50%"])
    assert rv.simple_returns(prices).tolist() == pytest.approx([0, 0.01])


def test_the_range_of_one_series_is_not_lent_to_another(file):
    close, other = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (2, 40)).cumsum(axis=1))
    bars = {"Open": close * 0.995, "High": close * 1.01, "Low": close * 0.99, "Close": close}
    more = {"Index": 20 * other, "With dividends": close * np.linspace(2, 2.01, 40)}
    days = pd.bdate_range("2021-01-04", periods=40, name="Date")
    path = file(pd.DataFrame(bars | more | {"VWAP": close * 1.001}, days).to_csv())
    with pytest.raises(rv.DataError, match="row 1: the high and low are those of 'Close'"):
        rv.read_prices(path, price_column="Index", ohlc=True)
    for column in ("With dividends", "VWAP"):
        found = rv.read_prices(path, price_column=column, ohlc=True)
        np.testing.assert_allclose(found["high"] / found["close"], 1.01)


@pytest.mark.parametrize(
    "options",
    [{"symbol": 7203}, {"price_column": 2}, {"resample": 5}, {"scale": "2"}, {"volume": "false"}],
)
def test_an_option_of_the_wrong_type_is_named(file, options):
    with pytest.raises(rv.DataError, match=f"{next(iter(options))} must be"):
        rv.read_prices(file(LAYOUTS["yahoo"]), **options)


NEWEST_FIRST = pd.DataFrame(
    {"close": [3.0, 2, 1], "volume": [3.0, 2, 1]},
    pd.DatetimeIndex(["2021-03-12", "2021-03-11", "2021-03-10"], name="date"),
)


@pytest.mark.parametrize(
    "table",
    [
        NEWEST_FIRST,
        NEWEST_FIRST.set_axis(NEWEST_FIRST.index.astype(str)),
        NEWEST_FIRST.set_axis(NEWEST_FIRST.index.date),
        NEWEST_FIRST.to_period("D"),
        NEWEST_FIRST.reset_index(),
    ],
)
def test_rows_out_of_date_order_are_refused_however_the_dates_are_held(table):
    for changes in (rv.log_returns, rv.simple_returns, rv.log_volume_changes):
        with pytest.raises(rv.DataError, match="oldest first"):
            changes(table)
        assert (changes(table[::-1]) > 0).all()


def test_bars_need_a_close_and_rows_in_order():
    with pytest.raises(rv.DataError, match="oldest first"):
        rv.resample_prices(NEWEST_FIRST, "weekly")
    for prices in (NEWEST_FIRST[::-1]["close"], NEWEST_FIRST[::-1].rename(columns=str.title)):
        with pytest.raises(rv.DataError, match="column `close`"):
            rv.resample_prices(prices, "weekly")


def test_every_reader_knows_the_home_folder(file, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    file("Date,Close\n2021-03-12,2")
    file("date,expiry,type,strike,price\n2024-01-05,2024-02-16,call,100,3", "q.csv")
    assert rv.read_prices("~/prices.csv")["close"].item() == 2
    assert rv.read_rates("~/prices.csv", unit="percent").item() == 0.02
    assert rv.read_quotes("~/q.csv")["price"].item() == 3


def test_files_without_an_open_are_named_in_one_sentence(file):
    paths = [file(f"Date,High,Low,Close\n2021-03-1{k},3,1,2", f"{k}.csv") for k in (5, 6, 7)]
    with pytest.warns(rv.DataWarning, match=r"5\.csv and 2 more file") as caught:
        rv.read_prices(paths, ohlc=True)
    assert str(caught[0].message).count("no column for the open") == 1


def test_an_excluded_day_that_no_file_has_is_named(file):
    one = file("Date,Close\n2021-03-11,1\n2021-03-12,2", "a.csv")
    two = file("Date,Close\n2021-03-15 10:00,3\n2021-03-16 10:00,4", "b.csv")
    days = ["2021-03-11", "2021-03-13", "2021-03-15"]  # before `start`, in no file, and in one
    with pytest.warns(rv.DataWarning, match="leaves out nothing on 2021-03-13, as"):
        prices = rv.read_prices([one, two], exclude=days, start="2021-03-12")
    assert prices["close"].tolist() == [2, 4]
