"""Out-of-sample forecasts, and the tests that compare them."""

import numpy as np
import pandas as pd
import pytest
from arch.covariance.kernel import Bartlett
from scipy.signal import lfilter
from scipy.stats import linregress

import regimevol as rv
from regimevol import stats

MODELS = [rv.DCC(), rv.CCC(mean="zero"), rv.DiscreteSV(3), rv.DiscreteSV(3, asymmetric=True)]


@pytest.fixture(scope="module")
def returns(sp500_returns):
    pair = 100 * sp500_returns.to_numpy()[:1000].reshape(2, -1).T @ [[1, 0.5], [0, 1]]
    return pd.DataFrame(pair.round(1))


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_no_forecast_looks_ahead(model, returns):
    changed = returns.copy()
    changed.iloc[430:] = 0.1 * returns.iloc[430:].to_numpy()[::-1]
    one, other = (rv.out_of_sample(model, own, 400, refit=60) for own in (returns, changed))
    for h in (1, 5):
        np.testing.assert_array_equal(one.forecast[h][:31], other.forecast[h][:31])
        assert (one.forecast[h][31] != other.forecast[h][31]).all()
        assert len(one.forecast[h]) == len(one.realised[h]) == 101 - h
        assert np.linalg.eigvalsh(one.forecast[h]).min() > 0
    block = returns.iloc[410:415].to_numpy()
    np.testing.assert_allclose(one.realised[5][10], block.T @ block)
    assert one.fits["end"].tolist() == [399, 459]

    params = model.fit(returns[:460]).params
    expected = model.filter(returns[:470], params).forecast(5).groupby("asset").sum().to_numpy()
    means = params.reindex(["mu_1", "mu_2"]).fillna(0)
    np.testing.assert_allclose(
        one.forecast[5][70], expected + 5 * np.outer(means, means), rtol=1e-4
    )


@pytest.mark.parametrize("loss", ["mse", "qlike"])
def test_the_true_covariance_has_the_least_expected_loss(loss):
    truth = np.array([[2.0, 0.6], [0.6, 1.0]])
    r = np.random.default_rng(0).multivariate_normal([0, 0], truth, 20_000)
    seen = r[:, :, None] * r[:, None]
    rivals = (truth, 0.8 * truth, 1.2 * truth, np.diag(truth.diagonal()))
    means = [stats.forecast_loss(seen, np.broadcast_to(f, seen.shape), loss).mean() for f in rivals]
    assert np.argmin(means) == 0
    expected = {"mse": [4, 1], "qlike": [np.log(2), np.log(2) + 1.5]}[loss]
    np.testing.assert_allclose(stats.forecast_loss([0, 3], [2, 2], loss), expected)


def test_diebold_mariano_against_arch_and_its_size():
    rng = np.random.default_rng(0)
    series = lfilter(np.ones(5), 1, rng.normal(size=(300, 1000)))  # sums of five days overlap
    tests = pd.DataFrame(stats.diebold_mariano(own, 0 * own, 20) for own in series)
    assert 0.02 < (tests["pvalue"] < 0.05).mean() < 0.11
    variance = Bartlett(series[0], bandwidth=20).cov.long_run.item()
    assert tests["statistic"][0] == pytest.approx(series[0].mean() / np.sqrt(variance / 1000))
    assert np.isnan(stats.diebold_mariano(series[0], series[0], 10)["pvalue"])


def test_mincer_zarnowitz():
    rng = np.random.default_rng(0)
    forecast = 1e-4 * rng.lognormal(0, 0.5, 5000)
    realised = forecast * rng.chisquare(1, 5000)
    found, plain = stats.mincer_zarnowitz(realised, forecast, 10), linregress(forecast, realised)
    expected = [plain.intercept, plain.slope, plain.rvalue**2]
    np.testing.assert_allclose(found[["intercept", "slope", "r_squared"]], expected)
    assert found["pvalue"] > 0.01 > stats.mincer_zarnowitz(realised, 1.3 * forecast, 10)["pvalue"]
    assert stats.mincer_zarnowitz(realised, np.ones(5000), 10).isna().all()


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: stats.forecast_loss([1, 1], [1, 0]), "row 2"),
        (lambda: stats.diebold_mariano([1, 2, 3], [1, 2], 0), "shapes"),
        (lambda: stats.diebold_mariano([1, 2, 3], [3, 2, 2], 10), "too few"),
        (lambda: rv.out_of_sample(rv.CCC(), np.sin(np.arange(100)), 98), "too few"),
    ],
)
def test_bad_input(call, text):
    with pytest.raises(rv.DataError, match=text):
        call()
