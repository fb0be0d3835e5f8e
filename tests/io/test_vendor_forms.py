"""Tables, codes and units as vendors write them. test_any_form.py combines such forms at random."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from forms import Percent, as_workbook
from odf import opendocument, table

import regimevol as rv
from regimevol.io.prices._read import read_with_account

DAYS = pd.bdate_range("2009-01-05", periods=40, name="date").as_unit("us")
CLOSE = pd.Series(np.round(990 * np.exp(0.02 * np.sin(np.arange(40.0))), 2), DAYS, name="close")
RETURNS = rv.simple_returns(CLOSE)
pytestmark = pytest.mark.filterwarnings("ignore::regimevol.DataWarning")


def text(top, row, bottom="", close=CLOSE):
    lines = (
        row.format(
            d=d, c=c, h=c + 9, l=c - 9, roc=d.year - 1911, be=d.year + 543, be2=(d.year + 543) % 100
        )
        for d, c in close.items()
    )
    return "\n".join([top, *lines, bottom])


ISO = "{d:%Y-%m-%d}"
READ = {
    "metadata above": (text("Security,AAA\nStart Date,1/5/2009\nEnd Date,2/27/2009\nLast,2009-02-27,990\n\nDate,SPX", ISO + ",{c}"), {}),
    "quoted times and decimal commas": (text("Date Close", '"{d:%Y%m%d} 000000" {c}').replace(".", ","), {}),
    "compact times and decimal commas": (text("Date Time Close", "{d:%Y%m%d} 000000 {c}").replace(".", ","), {}),
    "fractions of a second": (text("Date;Close", "{d:%Y%m%d} 000000 0000000;{c}"), {}),
    "metadata below": (text(",BBK.D.USD,FLAGS\nunit,USD,\nDecimals,2,\nlast update,2009-03-01 10:00,", ISO + ",{c},"), {"price_column": "BBK.D.USD"}),
    "a summary first": (text("Price,Volume,Share\n990,5,1\n980,6,2\n970,7,3\n\nExchange Date,Close,Net", ISO + ",{c},1"), {}),
    "dividends after": (text("Date,Close", ISO + ",{c}", "\nDate,Dividend\n2009-01-07,1\n2009-02-07,1\n2009-03-07,1"), {}),
    "statistics after": (text("Date,Close,Volume", ISO + ",{c},5", "\nSkewness,0.5,1\nMaximum,999,5"), {}),
    "names in two rows": (text("Trade,Opening,Closing\nDate,Price,Price", ISO + ",{h},{c}"), {}),
    "a row of units": (text("Date,Open,Close\n,USD,USD", ISO + ",{h},{c}"), {}),
    "a title like a header": (text("Type,Price\nDate,Open,SPX", ISO + ",{h},{c}"), {}),
    "numbers as tickers": (text("Date,6758,7203", ISO + ",{h},{c}"), {"symbol": "7203"}),
    "dates for each ticker": (text("AAA,,,BBB,\nDate,PX_LAST,,Date,PX_LAST", "1999-01-04,{h},," + ISO + ",{c}", "1999-01-05,5,,,"), {"symbol": "BBB"}),
    "no name for the dates": (text("    Open   Close", "{d:%Y%m%d}  {h} \t{c} "), {}),
    "aligned with tabs": (text("Date\t\tClose\tOpen", ISO + "\t{c}\t\t{h}"), {}),
    "a title with a comma": (text("Closes, in dollars\ndate close", ISO + " {c}"), {}),
    "parts without a header": (text("", "{d.year} {d.month} {d.day} {c}"), {}),
    "a named month": (text("Day,Month,Year,Close", "{d.day},{d:%b},{d.year},{c}"), {}),
    "parts beside the date": (text("Year,Month,Date,Close", "{d.year},{d.month}," + ISO + ",{c}"), {}),
    "further dates": (text("Date,AAA,Date.1,BBB", "{d:%Y-%m}-01,{h}," + ISO + ",{c}"), {"price_column": "BBB"}),
    "rows of names": (text("Title,One,Two\nFrequency,Daily,Daily\nUnits,USD,Index\nSeries ID,FXA,FXB", ISO + ",{h},{c}"), {"price_column": "FXB"}),
    "names over codes": (text("Name,A INC,B INC\nCode,902242,906150\nCURRENCY,U$,U$", ISO + ",{h},{c}"), {"symbol": "B INC"}),
    "prose between spaces": (text("The returns are those of the close\n\n   AAA  BBB", "{d:%Y%m%d} {h} {c}"), {"symbol": "BBB"}),
    "years after, between spaces": (text("  AAA BBB", "{d:%Y%m%d} {h} {c}", "By year\n  AAA BBB\n2009 5 6\n2010 5 6"), {"symbol": "BBB"}),
    "months under their titles": (text("AAA January 2009\nDate,Close", ISO + ",{c}").replace("2009-02-02", "AAA February 2009\nDate,Close\n2009-02-02"), {}),
    "a pattern": (text("Date,Close", "{d:%Y/%j},{c}"), {"date_format": "%Y/%j"}),
    "taiwan in words": (text("Date,Close", "民國{roc}年{d.month}月{d.day}日,{c}"), {}),
    "taiwan packed": (text("Date,Close", "0{roc}{d:%m%d},{c}"), {}),
    "taiwan on request": (text("Date,Close", "{roc}/{d:%m/%d},{c}"), {"era": "taiwan"}),
    "thailand": (text("วันที่,ราคาปิด", "{d:%d/%m}/{be2},{c}"), {}),
    "thai months": (text("Date,Close", "{d.day} {d:%b} {be},{c}").replace("Jan", "ม.ค.").replace("Feb", "ก.พ."), {}),
    "grouped by continuity": (text("Date;Close", ISO + ";{c:,.0f}").replace(",", "."), {}),
}  # fmt: skip
REFUSED = {
    "an era in doubt": (text("日期,收盤價", "{roc}/{d:%m/%d},{c}"), r"row 2: .*--era.*reading the dates"),
    "a mark in doubt": (text('"Data","Último"', '"{d:%d.%m.%Y}","5,{d.day:03}"'), r"row 2: .*--decimal.*reading the numbers"),
    "months or days": ("Date,Close\n201001,5\n201002,6", "row 2: .*month or a day.*--date-format"),
    "a century": ("Date,Close\n12/30/49,5\n1/3/50,6", "row 3: .*four-digit years"),
    "rounded times": ("time,close\n1.73042E+12,5\n1.73051E+12,6", "row 2: .*has rounded it"),
    "a gap between spaces": (text("date open close volume", ISO + " {h} {c} 5", "2009-03-02 990 5"), "row 42: .*which is missing"),
    "a stray row": (text("Date,Close", ISO + ",{c}", "Holiday,closed\n2009-03-03,990"), "row 42: 'Holiday' is not a date"),
    "a header that changed": (text("Date,Close", ISO + ",{c}", "Date,Open,Close\n2009-03-02,9,990"), "row 42: .*another header.*--header-row"),
    "another title and later dates": (text("AAA\nDate,Close", ISO + ",{c}", "BBB\nDate,Close\n2009-03-02,9"), "row 44: .*'BBB'.*--header-row"),
    "another security's later dates": (text("ISIN,Date,Close", "A," + ISO + ",{c}", "B,2009-03-02,9"), "row 42: .*several symbols"),
    "thai years in english": (text("Date,Close", "{d:%d/%m}/{be2},{c}"), "row 2: .*era: thailand"),
    "two stray quotes": (text("Date,Close,Note", ISO + ",{c},", '2009-03-02,9,"a\n2009-03-03,9,\n2009-03-04,9,b"'), "row 42: .*quotation mark"),
    "two numbers in a cell": ("Date,Close\n2009-01-05,100.5 200", "row 2: '100.5 200'"),
    "an unknown code": (text("Date,Close", ISO + ",{c}", "2009-03-02,halt\n2009-03-03,990"), "row 42: 'halt'.*--missing"),
    "close first without a header": ("\n".join(f"{d:%F},{c},1100,900,{o}" for d, c, o in zip(DAYS[1:], CLOSE[1:], CLOSE, strict=False)), "no header.*--columns"),
    "dates of an unknown form": ("When,Close\nweek 11,6\nweek 12,8", "plainly the date.*--date-column"),
}  # fmt: skip


@pytest.fixture
def path(tmp_path):
    return tmp_path / "prices"


@pytest.mark.parametrize("name", READ)
def test_a_form_gives_the_series(path, name):
    content, options = READ[name]
    path.write_text(content, "utf-8")
    expected = CLOSE.round() if "continuity" in name else CLOSE
    pd.testing.assert_series_equal(
        rv.read_prices(path, **options)["close"], expected, check_freq=False
    )


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubt_is_refused_with_its_remedy(path, name):
    content, message = REFUSED[name]
    path.write_text(content, "utf-8")
    with pytest.raises(rv.DataError, match=message):
        rv.read_prices(path)


@pytest.mark.parametrize("start", ["1962-01-02", "1969-12-01", "2024-12-01"])
@pytest.mark.parametrize("factor", [1, 10**3, 10**6, 10**9])
def test_unix_times_of_any_age(path, start, factor):
    days = pd.bdate_range(start, periods=3000)
    path.write_text(
        "timestamp,close\n" + "\n".join(f"{int(d.timestamp()) * factor},5" for d in days)
    )
    assert list(rv.read_prices(path).index) == list(days)


@pytest.mark.parametrize("epoch", [1960, 1970])
@pytest.mark.parametrize("frequency", ["B", "D"])
def test_day_numbers_of_r_and_stata_are_not_taken_for_a_spreadsheet_s(path, epoch, frequency):
    days = pd.date_range("2023-01-03", periods=30, freq=frequency)
    path.write_text(
        "date,close\n" + "\n".join(f"{n},5" for n in (days - pd.Timestamp(epoch, 1, 1)).days)
    )
    with pytest.raises(rv.DataError, match=f"`epoch: {epoch}`"):
        rv.read_prices(path)
    assert list(rv.read_prices(path, epoch=epoch).index) == list(days)


def test_years_decimal_months_hours_and_losses_in_brackets(path):
    for content, dates in {
        "Year,Close\n1960,5\n1961,6": ["1960", "1961"],
        "Date,P\n2015.09,5\n2015.1,6": ["2015-09", "2015-10"],
        "Date,Hour,Price\n2015-09-01,9,5\n2015-09-01,10,6": [
            "2015-09-01 09:00",
            "2015-09-01 10:00",
        ],
    }.items():
        path.write_text(content)
        assert rv.read_prices(path)["close"].to_dict() == dict(
            zip(pd.to_datetime(dates), (5, 6), strict=True)
        )
    path.write_text("Date,Log return\n2015-09-01,(0.36%)\n2015-09-02,1.5%")
    assert rv.log_returns(rv.read_prices(path)).tolist() == pytest.approx([-0.0036, 0.015])


def test_a_change_of_unit_in_mid_series(path):
    path.write_text(
        "\n".join(f"{int(d.timestamp()) * 10 ** (3 * d.month)},{c}" for d, c in CLOSE.items())
    )
    assert rv.read_prices(path)["close"].to_dict() == CLOSE.to_dict()


@pytest.mark.parametrize(
    ("code", "title", "options"),
    [
        *((code, "", {}) for code in (-99.99, -999, -9999.0, 99999, 9999.99, "ND", "#N/A N/A")),
        (-777, "Missing values are -777.\n", {}),
        (-1, "", {"missing": [-1]}),
        ("halt", "", {"missing": ["halt"]}),
    ],
)
def test_a_code_is_no_price(path, code, title, options):
    path.write_text(
        text(title + "Date,Close", ISO + ",{c}").replace(f",{CLOSE.iloc[7]}\n", f",{code}\n")
    )
    with pytest.warns(rv.DataWarning, match=r"1 row\(s\) have no price"):
        assert rv.read_prices(path, **options)["close"].to_dict() == CLOSE.drop(DAYS[7]).to_dict()


def test_nines_and_large_losses_can_be_real(path):
    close = CLOSE.mask(DAYS[7] == DAYS, 999.99)
    path.write_text(text("Date,Close", ISO + ",{c}", close=close))
    assert rv.read_prices(path)["close"].tolist() == close.tolist()
    path.write_text(text("Date,PRC", ISO + ",-{c}", close=close))
    assert rv.read_prices(path)["close"].tolist() == close.tolist()
    (100 * RETURNS).mask(RETURNS.index == DAYS[7], -66).to_csv(path)
    assert rv.simple_returns(rv.read_prices(path, returns="simple-percent")).min() == pytest.approx(
        -0.66
    )
    RETURNS.mask(RETURNS.index == DAYS[7], -66).rename("RET").to_frame().assign(PERMNO=1).to_csv(
        path
    )
    assert len(rv.read_prices(path, returns="simple")) == 39


def percent_ods(path):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    cells = [[{"valuetype": "string", "stringvalue": name} for name in ("Date", "Simple return")]]
    cells += [
        [{"valuetype": "date", "datevalue": f"{d:%F}"}, {"valuetype": "percentage", "value": r}]
        for d, r in RETURNS.items()
    ]
    for own in cells:
        sheet.addElement(row := table.TableRow())
        for cell in own:
            row.addElement(table.TableCell(**cell))
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


@pytest.mark.parametrize("asked", [None, "simple", "simple-percent"])
@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_percent_cells_are_read_as_shown_whatever_is_asked(path, kind, asked):
    rows = [["Date", "Simple return"], *([f"{d:%F}", Percent(100 * r)] for d, r in RETURNS.items())]
    percent_ods(path) if kind == "ods" else path.write_bytes(as_workbook(rows, kind, False))
    np.testing.assert_allclose(rv.simple_returns(rv.read_prices(path, returns=asked)), RETURNS)
    for unit in ("percent", "decimal"):
        np.testing.assert_allclose(
            rv.read_rates(path, unit=unit, rate_column="Simple return"), RETURNS
        )


def test_fractions_under_a_percent_header_and_a_unit_that_looks_wrong(path):
    RETURNS.rename("Simple return (%)").to_csv(path)
    with pytest.raises(rv.DataError, match=r"row 2: .*may be decimals.*--returns"):
        rv.read_prices(path)
    np.testing.assert_allclose(rv.simple_returns(rv.read_prices(path, returns="simple")), RETURNS)
    with pytest.warns(rv.DataWarning, match="100 times too low"):
        rv.read_prices(path, returns="simple-percent")
    (100 * RETURNS).to_csv(path)
    with pytest.warns(rv.DataWarning, match="100 times too high"):
        rv.read_prices(path, returns="log")


@pytest.mark.parametrize(
    "content",
    ["Close\n{}", "{}", '"","x"\n"{n}",{}', "Kurs\n{comma}"],
)
def test_one_column_is_counted(path, content):
    *top, row = content.split("\n")
    lines = (row.format(c, n=n, comma=str(c).replace(".", ",")) for n, c in enumerate(CLOSE, 1))
    path.write_text("\n".join([*top, *lines]))
    assert rv.read_prices(path)["close"].to_dict() == dict(enumerate(CLOSE, 1))


def test_the_range_is_kept_scaled_and_resampled(path):
    bars = pd.DataFrame({"open": CLOSE - 1, "high": CLOSE + 9, "low": CLOSE - 9, "close": CLOSE})
    bars.assign(**{"Adj Close": CLOSE / 2})[::-1].to_csv(path)
    assert list(rv.read_prices(path)) == ["close"]
    for options, factor in (({}, 1), ({"scale": 20}, 20), ({"price_column": "Adj Close"}, 0.5)):
        pd.testing.assert_frame_equal(
            rv.read_prices(path, ohlc=True, **options), factor * bars, check_freq=False
        )
    rules = {"open": "first", "high": "max", "low": "min", "close": "last"}
    weeks = rv.read_prices(path, ohlc=True, resample="weekly")
    pd.testing.assert_frame_equal(weeks, bars.resample("W-FRI").agg(rules), check_freq=False)
    bars.drop(columns="open").to_csv(path)
    with pytest.warns(rv.DataWarning, match="no column for the open"):
        read = rv.read_prices(path, ohlc=True)
    pd.testing.assert_frame_equal(read, bars.assign(open=np.nan), check_freq=False)
    CLOSE.to_csv(path)
    with pytest.raises(rv.DataError, match="`ohlc` needs a column for the open and high and low"):
        rv.read_prices(path, ohlc=True)


def test_an_archive_of_several_files(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a/one.csv", (2 * CLOSE).to_csv())
        archive.writestr("a/two.csv", CLOSE.to_csv())
    with pytest.raises(rv.DataError, match=r"'a/one.csv', 'a/two.csv'.*--member"):
        rv.read_prices(path)
    prices, account = read_with_account(path, {"member": "two.csv"})
    assert prices["close"].tolist() == CLOSE.tolist()
    assert any("'a/two.csv' was read" in note for note in account.notes)


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_in_single_precision(path, version):
    CLOSE.astype("float32").to_frame().to_stata(path, convert_dates={"date": "td"}, version=version)
    assert rv.read_prices(path)["close"].to_dict() == CLOSE.to_dict()
