"""Hamilton's (1989) filter with a variance recursion in each regime.

In regime k,

    r[t] = mu_k + b_k . x[t] + sqrt(h_k[t]) z[t]
    GARCH, GJR   h_k[t+1] = omega_k + (alpha_k + gamma_k [e_k < 0]) e_k^2 + beta_k v_k
    NAGARCH      h_k[t+1] = omega_k + alpha_k (e_k - gamma_k sqrt(h_k[t]))^2 + beta_k h_k[t]
    EGARCH       log h_k[t+1] = omega_k + alpha_k (|z_k| - E|z|) + gamma_k z_k + beta_k log h_k[t]

The forms differ in what regime k inherits. With weights w_j on the regimes of period t, e_k is
r[t] less the mean of that mixture, and v_k is the variance of that mixture.

    Haas, Mittnik and Paolella (2004)   all weight is on j = k
    Gray (1996)                         w_j = P(s[t] = j | returns before t)
    Klaassen (2002)                     w_j = P(s[t] = j | returns to t, s[t+1] = k)

`table[role, k]` holds the parameters. `tape[k, row, t]` holds a pass, and has one period more
than the returns: the one to come. The number of regimes is the length of the tuple `laws`, so
each number is compiled apart, with its loops unrolled. So is a pass with `moves`, which holds the
transition matrix of the move into each period (see `_varying.py`).
"""

import math
from typing import NamedTuple

from regimevol._numba.elementary import exp
from regimevol._numba.jit import inline, kernel
from regimevol._numba.registers import local_zeros
from regimevol._types import Floats
from regimevol.kernels._densities import Density, log_density, log_density_at

# Rows of `table`. MEAN_ABS and FALLS are the law's E|z| and E[z^2; z < 0]. The transition matrix
# starts at row MOVES, and a row for each regressor follows it.
MU, OMEGA, ALPHA, GAMMA, BETA, NU, XI, MEAN_ABS, FALLS, MOVES = range(10)
# Rows of `tape`. STATE is h or log h, and SIDE the sign of the shock. DENSITY is scaled by a factor
# that all regimes share, and the last three rows are the derivatives of its logarithm.
PREDICTED, STATE, PRECISION, SHOCK, SIDE, DENSITY, BY_Z, BY_NU, BY_XI = TAPE_ROWS = range(9)
HAAS, GRAY, KLAASSEN = range(3)
# Of a shock that enters a simulated EGARCH recursion. An idle regime's small variance would
# otherwise make it enormous.
LARGEST_SHOCK = 20.0

Laws = tuple[Density, ...]


class Form(NamedTuple):
    """Everything about a model but its parameter values."""

    recursive: bool  # if not, each regime's variance is its omega
    mixing: int
    in_logs: bool
    shifted: bool  # NAGARCH
    family: int
    initial: int
    first_scored: int
    opening: int  # the returns behind the first variance, or 0 for all


class Work(NamedTuple):
    """The data and the arrays of a pass. The density of return t is total[t] exp(peak[t])."""

    returns: Floats
    exog: Floats
    tape: Floats
    peak: Floats
    total: Floats


@inline
def copy_rows(source: Floats, target: Floats, rows: int, size: int) -> None:
    for row in range(rows):
        for k in range(size):
            target[row, k] = source[row, k]


@inline
def load_move_out(moves: Floats, t: int, table: Floats, size: int) -> None:
    """Put the move out of period t in the table. The last is unknown, and changes no density."""
    into = min(t + 1, len(moves) - 1)
    for j in range(size):
        for k in range(size):
            table[MOVES + j, k] = moves[into, j, k]


@inline
def unscaled_step(size: int, table: Floats, now: Floats, following: Floats) -> float:
    """As `hamilton_step`, but the next prediction sums to the density, and not to 1."""
    total = 0.0
    for k in range(size):
        total += now[PREDICTED, k] * now[DENSITY, k]
    for k in range(size):
        reaching = 0.0
        for j in range(size):
            reaching += now[PREDICTED, j] * now[DENSITY, j] * table[MOVES + j, k]
        following[PREDICTED, k] = reaching
    return total


@inline
def hamilton_step(size: int, table: Floats, now: Floats, following: Floats) -> float:
    """From the rows PREDICTED and DENSITY, the next prediction and the density of the mixture."""
    total = unscaled_step(size, table, now, following)
    for k in range(size):
        following[PREDICTED, k] /= total
    return total


@inline
def next_variance(form: Form, table: Floats, k: int, variance: float, residual: float) -> float:
    if form.shifted:
        weight = table[ALPHA, k]
        news = residual - table[GAMMA, k] * math.sqrt(variance)
    else:
        weight = table[ALPHA, k] + table[GAMMA, k] * (0.5 - math.copysign(0.5, residual))
        news = residual
    return float(table[OMEGA, k] + weight * news * news + table[BETA, k] * variance)


@inline
def undo_news(
    form: Form, table: Floats, by_table: Floats, k: int, step: tuple[float, float, float]
) -> tuple[float, float]:
    """Back through the news of `next_variance`, from its variance, residual and derivative.

    Adds to the derivatives in alpha and gamma, and gives those in the variance and the mean.
    """
    variance, residual, by_state = step
    if form.shifted:
        sd = math.sqrt(variance)
        news = residual - table[GAMMA, k] * sd
        by_mean = -2.0 * by_state * table[ALPHA, k] * news
        by_table[ALPHA, k] += by_state * news * news
        by_table[GAMMA, k] += by_mean * sd
        by_variance = 0.5 * by_mean * table[GAMMA, k] / sd
    else:
        fell = 0.5 - math.copysign(0.5, residual)
        by_weight = by_state * residual
        by_table[ALPHA, k] += by_weight * residual
        by_table[GAMMA, k] += by_weight * residual * fell
        by_mean = -2.0 * by_weight * (table[ALPHA, k] + table[GAMMA, k] * fell)
        by_variance = 0.0 * by_mean
    return by_variance, by_mean


@inline
def next_log(table: Floats, k: int, state: float, shock: float, side: float) -> float:
    level = table[OMEGA, k] - table[ALPHA, k] * table[MEAN_ABS, k] + table[BETA, k] * state
    return float(level + (table[ALPHA, k] * side + table[GAMMA, k]) * shock)


@inline
def inherit(
    mixing: int, size: int, table: Floats, now: Floats, k: int, weights: Floats
) -> tuple[float, float]:
    """The mean and the state that regime k inherits. Fills `weights[0]`, but not for Haas."""
    if mixing == HAAS:
        return table[MU, k], now[STATE, k]
    total = mean = square = 0.0
    for j in range(size):
        # The small term serves a regime that cannot be reached.
        evidence = now[DENSITY, j] * table[MOVES + j, k] + 1e-300 if mixing == KLAASSEN else 1.0
        weights[0, j] = now[PREDICTED, j] * evidence
        total += weights[0, j]
    for j in range(size):
        weights[0, j] /= total
        mean += weights[0, j] * table[MU, j]
        square += weights[0, j] * (now[STATE, j] + table[MU, j] * table[MU, j])
    return mean, square - mean * mean


@kernel
def step_through(
    form: Form, given: Floats, laws: Laws, work: Work, moves: Floats | None = None
) -> bool:
    """Filter on from the first period of the tape; False if a variance is not usable.

    A fit of Haas's form comes here only for its news impact, where EGARCH shocks are cut off.
    """
    size = len(laws)
    returns = work.returns
    tape = work.tape
    table = local_zeros(MOVES, 1, laws)
    weights = local_zeros(1, 0, laws)
    now = local_zeros(BY_Z, 0, laws)
    following = local_zeros(PRECISION, 0, laws)
    copy_rows(given, table, MOVES + size, size)
    for k in range(size):
        following[PREDICTED, k], following[STATE, k] = tape[k, PREDICTED, 0], tape[k, STATE, 0]
    for t in range(returns.size):
        copy_rows(following, now, PRECISION, size)
        for k in range(size):
            state = now[STATE, k]
            now[PRECISION, k] = exp(-0.5 * state) if form.in_logs else 1.0 / math.sqrt(state)
            tape[k, PRECISION, t] = now[PRECISION, k]
            if not 1e-50 < now[PRECISION, k] < 1e50:
                return False
        for k in range(size):
            now[SHOCK, k] = (returns[t] - table[MU, k]) * now[PRECISION, k]

        peak = -math.inf
        for k in range(size):
            value, by_z, by_nu, by_xi = log_density_at(form.family, laws[k], now[SHOCK, k])
            tape[k, BY_Z, t] = by_z
            tape[k, BY_NU, t] = by_nu
            tape[k, BY_XI, t] = by_xi
            now[DENSITY, k] = value
            peak = max(peak, value)
        for k in range(size):
            density = exp(now[DENSITY, k] - peak) * now[PRECISION, k]
            now[DENSITY, k] = density if t >= form.first_scored else 1.0
            tape[k, DENSITY, t], tape[k, SHOCK, t] = now[DENSITY, k], now[SHOCK, k]
        if moves is not None:
            load_move_out(moves, t, table, size)
        work.peak[t], work.total[t] = peak, hamilton_step(size, table, now, following)

        for k in range(size):
            mean, inherited = inherit(form.mixing, size, table, now, k, weights)
            if form.in_logs:
                shock = min(max(now[SHOCK, k], -LARGEST_SHOCK), LARGEST_SHOCK)
                side = math.copysign(1.0, shock)
                following[STATE, k] = next_log(table, k, inherited, shock, side)
            else:
                following[STATE, k] = next_variance(form, table, k, inherited, returns[t] - mean)
            tape[k, PREDICTED, t + 1] = following[PREDICTED, k]
            tape[k, STATE, t + 1] = following[STATE, k]
    return True


@kernel
def _standardise(form: Form, given: Floats, k: int, work: Work) -> bool:
    """Fill one regime's PRECISION and SHOCK from its states."""
    states = work.tape[k, STATE]
    precision = work.tape[k, PRECISION]
    shock = work.tape[k, SHOCK]
    returns = work.returns
    mu = given[MU, k]
    usable = True
    if not form.recursive:
        states[:], precision[:] = states[0], 1.0 / math.sqrt(states[0])
    elif not form.in_logs:
        for t in range(returns.size):
            precision[t] = 1.0 / math.sqrt(states[t])
    for t in range(returns.size):
        usable &= (precision[t] > 1e-50) & (precision[t] < 1e50)
        shock[t] = (returns[t] - mu) * precision[t]
    for i in range(len(work.exog)):
        slope = given[MOVES + len(work.tape) + i, k]
        regressor = work.exog[i]
        for t in range(returns.size):
            shock[t] -= slope * regressor[t] * precision[t]
    return usable


@kernel
def _exponentiate(work: Work) -> None:
    """Take out each period's largest log density first, so that a 50-sigma day cannot underflow."""
    peak = work.peak
    peak[:] = -math.inf
    for k in range(len(work.tape)):
        density = work.tape[k, DENSITY]
        for t in range(peak.size):
            peak[t] = max(peak[t], density[t])
    for k in range(len(work.tape)):
        density = work.tape[k, DENSITY]
        for t in range(peak.size):
            density[t] = exp(density[t] - peak[t])


@kernel
def filter_in_stages(
    form: Form, given: Floats, laws: Laws, work: Work, same_sides: bool, moves: Floats | None = None
) -> bool:
    """`step_through` for Haas's form, whose variances need no probabilities.

    Variances, densities and probabilities each get a loop, and the second vectorises. Only this
    takes regressors. `same_sides` reads the sides from the tape, which takes the kink out of |z|.
    """
    size = len(laws)
    returns = work.returns
    tape = work.tape
    table = local_zeros(MOVES, 1, laws)
    now = local_zeros(BY_Z, 0, laws)
    following = local_zeros(PRECISION, 0, laws)
    copy_rows(given, table, MOVES + size, size)
    for k in range(size):
        following[PREDICTED, k], following[STATE, k] = tape[k, PREDICTED, 0], tape[k, STATE, 0]
    if form.recursive:
        for t in range(returns.size):
            for k in range(size):
                state = following[STATE, k]
                residual = returns[t] - table[MU, k]
                if form.in_logs:
                    side = tape[k, SIDE, t] if same_sides else math.copysign(1.0, residual)
                    tape[k, SIDE, t] = side
                    tape[k, PRECISION, t] = precision = exp(-0.5 * state)
                    state = next_log(table, k, state, residual * precision, side)
                else:
                    state = next_variance(form, table, k, state, residual)
                tape[k, STATE, t + 1] = following[STATE, k] = state
    for k in range(size):
        if not _standardise(form, given, k, work):
            return False
        log_density(laws[k], tape[k, SHOCK, :-1], tape[k, DENSITY:])
    _exponentiate(work)
    for t in range(returns.size):
        for k in range(size):
            density = tape[k, DENSITY, t] * tape[k, PRECISION, t] if t >= form.first_scored else 1.0
            now[PREDICTED, k] = following[PREDICTED, k]
            now[DENSITY, k] = tape[k, DENSITY, t] = density
        if moves is not None:
            load_move_out(moves, t, table, size)
        work.total[t] = hamilton_step(size, table, now, following)
        for k in range(size):
            tape[k, PREDICTED, t + 1] = following[PREDICTED, k]
    return True
