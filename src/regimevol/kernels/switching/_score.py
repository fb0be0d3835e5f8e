"""The gradient of a regime-switching log-likelihood, by one backward sweep over the tape.

The sweep undoes each step of `step_through` in turn. A name that starts with `by_` is
the derivative of the log-likelihood in that quantity.
"""

from regimevol._numba.jit import kernel
from regimevol._numba.registers import local_zeros
from regimevol._types import Floats
from regimevol.kernels.switching._recursion import (
    ALPHA,
    BETA,
    BY_NU,
    BY_XI,
    BY_Z,
    DENSITY,
    GAMMA,
    GRAY,
    HAAS,
    MEAN_ABS,
    MOVES,
    MU,
    NU,
    OMEGA,
    PRECISION,
    PREDICTED,
    SHOCK,
    SIDE,
    STATE,
    XI,
    Form,
    Laws,
    Work,
    copy_rows,
    inherit,
    load_move_out,
    undo_news,
)

_FILTERED = PRECISION  # a row of derivatives that is otherwise unused


@kernel
def sweep_back(
    form: Form,
    given: Floats,
    laws: Laws,
    work: Work,
    by_given: Floats,
    by_start: Floats,
    moves: Floats | None = None,
    by_moves: Floats | None = None,
) -> float:
    """Fill the derivatives in the table and in the first PREDICTED and STATE.

    `by_given` must come in as zeros. The result is the largest derivative in a log variance, which
    explodes if the filter is unstable. With `moves`, the derivatives in all but its first matrix
    go to `by_moves`, and none to the table's own transitions.
    """
    size = len(laws)
    returns = work.returns
    exog = work.exog
    tape = work.tape
    largest = 0.0
    table = local_zeros(MOVES, 1, laws)
    by_table = local_zeros(MOVES, 1, laws)
    now = local_zeros(BY_Z, 0, laws)
    weights = local_zeros(1, 0, laws)
    by_now = local_zeros(SIDE, 0, laws)
    by_next = local_zeros(PRECISION, 0, laws)
    copy_rows(given, table, MOVES + size, size)
    for t in range(returns.size - 1, -1, -1):
        if moves is not None:
            load_move_out(moves, t, table, size)
        for k in range(size):
            now[PREDICTED, k], now[STATE, k] = tape[k, PREDICTED, t], tape[k, STATE, t]
            now[DENSITY, k] = tape[k, DENSITY, t] / work.total[t]
            by_next[PREDICTED, k], by_next[STATE, k] = by_now[PREDICTED, k], by_now[STATE, k]
            for row in range(SIDE):
                by_now[row, k] = 0.0

        for k in range(size):
            mean, inherited = inherit(form.mixing, size, table, now, k, weights)
            by_state = by_next[STATE, k]
            by_table[OMEGA, k] += by_state
            by_table[BETA, k] += by_state * inherited
            by_inherited = by_state * table[BETA, k]
            by_mean = 0.0
            if form.in_logs:
                shock = tape[k, SHOCK, t]
                side = tape[k, SIDE, t]
                by_table[ALPHA, k] += by_state * (side * shock - table[MEAN_ABS, k])
                by_table[GAMMA, k] += by_state * shock
                by_now[SHOCK, k] = by_state * (table[ALPHA, k] * side + table[GAMMA, k])
                largest = max(largest, abs(by_state))
            else:
                step = inherited, returns[t] - mean, by_state
                by_variance, by_mean = undo_news(form, table, by_table, k, step)
                by_inherited += by_variance
            if form.mixing == HAAS:
                by_now[STATE, k] = by_inherited
                by_table[MU, k] += by_mean
                continue
            largest = max(largest, abs(by_inherited * inherited))
            by_mean -= 2.0 * mean * by_inherited
            reaching = tape[k, PREDICTED, t + 1]
            for j in range(size):
                share = weights[0, j]
                mu = table[MU, j]
                by_share = by_inherited * (now[STATE, j] + mu * mu) + by_mean * mu
                by_now[STATE, j] += by_inherited * share
                by_table[MU, j] += share * (2.0 * by_inherited * mu + by_mean)
                if form.mixing == GRAY:
                    by_now[PREDICTED, j] += by_share
                else:
                    by_joint = by_share / reaching
                    by_table[MOVES + j, k] += by_joint * now[PREDICTED, j] * now[DENSITY, j]
                    by_now[_FILTERED, j] += by_joint * table[MOVES + j, k]
                    by_next[PREDICTED, k] -= by_joint * share

        common = 1.0
        for j in range(size):
            filtered = now[PREDICTED, j] * now[DENSITY, j]
            for k in range(size):
                by_now[_FILTERED, j] += by_next[PREDICTED, k] * table[MOVES + j, k]
                by_table[MOVES + j, k] += by_next[PREDICTED, k] * filtered
            common -= by_now[_FILTERED, j] * filtered
        if by_moves is not None:
            for j in range(size):
                for k in range(size):
                    by_moves[min(t + 1, returns.size - 1), j, k] = by_table[MOVES + j, k]
                    by_table[MOVES + j, k] = 0.0

        for k in range(size):
            by_prior = now[DENSITY, k] * (common + by_now[_FILTERED, k])
            by_now[PREDICTED, k] += by_prior
            by_log_density = by_prior * now[PREDICTED, k] * (t >= form.first_scored)
            by_table[NU, k] += by_log_density * tape[k, BY_NU, t]
            by_table[XI, k] += by_log_density * tape[k, BY_XI, t]
            by_z = by_now[SHOCK, k] + by_log_density * tape[k, BY_Z, t]
            by_log = -0.5 * (by_log_density + by_z * tape[k, SHOCK, t])
            precision = tape[k, PRECISION, t]
            by_now[STATE, k] += by_log if form.in_logs else by_log * precision * precision
            by_now[SHOCK, k] = by_z * precision
            by_table[MU, k] -= by_now[SHOCK, k]
        for i in range(len(exog)):
            for k in range(size):
                by_given[MOVES + size + i, k] -= by_now[SHOCK, k] * exog[i, t]
    copy_rows(by_table, by_given, MOVES + size, size)
    copy_rows(by_now, by_start, PRECISION, size)
    for k in range(size):
        by_given[MEAN_ABS, k] = -table[ALPHA, k] * by_table[OMEGA, k] * form.in_logs
    return largest
