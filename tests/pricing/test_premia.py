"""Prices under premia for risk, their Greeks, and the calibration of the premia."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import regimevol as rv
from regimevol import pricing
from regimevol.pricing import Premium, calibrate_premium

SKEW = {"nu": 7.0, "xi": 0.85}
ONE = {
    "gjr": {"omega": 0.02, "alpha": 0.02, "gamma": 0.12, "beta": 0.89},
    "egarch": {"omega": 0.0, "alpha": 0.12, "gamma": -0.12, "beta": 0.97},
    "nagarch": {"omega": 0.02, "alpha": 0.07, "gamma": 1.0, "beta": 0.83},
}
MOVES = {"p_1_2": 0.02, "p_2_1": 0.05}
MODELS = {name: (rv.GARCH(name, "skew-t", "zero"), own | SKEW) for name, own in ONE.items()}
MODELS |= {
    f"ms-{name}": (
        rv.MSGARCH(2, name, "skew-t", mean="zero", shape="shared"),
        {f"{key}_{k}": value for key, value in own.items() for k in (1, 2)}
        | {"omega_2": own["omega"] + 0.05, **SKEW, **MOVES},
    )
    for name, own in ONE.items()
}
MODELS["regimes"] = rv.RegimeSwitching(mean="zero"), {"sigma_1": 0.7, "sigma_2": 2.0, **MOVES}
RETURNS = np.random.default_rng(0).standard_t(8, 300)
GRID = pd.MultiIndex.from_product([[10, 40], np.arange(90, 109, 1.5)]).to_frame(False, ["d", "k"])
TERMS = 100, GRID["k"], GRID["d"], 0.03, np.where(GRID["k"] < 100, "put", "call")


def filtered(name):
    if name == "sv":
        model = rv.StochasticVolatility(dist="t", leverage=True)
        return model.filter(RETURNS, {"mu": 0.0, "phi": 0.97, "sigma": 0.2, "nu": 10, "rho": -0.7})
    return MODELS[name][0].filter(RETURNS, MODELS[name][1])


def priced(fit, premium, terms=TERMS, **more):
    return rv.price_options(fit, *terms, premium=premium, **{"seed": 1, "percent": True} | more)


@pytest.mark.parametrize("name", [*MODELS, "sv"])
def test_no_premium_gives_the_same_prices_exactly(name):
    fit = filtered(name)
    assert priced(fit, Premium(), pairs=200).equals(priced(fit, None, pairs=200))


@settings(max_examples=25)
@given(st.sampled_from([*MODELS, "sv"]), *[st.floats(-1, 1)] * 3)
def test_the_discounted_underlying_is_a_martingale(name, one, two, three):
    premium = Premium(0.3 * one, 0.4 * two, 2 * three * name.startswith(("ms", "reg")))
    terms = 100, 1e-9, 20, 0.05, "call"
    own = priced(filtered(name), premium, terms, control="none", method="simulation", pairs=4000)
    # The floor at the lower bound would hide a price that is too low, so the put is checked too.
    far = priced(filtered(name), premium, (100, 1e4, 20, 0.0, "put"), control="none", pairs=4000)
    assert own["price"].item() == pytest.approx(100, abs=4 * own["stderr"].item() + 1e-6)
    assert far["price"].item() == pytest.approx(9900, abs=4 * far["stderr"].item() + 1e-6)


def plain_simulation(name, fit, premium, strikes, days, paths=200_000):
    """From the equations of the docs, with none of the pricer's code or devices."""
    rng, p, kind = np.random.default_rng(5), fit.params, name.removeprefix("ms-")
    regimes = (1, 2) if name != kind else ("",)
    own = {key: np.array([[p[f"{key}_{k}".rstrip("_")]] for k in regimes]) for key in ONE[kind]}
    sizes, xi = np.abs(rng.standard_t(p["nu"], (days, paths))), p["xi"]
    draws = np.where(rng.random(sizes.shape) < xi**2 / (1 + xi**2), sizes * xi, -sizes / xi)
    draws = (draws - draws.mean()) / draws.std()
    h = np.tile(
        fit.update([0.0]).regime_volatility.iloc[-1:].T ** 2
        if name != kind
        else fit.forecast(1)["variance"].item(),
        (1, paths),
    )
    regime, price = np.zeros(paths, int), np.full(paths, 100.0)
    if name != kind:
        regime = (rng.random(paths) < fit.filtered.iloc[-1, 1]).astype(int)
        odds = fit.transition[:, 1] / fit.transition[:, 0] * np.exp(premium.regime)
    for star in draws:
        if name != kind:
            regime = (rng.random(paths) < (odds / (1 + odds))[regime]).astype(int)
        sd, z = (
            h[regime, range(paths)] ** 0.5,
            (1 + premium.variance) ** 0.5 * star - premium.return_risk,
        )
        price *= np.maximum(1 + sd * (z + premium.return_risk) / 100, 0)
        e = sd * z
        if kind == "egarch":
            shock = np.clip(e / h**0.5, -20, 20)
            news = own["alpha"] * (np.abs(shock) - np.abs(draws[0]).mean()) + own["gamma"] * shock
            h = np.exp(own["omega"] + news + own["beta"] * np.log(h))
        else:
            news = own["alpha"] * (e - own["gamma"] * h**0.5) ** 2
            news = news if kind == "nagarch" else (own["alpha"] + own["gamma"] * (e < 0)) * e**2
            h = own["omega"] + news + own["beta"] * h
    payoffs = np.maximum(np.subtract.outer(strikes, price), 0)
    return payoffs.mean(axis=1), payoffs.std(axis=1) / paths**0.5


@pytest.mark.parametrize("name", [name for name in MODELS if name != "regimes"])
def test_prices_are_those_of_a_plain_simulation(name):
    fit, strikes = filtered(name), np.array([92.0, 97.0, 100.0, 103.0])
    premium = Premium(0.2, 0.25, 1.2 * name.startswith("ms"))
    expected, errors = plain_simulation(name, fit, premium, strikes, 15)
    ours = priced(fit, premium, (100, strikes, 15, 0.0, "put"), pairs=50_000)
    assert (np.abs(ours["price"] - expected) < 4 * np.hypot(ours["stderr"], errors)).all()


def test_exact_prices_take_the_premia_as_simulated_ones_do():
    fit, premium = filtered("regimes"), Premium(0.1, 0.3, 1.0)
    exact, simulated = (
        priced(fit, premium, method=m, pairs=50_000) for m in ("exact", "simulation")
    )
    assert (np.abs(exact["price"] - simulated["price"]) < 4 * simulated["stderr"]).all()
    np.testing.assert_allclose(simulated["gamma"], exact["gamma"], 0.05, 0.001)


def test_gamma_and_vega_are_the_derivatives():
    def mixed(spot):
        return pricing.mixture_prices([0.1, 0.4], [[0.98, 0.02], [0.05, 0.95]], spot, *TERMS[1:])

    def flat(spot, volatility=0.25):
        return pricing.black_scholes(volatility, spot, *TERMS[1:], dividend_yield=0.02)

    for table in (mixed, flat):
        slope = (table(100.01)["delta"] - table(99.99)["delta"]) / 0.02
        np.testing.assert_allclose(table(100)["gamma"], slope, 1e-4)
    slope = (flat(100, 0.2501)["price"] - flat(100, 0.2499)["price"]) / 0.0002
    np.testing.assert_allclose(flat(100)["vega"], slope, 1e-4)


@pytest.mark.parametrize("name", [*MODELS, "sv"])
def test_calibration_recovers_a_known_premium(name):
    """On the same paths, where only the search can be at fault."""
    fit = filtered(name)
    true = Premium(0.15 * (name != "regimes"), 0.3, 1.0 * name.startswith(("ms", "reg")))
    quotes = priced(fit, true, pairs=4000, martingale=True)
    found = calibrate_premium(fit, quotes, 100, 0.03, seed=1, percent=True)
    assert found.converged and found.iv_rmse < 3e-4
    assert (found.return_risk, found.variance) == pytest.approx((true.return_risk, 0.3), abs=0.04)
    assert found.regime == pytest.approx(true.regime, abs=0.25)


def test_it_recovers_one_from_other_paths_and_from_calls_alone():
    fit, true = filtered("nagarch"), Premium(0.15, 0.3)
    quotes = priced(fit, true, TERMS[:-1], pairs=100_000, seed=7)
    found = calibrate_premium(fit, quotes, 100, 0.03, percent=True, pairs=30_000)
    assert (found.return_risk, found.variance) == pytest.approx((0.15, 0.3), abs=0.05)


def test_a_volatility_index_is_matched_by_the_strip_of_options():
    fit, strikes = filtered("gjr"), np.arange(50.0, 200.0, 0.25)
    found = calibrate_premium(fit, volatility_index=0.25, percent=True, pairs=20_000)
    kinds = np.where(strikes < 100, "put", "call")
    strip = priced(fit, found, (100, strikes, 21, 0.0, kinds), pairs=20_000, seed=0)["price"]
    assert (2 * 252 / 21 * (strip * 0.25 / strikes**2).sum()) ** 0.5 == pytest.approx(0.25, 0.005)
    assert (found.return_risk, found.regime, found.quotes) == (0, 0, 0)


def test_what_cannot_be_calibrated_is_refused_or_said():
    fit = filtered("gjr")
    quotes, terms = priced(fit, None).reset_index(), {"spot": 100, "rate": 0.03, "percent": True}
    for table, cause in (
        (quotes.assign(quote_date=quotes["days"]), "2 values of quote_date"),
        (quotes.drop(columns="kind"), "no column 'kind'"),
        (quotes.assign(price=np.nan), "no finite price in row 0"),
        (quotes.assign(price=500.0), "not 0. Set aside of 26 quotes: 26 arbitrage"),
    ):
        with pytest.raises(rv.DataError, match=cause):
            calibrate_premium(fit, table, **terms)
    for more, cause in (
        ({"premia": "regime"}, "with regimes"),
        ({"volatility_index": 0.2}, "either"),
    ):
        with pytest.raises(ValueError, match=cause):
            calibrate_premium(fit, quotes, **terms, **more)
    with pytest.raises(ValueError, match="annual decimal"):
        calibrate_premium(fit, volatility_index=18.5, percent=True)
    tiny = calibrate_premium(fit, volatility_index=0.005, percent=True)
    assert "At its limit" in tiny.message and tiny.iv_rmse > 0.01
    dated = MODELS["gjr"][0].filter(
        pd.Series(RETURNS, pd.bdate_range("2020", periods=300)), fit.params
    )
    with pytest.warns(rv.DataWarning, match="but the fit ends on 2021-02-23"):
        calibrate_premium(dated, quotes.assign(quote_date="2021-01-04"), **terms, pairs=100)


@given(st.lists(st.floats(-0.3, 0.3), min_size=7, max_size=7), st.sampled_from(["call", "put"]))
def test_the_fewest_quotes_are_blamed_for_butterflies(noise, kind):
    strikes = np.array([94, 96, 97, 100, 102, 105, 106.0])
    terms = 100, strikes, 60, 0.02, kind
    prices = pricing.black_scholes(0.3, *terms)["price"].to_numpy() + noise
    flags = pricing.arbitrage_flags(prices, *terms, butterfly=True).to_numpy()

    def convex(rows):
        return (np.diff(np.diff(prices[rows]) / np.diff(strikes[rows])) > -1e-6).all()

    offered = np.flatnonzero(np.isin(flags, ["", "butterfly"]))
    runs = (list(rows) for n in range(offered.size, 0, -1) for rows in combinations(offered, n))
    assert convex(np.flatnonzero(flags == ""))
    assert (flags == "").sum() == len(next(filter(convex, runs)))


def test_a_calendar_spread_is_flagged_only_when_variance_falls():
    def flags(later, **more):
        terms = 100, np.tile(np.arange(90, 111.0), 2), np.repeat([20, 40], 21), 0.05
        prices = pricing.black_scholes(np.repeat([0.3, later], 21), *terms)["price"]
        return pricing.arbitrage_flags(prices, *terms, **more).to_numpy()

    assert set(flags(0.3 * 0.5**0.5 + 1e-4, calendar=True, butterfly=True)) == {""}
    assert set(flags(0.18, calendar=True)[:20]) == {"calendar"}
    assert set(flags(0.18)) == set(flags(0.18, calendar=True, tolerance=1.0)) == {""}


@pytest.mark.parametrize(
    ("price_of_risk", "printed"),
    [
        (0.0, [15.4332, 10.5453, 5.9351, 2.3521, 0.5597, 0.0776]),
        (0.1, [15.4580, 10.6433, 6.2019, 2.7513, 0.8374, 0.1706]),
        (0.2, [15.6619, 11.1263, 7.0968, 3.9152, 1.8133, 0.7010]),
    ],
)
def test_duans_measure_gives_the_monte_carlo_prices_that_quantlib_tests(price_of_risk, printed):
    """GJR calls of 90 days, from the long-run variance. Theirs count as having our error."""
    params = {"omega": 2e-6, "alpha": 0.024, "gamma": 0.059, "beta": 0.93}
    square, normal = 1 + price_of_risk**2, stats.norm
    falls = square * normal.cdf(price_of_risk) + price_of_risk * normal.pdf(price_of_risk)
    first = 2e-6 / (1 - 0.93 - 0.024 * square - 0.059 * falls)
    model = rv.GARCH("gjr", mean="zero", initial="unconditional")
    last = (
        (first - 2e-6 - 0.93 * model.filter([0.0, 0.0], params).volatility.iloc[-1] ** 2) / 0.024
    ) ** 0.5
    terms = 50, range(35, 61, 5), 90, 0.05
    settings = {"percent": False, "days_a_year": 365, "pairs": 100_000}
    ours = priced(model.filter([0.0, last], params), Premium(price_of_risk), terms, **settings)
    assert (np.abs(ours["price"] - printed) < 4 * np.sqrt(2) * ours["stderr"]).all()


@pytest.mark.parametrize(("name", "martingale"), [("gjr", False), ("ms-nagarch", True)])
def test_the_errors_of_the_greeks_are_their_spread_over_seeds(name, martingale):
    fit, terms = filtered(name), (100, [95, 100, 103], [10, 5, 10], 0.03, ["put", "call", "call"])
    more = {"pairs": 2000, "martingale": martingale}
    runs = [priced(fit, None, terms, seed=seed, errors=True, **more) for seed in range(120)]
    assert runs[1].iloc[:, :-4].equals(priced(fit, None, terms, **more))
    each = pd.concat(runs).groupby("strike")
    for own in ("delta", "gamma", "vega", "implied_volatility"):
        # The sd of 120 values has a standard error of 6.5%.
        np.testing.assert_allclose(each[f"{own}_error"].mean(), each[own].std(), 0.26)


@pytest.mark.parametrize("to_index", [False, True])
def test_the_errors_of_the_premia_are_their_spread_over_seeds(to_index):
    fit, terms = filtered("nagarch"), (100, np.arange(93, 106, 2), 10, 0.03, "call")
    quotes = priced(filtered("egarch"), Premium(0.15, 0.3), terms)  # which no premia can match
    target = (
        {"volatility_index": 0.2} if to_index else {"quotes": quotes, "spot": 100, "rate": 0.03}
    )
    runs = pd.DataFrame(
        calibrate_premium(fit, seed=seed, pairs=2000, percent=True, **target) for seed in range(50)
    )
    for own in ["variance"] if to_index else ["return_risk", "variance", "iv_rmse"]:
        assert runs[f"{own}_error"].mean() == pytest.approx(runs[own].std(), rel=0.4)  # four errors
    assert (runs["regime_error"] == 0).all()


def test_what_is_exact_has_no_error_and_a_premium_at_its_limit_no_known_one():
    quotes = priced(fit := filtered("regimes"), Premium(0, 0.3, 1), errors=True)
    assert quotes.filter(like="_error").to_numpy().tolist() == [[0] * 4] * len(quotes)
    found = calibrate_premium(fit, quotes, 100, 0.03, percent=True)
    assert (found.variance_error, found.regime_error, found.iv_rmse_error) == (0, 0, 0)
    assert np.isnan(calibrate_premium(fit, volatility_index=0.005, percent=True).variance_error)
