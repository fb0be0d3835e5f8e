"""A fault in a file gives the clean file's answer, or a stop that says how to get it."""

import json
import re
import shlex
from pathlib import Path

import faults
import numpy as np
import pandas as pd
import pytest

import regimevol as rv
from regimevol._checked import read_checked
from regimevol.cli import main

CASES = Path(__file__).parents[1] / "cases"
QUARTER = np.log(1.25)
quietly = pytest.mark.filterwarnings("ignore::regimevol.DataWarning")


@pytest.fixture
def fit(capsys):
    """The next period's annual volatility, or the message with which the command stopped."""

    def run(path, *flags):
        status = main(["fit", str(path), "--json", *flags])
        printed = capsys.readouterr()
        if status:
            assert not printed.out
            assert printed.err.count("\n") == 1
            return printed.err
        found = json.loads(printed.out)
        return found["forecast"][0]["volatility"] * found["periods_a_year"] ** 0.5

    return run


@pytest.fixture
def save(tmp_path):
    def write(table, name="prices.csv"):
        table.to_csv(tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def clean():
    return faults.market(np.random.default_rng(5), 600)[["Close"]]


def advice(message):
    """The flags that a message spells out, by name."""
    return dict(re.findall(r"in config, or (--[\w-]+) ([\w/,-]+)", message))


@pytest.mark.parametrize("fault", faults.FAULTS, ids=lambda fault: fault.__name__)
@pytest.mark.parametrize("seed", range(1000, 1008))
def test_a_planted_fault_gives_the_clean_answer_or_a_stop(fault, seed, fit, save):
    rng = np.random.default_rng(seed)
    table = faults.market(rng)
    right = fit(save(table))
    found = fit(path := save(fault(table, rng)))
    if isinstance(found, str):
        assert re.match(rf"regimevol: {re.escape(str(path))}, row \d+: ", found)
        assert "--confirm" in found or "--symbol" in found
    else:
        assert abs(np.log(found / right)) < QUARTER


@pytest.mark.parametrize(
    "fault", [faults.tick, faults.other_units, faults.split, faults.suspension, faults.peg]
)
@quietly
@pytest.mark.parametrize("seed", range(2000, 2004))
def test_each_remedy_in_a_stop_leads_to_an_answer_without_the_fault(fault, seed, fit, save):
    rng = np.random.default_rng(seed)
    table = faults.market(rng)
    message = fit(path := save(fault(table, rng)))
    for flag, value in advice(message).items() if isinstance(message, str) else ():
        if flag == "--confirm":
            assert main(["check", str(path), flag, value]) == 0
            continue
        option = {flag[2:]: value.split(",") if flag in ("--exclude", "--splice") else value}
        returns = rv.log_returns(rv.read_prices(path, **option))
        true = rv.log_returns(table["Close"])
        assert (returns - true).abs().median() < 1e-4
        assert returns.std() == pytest.approx(true.std(), rel=0.1)


def _in_one_unit(close):
    return close.where(close < 10 * close.median(), close / 100)


def _rolled(close):
    return close.where(
        close.index >= "2021-08-30", close * close["2021-08-30"] / close["2021-08-27"]
    )


@pytest.mark.parametrize(
    ("name", "cause", "flags", "cleaned"),
    [
        ("fit_futures_roll", "2021-08-30 .*split, or a roll", "--splice 2021-08-30", _rolled),
        (
            "fit_lost_decimal_stretch",
            "Stretch in other units: 18 rows from 2021-05-24",
            "--splice 2021-05-24,2021-06-17",
            _in_one_unit,
        ),
        (
            "fit_suspended_twice",
            "100 from 2020-07-15",
            "--exclude 2019-05-21/2020-02-25 --end 2020-07-14",
            lambda close: close[:"2020-07-14"].drop(close["2019-05-21":"2020-02-25"].index),
        ),
        (
            "mixed_daily_then_weekly",
            "Change of frequency: the 70 rows",
            "--resample weekly",
            lambda close: close.resample("W-FRI").last(),
        ),
        ("mixed_daily_then_weekly", "are weekly", "--end 2020-05-08", lambda close: close[:-70]),
        ("peg_breaks", "Pegged price", "--start 2005-05-18", lambda close: close[-99:]),
    ],
)
def test_a_case_stops_with_options_that_settle_it(name, cause, flags, cleaned, fit, save):
    message = fit(path := CASES / f"{name}.csv")
    assert re.search(cause, message)
    assert "Suspected split" not in message or "roll" in name
    given = shlex.split(flags)
    assert dict(zip(given[::2], given[1::2], strict=True)).items() <= advice(message).items()
    skipped = [1, 2] if "roll" in name else []
    close = pd.read_csv(path, index_col=0, parse_dates=True, skiprows=skipped)["Close"]
    assert fit(path, *given) == pytest.approx(
        fit(save(cleaned(close).rename_axis("Date"))), rel=0.05
    )


def test_a_pegged_rate_is_neither_fitted_nor_priced_nor_reported(fit, capsys, tmp_path):
    assert "a volatility of 0.02% a year" in fit(path := str(CASES / "pegged.csv"))
    assert fit(path, "--confirm", "all") == pytest.approx(0.0002, rel=0.25)
    for command in (["price", "--strikes=3.75", "--days=20"], ["run", f"--out={tmp_path}"]):
        assert main([*command, path]) == 1
        assert "Pegged price" in capsys.readouterr().err


def test_a_hopeless_series_gets_a_short_search_and_few_refits(monkeypatch):
    returns = rv.log_returns(rv.read_prices(CASES / "pegged.csv", confirm="all"))
    hopeless = rv.MSGARCH().fit(returns, seed=1)
    assert not hopeless.converged
    assert hopeless.starts <= 32

    windows, fit = [], rv.GARCH.fit
    monkeypatch.setattr(rv.GARCH, "fit", lambda *args: windows.append(len(args[1])) or fit(*args))
    rv.walk_forward(rv.GARCH(dist="t"), returns, 500, refit=21)
    assert windows[:3] == [500, 521, 542]
    assert len(windows) <= 10  # of 48


def test_a_rate_near_zero_is_no_series_of_splits(fit):
    message = fit(path := CASES / "rate_levels.csv")
    assert re.search("Log returns do not suit.*differences", message)
    assert "split" not in message
    changes = rv.read_rates(path, unit="percent").diff().dropna()
    assert rv.GARCH().fit(changes).forecast(1)["volatility"].item() == pytest.approx(3e-4, rel=0.3)


def test_intraday_forecasts_allow_for_the_time_of_day(capsys):
    assert main(["fit", str(CASES / "intraday_overnight.csv"), "--json", "--horizon=8"]) == 0
    ahead = pd.DataFrame(json.loads(capsys.readouterr().out)["forecast"])["volatility"]
    assert ahead[[0, 7]].tolist() == pytest.approx([0.009, 0.009], rel=0.1)
    assert ahead[1:7].between(0.0013, 0.0033).all()


def test_the_library_raises_for_what_is_near_certain_and_warns_of_the_rest(clean, save):
    day = f"{clean.index[300]:%Y-%m-%d}"
    clean.loc[day] *= 1.5
    with pytest.warns(rv.DataWarning, match=f"row 302: Suspected bad tick: {day}"):
        assert len(rv.read_prices(save(clean))) == 600
    clean.loc[day] *= 10 / 1.5
    with pytest.raises(rv.DataError, match=f"row 302: .*--exclude {day}.*--confirm {day}"):
        rv.read_prices(save(clean))
    assert rv.read_prices(save(clean), confirm=[day]).loc[day, "close"] == clean.loc[day, "Close"]


def test_a_suspect_that_does_not_matter_does_not_stop(fit, save):
    table = faults.market(np.random.default_rng(5), 5000)[["Close"]]
    right = fit(save(table))
    table.iloc[300] *= 1.2
    with pytest.warns(rv.DataWarning, match="Suspected bad tick"):
        rv.read_prices(save(table))
    assert fit(save(table)) == pytest.approx(right, rel=0.1)


def test_advice_keeps_the_days_that_are_already_excluded(clean, fit, save):
    clean.iloc[[100, 400]] *= 10
    first, second = (f"{day:%Y-%m-%d}" for day in clean.index[[100, 400]])
    assert advice(fit(save(clean), "--exclude", first))["--exclude"] == f"{first},{second}"
    assert advice(fit(save(clean), "--confirm", first))["--confirm"] == f"{first},{second}"


def test_a_crash_on_heavy_volume_passes_and_the_same_fall_without_it_does_not(clean, fit, save):
    clean = clean.assign(Volume=np.random.default_rng(0).integers(9000, 11000, 600))
    clean.iloc[-3:, 0] *= 0.6
    assert "Extreme move" in fit(save(clean))
    clean.iloc[-3, 1] *= 8
    assert fit(save(clean)) > 0.5


def test_rows_with_wrong_dates_are_not_sorted_into_a_rougher_series(clean, fit, save):
    wrong = np.random.default_rng(0).random(600) < 0.1
    dates = clean.index.where(~wrong, clean.index + pd.Timedelta(weeks=52, days=-2))
    dates = dates.where(dates.day_of_week > 4, clean.index)
    assert "Dates out of order" in fit(save(clean.set_axis(dates)))


@quietly
def test_exchanged_dates_that_only_the_prices_show(clean, fit, save):
    coin = clean.set_axis(pd.date_range("2019-01-01", periods=600, name="Date"))[:365]
    path = save(faults.exchanged_dates(coin, np.random.default_rng(0)).sort_index())
    assert advice(fit(path))["--swap-day-month"] == "true"
    assert rv.read_prices(path, swap_day_month=True)["close"].tolist() == coin["Close"].tolist()


def test_months_that_a_spreadsheet_took_for_days_of_january(clean, save):
    monthly = clean[:60].set_axis(pd.date_range("2015", periods=60, freq="MS", name="Date"))
    path = save(faults.exchanged_dates(monthly, np.random.default_rng(0)))
    with pytest.warns(rv.DataWarning, match="first days of months"):
        assert list(rv.read_prices(path).index) == list(monthly.index)


@pytest.mark.parametrize(
    ("name", "warning", "keeping", "changed"),
    [
        ("swapped_dates_resaved", "exchanged back in 96", {"swap_day_month": False}, "2018-02-03"),
        ("padded_weekends", "Saturday and Sunday only", {"trading_week": "mon-sun"}, "2020-01-11"),
        ("utc_daily_london", "a day early.*--timezone", {"timezone": "UTC"}, "2021-03-28"),
    ],
)
def test_a_repair_is_announced_and_can_be_refused(name, warning, keeping, changed):
    with pytest.warns(rv.DataWarning, match=warning):
        assert changed not in rv.read_prices(CASES / f"{name}.csv").index
    assert changed in rv.read_prices(CASES / f"{name}.csv", confirm="all", **keeping).index


@quietly
@pytest.mark.parametrize("fill", ["ffill", "bfill", "interpolate"])
@pytest.mark.parametrize("shift", [0, -1], ids=["monday to friday", "sunday to thursday"])
def test_filled_weekends_leave_the_returns_of_trading_days(fill, shift, clean, save):
    clean = clean.shift(shift, freq="D")
    found = rv.read_prices(save(getattr(clean.asfreq("D"), fill)()))["close"]
    # Filled back from Sunday, the file is that of a market that trades from Monday to Friday.
    first = int((fill, shift) == ("bfill", -1))
    np.testing.assert_allclose(found[:590], clean["Close"][first:][:590])


def test_returns_are_adjusted_and_the_spot_is_not(capsys):
    table = pd.read_csv(path := CASES / "adjusted_ignored_distribution.csv", index_col=0)
    end = table.index[100]
    prices = rv.read_prices(path, end=end)
    np.testing.assert_allclose(rv.log_returns(prices), rv.log_returns(table["Adj Close"][:101]))
    assert prices["unadjusted"].tolist() == table["Close"][:101].tolist()
    assert prices["close"].iloc[-1] == table.loc[end, "Close"] != table.loc[end, "Adj Close"]
    assert main(["price", str(path), "--strikes=60", "--days=5", "--pairs=100", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["spot"] == table["Close"].iloc[-1]
    as_traded = rv.read_prices(path, price_column="Close", confirm="all")
    assert as_traded["close"].tolist() == table["Close"].tolist()


@pytest.mark.parametrize(
    "header", ["adjClose", "5. adjusted close", "CLOSE_ADJ", "Close (adj.)", "后复权收盘价"]
)
def test_an_adjusted_close_is_known_by_its_words(header, clean, save):
    table = faults.distributions(clean, np.random.default_rng(0))
    found = rv.read_prices(save(table.rename(columns={"Adj Close": header})))
    np.testing.assert_allclose(rv.log_returns(found), rv.log_returns(clean["Close"]), atol=1e-12)


def test_downloads_that_are_adjusted_to_different_days_join_without_a_jump(clean, save):
    old = clean[:300].assign(**{"Adj Close": clean["Close"]})
    new = clean[300:].assign(**{"Adj Close": 0.8 * clean["Close"]})
    found = rv.read_prices([save(old, "old.csv"), save(new, "new.csv")])
    np.testing.assert_allclose(found["close"], clean["Close"])


def test_a_negative_adjusted_close_is_not_used(clean, save):
    table = clean.assign(**{"Adj Close": clean["Close"] - clean["Close"].median()})
    with pytest.warns(rv.DataWarning, match="'Adj Close' is negative or"):
        assert rv.read_prices(save(table))["close"].tolist() == clean["Close"].tolist()


@quietly
def test_crsp_returns_take_in_splits_and_dividends(clean, save):
    true = clean["Close"].pct_change()
    table = pd.DataFrame({"PERMNO": 10001, "PRC": clean["Close"], "RET": true.round(6)})
    table.iloc[:200, 1] *= 2
    table.iloc[:400, 1] *= 1.03
    np.testing.assert_allclose(rv.simple_returns(rv.read_prices(save(table))), true[1:], atol=1e-6)
    day = f"{table.index[50]:%Y-%m-%d}"
    found = rv.read_prices(save(table), exclude=[day])["close"]
    np.testing.assert_allclose(found, clean["Close"].drop(day), rtol=1e-5)


def test_a_range_of_the_next_day_is_not_used(capsys, save):
    rng = np.random.default_rng(3)
    close = faults.market(rng, 1500)["Close"]
    beyond = np.exp(rng.exponential(0.002, 1500))
    for shift, is_sound in ((1, True), (-1, False)):
        ends = pd.concat([close, close.shift(shift)], axis=1)
        bars = {"High": ends.max(axis=1) * beyond, "Low": ends.min(axis=1) / beyond, "Close": close}
        assert main(["fit", str(save(pd.DataFrame(bars))), "--model=har"]) == int(not is_sound)
    assert "next period's move better than its own" in capsys.readouterr().err

    returns = rv.log_returns(close)
    measure = (np.log(bars["High"] / bars["Low"]) ** 2)[1:]
    partly = measure.where(np.arange(1499) > 1100, returns**2 + 1e-6)
    for use in (
        lambda: rv.range_variance(pd.DataFrame(bars), "parkinson"),
        lambda: rv.HAR().fit(measure, returns),
        lambda: rv.walk_forward(rv.HAR(), returns, 500, measure=partly),
    ):
        with pytest.raises(rv.DataError, match="would show a model the future"):
            use()


def test_of_the_real_markets_only_those_with_faults_stop(reference):
    """AUDUSD has a tick of six times, and NVR two splits. Oil's price was once negative."""
    stopped, splits = set(), set()
    for path in sorted(reference.glob("data/raw/markets/*/*.csv")):
        try:
            account = read_checked(path, {})[1]
        except rv.DataError:
            stopped.add(path.stem)
            continue
        if path.parent.name == "shares" and "Suspected split" in str(account.suspects):
            splits.add(path.stem)
    assert stopped == {"AUDUSD", "NVR", "CL", "wti_spot", "federal_reserve"}  # the last is a panel
    assert splits == {"VTRS"}  # it halves overnight on ordinary volume in 1981 and in 1983


@quietly
def test_the_real_currency_file_cannot_show_har_the_future(reference):
    prices = rv.read_prices(reference / "data/raw/markets/currencies/AUDUSD.csv", ohlc=True)
    with pytest.raises(rv.DataError, match="the future"):
        rv.range_variance(prices)
