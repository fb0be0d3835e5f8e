"""The search for a GARCH-family optimum that can be believed."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from regimevol._types import Floats
from regimevol.estimation._laws import make_law
from regimevol.estimation._stability import EXPLODES, HORIZON, explodes
from regimevol.estimation.search._defects import (
    COLLAPSED_SD,
    filter_defect,
    inversion_defect,
    shape_defect,
    spike_defect,
    with_zeros,
)
from regimevol.estimation.search._multistart import Start, search
from regimevol.estimation.search._optimiser import Constraints
from regimevol.estimation.search._optimum import Estimate
from regimevol.kernels._densities import GED, NORMAL
from regimevol.kernels._sums import total_of
from regimevol.kernels.garch._recursion import (
    ALPHA,
    BETA,
    DELTA,
    GAMMA,
    NU,
    OMEGA,
    PHI,
    POWER,
    SD,
    SHIFT,
    SHOCK,
    SLOPE,
    THETA,
    XI,
)
from regimevol.models.garch._coefficients import Coefficients
from regimevol.models.garch._dynamics import GarchDynamics
from regimevol.models.garch._likelihood import GarchLikelihood
from regimevol.models.garch._reduced import likelihood_of
from regimevol.models.garch._spec import Spec
from regimevol.models.garch._stationary import stationary

_CLEAR_CLUSTERING = 100.0  # log-likelihood above that of a constant variance


def estimate(
    likelihood: GarchLikelihood, constraints: Constraints, fixed: Collection[str] = ()
) -> Estimate:
    """For returns and regressors of unit variance."""
    spec = likelihood.spec
    returns = likelihood.work.returns
    starts = spec.starts(returns)
    if spec.regressors or spec.mean_regressors:
        # Starting from the fit without them, regressors cannot lower the likelihood.
        plain = likelihood_of(replace(spec, regressors=0, mean_regressors=0), returns)
        nested = np.zeros(len(spec.names))
        others = ~(spec.has_role[DELTA] | spec.has_role[SLOPE])
        nested[others] = estimate(plain, plain.spec.constraints).theta
        starts = chain([nested], starts)
    defect = partial(_defect, likelihood)
    settled = partial(_settled, likelihood)
    best = search(likelihood, map(Start, starts), constraints, defect=defect, settled=settled).best
    if best.failure and spec.form.family == GED:
        return best  # no limit on the variance mends a spike
    best = stationary(likelihood, best, spec.starts(returns), constraints, fixed, defect)
    if fixed:
        return best
    if not best.failure and _explodes(likelihood, best.theta):
        return replace(best, failure=with_zeros(EXPLODES, returns))
    return _without_news(spec, best)


def _explodes(likelihood: GarchLikelihood, theta: Floats) -> bool:
    """A variance that is convex in the state can grow though the state keeps its limits."""
    spec = likelihood.spec
    if not spec.stable or spec.regressors:
        return False
    at = Coefficients(spec, spec.natural(theta)[0])
    if not at.may_outgrow_state:
        return False
    likelihood.visit(theta)
    dynamics = GarchDynamics(at, likelihood.past(), np.zeros((2, 0)), 1.0, 1.0)
    return explodes(dynamics.variances(HORIZON, None))


def _without_news(spec: Spec, best: Estimate) -> Estimate:
    """If no shock moves the variance, beta only shapes the way from its first value."""
    has = spec.has_role
    free_beta = spec.variance in ("garch", "gjr", "aparch", "nagarch") and spec.q
    if not free_beta or spec.regressors or np.abs(best.theta[has[ALPHA] | has[GAMMA]]).max() > 1e-9:
        return best
    idle = np.flatnonzero(has[[OMEGA, BETA, SHIFT, POWER]].any(axis=0)).tolist()
    return replace(best, vague=tuple(sorted({*best.vague, *idle})))


def _defect(likelihood: GarchLikelihood, theta: Floats) -> str | None:
    """Why an optimum is a spike of the likelihood and not a fit, if it is one."""
    form = likelihood.spec.form
    work = likelihood.work
    likelihood.visit(theta)
    table = likelihood.spec.table(likelihood.spec.natural(theta)[0])
    cause = shape_defect(form.family, table[NU, 0], work.returns)
    for lags in (-table[PHI, : form.ar], table[THETA, : form.ma]):
        if lags.size > 1 and np.abs(np.roots([1.0, *lags])).max() >= 1.0:
            cause = "the ARMA mean is not stationary, or not invertible"
    sd = work.path[SD]
    # The median is slow to find, and at most twice the mean.
    if (
        not cause
        and (least := sd.min() / COLLAPSED_SD) < 2 * total_of(sd) / sd.size
        and least < np.median(sd)
    ):
        cause = "the variance collapsed to zero in some periods"
    cause = cause or spike_defect(sd, work.returns)
    if not cause and likelihood.spec.recursion.in_logs:
        cause = filter_defect(np.abs(work.adjoint).max(), np.abs(work.path[SHOCK]).max())
    if not cause and likelihood.spec.recursion.in_logs and form.lags == 1 and table[ALPHA, 0] < 0:
        usual = np.abs(work.path[SHOCK]).mean()
        cause = inversion_defect(table[BETA, 0] - 0.5 * table[ALPHA, 0] * usual)
    return with_zeros(cause, work.returns)


def _settled(likelihood: GarchLikelihood, result: Estimate) -> bool:
    """Whether one start is enough. Rival optima come with weak clustering or richer models."""
    spec = likelihood.spec
    returns = likelihood.work.returns
    if result.both is None or spec.regressors or spec.ar * spec.ma:
        return False
    if spec.form.lags > 1 and spec.variance != "figarch":
        return False
    if spec.form.family == NORMAL and not spec.form.skewed:  # at the sample variance, which is 1
        return (
            result.loglik > _CLEAR_CLUSTERING - 0.5 * math.log(2 * math.pi * math.e) * returns.size
        )
    law = make_law(spec.form.family, *spec.table(spec.natural(result.theta)[0])[[NU, XI], 0])
    centred = returns - returns.mean()
    # Heavy tails alone, with a smaller constant variance, can also beat the sample variance.
    constant = max(law.log_pdf(centred / sd).sum() - centred.size * math.log(sd) for sd in (1, 0.8))
    return bool(result.loglik > constant + _CLEAR_CLUSTERING)
