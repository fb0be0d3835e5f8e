import pandas as pd
import pytest

import regimevol as rv
from regimevol.io._rates import read_rate_file


@pytest.fixture
def read(tmp_path):
    def read(text, unit="percent", **options):
        (tmp_path / "r.csv").write_text(text)
        return rv.read_rates(tmp_path / "r.csv", unit=unit, **options)

    return read


def test_rates_may_be_zero_negative_or_missing(read):
    with pytest.warns(rv.DataWarning, match="1 row.* no rate .* row 3"):
        rates = read("DATE,DFF\n2020-01-07,-0.25\n2020-01-06,.\n2020-01-03,0\n2020-01-02,1.5\n")
    assert rates.to_dict() == pytest.approx(
        {pd.Timestamp(2020, 1, day): rate for day, rate in ((2, 0.015), (3, 0), (7, -0.0025))}
    )
    assert rates.index.is_monotonic_increasing


def test_a_column_called_rate_is_found_among_others(read):
    assert read("Date,Rate (%),Upper limit\n2020-01-02,1.5,1.75\n").item() == 0.015


def test_a_months_average_applies_only_once_the_month_is_over(read):
    rates = read(
        "Date;1M;3M\n2020-01-01;0,01;0,03\n2020-02-01;0,02;0,04\n", "decimal", rate_column="3M"
    )
    assert rates.to_dict() == {pd.Timestamp(2020, 2, 1): 0.03, pd.Timestamp(2020, 3, 1): 0.04}


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("date,rate\n2020-01-02,0.5\n2020-01-03,5\n", "decimal", "row 3: read as a decimal, 5 is"),
        ("date,rate\n2020-01-02,1\n2020-01-02,2\n", "percent", "row 3: .* has the rate 2 here"),
        ("date,rate\n2020-01-02 09:00,1\n2020-01-02 15:00,2\n", "percent", "row 3: .* rate 2 here"),
        ("date,rate\n2020-01-02,about 1\n2020-01-03,2\n", "percent", "row 2: 'about 1'"),
        ("date,1M,3M\n2020-01-02,1,2\n", "percent", "row 1: .* plainly the rate.*rate_column"),
        ("date,rate\n2020-01-02,1\n2020-01-03,low\n", "percent", "row 3: 'low'"),
    ],
)
def test_a_fault_is_named_with_its_row(read, text, unit, message):
    with pytest.raises(rv.DataError, match=rf"r\.csv, {message}"):
        read(text, unit)


def test_an_excluded_day_that_no_row_has_is_named(tmp_path):
    (path := tmp_path / "r.csv").write_text("Date,Rate\n2021-03-11,1.5\n2021-03-12,1.6")
    _, account = read_rate_file(path, "r.csv", {"unit": "percent", "exclude": ["2021-03-13"]})
    assert ["nothing on 2021-03-13" in text for text in account.warnings] == [True]
