"""CPU time of chapter 5's two loops, rolling fits and simulated prices, against arch.

Exits with status 1 if a target is missed, or if the two packages disagree.
"""

from timing import median_milliseconds, sp500_returns  # isort: split

from functools import partial

import numpy as np
import pandas as pd
from arch import arch_model

import regimevol as rv

WINDOWS, WINDOW, MONTH = 71, 2500, 21
PAIRS, DAYS = 10_000, 20
MOST_TIMES_ARCH, TIMES_FASTER = 2.0, 5.0
GARCH = [rv.GARCH(dist=law, mean="zero") for law in ("normal", "t")]
SWITCHING = [
    model
    for law in ("normal", "t")
    for model in (
        rv.MSGARCH(dist=law, form="gray", mean="zero", shape="shared"),
        rv.RegimeSwitching(dist=law, mean="zero", shape="shared"),
    )
]


def our_fits(returns: pd.Series, ends: pd.Index) -> list[float]:
    """The GARCH fits come first."""
    runs = (rv.rolling_fits(model, returns, ends, WINDOW) for model in (*GARCH, *SWITCHING))
    return [fit.loglik if fit.converged else np.nan for run in runs for _, fit in run]


def arch_fits(returns: pd.Series, ends: pd.Index) -> list[float]:
    """Without the standard errors that ours include."""
    windows = [returns.loc[:end].tail(WINDOW) for end in ends]
    models = [arch_model(own, mean="zero", dist=law) for law in ("normal", "t") for own in windows]
    return [model.fit(disp="off").loglikelihood for model in models]


def rolling(returns: pd.Series) -> bool:
    ends = returns.index[::-MONTH][:WINDOWS][::-1]
    jobs = [partial(fits, returns, ends) for fits in (our_fits, arch_fits)]
    ours, theirs = (np.array(job()) for job in jobs)
    # arch takes its first variance from the first 75 returns, and we from the whole window.
    gaps = ours[: theirs.size] - theirs
    own, peer = median_milliseconds(jobs, rounds=5)
    print(f"{ours.size} fits: {own:,.0f} ms. arch's {theirs.size} GARCH fits: {peer:,.0f} ms.")
    print(f"Ratio {own / peer:.2f}; the target is at most {MOST_TIMES_ARCH:g}.")
    print(f"GARCH log L, ours less arch's: {gaps.min():+.1f} to {gaps.max():+.1f}.\n")
    return bool(np.isfinite(ours).all() and abs(gaps).max() < 10 and own / peer <= MOST_TIMES_ARCH)


def simulation(returns: pd.Series) -> bool:
    """Against arch's vectorised simulation. Its `simulate` method is a far slower Python loop."""
    theirs = arch_model(returns, mean="zero", dist="t").fit(disp="off")
    fit = GARCH[1].fit(returns)

    def our_put() -> pd.DataFrame:
        return rv.price_options(fit, 100, 100, DAYS, 0.0, "put", 1, pairs=PAIRS, percent=True)

    def arch_put() -> tuple[float, float]:
        run = theirs.forecast(horizon=DAYS, method="simulation", simulations=2 * PAIRS)
        paths = np.asarray(run.simulations.values)[-1]
        payoffs = np.maximum(100 - 100 * np.prod(1 + paths / 100, axis=1), 0.0)
        return payoffs.mean(), payoffs.std() / np.sqrt(payoffs.size)

    (price, error), our_price = arch_put(), our_put()["price"].item()
    own, peer = (1e6 * ms / (2 * PAIRS * DAYS) for ms in median_milliseconds([our_put, arch_put]))
    print(f"GARCH-t, from draws to a price: {own:.0f} ns a path-step. arch: {peer:.0f} ns.")
    print(f"Ratio {peer / own:.1f}; the target is at least {TIMES_FASTER:g}.")
    print(f"A put: {our_price:.3f}, against arch's {price:.3f} with standard error {error:.3f}.")
    return bool(abs(our_price - price) < 5 * error and peer / own >= TIMES_FASTER)


def main() -> int:
    returns = sp500_returns("arch")
    met = all([rolling(returns), simulation(returns)])
    print(f"\nEvery target met: {'yes' if met else 'NO'}")
    return int(not met)


if __name__ == "__main__":
    raise SystemExit(main())
