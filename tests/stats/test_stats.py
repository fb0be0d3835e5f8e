import itertools

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import grangercausalitytests

import regimevol as rv
from regimevol import stats


def test_sp500_statistics_match_the_thesis(sp500_prices, sp500_returns):
    moments = stats.moments(sp500_returns)
    assert moments["n"] == 4275
    assert moments[["mean", "median", "sd"]].tolist() == pytest.approx(
        [0.00017, 0.00055, 0.01202], abs=5e-6
    )
    assert moments["excess_kurtosis"] == pytest.approx(6.389 + 3, abs=0.01)
    printed = [
        (sp500_returns, (61.44, 1198, 15757)),
        (rv.log_volume_changes(sp500_prices), (522.5, 456.7, 14508)),
    ]
    for series, expected in printed:
        found = stats.series_tests(series)["statistic"]
        assert found[["ljung_box", "arch_lm", "jarque_bera"]].tolist() == pytest.approx(
            expected, rel=2e-4
        )


def test_adf_tells_prices_from_returns(sp500_prices, sp500_returns):
    assert stats.series_tests(sp500_prices["close"]).loc["adf", "pvalue"] > 0.5
    assert stats.series_tests(sp500_returns).loc["adf", "pvalue"] < 0.001


def test_granger_matches_statsmodels_and_finds_the_direction():
    rng = np.random.default_rng(0)
    cause = pd.Series(rng.standard_normal(500))
    effect = 0.3 * cause.shift(2, fill_value=0) + rng.standard_normal(500)
    theirs = grangercausalitytests(np.column_stack([effect, cause]), [3])[3][0]["ssr_ftest"]
    assert stats.granger_test(cause, effect, 3).loc["classical"].tolist() == pytest.approx(
        theirs[:2]
    )
    assert stats.granger_test(cause, effect, 3).loc["robust", "pvalue"] < 0.001
    assert stats.granger_test(effect, cause, 3).loc["robust", "pvalue"] > 0.01


def test_only_the_robust_granger_test_keeps_its_size_under_common_volatility():
    rng, rejections = np.random.default_rng(0), []
    for _ in range(200):
        volatility = np.exp(0.6 * np.repeat(rng.standard_normal(40), 25))
        x, y = (pd.Series(volatility * rng.standard_normal(1000)) for _ in range(2))
        rejections.append(stats.granger_test(x, y, 2)["pvalue"] < 0.05)
    size = pd.DataFrame(rejections).mean()
    assert size["robust"] < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200) < size["classical"]


def test_residual_tests_find_what_a_model_misses():
    truth = {"mu": 0.0, "omega": 0.03, "alpha": 0.0, "gamma": 0.25, "beta": 0.85}
    returns = rv.GARCH("gjr").simulate(truth, 10_000, seed=0)["returns"]
    constant = rv.GARCH().filter(returns, {"mu": 0.0, "omega": 1.0, "alpha": 0.0, "beta": 0.0})
    assert (
        stats.residual_tests(constant).loc[["arch_lm", "ljung_box_squares"], "pvalue"] < 1e-6
    ).all()
    assert stats.residual_tests(rv.GARCH().fit(returns)).loc["sign_bias", "pvalue"] < 1e-6
    assert (stats.residual_tests(rv.GARCH("gjr").fit(returns))["pvalue"] > 0.001).all()


@pytest.mark.parametrize(
    ("values", "cause"),
    [([1.0] * 99, "constant"), ([1.0, 2.0], "at least"), ([np.nan] * 99, "missing")],
)
def test_unusable_series_are_refused(values, cause):
    with pytest.raises(rv.DataError, match=cause):
        stats.series_tests(pd.Series(values))


def test_diebolds_correction_keeps_the_size_that_ljung_box_loses():
    params = {"mu": 0.0, "omega": 0.1, "alpha": 0.25, "beta": 0.65}
    paths = [rv.GARCH().simulate(params, 1000, seed)["returns"] for seed in range(300)]
    corrected = np.mean([stats.corrected_ljung_box(path, 12)["pvalue"] < 0.05 for path in paths])
    plain = np.mean([acorr_ljungbox(path, [12])["lb_pvalue"].item() < 0.05 for path in paths])
    assert 0.015 < corrected < 0.09 < 0.2 < plain


def test_compare_errors_against_every_exchange_of_groups():
    rng = np.random.default_rng(0)
    groups = rng.integers(0, 6, 50)
    first, second = rng.normal(0, 1.5, 50), rng.normal(0, 1, 50)

    def gap(swapped):
        a, b = np.where(np.array(swapped)[groups], [second, first], [first, second])
        return np.sqrt(np.mean(a**2)) - np.sqrt(np.mean(b**2))

    gaps = np.array([gap(swapped) for swapped in itertools.product([False, True], repeat=6)])
    found = stats.compare_errors(first, second, groups)
    assert found["difference"] == pytest.approx(gaps[0])
    assert found["pvalue"] == pytest.approx(np.mean(abs(gaps) >= abs(gaps[0]) - 1e-12))
    assert found["low"] < found["difference"] < found["high"]
    assert stats.compare_errors(first, second, np.zeros(50))["pvalue"] == 1


def test_compare_errors_keeps_its_size_when_a_group_shares_its_error():
    rng, groups = np.random.default_rng(1), np.repeat(np.arange(40), 15)

    def rejections(by, scale=1.0):
        def errors():
            return rng.normal(size=40)[groups] + rng.normal(0, 0.3, groups.size)

        tests = pd.DataFrame(
            stats.compare_errors(scale * errors(), errors(), by, 199) for _ in range(150)
        )
        return (tests["pvalue"] <= 0.05).mean(), (tests["low"] * tests["high"] > 0).mean()

    assert max(rejections(groups)) < 0.12
    assert min(rejections(np.arange(groups.size))) > 0.4
    assert min(rejections(groups, scale=2.0)) > 0.9
