"""CPU time of a warm fit with standard errors, against the arch package on the same model.

Exits with status 1 if the two disagree on an optimum, or if any ratio is below the target.
"""

from timing import median_milliseconds, sp500_returns  # isort: split

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model

import regimevol as rv

TARGET = 10.0


def ours(returns: pd.Series, variance: str, dist: str) -> float:
    fit = rv.GARCH(variance, dist, initial="presample").fit(returns)
    assert fit.converged and fit.stderr.notna().all() and fit.robust_stderr.notna().all()
    return fit.loglik


def theirs(returns: pd.Series, variance: Any, dist: Any) -> float:
    model = arch_model(returns, vol=variance, o=int(variance == "egarch"), dist=dist)
    fit = model.fit(disp="off", backcast=float(np.var(returns)))
    assert fit.convergence_flag == 0 and fit.std_err.notna().all()
    return float(fit.loglikelihood)


def main() -> int:
    returns = sp500_returns("arch")
    print("| Model | Law | regimevol (ms) | arch (ms) | Ratio | Log L, ours less arch's |")
    print("|---|---|---:|---:|---:|---:|")
    met = True
    for variance in ("garch", "egarch"):
        for dist in ("normal", "t", "ged"):
            jobs = [partial(side, returns, variance, dist) for side in (ours, theirs)]
            gap = jobs[0]() - jobs[1]()  # also warms both up
            own, peer = median_milliseconds(jobs)
            # arch centres the EGARCH size term for normal errors whatever the law, and fixes its
            # start. Both touch only the first variance, and so the log-likelihood only slightly.
            met &= abs(gap) < 0.05 and peer / own >= TARGET
            cells = f"{own:.1f} | {peer:.0f} | {peer / own:.1f} | {gap:+.3f}"
            print(f"| {variance.upper()} | {dist} | {cells} |")
    print(f"\nThe same optimum, at least {TARGET:.0f} times faster: {'yes' if met else 'NO'}")
    return int(not met)


if __name__ == "__main__":
    raise SystemExit(main())
