"""The mean of the GARCH family, a regression with ARMA errors, and its derivatives.

    d[t] = r[t] - mu - b . x[t]
    u[t] = d[t] - sum_i phi_i d[t-i] - sum_i theta_i u[t-i]

The surprise u is the residual plus any in-mean term. Both are zero before the sample.
"""

from regimevol._numba.jit import kernel
from regimevol._types import Floats, Integers
from regimevol.kernels.garch._recursion import MU, PHI, SLOPE, THETA, Form


@kernel
def _lagged(source: Floats, lag: int, weight: float, target: Floats) -> None:
    later = target[lag:]
    for t in range(later.size):
        later[t] += weight * source[t]


@kernel
def _undo_ar(form: Form, table: Floats, row: Floats) -> None:
    for t in range(row.size - 1 if form.ar else 0, 0, -1):
        for i in range(min(form.ar, t)):
            row[t] -= table[PHI, i] * row[t - 1 - i]


@kernel
def _undo_ma(form: Form, table: Floats, row: Floats) -> None:
    if form.ma:
        for t in range(row.size):
            for i in range(min(form.ma, t)):
                row[t] -= table[THETA, i] * row[t - 1 - i]


@kernel
def fill_surprises(
    form: Form, table: Floats, roles: Integers, returns: Floats, exog: Floats, out: Floats
) -> None:
    """The rows of `out` are d, u, and the derivative of u in each of the first `roles`."""
    deviations = out[0]
    surprises = out[1]
    mu = table[MU, 0]
    for t in range(returns.size):
        deviations[t] = returns[t] - mu
    for j in range(len(exog)):
        _lagged(exog[j], 0, -table[SLOPE, j], deviations)
    for t in range(returns.size):
        surprises[t] = deviations[t]
    _undo_ar(form, table, surprises)
    _undo_ma(form, table, surprises)
    for j in range(len(out) - 2):
        role = roles[j, 0]
        which = roles[j, 1]
        row = out[2 + j]
        row[:] = -1.0 if role == MU else 0.0
        if role == SLOPE:
            _lagged(exog[which], 0, -1.0, row)
        if role in (MU, SLOPE):
            _undo_ar(form, table, row)
        else:
            _lagged(deviations if role == PHI else surprises, which + 1, -1.0, row)
        _undo_ma(form, table, row)
