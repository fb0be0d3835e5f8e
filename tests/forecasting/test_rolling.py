import numpy as np
import pandas as pd
import pytest

import regimevol as rv

GRAY = rv.MSGARCH(form="gray", mean="zero")
PLAIN = rv.RegimeSwitching(dist="t", mean="zero", shape="shared")


@pytest.mark.parametrize("model", [rv.GARCH(dist="t"), GRAY, PLAIN])
def test_each_window_reaches_what_a_search_of_its_own_does(sp500_returns, model):
    ends = sp500_returns.index[[2300, 2600, 2621, 2642, 4000]]
    fits = dict(rv.rolling_fits(model, sp500_returns, ends, 2500))
    assert list(fits) == list(ends)
    for end, fit in fits.items():
        alone = model.fit(sp500_returns[:end].tail(2500))
        pd.testing.assert_index_equal(fit.volatility.index, alone.volatility.index)
        assert fit.converged
        assert fit.loglik == pytest.approx(alone.loglik, abs=0.01)
        np.testing.assert_allclose(fit.stderr, alone.stderr, rtol=0.05)


@pytest.mark.parametrize("model", [rv.GARCH(), GRAY, PLAIN])
def test_later_data_changes_no_fit_and_no_price(sp500_returns, model):
    ends = sp500_returns.index[1000:1100:20]

    def prices(returns):
        fits = rv.rolling_fits(model, returns, ends[ends <= returns.index[-1]], 800)
        terms = (100, 100, 20, 0.02, "put", 1)
        return [rv.price_options(fit, *terms, pairs=100)["price"].item() for _, fit in fits]

    before = prices(sp500_returns)
    changed = prices(sp500_returns.mask(sp500_returns.index > ends[2], -3 * sp500_returns))
    assert changed[:3] == before[:3] == prices(sp500_returns[: ends[2]])
    assert changed[3] != before[3]


def test_a_window_that_fails_says_so_and_costs_no_other(sp500_returns):
    returns = sp500_returns.to_numpy()[:1800].copy()
    returns[600:1200:2] = 0.0
    fits = dict(rv.rolling_fits(rv.RegimeSwitching(mean="zero"), returns, [599, 1199, 1799], 600))
    assert [fit.converged for fit in fits.values()] == [True, False, True]
    assert "50% of the returns are exactly zero" in fits[1199].message


def test_without_a_window_the_sample_grows(sp500_returns):
    fits = rv.rolling_fits(rv.GARCH(), sp500_returns, ["2002-12-31", "2003-12-31"])
    assert [fit.nobs for _, fit in fits] == [499, 751]


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        (["2005-01-03", "2005-01-08"], "2005-01-08.* no return has that label"),
        (["2006-01-03", "2005-01-03"], "oldest first"),
        (["2001-01-10"], "returns up to 2001-01-10.* too few"),
    ],
)
def test_mistakes_are_named(sp500_returns, ends, message):
    with pytest.raises(ValueError, match=message):
        dict(rv.rolling_fits(GRAY, sp500_returns, ends, 500))
