"""The trading week and the periods in a year, and all that follows from them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import regimevol as rv
from regimevol.cli import main

WEEKS = {
    "Mon Tue Wed Thu Fri": ((0, 1, 2, 3, 4), 252),
    "Sun Mon Tue Wed Thu": ((6, 0, 1, 2, 3), 252),
    "Sat Sun Mon Tue Wed": ((5, 6, 0, 1, 2), 252),
    "Mon Tue Wed Thu Fri Sat": ((0, 1, 2, 3, 4, 5), 302),
    "Mon Tue Wed Thu Fri Sat Sun": ((0, 1, 2, 3, 4, 5, 6), 365),
}


def days(week, start="2021-01-01", end="2023-12-31"):
    return pd.bdate_range(start, end, freq="C", weekmask=week, name="date")


def prices(index):
    return pd.DataFrame({"close": 100 + np.sin(np.arange(len(index)))}, index.rename("date"))


@given(st.sampled_from(list(WEEKS)), st.integers(0, 10**6))
def test_holidays_a_stray_row_and_a_long_gap_change_nothing(week, seed):
    rng, index = np.random.default_rng(seed), days(week)
    index = index[rng.random(len(index)) > 0.035].union([pd.Timestamp("2022-03-05")])
    index = index[(index < "2022-06-01") | (index > "2022-12-01")]
    timing = rv.infer_timing(prices(index))
    assert (timing.week, timing.periods_a_year) == WEEKS[week]


@pytest.mark.parametrize(
    ("frequency", "periods"),
    [("W-SUN", 52), ("2W", 26), ("ME", 12), ("BME", 12), ("QE", 4), ("YE", 1)],
)
def test_longer_periods(frequency, periods):
    index = pd.date_range("1950-01-01", periods=60, freq=frequency)
    assert rv.infer_timing(prices(index)).periods_a_year == periods


def test_a_share_that_seldom_trades_has_fewer_returns_a_year_and_to_expiry(tmp_path):
    index = days("Mon Tue Wed Thu Fri")
    index = index[np.random.default_rng(0).random(len(index)) < 0.6]
    assert rv.infer_timing(prices(index)).periods_a_year == pytest.approx(len(index) / 3, rel=0.02)
    (tmp_path / "q.csv").write_text("date,expiry,type,strike,price\n2024-01-05,2025-01-05,c,1,1")
    found = rv.read_quotes(tmp_path / "q.csv", calendar=index)["days"].item()
    assert found == pytest.approx(len(index) / 3, rel=0.05)


def test_a_sunday_evening_session_is_not_a_whole_day():
    hours = pd.date_range("2023-01-01", "2023-12-31", freq="h")
    day, hour = hours.day_of_week, hours.hour
    hours = hours[(day < 4) | ((day == 4) & (hour < 22)) | ((day == 6) & (hour >= 22))]
    assert rv.infer_timing(prices(hours)).periods_a_year == pytest.approx(len(hours), rel=0.04)
    assert set(rv.resample_prices(prices(hours), "weekly").index.day_of_week[:-1]) == {4}


@pytest.mark.parametrize("week", WEEKS)
def test_a_weekly_bar_ends_with_the_trading_week(week):
    bars = rv.resample_prices(prices(days(week)), "weekly")
    assert set(bars.index.day_of_week[:-1]) == {WEEKS[week][0][-1]}


def test_a_market_that_moved_its_weekend(tmp_path, capsys):
    index = days("Sun Mon Tue Wed Thu", end="2021-12-31").union(
        days("Mon Tue Wed Thu Fri", "2022-01-03")
    )
    timing, bars = rv.infer_timing(prices(index)), rv.resample_prices(prices(index), "weekly")
    assert (timing.week, timing.periods_a_year) == WEEKS["Mon Tue Wed Thu Fri"]
    assert bars.index.day_of_week.tolist() == [3] * 52 + [4] * 104
    prices(index).to_csv(tmp_path / "p.csv")
    main(["check", str(tmp_path / "p.csv")])
    assert "Weekend" not in capsys.readouterr().out


@pytest.mark.parametrize("week", WEEKS)
def test_days_to_expiry_and_the_first_date_of_an_index_follow_the_week(week, tmp_path):
    index = days(week, "2021-01-03")
    (tmp_path / "q.csv").write_text("date,expiry,type,strike,price\n2023-12-20,2024-02-10,c,1,1")
    found = rv.read_quotes(tmp_path / "q.csv", calendar=index)["days"].item()
    assert found == len(days(week, "2023-12-21", "2024-02-10"))
    for first in range(1, 8):
        rv.log_returns(prices(index[first - 1 :])).to_csv(tmp_path / "r.csv")
        assert rv.read_prices(tmp_path / "r.csv", returns="log").index[0] == index[first - 1]


def test_the_weekend_is_the_market_s_own_and_both_can_be_set(tmp_path, capsys):
    table = prices(days("Sun Mon Tue Wed Thu").union([pd.Timestamp("2022-03-04")]))
    table.to_csv(path := str(tmp_path / "p.csv"))
    main(["check", path])
    text = capsys.readouterr().out
    assert "trading Sunday to Thursday, with 252 periods a year (from the dates)" in text
    assert "Weekend row: 2022-03-04. " in text
    main(["check", path, "--trading-week", "sun-fri", "--periods-a-year", "260"])
    text = capsys.readouterr().out
    assert "trading Sunday to Friday, with 260 periods a year (as set)" in text
    assert "Weekend" not in text
    assert rv.infer_timing(table, trading_week="mon-sun").periods_a_year == 365
    assert rv.infer_timing(table, 250).periods_a_year == 250
    assert rv.infer_timing(table, 250, periods_a_year=248).periods_a_year == 248
    for bad in ({"trading_week": "weekdays"}, {"periods_a_year": 0}, {"days_a_year": -1}):
        with pytest.raises(rv.DataError, match=next(iter(bad))):
            rv.infer_timing(table, **bad)
