"""Covariances of estimates, and the tests that a few days or a changing variance cannot sway."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from hypothesis import given
from hypothesis import strategies as st

import regimevol as rv
from regimevol import stats


def test_the_covariance_of_garch_estimates_is_that_of_arch(sp500_returns):
    returns = 100 * sp500_returns
    theirs = arch_model(returns).fit(disp="off", backcast=returns.var(), cov_type="classic")
    ours, errors = rv.GARCH().fit(returns).cov_params(), theirs.std_err.to_numpy()
    scale = np.outer(errors, errors)
    np.testing.assert_allclose(ours / scale, theirs.param_cov / scale, atol=0.03)


@pytest.mark.parametrize(
    "model",
    [rv.MSGARCH(), rv.HMM(), rv.DiscreteSV(3), rv.StochasticVolatility(), rv.DCC(), rv.EWMA()],
    ids=lambda model: type(model).__name__,
)
def test_every_fit_has_its_errors_on_the_diagonal(model, sp500_returns):
    data = 100 * sp500_returns[:700]
    if isinstance(model, rv.DCC):
        data = pd.DataFrame({"a": data, "b": data + 100 * sp500_returns[700:1400].to_numpy()})
    fit = model.fit(data)
    for robust, errors in ((False, fit.stderr), (True, fit.robust_stderr)):
        covariance = fit.cov_params(robust)
        np.testing.assert_allclose(np.sqrt(np.diag(covariance)), errors)
        np.testing.assert_allclose(covariance, covariance.T, rtol=1e-6)


def test_only_the_robust_correlation_test_keeps_its_size_under_a_shared_volatility():
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(300, 2, 500)) * np.exp(0.6 * rng.normal(size=(300, 1, 500)))
    tests = pd.DataFrame(stats.correlation_test(*map(pd.Series, pair)) for pair in draws)
    assert (tests["robust_pvalue"] < 0.05).mean() < 0.11 < 0.2 < (tests["pvalue"] < 0.05).mean()
    assert tests["correlation"][0] == pytest.approx(np.corrcoef(draws[0])[0, 1])


@given(st.lists(st.integers(-20, 20), min_size=5, max_size=9).filter(sum))
def test_the_periods_that_reverse_a_lead_are_the_fewest(gaps):
    found = stats.influential_periods(gaps, np.zeros(len(gaps)), 0, span=1)["to_reverse"]
    counts = [
        k
        for k in range(len(gaps))
        if any((sum(gaps) - sum(out)) * sum(gaps) < 0 for out in combinations(gaps, k))
    ]
    assert found == pytest.approx(min(counts, default=np.nan), nan_ok=True)


def test_one_bad_week_is_found_and_left_out():
    losses = np.random.default_rng(0).normal(-0.3, 1, 500)
    losses[200:210] += 30
    found = stats.influential_periods(losses, np.zeros(500), 5)
    assert found["start"] == 200
    assert found["statistic"] < -4 < 0 < stats.diebold_mariano(losses, 0 * losses, 5)["statistic"]


def test_surrogates_of_the_true_model_are_not_rejected_and_normal_ones_are():
    def durations(seed):
        params = {"mu": 0, "omega": 1e-6, "alpha": 0.1, "beta": 0.85, "nu": 5}
        returns = rv.GARCH(dist="t").simulate(params, 4000, seed)["returns"]
        return stats.volatility_durations(returns, 1 / 250)

    surrogates, series = list(map(durations, range(39))), list(map(durations, range(100, 120)))
    assert sum(stats.rank_durations(own, surrogates).pvalue <= 0.05 for own in series) <= 4
    assert sum(stats.surrogate_test(own, 39).pvalue <= 0.05 for own in series) >= 16


def test_a_coverage_test_refuses_probabilities_in_place_of_exceedances():
    with pytest.raises(ValueError, match="true or false"):
        stats.coverage_tests([0.3, 0.6, 0.9, 0.5], 0.05)
