"""Made-up files in real vendors' layouts, in tests/cases, against the series that they hold."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import regimevol as rv
from regimevol import pricing, stats
from regimevol.cli import main

CASES = Path(__file__).parents[1] / "cases"
FRENCH = {"returns": "simple-percent", "price_column": "Soda"}
OPTIONS = {
    "bloomberg_two_tickers": {"symbol": "BBB US Equity"},
    "yfinance_two_tickers": {"symbol": "BBB"},
    "datastream_name_code_currency": {"price_column": "BETA VALUE FUND"},
    "side_by_side_two_frequencies": {"price_column": "BBB Index Daily"},
    "oxford_man_layout": {"symbol": ".BBB"},
    "panel_name_column": {"symbol": "BBB"},
    "french_missing_code": FRENCH,
    "french_two_tables": FRENCH,
    "french_monthly": FRENCH | {"price_column": "Mkt-RF"},
    "tsay_tabs_and_spaces": {"returns": "simple"},
}
CALLS = [10.08, 8.19, 6.4, 4.78, 3.39, 2.27, 1.43, 0.85, 0.47, 0.25, 0.13]
STRIKES = np.arange(90, 111, 2)


def case(name):
    (path,) = (p for p in CASES.glob(f"{name}.*") if ".expected" not in p.name)
    return str(path)


def expected(name):
    return pd.read_csv(CASES / f"{name}.expected.csv", index_col=0, parse_dates=True)["close"]


@pytest.mark.filterwarnings("ignore::regimevol.DataWarning")
@pytest.mark.parametrize("name", sorted(p.name.split(".")[0] for p in CASES.glob("*.expected.csv")))
def test_a_file_gives_its_series(name):
    found = rv.read_prices(case(name), **OPTIONS.get(name, {}))["close"]
    assert list(found.index) == list(expected(name).index)
    np.testing.assert_allclose(found, expected(name), rtol=1e-8)


def test_codes_are_left_out_and_counted():
    with pytest.warns(rv.DataWarning, match=r"2 row\(s\) .* such as '-99.99', first row 45"):
        rv.read_prices(case("french_missing_code"), **FRENCH)
    with pytest.warns(rv.DataWarning, match=r"1 row\(s\) of 'RET' .* such as 'C', first row 2"):
        found = rv.read_prices(case("crsp_daily"), returns="simple")["close"]
    assert list(found.index) == list(expected("crsp_daily").index)
    np.testing.assert_allclose(found, expected("crsp_daily"), rtol=2e-5)  # RET has six decimals


def test_the_other_stacked_table_is_named_and_can_be_had():
    with pytest.warns(rv.DataWarning, match=r"not the other\(s\) at row 128.*--header-row"):
        rv.read_prices(case("french_two_tables"), **FRENCH)
    for option in ({"header_row": 128}, {"symbol": "Weighted equally"}):
        prices = rv.read_prices(case("french_two_tables"), **FRENCH, **option)
        assert rv.simple_returns(prices).iloc[[0, -1]].tolist() == pytest.approx([0.005, -0.0111])


def test_formulas_without_values_are_explained():
    with pytest.raises(rv.DataError, match=r"row 2: .*never calculated\. Open .* and save"):
        rv.read_prices(case("excel_uncached_formulas"))
    assert rv.read_prices(case("excel_uncached_formulas"), price_column="raw").iloc[1, 0] == 98.38


def test_a_column_without_dates_is_fitted_on_a_counter(capsys, tmp_path):
    assert main(["fit", case("tsay_no_dates"), "--returns", "simple", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    fit = rv.GARCH().fit(np.log1p(np.loadtxt(case("tsay_no_dates"))))
    assert [found[key] for key in ("nobs", "start", "end", "periods_a_year")] == [120, 1, 120, None]
    assert found["loglik"] == pytest.approx(fit.loglik)
    assert main(["run", case("tsay_no_dates"), "--returns", "simple", "--out", str(tmp_path)]) == 1
    assert "has no dates, which a report needs. Add a column" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name", ["alpha_vantage", "cboe_quotedata", "optionmetrics", "yfinance", "yfinance_completed"]
)
def test_a_chain_gives_its_midpoints(name):
    options = {"quote_date": "2023-06-19"} if name == "yfinance" else {}
    quotes = rv.read_quotes(case(f"quotes_{name}"), **options)
    assert quotes["kind"].tolist() == ["call"] * 11 + ["put"] * 11
    assert quotes["strike"].tolist() == [*STRIKES] * 2
    np.testing.assert_allclose(quotes["price"], [*CALLS, *(CALLS + STRIKES - 100)], atol=1e-12)
    terms = quotes[["quote_date", "expiry", "days"]].drop_duplicates().to_numpy().tolist()
    assert terms == [[pd.Timestamp("2023-06-19"), pd.Timestamp("2023-07-17"), 20]]


def test_the_last_trade_is_had_by_asking_and_a_missing_date_is_asked_for():
    assert rv.read_quotes(case("quotes_cboe_quotedata"), price="last")["price"][0] == 14.04
    with pytest.raises(rv.DataError, match=r"row 1: .*quote date.*--quote-date"):
        rv.read_quotes(case("quotes_yfinance"))


@pytest.mark.parametrize("name", ["deribit", "crypto_seven_days"])
def test_options_on_a_coin_run_all_week(name):
    prices = rv.read_prices(case("crypto_seven_days"))
    quotes = rv.read_quotes(
        case(f"quotes_{name}"), calendar=None if name == "deribit" else prices.index
    )
    assert quotes["days"].tolist() == [28] * 18
    terms = 30000, quotes["strike"], quotes["days"], 0.0, quotes["kind"]
    year = rv.infer_timing(prices).periods_a_year
    implied = pricing.implied_volatility(quotes["price"], *terms, days_a_year=year)
    np.testing.assert_allclose(implied, 0.03 * 365**0.5, atol=0.001)  # the coins' last digit
    steady = rv.GARCH().filter(
        rv.log_returns(prices), {"mu": 0, "omega": 0.03**2, "alpha": 0, "beta": 0}
    )
    found = rv.price_options(steady, *terms, seed=1, pairs=40_000)
    assert (np.abs(found["price"] - quotes["price"].to_numpy()) < 4 * found["stderr"] + 3).all()
    np.testing.assert_allclose(found["implied_volatility"], 0.573, atol=0.01)


@pytest.mark.parametrize(
    ("name", "periods", "volatility"),
    [
        ("crypto_seven_days", 365, 0.573),
        ("sunday_to_thursday", 252, 0.16),
        ("monthly_prices", 12, None),
    ],
)
def test_the_year_comes_from_the_dates(name, periods, volatility):
    prices = rv.read_prices(case(name))
    assert rv.infer_timing(prices).dt == 1 / periods
    if volatility:
        assert rv.log_returns(prices).std() * periods**0.5 == pytest.approx(volatility, abs=0.005)


def test_a_bad_tick_is_shown_as_a_person_would_compute_it(capsys):
    close = pd.read_csv(case("bad_tick_100x"))["close"]
    moves = f"({close[30] / close[29] - 1:+,.0%}, then {close[31] / close[30] - 1:+.1%})"
    assert moves == "(+9,942%, then -99.0%)"
    main(["check", case("bad_tick_100x")])
    assert moves in capsys.readouterr().out
    assert main(["fit", case("bad_tick_100x"), "--json"]) == 1
    assert moves in capsys.readouterr().err


def test_percent_returns_of_a_quiet_currency_are_not_priced_in_silence():
    percent = pd.read_csv(case("quiet_percent_returns"), index_col=0, parse_dates=True)["percent"]
    fit = rv.GARCH().fit(percent)
    with pytest.raises(ValueError, match=r"volatility of 2\d\d% a year.*percent=True"):
        rv.price_options(fit, 100, [100], 20, 0)
    found = rv.price_options(fit, 100, [100], 20, 0, percent=True, seed=1)
    assert found["implied_volatility"].item() == pytest.approx(0.024, abs=0.004)


def test_a_confidence_is_not_taken_for_a_risk_level():
    exceeded = pd.read_csv(case("coverage_level_99"))["exceeded"]
    assert stats.coverage_tests(exceeded, 0.01)["kupiec"] == pytest.approx(1)
    returns = rv.log_returns(rv.read_prices(case("crypto_seven_days")))
    for call in (
        lambda: stats.coverage_tests(exceeded, 0.99),
        lambda: stats.shortfall_test(exceeded, 0.99),
        lambda: rv.value_at_risk(rv.EWMA().fit(returns), [0.99]),
        lambda: rv.walk_forward(rv.EWMA(), returns, 300, levels=[0.99]),
    ):
        with pytest.raises(
            ValueError, match=r"below 0\.5; got 0\.99.*0\.01 for a confidence of 99%"
        ):
            call()


MODELS = [
    *(rv.GARCH(), rv.EWMA(), rv.MSGARCH(), rv.RegimeSwitching(), rv.HMM(), rv.DiscreteSV(3)),
    *(rv.StochasticVolatility(), rv.CCC()),
]


@pytest.mark.filterwarnings("error::regimevol.DataWarning")
@pytest.mark.parametrize("column", ["log_price", "log_fx"])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_no_model_takes_levels_for_returns_in_silence(model, column):
    levels = pd.read_csv(case("log_prices"), index_col=0, parse_dates=True)[column]
    with pytest.raises(rv.DataError, match="look like prices"):
        model.fit(levels)


@pytest.mark.filterwarnings("error::regimevol.DataWarning")
def test_levels_can_be_meant_and_sticky_returns_are_not_levels():
    levels = pd.read_csv(case("log_prices"))["log_price"]
    for model in (rv.HMM(levels=True), rv.RegimeSwitching(levels=True)):
        assert levels.min() < model.fit(levels).params["mu_1"] < levels.max()
    shocks = pd.Series(np.random.default_rng(0).normal(size=500))
    sticky = shocks.ewm(alpha=0.3).mean()  # stickier than any thin market's index
    assert rv.GARCH(mean="ar1").fit(sticky).converged
    with pytest.raises(rv.DataError, match="look like prices"):
        rv.GARCH().fit(shocks.cumsum() - shocks.cumsum().mean())
