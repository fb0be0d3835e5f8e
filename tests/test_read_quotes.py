from pathlib import Path

import pandas as pd
import pytest

import regimevol as rv

HEAD = "quote_date,expiry,type,strike,price\n"
GOOD = "2024-01-05,2024-01-19,call,1000,12.5\n"
PRINTED = Path(__file__).parents[1] / "workflow/published/kalovwe-2022-call-quotes.csv"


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
