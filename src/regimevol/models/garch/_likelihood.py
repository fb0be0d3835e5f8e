"""The GARCH-family log-likelihood of one series, in the form that the estimator takes."""

import math

import numpy as np

from regimevol._types import Floats
from regimevol.estimation._laws import Law
from regimevol.kernels.garch._pass import garch_pass
from regimevol.kernels.garch._recursion import FILTER, NU, PATH_ROWS, SAME_SIDES, UNCONDITIONAL, XI
from regimevol.kernels.garch._score import Work, forward_scores
from regimevol.models.garch._spec import Spec


class GarchLikelihood:
    """Evaluates one model on one series. `work` holds the arrays of the latest pass."""

    def __init__(self, spec: Spec, returns: Floats, exog: Floats) -> None:
        self.spec, self.rough = spec, spec.rough
        n, k, lags = returns.size, len(spec.roles), spec.form.lags
        self.first_scored = int(spec.form.initial == UNCONDITIONAL)
        self.work = Work(
            returns=returns,
            exog=exog,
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
        self._latest: Floats | None = None

    def loglik(self, params: Floats, gradient: Floats, mode: int = FILTER) -> float:
        """At natural parameters. An empty `gradient` skips the derivatives."""
        spec, table = self.spec, self.spec.table(params)
        self._latest = None
        if spec.form.skewed and spec.recursion.has_gamma:
            law = Law(spec.form.family, table[NU, 0], table[XI, 0])
            if not law.exists:
                return -math.inf
            self._halves = np.array([law.half_moments, *law.half_moment_slopes()])
        return garch_pass(spec.form, table, spec.places, self._halves, mode, self.work, gradient)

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
        scores = np.zeros(self.work.direct.shape)
        if self.visit(theta):
            forward_scores(self.work, scores)
            if self.spec.inverted is not None:
                scores[self.spec.inverted] *= self.spec.natural(theta)[1][self.spec.inverted]
        return scores[:, self.first_scored :]
