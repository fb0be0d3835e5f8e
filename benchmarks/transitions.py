"""How far inference with `transition_exog` can be trusted, on simulated series.

Two regimes of constant variance, a persistent regressor, and true slopes of zero or not.
"""

import numpy as np
import pandas as pd
from scipy import signal, stats

import regimevol as rv

MODEL = rv.RegimeSwitching()
SERIES = 300
TRUE = {"mu_1": 0.05, "sigma_1": 1.0, "mu_2": -0.1, "sigma_2": 2.5}
TRUE |= {"p_1_2": 0.01, "p_2_1": 0.02, "centre1": 0.0}


def trial(size: int, slope: float, seed: int) -> dict[str, float]:
    shocks = np.random.default_rng([seed, 1]).normal(size=size)
    x = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], shocks)
    true = TRUE | {"c1_1_2": slope, "c1_2_1": -slope}
    returns = MODEL.simulate(true, size, seed, transition_exog=x)["returns"]
    constant = MODEL.fit(returns)
    fit = MODEL.fit(returns, transition_exog=x)
    found = {"converged": fit.converged, "below constant": fit.loglik < constant.loglik - 1e-4}
    if fit.converged:
        found["rejects at 5%"] = 2 * (fit.loglik - constant.loglik) > stats.chi2.isf(0.05, 2)
        lower, upper = fit.conf_int().T["c1_1_2"].to_numpy()
        found["95% interval covers"] = lower < slope < upper
    return {name: float(value) for name, value in found.items()}


if __name__ == "__main__":
    rows = {
        (size, slope): pd.DataFrame(trial(size, slope, seed) for seed in range(SERIES)).mean()
        for size in (500, 2500)
        for slope in (0.0, 0.7)
    }
    print(pd.DataFrame(rows).T.rename_axis(["returns", "slope"]).round(3).to_string())
