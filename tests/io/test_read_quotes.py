from pathlib import Path

import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import regimevol as rv

HEAD = "quote_date,expiry,type,strike,price\n"
GOOD = "2024-01-05,2024-01-19,call,1000,12.5\n"
PRINTED = Path(__file__).parents[2] / "workflow/published/kalovwe-2022-call-quotes.csv"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "q.csv").write_text(text, encoding)
        return rv.read_quotes(tmp_path / "q.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "Chain\nDate;Expiration;Option Type;Strike Price;Last\n"
            "05.01.2024;19.01.2024;CE;1.000;12,50",
            "utf-16",
        ),
        (
            'Quote Date,Expiry,Kind,Strike,Bid,Ask\n1/5/2024,1/19/2024,C,"1,000.00",$12,$13\n',
            "utf-8-sig",
        ),
    ],
)
def test_other_spellings_give_the_same_quotes(read, text, encoding):
    clean = read(HEAD + GOOD)
    assert clean.loc[0, ["days", "kind", "strike", "price"]].tolist() == [10, "call", 1000, 12.5]
    pd.testing.assert_frame_equal(read(text, encoding), clean)


def test_the_printed_quotes():
    quotes = rv.read_quotes(PRINTED, symbol="fb")
    assert quotes["days"].tolist() == [25] * 8 + [258] * 8
    assert quotes["underlying"].unique().tolist() == [303.17]
    with pytest.raises(rv.DataError, match="row 18: the file holds several symbols"):
        rv.read_quotes(PRINTED)


def test_quotes_that_are_left_out_are_counted(read):
    rows = "2024-01-05,2024-01-19,put,900,\n2024-01-05,2024-01-05,put,900,1\n"
    with pytest.warns(rv.DataWarning) as caught:
        assert len(read(HEAD + GOOD + rows)) == 1
    assert [str(warning.message).rpartition(": ")[2] for warning in caught] == [
        "1 quote(s) with no price left out, first row 3.",
        "1 quote(s) with no day to run left out, first row 4.",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,close\n2024-01-05,1\n", "row 1: a quote file needs"),
        (HEAD, "no quotes"),
        (HEAD + GOOD + GOOD, "row 3: repeats"),
        (HEAD + GOOD.replace("call", "future"), "row 2: the type"),
        (HEAD + GOOD.replace("1000", ""), "row 2: the strike"),
        (HEAD + GOOD.replace("1000", "1,000"), "row 2: has 6 cells"),
        (HEAD + GOOD.replace("12.5", "-1"), "row 2: the price is negative"),
        (HEAD + GOOD.replace("12.5", "abc"), "row 2: 'abc' in the column 'price'"),
        (HEAD + GOOD.replace("01-19", "01-02"), "row 2: the expiry is before"),
        (HEAD + GOOD.replace("2024-01-19", "soon"), "row 2: 'soon' is not a date"),
        (HEAD + "01/02/2024,03/04/2024,call,1,1\n", "date_order"),
        ("date,trading_days,type,strike,price\n2024-01-05,0.25,c,1,1\n", "row 2: trading_days"),
    ],
)
def test_a_fault_is_named_with_its_row(read, text, message):
    with pytest.raises(rv.DataError, match=rf"q\.csv.*{message}"):
        read(text)


@pytest.mark.filterwarnings("ignore::regimevol.DataWarning")
@pytest.mark.parametrize("market", ["nifty50", "nikkei225", "spx"])
def test_real_chains(reference, market):
    path = reference / f"data/options/{market}_quotes.csv"
    raw = pd.read_csv(path).query("price > 0 and expiry > quote_date")
    quotes = rv.read_quotes(path)
    assert len(quotes) == len(raw)
    assert quotes["price"].sum() == pytest.approx(raw["price"].sum())


def nse_file(kind):
    """NSE India's layout, with made-up numbers. The second strike was not traded."""
    return (
        "Symbol  ,Date  ,Expiry  ,Option type  ,Strike Price  ,Open  ,High  ,Low  ,Close  ,LTP  ,"
        "Settle Price  ,No. of contracts  ,Turnover * in  ₹ Lakhs,Open Int  ,Underlying Value  \n"
        f"IDX,05-Feb-2024,29-Feb-2024,{kind},900.00,9.00,12.00,8.00,11.00,11.50,11.00,40.00,3,7,905\n"
        f"IDX,05-Feb-2024,29-Feb-2024,{kind},950.00,-,-,-,30.00,30.00,2.10,-,-,5,905\n"
    )


def test_nse_indias_files_for_calls_and_puts_apart_or_joined(read, tmp_path):
    paths = [tmp_path / "CE.csv", tmp_path / "PE.csv"]
    for path in paths:
        path.write_text(nse_file(path.stem), "utf-8")
    with pytest.warns(rv.DataWarning, match="with no trade that day left out, first row 3"):
        apart, joined = rv.read_quotes(paths), read(nse_file("CE") + nse_file("PE"))
    pd.testing.assert_frame_equal(apart, joined)
    assert apart.iloc[:, 2:].to_numpy().tolist() == [
        [18, kind, 900, 11, 905, 40] for kind in ("call", "put")
    ]
    with pytest.raises(rv.DataError, match=r"CE\.csv, row 2: repeats"):
        rv.read_quotes([*paths, paths[0]])


def test_nse_indias_own_file_agrees_with_pandas(reference):
    path = reference / "data/layouts/nse_india_option_history.csv"
    raw = pd.read_csv(path, na_values="-").rename(columns=str.strip)
    raw = raw[(raw["No. of contracts"] > 0) & (raw["Date"] != raw["Expiry"])]
    with pytest.warns(rv.DataWarning):
        sums = rv.read_quotes(path)[["price", "volume"]].sum()
    assert sums.tolist() == pytest.approx(raw[["Close", "No. of contracts"]].sum().tolist())


@given(st.sets(st.integers(10, 40), min_size=1), st.integers(0, 30), st.integers(7, 30))
def test_days_are_the_calendars_own_and_weekdays_beyond_it(read, trading, start, length):
    days = pd.date_range("2024-01-01", periods=61)
    calendar = days[sorted(trading)]
    span = days[start + 1 : start + length + 1]
    count = sum(
        d in calendar if calendar[0] <= d <= calendar[-1] else d.weekday() < 5 for d in span
    )
    assume(count)
    text = f"{HEAD}{days[start]:%Y-%m-%d},{span[-1]:%Y-%m-%d},put,1,1"
    assert read(text, calendar=calendar)["days"].item() == count
