"""How to tell a spike or an empty corner of a regime-switching likelihood from a fit."""

from itertools import combinations

import numpy as np

from regimevol._types import Floats
from regimevol.estimation._stability import EXPLODES, HORIZON, explodes
from regimevol.estimation.search._defects import (
    COLLAPSED_SD,
    cusp_defect,
    filter_defect,
    inversion_defect,
    narrow_defect,
    shape_defect,
    with_zeros,
)
from regimevol.kernels.switching._forecast import expected_variances, propagate, typical_variances
from regimevol.kernels.switching._recursion import ALPHA, BETA, DENSITY, NU, PREDICTED, SHOCK, STATE
from regimevol.models.switching._likelihood import SwitchingLikelihood

_PERIODS_A_PARAMETER = 2
NORMAL_MEAN_ABS = np.sqrt(2 / np.pi)
_BOUND_SD = 2e-4
_EXPLODED_SD = 10.0  # as a multiple of the largest return
_SPIKE = 3.0  # a density times the usual size; the normal law peaks at 0.27
_SAME_DENSITY = 0.01  # the largest relative gap between two regimes that count as one


def _variance_defect(likelihood: SwitchingLikelihood, smoothed: Floats) -> str | None:
    first = likelihood.spec.form.first_scored
    returns = likelihood.work.returns[first:]
    sd = likelihood.volatilities()[first:]
    # Means and regressors may rightly explain nearly everything, so a constant variance has
    # collapsed only at its bound.
    least = COLLAPSED_SD * likelihood.usual_size if likelihood.spec.recursive else _BOUND_SD
    if smoothed[first:][sd < least].sum() > 0.5:
        return "a regime's variance collapsed to zero"
    spiked = likelihood.terms()[returns == 0.0] > np.log(_SPIKE / likelihood.usual_size)
    if spiked.sum() > 0.01 * returns.size:
        return "a regime narrows to a spike on the returns of zero"
    # The first periods may still carry a large unconditional variance.
    if sd[returns.size // 10 :].max() > _EXPLODED_SD * np.abs(returns).max():
        return "a regime's variance explodes in some periods"
    return None


def _regime_defect(likelihood: SwitchingLikelihood, smoothed: Floats) -> str | None:
    spec = likelihood.spec
    periods = smoothed.sum(axis=0)
    own = sum(parameter.columns == (0,) for parameter in spec.parameters)
    if periods.min() < _PERIODS_A_PARAMETER * own:
        return f"a regime holds too few periods to estimate it (about {periods.min():.0f})"
    if cause := narrow_defect(likelihood.ruling_volatility(smoothed), periods, own):
        return cause
    if spec.rough.any() and (cause := cusp_defect(likelihood.table[NU], periods, own)):
        return cause
    densities = likelihood.work.tape[:, DENSITY, :-1]
    if any((np.abs(a - b) <= _SAME_DENSITY * a).all() for a, b in combinations(densities, 2)):
        return "two regimes are the same, so fewer would do"
    return None


def _inversion_defect(likelihood: SwitchingLikelihood) -> str | None:
    if not likelihood.spec.form.in_logs:
        return None
    table = likelihood.table
    usual = np.abs(likelihood.row(SHOCK)).mean(axis=0)
    passed_on = table[BETA] - 0.5 * table[ALPHA] * np.maximum(usual, NORMAL_MEAN_ABS)
    return inversion_defect(float(passed_on.max()))


def _forecast_defect(likelihood: SwitchingLikelihood) -> str | None:
    spec = likelihood.spec
    table = likelihood.table
    if not (spec.stable and spec.recursive):
        return None
    probabilities, states = likelihood.work.tape[:, [PREDICTED, STATE], -1].T.copy()
    transitions = np.tile(table[spec.moves], (HORIZON, 1, 1))
    ahead = propagate(probabilities, transitions)
    if spec.form.in_logs:
        variances = typical_variances(table, ahead, states)
    else:
        variances = expected_variances(spec.form, table, ahead, transitions, states)
    return EXPLODES if explodes(variances) else None


def defect(likelihood: SwitchingLikelihood, theta: Floats) -> str | None:
    """Why an optimum is degenerate, if it is."""
    if likelihood.value_and_gradient(theta)[0] == -np.inf:
        return "it overflowed"
    returns = likelihood.work.returns
    smoothed = likelihood.probabilities().smoothed
    cause = (
        _variance_defect(likelihood, smoothed)
        or _regime_defect(likelihood, smoothed)
        or shape_defect(likelihood.spec.form.family, likelihood.table[NU].min(), returns)
        or filter_defect(likelihood.instability, np.abs(likelihood.row(SHOCK)).min(axis=1).max())
        or _inversion_defect(likelihood)
        or _forecast_defect(likelihood)
    )
    return with_zeros(cause, returns)
