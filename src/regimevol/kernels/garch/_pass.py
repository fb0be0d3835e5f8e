"""One pass over a series: the starting value, the GARCH log-likelihood and its gradient.

`halves` has the columns E|z| and E[z^2; z < 0], and the rows value, derivative in nu and
derivative in xi. The caller fills it for a skewed law, which needs special functions.
`expected` has the expected size term over the state at ALPHA, and its derivatives at other roles.
"""

import math

import numpy as np

from regimevol._numba.elementary import exp, is_finite, log
from regimevol._numba.jit import kernel
from regimevol._types import Floats, Integers
from regimevol.kernels._densities import log_density, make_density
from regimevol.kernels._sums import sum_of_logs, total_of
from regimevol.kernels.garch._mean import fill_surprises
from regimevol.kernels.garch._news import POWERED, in_logs
from regimevol.kernels.garch._recursion import (
    ALPHA,
    BETA,
    DELTA,
    GAMMA,
    LEVEL,
    NU,
    OMEGA,
    POWER,
    PRESAMPLE,
    SD,
    SHIFT,
    SHOCK,
    UNCONDITIONAL,
    XI,
    Form,
    fill_level,
    opening_size,
    recurse,
)
from regimevol.kernels.garch._score import (
    Work,
    backward_gradient,
    linearise_parameters,
    linearise_state,
)


@kernel
def _sample_start(form: Form, table: Floats, roles: Integers, work: Work, slopes: Floats) -> float:
    """The state for the opening's mean squared surprise, or in APARCH for its mean power."""
    surprises = work.means[1]
    weights = work.adjoint
    n = opening_size(form.opening, work.returns.size)
    power = table[POWER, 0]
    total = 0.0
    by_power = 0.0
    if form.kind == POWERED:
        for t in range(n):
            log_size = log(abs(surprises[t]) + 1e-100)
            weights[t] = math.copysign(exp((power - 1.0) * log_size), surprises[t])
            by_power += weights[t] * surprises[t] * log_size
        slopes[POWER, 0] = by_power / n
    else:
        weights = surprises
    for t in range(n):
        total += weights[t] * surprises[t]
    for j in range(len(work.means) - 2):
        slope = 0.0
        moved = work.means[2 + j]
        for t in range(n):
            slope += weights[t] * moved[t]
        slopes[roles[j, 0], roles[j, 1]] = power * slope / (total if in_logs(form.kind) else n)
    return math.log(total / n) if in_logs(form.kind) else total / n


@kernel
def _long_run_start(
    form: Form, table: Floats, halves: Floats, expected: Floats, work: Work, slopes: Floats
) -> float:
    """The mean of the state, or minus infinity if it has none."""
    size = expected[ALPHA]
    sign = form.sign_mean
    gammas = sign * total_of(table[GAMMA])
    n = work.returns.size
    room = 1.0 - total_of(table[BETA]) - size * total_of(table[ALPHA]) - gammas * halves[0, 1]
    if room <= 0.0:
        return -math.inf
    state: float = total_of(work.path[LEVEL]) / n / room
    slopes[OMEGA, 0] = 1.0 / room
    for j in range(work.exog.shape[0]):
        slopes[DELTA, j] = total_of(work.exog[j]) / n / room
    for i in range(form.lags):
        slopes[BETA, i] = state / room
        slopes[ALPHA, i] = size * state / room
        slopes[GAMMA, i] = sign * halves[0, 1] * state / room
    slopes[NU, 0] = gammas * halves[1, 1] * state / room
    slopes[XI, 0] = gammas * halves[2, 1] * state / room
    for role in range(SHIFT, XI + 1):
        slopes[role, 0] += table[ALPHA, 0] * expected[role] * state / room
    return state


@kernel
def garch_pass(
    form: Form,
    table: Floats,
    roles: Integers,
    halves: Floats,
    expected: Floats,
    mode: int,
    work: Work,
    gradient: Floats,
) -> float:
    """The log-likelihood, or minus infinity. Fills `work`, and `gradient` unless it is empty.

    Row j of `roles` is the place of parameter j in `table`.
    """
    law = make_density(form.family, table[NU, 0], table[XI, 0])
    if not is_finite(law.constant):
        return -math.inf
    if not form.skewed:
        halves[0, 0], halves[1, 0], halves[0, 1] = law.mean_abs, law.mean_abs_nu, 0.5
    fill_surprises(form, table, roles, work.returns, work.mean_exog, work.means)
    fill_level(table, work.exog, work.path[LEVEL])
    slopes = np.zeros(table.shape)
    if form.initial == UNCONDITIONAL:
        start = _long_run_start(form, table, halves, expected, work, slopes)
        first_scored = 1
    else:
        start = _sample_start(form, table, roles, work, slopes)
        first_scored = 0
    # Before the sample, news is at its expected value, with half of the variance from falls.
    presample = (1.0, expected[ALPHA], 0.5 * form.sign_mean)
    for row in range(3):
        work.history[row, : form.lags] = start * presample[row]
    first = math.nan if form.initial == PRESAMPLE else start
    if not is_finite(start) or not recurse(
        form, table, halves[0, 0], work.means[1], first, mode, work.history, work.path
    ):
        return -math.inf
    log_density(law, work.path[SHOCK], work.density)
    value = total_of(work.density[0][first_scored:]) - sum_of_logs(work.path[SD][first_scored:])

    if gradient.size:
        linearise_state(form, table, work)
        linearise_parameters(form, table, roles, halves, work)
        for j in range(gradient.size):
            slope = slopes[roles[j, 0], roles[j, 1]]
            reach = 0.0
            # State t still sees the start through its lags beyond t.
            for t in range(form.lags - 1, -1, -1):
                for row in range(3):
                    reach += table[row, t] * presample[row]
                work.direct[j, t] += slope * reach
            if form.initial != PRESAMPLE:
                work.direct[j, 0] = slope
            elif roles[j, 0] >= SHIFT:
                work.direct[j, 0] += table[ALPHA, 0] * expected[roles[j, 0]] * start
        backward_gradient(work, first_scored, gradient)
        # An unstable EGARCH filter can have a finite likelihood and an overflowing gradient.
        for j in range(gradient.size):
            if not abs(gradient[j]) < 1e100:
                return -math.inf
    return value if is_finite(value) else -math.inf
