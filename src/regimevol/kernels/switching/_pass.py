"""One evaluation of a regime-switching log-likelihood: start, filter and differentiate."""

import math

import numpy as np

from regimevol._numba.elementary import is_finite
from regimevol._numba.jit import kernel
from regimevol._types import Floats
from regimevol.kernels._markov import pull_back_stationary, stationary
from regimevol.kernels._sums import mean_and_squares, sum_of_logs, total_of
from regimevol.kernels.garch._recursion import PRESAMPLE, UNCONDITIONAL, opening_size
from regimevol.kernels.switching._recursion import (
    ALPHA,
    BETA,
    FALLS,
    GAMMA,
    HAAS,
    MOVES,
    MU,
    OMEGA,
    PREDICTED,
    STATE,
    Form,
    Laws,
    Work,
    filter_in_stages,
    step_through,
)
from regimevol.kernels.switching._score import sweep_back


@kernel
def opening_moments(form: Form, returns: Floats) -> tuple[float, float]:
    size = opening_size(form.opening, returns.size)
    mean, squares = mean_and_squares(returns[:size])
    return mean, squares / size


@kernel
def starting_state(
    form: Form, table: Floats, k: int, sample: tuple[float, float], slopes: Floats
) -> float:
    """Regime k's first state, as `GARCH` defines it, with its derivatives in the table."""
    alpha = table[ALPHA, k]
    gamma = table[GAMMA, k]
    # The expected news over the state, and its derivatives.
    news = 0.0
    by_alpha = 0.0
    by_gamma = 0.0
    by_falls = 0.0
    if form.shifted:
        news = alpha * (1.0 + gamma**2)
        by_alpha = 1.0 + gamma**2
        by_gamma = 2.0 * alpha * gamma
    elif not form.in_logs:
        falls = table[FALLS, k] if form.initial == UNCONDITIONAL else 0.5
        news = alpha + gamma * falls
        by_alpha = 1.0
        by_gamma = falls
        by_falls = gamma
    if form.initial == UNCONDITIONAL:
        room = 1.0 - table[BETA, k] - news
        state: float = table[OMEGA, k] / room if room > 0.0 else math.nan
        slopes[OMEGA, k] = 1.0 / room
        slopes[BETA, k] = state / room
        slopes[ALPHA, k] = by_alpha * state / room
        slopes[GAMMA, k] = by_gamma * state / room
        slopes[FALLS, k] = by_falls * state / room
        return state
    mean = sample[0] - table[MU, k]
    square = sample[1] + mean * mean
    state = math.log(square) if form.in_logs else square
    slopes[MU, k] = -2.0 * mean / (square if form.in_logs else 1.0)
    if form.initial != PRESAMPLE:
        return state
    carried: float = table[BETA, k] + news
    slopes[MU, k] *= carried
    slopes[OMEGA, k] = 1.0
    slopes[BETA, k] = state
    slopes[ALPHA, k] = by_alpha * state
    slopes[GAMMA, k] = by_gamma * state
    return float(table[OMEGA, k] + carried * state)


@kernel
def _begin(form: Form, table: Floats, work: Work) -> tuple[Floats, Floats]:
    size = table.shape[1]
    shares = stationary(table[MOVES : MOVES + size])
    slopes = np.zeros(table.shape)
    sample = (0.0, 0.0) if form.initial == UNCONDITIONAL else opening_moments(form, work.returns)
    for k in range(size):
        work.tape[k, PREDICTED, 0] = shares[k]
        work.tape[k, STATE, 0] = starting_state(form, table, k, sample, slopes)
    return shares, slopes


@kernel
def _log_likelihood(form: Form, work: Work) -> float:
    usable = True
    total = work.total[form.first_scored :]
    for t in range(total.size):
        usable &= total[t] > 1e-300
    value = total_of(work.peak[form.first_scored :]) + sum_of_logs(total)
    return value if usable and is_finite(value) else -math.inf


@kernel
def add_start(
    table: Floats, shares: Floats, slopes: Floats, by_start: Floats, by_table: Floats
) -> bool:
    """Add the derivatives that act through the first period; False if any has overflowed."""
    moves = slice(MOVES, MOVES + shares.size)
    usable = True
    pull_back_stationary(table[moves], shares, by_start[PREDICTED], by_table[moves])
    for row in range(len(table)):
        for k in range(shares.size):
            by_table[row, k] += slopes[row, k] * by_start[STATE, k]
            usable &= abs(by_table[row, k]) < 1e100
    return usable


@kernel
def switching_pass(
    form: Form,
    table: Floats,
    laws: Laws,
    work: Work,
    same_sides: bool,
    by_table: Floats,
    moves: Floats | None = None,
    by_moves: Floats | None = None,
) -> tuple[float, float]:
    """The log-likelihood or minus infinity, and its largest derivative in a log variance.

    Fills `work`, and also `by_table` unless it is empty. With `moves`, the table's transitions
    serve only for the first probabilities.
    """
    shares, slopes = _begin(form, table, work)
    if form.mixing == HAAS:
        usable = filter_in_stages(form, table, laws, work, same_sides, moves)
    else:
        usable = step_through(form, table, laws, work, moves)
    value = _log_likelihood(form, work) if usable else -math.inf
    if value == -math.inf or not by_table.size:
        return value, 0.0
    by_start = np.zeros(table.shape)
    largest = sweep_back(form, table, laws, work, by_table, by_start, moves, by_moves)
    return value if add_start(table, shares, slopes, by_start, by_table) else -math.inf, largest
