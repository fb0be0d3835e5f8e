"""The GARCH-family log-likelihood of one series, in the form that the estimator takes."""

import math

import numpy as np

from regimevol._types import Floats
from regimevol.estimation._laws import make_law
from regimevol.kernels.garch._news import POWERED, SHIFTED
from regimevol.kernels.garch._pass import garch_pass
from regimevol.kernels.garch._recursion import (
    ALPHA,
    FILTER,
    NU,
    PATH_ROWS,
    ROLES,
    SAME_SIDES,
    SAMPLE,
    SHIFT,
    UNCONDITIONAL,
    XI,
)
from regimevol.kernels.garch._score import Work, forward_scores
from regimevol.models.garch._spec import Spec


class GarchLikelihood:
    """Evaluates one model on one series. `work` holds the arrays of the latest pass."""

    def __init__(
        self, spec: Spec, returns: Floats, exog: Floats, mean_exog: Floats | None = None
    ) -> None:
        self.spec = spec
        self.rough = spec.rough
        n = returns.size
        k = len(spec.roles)
        lags = spec.form.lags
        self.first_scored = int(spec.form.initial == UNCONDITIONAL)
        self.work = Work(
            returns=returns,
            exog=exog,
            mean_exog=np.empty((0, n)) if mean_exog is None else mean_exog,
            means=np.empty((2 + spec.mean_parameters, n)),
            history=np.empty((3, lags + n)),
            path=np.empty((len(PATH_ROWS), n)),
            density=np.empty((4, n)),
            direct=np.empty((k, n)),
            own=np.zeros((k, n)),
            carry=np.empty((lags, n)),
            push=np.empty((lags, n)),
            by_state=np.empty(n),
            adjoint=np.empty(n),
        )
        self._halves = np.zeros((3, 2))
        self._expected = np.zeros(len(ROLES))
        self._expected[ALPHA] = not spec.recursion.in_logs
        self._latest: Floats | None = None

    def _expect(self, table: Floats) -> None:
        """The expected size term, and by differences its derivatives."""

        def size_mean(own: Floats) -> float:
            law = make_law(self.spec.form.family, own[NU, 0], own[XI, 0])
            return self.spec.recursion.size_mean(own, law)

        self._expected[ALPHA] = size_mean(table)
        for role in range(SHIFT, XI + 1):
            step = np.zeros(table.shape)
            step[role, 0] = 1e-5
            self._expected[role] = (size_mean(table + step) - size_mean(table - step)) / 2e-5

    def loglik(self, params: Floats, gradient: Floats, mode: int = FILTER) -> float:
        """At natural parameters. An empty `gradient` skips the derivatives."""
        spec = self.spec
        table = self.spec.table(params)
        form = spec.form
        self._latest = None
        if form.skewed and spec.recursion.has_gamma:
            law = make_law(form.family, table[NU, 0], table[XI, 0])
            if not law.exists:
                return -math.inf
            self._halves = np.array([law.half_moments, *law.half_moment_slopes()])
        if form.kind in (SHIFTED, POWERED) and form.initial != SAMPLE:
            self._expect(table)
        moments = self._halves, self._expected
        return garch_pass(form, table, spec.places, *moments, mode, self.work, gradient)

    def past(self) -> Floats:
        """The last columns of the history, as many as the model's recursion looks back."""
        return self.work.history[:, -self.spec.form.lags :].copy()

    def value_and_gradient(self, theta: Floats, same_piece: bool = False) -> tuple[float, Floats]:
        params, slopes = self.spec.natural(theta)
        gradient = np.zeros(theta.size)
        value = self.loglik(params, gradient, SAME_SIDES if same_piece else FILTER)
        if value == -math.inf:
            return value, np.zeros(theta.size)
        self._latest = None if same_piece else theta
        return value, gradient * slopes

    def visit(self, theta: Floats) -> bool:
        """Make `work` describe this point; False if the model is not defined there."""
        return theta is self._latest or self.value_and_gradient(theta)[0] > -math.inf

    def scores(self, theta: Floats) -> Floats:
        if not self.visit(theta):
            return np.zeros((theta.size, self.work.returns.size - self.first_scored))
        scores = self.natural_scores()
        if self.spec.inverted is not None:
            scores[self.spec.inverted] *= self.spec.natural(theta)[1][self.spec.inverted]
        return scores[:, self.first_scored :]

    def natural_scores(self) -> Floats:
        scores = np.empty(self.work.direct.shape)
        forward_scores(self.work, scores)
        return scores
