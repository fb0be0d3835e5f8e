"""The second step of CCC and DCC: the likelihood of the standardised residuals."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from regimevol._types import Floats
from regimevol.estimation._laws import NU_LIMITS
from regimevol.estimation.search._multistart import Start, search
from regimevol.estimation.search._optimiser import Constraints, Limit, bound_limits
from regimevol.estimation.search._optimum import Estimate
from regimevol.kernels._densities import STUDENT
from regimevol.kernels.correlation._recursion import measure

_STARTS = ((0.03, 0.95), (0.01, 0.985), (0.05, 0.6), (0.005, 0.1))
_CLEAR_DYNAMICS = 25.0  # log-likelihood above that of a constant correlation


class CorrelationLikelihood:
    """The parameters are a and b if `dynamic`, and then 1 / nu if `student`."""

    def __init__(self, z: Floats, target: Floats, dynamic: bool, student: bool) -> None:
        self.z = z
        self.target = target
        self.dynamic = dynamic
        self.student = student
        self.rough = np.zeros(2 * dynamic + student, dtype=bool)

    def terms(self, theta: Floats) -> tuple[Floats, Floats]:
        """Each period's log density, and its scores."""
        a, b = theta[:2] if self.dynamic else (0.0, 0.0)
        found = measure(self.z, self.target, a, b)
        size = self.z.shape[1]
        log_det, form = found[:2]
        terms = -0.5 * (log_det + form + size * math.log(2 * math.pi))
        weight = 1.0
        scores = []
        if self.student:
            nu = 1 / theta[-1]
            tail = np.log1p(form / (nu - 2))
            weight = (nu + size) / (nu - 2 + form)
            top = special.gammaln((nu + size) / 2) - special.gammaln(nu / 2)
            terms = top - 0.5 * (size * math.log(math.pi * (nu - 2)) + log_det + (nu + size) * tail)
            by_top = special.digamma((nu + size) / 2) - special.digamma(nu / 2)
            scores = [-0.5 * nu**2 * (by_top - tail + (weight * form - size) / (nu - 2))]
        if self.dynamic:
            scores = [*(-0.5 * (found[2::2] + weight * found[3::2])), *scores]
        return terms, np.reshape(scores, (theta.size, len(self.z)))

    def value_and_gradient(self, theta: Floats, same_piece: bool = False) -> tuple[float, Floats]:
        terms, scores = self.terms(theta)
        if not np.isfinite(terms).all():
            return -math.inf, np.zeros(theta.size)
        return float(terms.sum()), scores.sum(axis=1)

    def scores(self, theta: Floats) -> Floats:
        return self.terms(theta)[1]

    def estimate(self, fixed: Mapping[str, float]) -> Estimate:
        units = np.eye(self.rough.size)
        limits: list[Limit] = []
        if self.dynamic:
            limits += [
                (units[0], 0.0, "a at its lower bound"),
                (units[1], 0.0, "b at its lower bound"),
            ]
            limits.append((-units[0] - units[1], -0.9999, "a + b at its upper bound"))
        if self.student:
            low, high = NU_LIMITS[STUDENT]
            limits += bound_limits(units[-1], "nu", 1 / high, 1 / low, True)
        pairs = _STARTS if self.dynamic else [()]
        starts = [np.array([*pair, *[1 / 8] * self.student]) for pair in pairs]

        def settled(result: Estimate) -> bool:
            constant = np.append(np.zeros(2 * self.dynamic), result.theta[2 * self.dynamic :])
            return result.loglik > self.value_and_gradient(constant)[0] + _CLEAR_DYNAMICS

        names = ["a", "b"] * self.dynamic + ["nu"] * self.student
        own = {name: 1 / v if name == "nu" else v for name, v in fixed.items() if name in names}
        at = np.array([own.get(name, 0.0) for name in names])
        constraints = Constraints.of(limits).holding(units[np.isin(names, list(own))], at)
        return search(self, map(Start, starts), constraints, settled=settled).best
