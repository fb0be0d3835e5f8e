"""Files as people have them: each gives the series of the clean file, or names its remedy."""

import numpy as np
import pandas as pd
import pytest

import regimevol as rv
from regimevol.io.prices._read import read_with_account

DAYS = pd.bdate_range("2021-02-22", periods=14, name="date").as_unit("us")
CLEAN = pd.DataFrame({"close": 995.125 + 1.5 * np.arange(14), "volume": 3.6e6}, DAYS)
SERIALS = (DAYS - pd.Timestamp("1899-12-30")).days


def assert_clean(path, columns=("close", "volume"), **options):
    found = rv.read_prices(path, **options)
    pd.testing.assert_frame_equal(found, CLEAN[list(columns)], check_freq=False)


def write(path, header, dates=None, encoding="utf-8", money="{}", separator=","):
    dates = DAYS.strftime("%Y-%m-%d") if dates is None else dates
    rows = zip(dates, map(money.format, CLEAN["close"]), strict=True)
    lines = [header, *(f'"{day}"{separator}{close}{separator}3.6M' for day, close in rows)]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my data (1).csv"


@pytest.mark.parametrize(
    ("header", "encoding", "money"),
    [
        ("日付,終値,出来高", "cp932", "{}円"),
        ("日期,收盘价,成交量", "gbk", "{}"),
        ("날짜,종가,거래량", "cp949", "{}"),
        ("Дата,Цена,Объём", "cp1251", "{}"),
        ("Date,Clôture,Volume", "cp1252", "{} €"),
        ("Date,Clôture,Volume", "mac_roman", "{}"),
        ("DATUM,Schlusskurs (EUR),Stück", "utf-16-le", "EUR {}"),
        ("Fecha,Último,Vol.", "utf-16-be", "{}"),
        ("Data,Zamknięcie,Wolumen", "cp1250", "{} zł"),
        ("Tarih,Kapan\u0131ş,Hacim", "cp1254", "{}"),
        ("timestamp,4. close,5. volume", "utf-8-sig", '"=""{}"""'),
        ("Index,SPY.Close,SPY.Volume", "utf-8", "£{}"),
        ("sep=,\nDate,Close*,Volume", "utf-8", "{}"),
    ],
)
def test_languages_and_encodings(path, header, encoding, money):
    assert_clean(write(path, header, encoding=encoding, money=money))


@pytest.mark.parametrize(
    "dates",
    [
        [f"{day.year}年{day.month}月{day.day}日" for day in DAYS],
        [f"{day.day}. {('Februar', 'März')[day.month - 2]} 2021" for day in DAYS],
        [f"{day.day} {('févr.', 'mars')[day.month - 2]} 2021" for day in DAYS],
        [f"{day.day} de {('febrero', 'marzo')[day.month - 2]} de 2021" for day in DAYS],
        DAYS.tz_localize("Asia/Tokyo").astype(str),
        DAYS.strftime("%a %b %d %Y 16:00:00 GMT-0500 (Eastern Standard Time)"),
        SERIALS,
        SERIALS + 0.6875,
        DAYS.astype("int64") // 10**6 + 52_200,
        DAYS.astype("int64") // 10**3,
    ],
    ids=lambda dates: str(dates[0]),
)
def test_dates(path, dates):
    assert_clean(write(path, "Date,Close,Volume", dates))


def test_dates_that_need_an_option(path):
    write(path, "Date,Close,Volume", SERIALS - 1462)
    with pytest.raises(rv.DataError, match=r"row 2: .*1904.*--epoch"):
        rv.read_prices(path)
    assert_clean(path, epoch=1904)
    write(path, "Date,Close,Volume", DAYS.tz_localize("Asia/Tokyo").tz_convert("UTC"))
    with pytest.warns(rv.DataWarning, match="a day early.*--timezone"):
        rv.read_prices(path)
    assert_clean(path, timezone="Asia/Tokyo")
    with pytest.raises(rv.DataError, match=r"row 2: .*no offset"):
        rv.read_prices(write(path, "Date,Close,Volume"), timezone="Asia/Tokyo")


def test_minute_bars_across_a_change_of_clocks(path):
    times = pd.date_range("2021-11-07 04:00", periods=300, freq="min", tz="UTC", unit="us")
    close = pd.Series(np.arange(1.0, 301), times.tz_convert("America/New_York"), name="Close")
    close.rename_axis("Datetime").to_csv(path)
    with pytest.raises(rv.DataError, match="conflicting"):
        rv.read_prices(path)
    found = rv.read_prices(path, timezone="UTC")
    assert found.index.equals(times.tz_localize(None))
    assert found["close"].tolist() == close.tolist()


def test_spaces_and_a_column_called_data(path):
    assert_clean(write(path, "Date   Close Volume", separator="  "))
    assert_clean(write(path, "Period,Data,Volume"))


@pytest.mark.parametrize("name", ["ORA", "Return", "RET"])
def test_a_named_column_holds_prices_whatever_it_is_called(path, name):
    write(path, f"Date,{name},Vol (30d)")
    assert_clean(path, ["close"], price_column=name)
    assert_clean(path, ["close"], symbol=name)


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    mixed = CLEAN.astype(object)
    mixed.iloc[-1, 0] = "1.014,625"  # typed as text, beside true numbers such as 995.125
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Exported today"]}).to_excel(book, sheet_name="Notes")
        mixed.to_excel(book, sheet_name="Prices", startrow=3, startcol=2)
    assert_clean(path)
    assert any("'Prices' was read" in note for note in read_with_account(path, {})[1].notes)
    mixed.iloc[2, 0] = "oops"
    with pd.ExcelWriter(path, mode="a") as book:
        mixed.to_excel(book, sheet_name="Other", startrow=1)
    with pytest.raises(rv.DataError, match=r"'Prices', 'Other'.*--sheet"):
        rv.read_prices(path)
    with pytest.raises(rv.DataError, match=r"book\.xlsx, row 5: 'oops'"):
        rv.read_prices(path, sheet="Other")
    assert_clean(path, sheet="Prices")


def test_parquet(tmp_path):
    path = tmp_path / "p.parquet"
    for table in (
        CLEAN,
        CLEAN.reset_index()[::-1],
        CLEAN.tz_localize("Asia/Tokyo").rename_axis(None),
    ):
        table.to_parquet(path)
        assert_clean(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(rv.DataError, match="cannot be opened as Parquet"):
        rv.read_prices(path)


@pytest.mark.parametrize("layout", ["plain", "suffix", "prefix", "fields first", "tickers first"])
def test_wide_files(path, layout):
    table = pd.concat({"A": 2 * CLEAN, "^B": CLEAN}, axis=1, names=["Ticker", "Price"])
    columns = ["close"] if layout == "plain" else ["close", "volume"]
    if layout == "plain":
        table = table.xs("close", axis=1, level=1)
    elif layout in ("suffix", "prefix"):
        table.columns = [f"{t}.{f}" if layout == "suffix" else f"{f}_{t}" for t, f in table]
    elif layout == "fields first":
        table = table.swaplevel(axis=1)
    table.to_csv(path)
    with pytest.raises(rv.DataError, match=r"'A', '\^B'.*--(symbol|price-column)"):
        rv.read_prices(path)
    assert_clean(path, columns, symbol="^B")


@pytest.mark.parametrize("kind", ["simple", "log", "simple-percent", "log-percent"])
def test_a_file_of_returns_gives_those_returns(path, kind):
    prices = pd.Series(100 + np.sin(np.arange(14)), DAYS)
    returns = (rv.log_returns if kind.startswith("log") else rv.simple_returns)(prices)
    (returns * (100 if "percent" in kind else 1))[::-1].to_csv(path)
    with pytest.raises(rv.DataError, match=r"row 2: 'returns' holds returns.*--returns"):
        rv.read_prices(path)
    found = rv.log_returns(rv.read_prices(path, returns=kind))
    pd.testing.assert_series_equal(found, rv.log_returns(prices), check_freq=False)


def test_returns_that_say_what_they_are_and_ones_that_cannot_be(path):
    path.write_text("Date;Log return\n2021-03-15;1,5%\n2021-03-16;-2,0%\n")
    returns = rv.log_returns(rv.read_prices(path))
    assert returns.tolist() == pytest.approx([0.015, -0.02])
    path.write_text("Date,SPX\n2021-03-15,0.5\n2021-03-16,-2.0\n")
    with pytest.raises(rv.DataError, match=r"row 3: .*not positive.*--returns"):
        rv.read_prices(path)
    with pytest.raises(rv.DataError, match=r"row 3: .*may be in percent"):
        rv.read_prices(path, returns="simple")
