"""CPU time of the SV sampler and DCC in arch fits, and of Baum-Welch against hmmlearn.

Run with `make benchmark`. The exit status is 1 if a target is missed.
"""

import timing  # isort: skip

import sys
from itertools import permutations

import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import nasdaq
from hmmlearn.hmm import GaussianHMM

import regimevol as rv

STATES, TOLERANCE = 4, 1e-6


def main() -> int:
    returns = timing.sp500_returns("arch", "hmmlearn")
    other = 100 * rv.log_returns(nasdaq.load().loc["2001":"2017", "Close"])
    pair = pd.DataFrame({"sp500": returns, "nasdaq": other})
    rolling = (returns.rolling(30).std() * np.sqrt(252)).dropna()
    means = rolling.quantile(np.arange(0.5, STATES) / STATES).to_numpy()

    def arch_fit() -> object:
        return arch_model(returns).fit(disp="off").std_err

    def sample() -> rv.Posterior:
        return rv.StochasticVolatility().sample(returns, seed=1, threads=1)

    def our_start(stderr: bool = False) -> float:
        every = range(1, STATES + 1)
        start = {f"mu_{k}": means[k - 1] for k in every} | {f"sigma_{k}": 3.0 for k in every}
        start |= {f"p_{i}_{j}": 0.02 for i, j in permutations(every, 2)}
        start |= {f"first_{k}": 1 / STATES for k in every[1:]}
        return rv.HMM(STATES).fit(rolling, starts=start, stderr=stderr).loglik

    def their_start() -> float:
        settings = {"n_iter": 2000, "tol": TOLERANCE, "implementation": "scaling"}
        model = GaussianHMM(STATES, init_params="", covars_prior=0.0, **settings)
        model.startprob_ = np.full(STATES, 1 / STATES)
        model.transmat_ = 0.02 + (1 - 0.02 * STATES) * np.eye(STATES)
        model.means_, model.covars_ = means[:, None].copy(), np.full((STATES, 1), 9.0)
        return float(model.fit(rolling.to_numpy()[:, None]).monitor_.history[-1])

    if abs(gap := our_start() - their_start()) > 0.01:
        print(f"The two HMM searches end {gap:+.3f} apart, so their times do not compare.")
        return 1
    effective = sample().table["ess"]["sigma"]
    jobs = [arch_fit, lambda: rv.DCC().fit(pair), our_start, lambda: our_start(True), their_start]
    for job in jobs:
        job()
    arch, dcc, ours, with_errors, theirs = timing.median_milliseconds(jobs)
    unit, sampling = timing.median_milliseconds(
        [lambda: [arch_fit() for _ in range(20)], sample], 5
    )
    rate = effective * (unit / 20) / sampling
    print(f"An arch fit: {arch:.1f} ms")
    print(f"SV, warm-up included: {effective:.0f} effective draws of sigma in {sampling:,.0f} ms,")
    print(f"  {rate:.1f} an arch fit (target: at least 5)")
    print(f"DCC: {dcc:.1f} ms, {dcc / arch:.2f} arch fits (target: at most 3)")
    print(f"One start of {STATES} states: {ours:.0f} ms against hmmlearn's {theirs:.0f} ms,")
    print(f"  {theirs / ours:.1f} times faster (target: at least 3);")
    print(f"  {theirs / with_errors:.1f} with standard errors, which hmmlearn does not give")
    return int(rate < 5 or dcc > 3 * arch or theirs < 3 * ours)


if __name__ == "__main__":
    sys.exit(main())
