"""Several series in one file: every refusal lists them, and its advice leads to the right one."""

import ast
import re
from pathlib import Path

import faults
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import regimevol as rv
from regimevol.cli import main

CASES = Path(__file__).parents[1] / "cases"


def book(names, seed=0):
    """Closes by name. The last is listed late."""
    rng = np.random.default_rng(seed)
    closes = {name: faults.market(rng, 120)["Close"].round(2).to_numpy() for name in names}
    table = pd.DataFrame(closes, pd.bdate_range("2021-01-04", periods=120, name="Date"))
    table.iloc[:40, -1] = np.nan
    return table


def stacked(table, header):
    return table.rename_axis(columns=header).stack().dropna().rename("Close").reset_index()


def with_fields(table):
    return pd.concat({"Close": table, "Volume": table * 0 + 500}, axis=1)


LAYOUTS = {
    "wide": lambda table: table.to_csv(),
    "wide, newest first": lambda table: table[::-1].to_csv(sep=";", decimal=","),
    "two header rows": lambda table: with_fields(table).to_csv(),
    "tickers above fields": lambda table: with_fields(table).swaplevel(axis=1).to_csv(),
    "dates for each": lambda table: pd.concat(
        [table[name].dropna().reset_index() for name in table], axis=1
    ).to_csv(index=False),
    "long": lambda table: stacked(table, "Ticker").to_csv(index=False),
    "long, unknown header": lambda table: stacked(table, "Wertpapier").to_csv(index=False),
    "long, by series": lambda table: (
        stacked(table, "x").sort_values(["x", "Date"]).to_csv(index=False)
    ),
    "long, shuffled, among other text": lambda table: (
        stacked(table, "Firma")
        .assign(Markt="XETRA", Tag=lambda rows: rows["Date"].dt.day_name())
        .sample(frac=1, random_state=0)[["Markt", "Tag", "Date", "Firma", "Close"]]
        .to_csv(index=False)
    ),
}
NAMES = [
    ["AAA", "BBB", "CCC"],
    ["MSFT", "LOW"],
    ["RTN", "Gold Price", "High Yield", "O'Neil & Sons"],
    ["Société Générale", "A fund with a name that is much longer than forty letters"],
]


def advised(path, **options):
    """The option and the names that a refusal gives."""
    with pytest.raises(rv.DataError) as refusal:
        rv.read_prices(path, **options)
    message = str(refusal.value)
    assert "duplicates" not in message
    listed = re.search(r"(?:symbols:|symbols are|none of) (.*?)(?:\. [A-Z]| is plainly)", message)
    names = ast.literal_eval(f"[{re.sub(r' [(].*?[)]', '', listed[1])}]")
    return re.search(r"`(\w+): NAME`", message)[1], names


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.csv"


@pytest.mark.filterwarnings("ignore:.*have no price:regimevol.DataWarning")
@pytest.mark.parametrize("names", NAMES, ids=lambda names: names[0])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_advice_of_a_refusal_leads_to_each_series(layout, names, path):
    table = book(names)
    path.write_text(LAYOUTS[layout](table), "utf-8")
    option, listed = advised(path)
    assert sorted(listed) == sorted(names)
    for name in listed:
        found = rv.read_prices(path, **{option: name})["close"]
        assert found.to_dict() == table[name].dropna().to_dict()


@settings(max_examples=25)
@given(st.sampled_from(list(LAYOUTS)), st.sampled_from(NAMES), st.integers(0, 1000))
@pytest.mark.filterwarnings("ignore:.*In the series:regimevol.DataWarning")
def test_a_panel_is_the_same_in_every_layout(path, layout, names, seed):
    table = book(names, seed)
    path.write_text(LAYOUTS[layout](table), "utf-8")
    found = rv.read_panel(path)
    assert sorted(found) == sorted(names)
    assert list(found.index) == list(table.index)
    np.testing.assert_array_equal(found[names], table)


def test_an_option_for_duplicates_cannot_mix_series():
    assert advised(CASES / "panel_name_column.csv", duplicates="last")[1] == ["AAA", "BBB", "CCC"]


def test_series_that_nothing_tells_apart_get_no_advice_to_mix_them(path, tmp_path):
    table = book(["A", "B"])
    stacked(table, "x").drop(columns="x").to_csv(path, index=False)
    for name in table:
        table[name].dropna().rename("Close").to_csv(tmp_path / f"{name}.csv")
    files = [tmp_path / "A.csv", tmp_path / "B.csv"]
    for source in (path, files):
        with pytest.raises(rv.DataError, match="look like different series") as refusal:
            rv.read_prices(source)
        assert "duplicates" not in str(refusal.value)
    np.testing.assert_array_equal(rv.read_panel(files)[["A", "B"]], table)


def test_futures_are_told_apart_by_their_expiry():
    table = pd.read_csv(file := CASES / "panel_futures_expiries.csv")
    with pytest.raises(rv.DataError, match=r"'Expiry'.*each roll into the returns"):
        rv.read_prices(file)
    for options in ({}, {"symbol": "IDX"}):
        assert sorted(advised(file, **options)[1]) == sorted(set(table["Expiry"]))
    for expiry, rows in table.groupby("Expiry"):
        assert rv.read_prices(file, symbol=expiry)["close"].tolist() == rows["Close"].tolist()


def test_codes_are_listed_with_their_names_and_either_picks_the_series(path):
    table = book(["10107", "14593"])
    rows = stacked(table, "PERMNO")
    rows["COMNAM"] = rows["PERMNO"].map({"10107": "ALPHA CORP", "14593": "BETA INC"})
    rows.to_csv(path, index=False)
    with pytest.raises(rv.DataError, match=r"'10107' \(ALPHA CORP\), '14593' \(BETA INC\)"):
        rv.read_prices(path)
    for symbol in ("14593", "BETA INC"):
        assert rv.read_prices(path, symbol=symbol)["close"].tolist() == [*table["14593"].dropna()]


def test_one_symbol_on_two_exchanges_is_two_series(path):
    table = book(["AAA NSE", "AAA BSE", "BBB"])
    rows = stacked(table, "x")
    rows[["Symbol", "Venue"]] = (rows.pop("x") + " NSE").str.split(expand=True).iloc[:, :2]
    rows.to_csv(path, index=False)
    assert advised(path, symbol="AAA")[1] == ["AAA BSE", "AAA NSE"]
    np.testing.assert_array_equal(rv.read_panel(path)[table.columns], table)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("datastream_name_code_currency.xlsx", "BETA VALUE FUND"),
        ("side_by_side_two_frequencies.xlsx", "BBB Index Daily"),
        ("oxford_man_layout.csv", ".BBB"),
        ("panel_name_column.csv", "BBB"),
        ("bloomberg_two_tickers.csv", "BBB US Equity"),
        ("yfinance_two_tickers.xlsx", "BBB"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*have no price:regimevol.DataWarning")
def test_a_case_lists_its_series(name, wanted):
    expected = pd.read_csv((CASES / name).with_suffix(".expected.csv"))["close"]
    option, names = advised(CASES / name)
    assert wanted in names
    for chosen in ({option: wanted}, {"symbol": wanted}):
        np.testing.assert_allclose(rv.read_prices(CASES / name, **chosen)["close"], expected)
    panel = rv.read_panel(CASES / name)
    assert sorted(panel) == sorted(names)
    np.testing.assert_allclose(panel[wanted].dropna(), expected)


def test_a_fault_in_a_panel_names_its_series_and_is_settled_for_it_alone(path):
    table = book(["AAA", "BBB"])
    table.loc["2021-04-01", "BBB"] *= 100
    table.assign(EMPTY=np.nan).to_csv(path)
    with pytest.raises(rv.DataError, match=r"In the series 'BBB': .*row 65: Suspected bad tick"):
        rv.read_panel(path)
    assert list(rv.read_panel(path, ["AAA"])) == ["AAA"]
    with pytest.warns(rv.DataWarning, match="left out by `exclude`"):
        found = rv.read_panel(path, {"AAA": {}, "BBB": {"exclude": ["2021-04-01"]}})
    assert found.loc["2021-04-01"].isna().tolist() == [False, True]
    with pytest.raises(rv.DataError, match="has no 'CCC', only 'AAA', 'BBB'"):
        rv.read_panel(path, ["CCC"])


def test_files_for_each_year_make_one_panel_of_adjusted_closes(tmp_path):
    table = book(["AAA", "BBB"])
    rows = stacked(table, "Name").assign(**{"Adj Close": lambda rows: rows["Close"]})
    rows.loc[rows["Date"] < "2021-04-15", "Close"] *= 2
    for half, part in rows.groupby(rows["Date"] >= "2021-05-01"):
        part.to_parquet(tmp_path / f"{half}.parquet")
    np.testing.assert_allclose(rv.read_panel(sorted(tmp_path.iterdir())), table)


def test_headers_of_several_rows_and_of_several_words(capsys):
    assert main(["check", str(CASES / "ifind_frequency_row.xlsx")]) == 0
    assert "prices from '示例指数'" in capsys.readouterr().out
    for name in ("bilingual", "cours_cloture", "gia_dong_cua"):
        bars = rv.read_prices(CASES / f"header_{name}.csv", ohlc=True)
        assert list(bars) == ["open", "high", "low", "close"]
        assert bars["close"].between(bars["low"], bars["high"]).all()


def test_columns_without_dates_are_counted():
    closes = rv.read_prices(CASES / "undated_r_row_names.csv")["close"]
    assert (len(closes), closes[1], closes[120]) == (120, 917.72, 820.66)
    file = CASES / "undated_headerless_returns.csv"
    with pytest.raises(rv.DataError, match=r"`columns: \[return\]`"):
        rv.read_prices(file)
    returns = rv.log_returns(rv.read_prices(file, columns=["return"], returns="log-percent"))
    np.testing.assert_allclose(100 * returns, np.loadtxt(file, delimiter=",")[:, 0], atol=1e-10)
    file = CASES / "undated_blank_date_column.xlsx"
    with pytest.raises(rv.DataError, match=r"'date' is empty in every.*\[unused, price, open\]"):
        rv.read_prices(file)
    assert rv.read_prices(file, columns=["unused", "price", "open"])["close"][1] == 1.2043
