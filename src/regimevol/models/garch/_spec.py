"""The parameters of a GARCH-family model: their names, roles, limits and starting values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regimevol._types import Flags, Floats, Integers
from regimevol.estimation._laws import FAMILIES, NU_LIMITS
from regimevol.estimation._optimiser import Constraints, Limit, bound_limits
from regimevol.kernels._densities import GED, NORMAL, STUDENT
from regimevol.kernels.garch._recursion import (
    ALPHA,
    BETA,
    DELTA,
    GAMMA,
    LAMBDA,
    MU,
    NO_RISK,
    NU,
    OMEGA,
    PHI,
    PRESAMPLE,
    RISK_SD,
    RISK_VARIANCE,
    ROLES,
    SAMPLE,
    UNCONDITIONAL,
    XI,
    Form,
)
from regimevol.models.garch._variances import VARIANCES, Variance

RISKS = {None: NO_RISK, "sd": RISK_SD, "variance": RISK_VARIANCE}
INITIALS = {"sample": SAMPLE, "presample": PRESAMPLE, "unconditional": UNCONDITIONAL}
MAX_PERSISTENCE = 0.99999

_NAMES = {
    MU: "mu",
    PHI: "phi",
    LAMBDA: "lambda",
    OMEGA: "omega",
    ALPHA: "alpha",
    GAMMA: "gamma",
    BETA: "beta",
    DELTA: "delta",
    NU: "nu",
    XI: "xi",
}
# (alpha, beta) to start from: markets' usual values first, then short memory and weak news.
_STARTS = ((0.1, 0.88), (0.2, 0.7), (0.03, 0.96), (0.3, 0.2), (0.04, 0.5), (0.005, 0.993))


@dataclass(frozen=True)
class Spec:
    """A model's form, with the number of regressors that it is given."""

    variance: str
    dist: str
    mean: str
    in_mean: str | None
    p: int
    q: int
    initial: str
    regressors: int

    @cached_property
    def recursion(self) -> Variance:
        return VARIANCES[self.variance]

    @cached_property
    def form(self) -> Form:
        return Form(
            kind=self.recursion.kind,
            size_mean=self.recursion.size_mean,
            sign_mean=self.recursion.sign_mean,
            risk=RISKS[self.in_mean],
            lags=int(max(self.p, self.q)),
            initial=INITIALS[self.initial],
            family=FAMILIES[self.dist.removeprefix("skew-")],
            skewed=self.dist.startswith("skew-"),
        )

    @cached_property
    def roles(self) -> list[tuple[int, int]]:
        """Each parameter's role, and its lag or regressor counted from zero."""
        counts = {
            MU: self.mean != "zero",
            PHI: self.mean == "ar1",
            LAMBDA: self.in_mean is not None,
            OMEGA: 1,
            ALPHA: self.p,
            GAMMA: self.p * self.recursion.has_gamma,
            BETA: self.q,
            DELTA: self.regressors,
            NU: self.form.family != NORMAL,
            XI: self.form.skewed,
        }
        return [(role, which) for role, count in counts.items() for which in range(count)]

    @cached_property
    def names(self) -> list[str]:
        return [_NAMES[role] + (f"_{which + 1}" if which else "") for role, which in self.roles]

    @cached_property
    def has_role(self) -> Flags:
        """A row for each role, true at the parameters that have it."""
        return np.array([[own == role for own, _ in self.roles] for role in ROLES])

    @cached_property
    def places(self) -> Integers:
        return np.array(self.roles, dtype=np.int64)

    @cached_property
    def _blank_table(self) -> tuple[Floats, Integers]:
        table = np.zeros((len(ROLES), max(self.form.lags, self.regressors)))
        table[XI, 0] = 1.0
        return table, self.places @ np.array([table.shape[1], 1])

    def table(self, params: Floats) -> Floats:
        """The parameters as the kernels take them."""
        blank, cells = self._blank_table
        table = blank.copy()
        table.put(cells, params)
        return table

    @cached_property
    def inverted(self) -> int | None:
        """The search runs over 1 / nu for the t law, in which the likelihood is near quadratic."""
        return self.roles.index((NU, 0)) if self.form.family == STUDENT else None

    def natural(self, theta: Floats) -> tuple[Floats, Floats]:
        """The parameters for working ones, and the derivative of each in its working twin."""
        params, slopes, j = theta.copy(), np.empty(theta.size), self.inverted
        slopes.fill(1.0)
        if j is not None:
            params[j] = nu = 1 / theta[j] if theta[j] > 0 else 0.0
            slopes[j] = -nu * nu
        return params, slopes

    @cached_property
    def rough(self) -> Flags:
        """The parameters that move residuals across the sharp peak of the GED."""
        if self.form.family != GED:
            return np.zeros(len(self.roles), dtype=bool)
        if self.form.skewed:
            return np.ones(len(self.roles), dtype=bool)
        rough: Flags = self.has_role[MU] | self.has_role[PHI] | self.has_role[LAMBDA]
        return rough

    @cached_property
    def constraints(self) -> Constraints:
        """Limits on the working parameters, for returns of unit variance."""
        bounds = {PHI: (-0.999, 0.999), XI: (0.1, 10.0)}
        low, high = NU_LIMITS.get(self.form.family, (1.0, 1.0))
        bounds[NU] = (low, high) if self.inverted is None else (1 / high, 1 / low)
        bounds |= self.recursion.bounds()
        unit = np.eye(len(self.roles))
        limits: list[Limit] = []
        for j, ((role, which), name) in enumerate(zip(self.roles, self.names, strict=True)):
            low, high = bounds.get(role, (-np.inf, np.inf))
            limits += bound_limits(unit[j], name, low, high, j == self.inverted)
            if role == GAMMA and self.form.sign_mean:
                alpha = self.roles.index((ALPHA, which))
                limits.append((unit[j] + unit[alpha], 0.0, f"{self.names[alpha]} + {name} at 0"))
        persistence = self.has_role[BETA].astype(float)
        if self.recursion.in_logs:
            limits.append((persistence, -MAX_PERSISTENCE, "persistence at its lower bound"))
        persistence += self.form.size_mean * self.has_role[ALPHA]
        persistence += 0.5 * self.form.sign_mean * self.has_role[GAMMA]
        limits.append((-persistence, -MAX_PERSISTENCE, "persistence at its upper bound"))
        return Constraints.of(limits)

    def starts(self, returns: Floats) -> list[Floats]:
        """Working parameters to start from, for returns of unit variance."""
        mean = float(returns.mean())
        leverage = float((returns[:-1] - mean) @ np.abs(returns[1:])) / returns.size
        starts = []
        for alpha, memory in _STARTS:
            beta = memory if self.q else 0.0
            values = {MU: mean, NU: 1 / 8 if self.form.family == STUDENT else 1.5, XI: 1.0}
            values |= self.recursion.start(alpha, beta, leverage)
            starts.append(np.array([0.0 if i else values.get(role, 0.0) for role, i in self.roles]))
        return starts
