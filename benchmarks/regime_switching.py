"""CPU time of warm regime-switching fits, with all default starts and standard errors.

The R package MSGARCH takes 109 and 198 arch fits for one start of the first two models, so the
limits of 5 and 10 stand for 20 times its speed. Exits with status 1 if a target is missed, or if
an optimum is lower than the peer's.
"""

from timing import median_milliseconds, sp500_returns  # isort: split

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import regimevol as rv

PEERS = Path(__file__).parents[1] / "tests/data/peers.csv"
MOST_ARCH_FITS = {("garch", "normal"): 5.0, ("egarch", "t"): 10.0}
R_NAMES = {"garch": "MS2-sGARCH", "egarch": "MS2-eGARCH", "normal": "norm", "t": "std"}
TIMES_STATSMODELS = 20.0


def ours(model: rv.MSGARCH | rv.RegimeSwitching, returns: pd.Series) -> float:
    fit = model.fit(returns)
    assert fit.converged and fit.stderr.notna().any()
    return fit.loglik


def arch_fit(returns: pd.Series) -> object:
    return arch_model(returns).fit(disp="off").std_err


def statsmodels_fit(returns: pd.Series) -> float:
    fit = MarkovRegression(returns.to_numpy(), 2, switching_variance=True).fit()
    assert np.isfinite(fit.bse).all()
    return float(fit.llf)


def main() -> int:
    returns, met = sp500_returns("arch", "statsmodels"), True
    known = pd.read_csv(PEERS).query("quantity == 'best_known_loglik'")
    best_known = known.groupby(["model", "distribution"])["value"].max()
    print("| Model | regimevol (ms) | Peer (ms) | Ratio | Target | Log L, ours less peer's |")
    print("|---|---:|---:|---:|---:|---:|")
    arch_fit(returns)
    for (variance, dist), limit in MOST_ARCH_FITS.items():
        model = rv.MSGARCH(2, variance, dist, mean="zero", initial="unconditional")
        gap = ours(model, returns) - best_known[R_NAMES[variance], R_NAMES[dist]]
        own, peer = median_milliseconds([partial(ours, model, returns), partial(arch_fit, returns)])
        met &= gap > -0.05 and own / peer <= limit
        ratios = f"{own / peer:.1f} arch fits | at most {limit:.0f}"
        print(f"| MS-{variance.upper()}, {dist} | {own:.0f} | {peer:.0f} | {ratios} | {gap:+.3f} |")
    jobs = [partial(ours, rv.RegimeSwitching(), returns), partial(statsmodels_fit, returns)]
    gap = jobs[0]() - jobs[1]()
    own, peer = median_milliseconds(jobs)
    met &= abs(gap) < 0.001 and peer / own >= TIMES_STATSMODELS
    ratios = f"{peer / own:.1f} times faster | at least {TIMES_STATSMODELS:.0f}"
    print(f"| RegimeSwitching | {own:.0f} | {peer:.0f} | {ratios} | {gap:+.3f} |")
    print(f"\nEvery target met: {'yes' if met else 'NO'}")
    return int(not met)


if __name__ == "__main__":
    raise SystemExit(main())
