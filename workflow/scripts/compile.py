"""Fill the cache of compiled kernels once, before the chapters run side by side."""

from typing import TYPE_CHECKING

import regimevol as rv
from regimevol import stats
from regimevol._workflow.control import one_message

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with one_message(snakemake.log[0]):
    # Not a parameter of the rule: adding a chapter would then rebuild all the others.
    wanted = snakemake.config.get("run", snakemake.config)["chapters"]
    chapters = {int(name[:2]) for name in wanted}
    model = rv.GARCH(dist="t")
    params = {"mu": 0.0, "omega": 0.1, "alpha": 0.1, "beta": 0.8, "nu": 8.0}
    returns = model.simulate(params, 500, seed=0)["returns"] / 100
    if chapters & {2, 3, 4, 5, 8, 9}:
        rv.price_options(model.fit(returns), 100, 100, 1, 0.0, pairs=10)
    # Each number of regimes has its own kernels.
    for regimes in (2, 3) if chapters & {3, 4, 5, 9} else ():
        fit = rv.MSGARCH(regimes, form="gray").fit(returns, starts=1)
        _ = fit.viterbi, fit.forecast(2)
    if 6 in chapters:
        merton = rv.JumpDiffusion(0.0, 0.2)
        jumps = rv.detect_jumps(merton.simulate(5000, 0.001, seed=0)["returns"], 0.001)
        stats.surrogate_test(stats.volatility_durations(jumps.continuous, 0.001))
        stats.score_detectors([merton], 10, 0.001, 1)
    if 7 in chapters:
        for states in range(2, 7):
            rv.HMM(states).fit(returns, starts=1, stderr=False)
        rv.SwitchingSV().sample(returns, 10, 0, chains=1, warmup=0)
        rv.StochasticVolatility().particle_filter(returns, 10, 0)
    if chapters & {7, 8, 9}:
        rv.StochasticVolatility().fit(returns)
        rv.DiscreteSV(3).fit(returns, starts=1).simulate(1, 0)
        rv.CCC().fit(returns)
