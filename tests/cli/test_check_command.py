"""`regimevol check`, and the faults that it looks for."""

import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from regimevol.cli import main
from regimevol.io._options import Options


@pytest.fixture
def prices():
    closes = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, 300)))
    days = pd.bdate_range("2021-01-04", periods=300, name="date")
    return pd.DataFrame({"close": closes, "volume": 1000}, days)


def check(prices, tmp_path, capsys, *flags):
    prices.to_csv(tmp_path / "p.csv")
    assert main(["check", str(tmp_path / "p.csv"), *flags]) == 0
    return capsys.readouterr().out


def test_a_clean_file_has_no_findings(prices, tmp_path, capsys):
    report = check(prices, tmp_path, capsys)
    assert "300 daily closes from 2021-01-04 to 2022-02-25, with volume" in report
    assert "prices from 'close'" in report
    assert "Nothing was found" in report


def test_faults_are_reported_and_left_in_place(prices, tmp_path, capsys):
    prices.loc["2021-02-10", "close"] *= 10
    prices.loc["2021-06-01":, "close"] /= 4
    prices.loc["2021-08-03":"2021-08-10", "close"] = prices.loc["2021-08-02", "close"]
    prices.loc["2021-09-01", "volume"] = 0
    prices = prices.drop(prices["2021-11-01":"2021-11-19"].index)
    findings = check(prices, tmp_path, capsys).partition("What looks wrong")[2].splitlines()[1:]
    starts = [
        "Suspected bad tick: 2021-02-10",
        "Suspected split: 2021-06-01 (price divided by about 4).",
        "Gap: 24 days to 2021-11-22.",
        "Run of zero returns: 6 from 2021-08-03.",
        "Zero or missing volume: 1 row(s), first on 2021-09-01.",
    ]
    assert [
        line.strip()[: len(start)] for line, start in zip(findings, starts, strict=True)
    ] == starts
    assert check(prices, tmp_path, capsys, "--csv") == prices.to_csv(lineterminator="\n")


def test_bad_input_is_one_line_and_a_failing_exit(tmp_path):
    (tmp_path / "p.csv").write_text("Date,Close\n2021-03-12,-1\n")
    command = [sys.executable, "-m", "regimevol", "check", "p.csv"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert result.stderr.startswith("regimevol: p.csv, row 2: the price -1 is not positive")
    assert result.stderr.count("\n") == 1


def test_every_reading_option_is_a_flag_a_config_key_and_documented(capsys):
    root = Path(__file__).parents[2]
    schema = yaml.safe_load((root / "workflow/schemas/config.schema.yaml").read_text())
    with pytest.raises(SystemExit):
        main(["check", "--help"])
    usage, manual = capsys.readouterr().out, (root / "docs/data-files.md").read_text("utf-8")
    for option in fields(Options):
        assert f"--{option.name.replace('_', '-')} " in usage
        assert option.name in schema["$defs"]["user_file"]["properties"]
        assert f"`{option.name}`" in manual


def test_a_second_row_in_a_day_of_daily_prices_is_reported(prices, tmp_path, capsys):
    prices.loc[prices.index[-1] + pd.Timedelta("15h")] = prices.iloc[-1]
    assert "Several rows in a day: 2022-02-25." in check(prices, tmp_path, capsys)
    assert "Nothing was found" in check(prices, tmp_path, capsys, "--resample", "daily")
