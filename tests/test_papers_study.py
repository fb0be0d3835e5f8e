"""The papers study, against the printed values wherever the sample is the same."""

import numpy as np
import pandas as pd
import pytest
from projects import Project


@pytest.fixture(scope="module")
def tables(reference, tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("papers"))
    with project.config() as config:
        # A quicker search; the bootstrap has no printed value.
        config["chapters"]["03_ms_garch"] |= {"replications": 0, "starts": 12, "law": "normal"}
        config["chapters"]["04_rs_options"]["pairs"] = 100
        config["studies"]["papers"]["chapters"]["03_ms_garch"]["markets"] = ["sp500"]
    project.build("papers", "--config", f"data_dir={reference / 'data/raw'}")
    return project.root / "results/papers/tables"


def test_descriptive_statistics_and_garch(tables):
    moments = pd.read_csv(tables / "01_descriptive_printed_moments.csv")
    same = moments[
        moments["series"].isin(["S&P 500", "Facebook", "Google"]) & (moments["case"] == "daily")
    ]
    assert len(same) == 26
    np.testing.assert_allclose(same["value"], same["printed"], rtol=1e-5, atol=1e-5)

    fits = pd.read_csv(tables / "02_garch_printed.csv", dtype={"table": str})
    assert set(fits["table"]) == {f"4.{i}" for i in (*range(5, 11), *range(15, 21))}
    # Tables 4.15 and 4.17 are left aside: their printed optima have negative variances.
    same = fits[(fits["series"] == "S&P 500") & fits["table"].isin(["4.5", "4.7", "4.9", "4.19"])]
    scores = same[same["quantity"] == "loglik"]
    assert len(scores) == 12
    np.testing.assert_allclose(scores["value"], scores["printed"], atol=1)
    egarch = same[
        (same["table"] == "4.9") & same["quantity"].isin(["alpha_1", "gamma_1", "beta_1"])
    ]
    np.testing.assert_allclose(egarch["value"], egarch["printed"], atol=0.001)


def test_markov_switching(tables):
    fits = pd.read_csv(tables / "03_ms_garch_printed.csv", dtype={"table": str})
    assert set(fits["table"]) == {"4.11", "4.12", "4.13", "4.14", "4.21", "4.22"}
    same = fits[(fits["series"] == "S&P 500") & (fits["case"] == "daily")]
    scores = same[same["quantity"] == "loglik"]
    assert len(scores) == 6
    assert (scores["value"] > scores["printed"] - 1).all()
    plain = same[same["table"] == "4.22"]
    assert len(plain) == 6
    np.testing.assert_allclose(plain["value"], plain["printed"], rtol=0.02, atol=0.00005)


def test_option_estimates_have_their_transition_probabilities_exchanged(tables):
    fits = pd.read_csv(tables / "04_rs_options_printed.csv", dtype={"table": str})
    chain = fits[(fits["table"] == "4.26") & ~fits["quantity"].str.startswith("mu")]
    assert len(chain) == 12
    np.testing.assert_allclose(chain["value"], chain["printed"], rtol=0.05)
    prices = pd.read_csv(tables / "04_rs_options_market_prices.csv")
    assert prices.groupby("model").size().tolist() == [48] * 3
