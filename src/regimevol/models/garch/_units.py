"""The search always sees unit variances, so the units of the data cannot affect it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from regimevol._types import Floats
from regimevol.estimation._inputs import overwritten
from regimevol.estimation._outcome import Outcome
from regimevol.estimation.search._optimiser import Constraints
from regimevol.estimation.search._optimum import Estimate
from regimevol.kernels._sums import mean_and_squares
from regimevol.kernels.garch._news import POWERED
from regimevol.kernels.garch._recursion import BETA, DELTA, LAMBDA, MU, OMEGA, POWER, SLOPE
from regimevol.models.garch._spec import Spec


class Scales(NamedTuple):
    """What the data is divided by."""

    spec: Spec
    returns: float
    exog: Floats
    mean_exog: Floats

    @classmethod
    def of(cls, spec: Spec, returns: Floats, exog: Floats, mean_exog: Floats) -> "Scales":
        sizes = np.sqrt(np.mean(mean_exog**2, axis=1)) if len(mean_exog) else np.empty(0)
        sd = math.sqrt(mean_and_squares(returns)[1] / returns.size)
        return cls(spec, sd, exog.std(axis=1) if len(exog) else np.empty(0), sizes)

    def divided(
        self, returns: Floats, exog: Floats, mean_exog: Floats
    ) -> tuple[Floats, Floats, Floats]:
        return (
            returns / self.returns,
            exog / self.exog[:, None],
            mean_exog / self.mean_exog[:, None],
        )

    def _linear(self, params: Floats) -> tuple[Floats, Floats]:
        """The matrix and offset that take parameters to the units of the data, at this power."""
        spec = self.spec
        scale = self.returns
        logs = self.spec.recursion.in_logs
        power = params[spec.roles.index((POWER, 0))] if spec.form.kind == POWERED else 2.0
        state_unit = 1.0 if logs else scale**power
        per_risk = spec.in_mean == "variance"
        units = {MU: scale, SLOPE: scale, LAMBDA: scale**-per_risk, OMEGA: state_unit}
        units[DELTA], sizes = state_unit, {SLOPE: self.mean_exog, DELTA: self.exog}
        matrix = np.zeros((params.size, params.size))
        offset = np.zeros(params.size)
        for j, (role, which) in enumerate(spec.roles):
            matrix[j, j] = units.get(role, 1.0) / (sizes[role][which] if role in sizes else 1.0)
            if logs and role in (OMEGA, BETA):
                omega = spec.roles.index((OMEGA, 0))
                offset[omega] = 2 * math.log(scale)
                matrix[omega, j] -= offset[omega] * (role == BETA)
        return matrix, offset

    def outcome(self, result: Estimate, held: Mapping[str, float]) -> Outcome:
        """In the units of the data."""
        natural, slopes = self.spec.natural(result.theta)
        has = self.spec.has_role
        matrix, offset = self._linear(natural)
        params = matrix @ natural + offset
        if self.spec.form.kind == POWERED:
            by_power = params * (has[OMEGA] | has[DELTA]) * math.log(self.returns)
            matrix += np.outer(by_power, has[POWER])
        errors = result.covariances(matrix * slopes)
        return Outcome(params, errors, not result.failure, result.message, held)

    def holding(self, held: Mapping[str, float]) -> Constraints:
        spec = self.spec
        has = self.spec.has_role
        if not held:
            return spec.constraints
        fixed = np.isin(spec.names, list(held))
        if (has[POWER] & ~fixed).any() and (fixed & (has[OMEGA] | has[DELTA])).any():
            raise ValueError("APARCH's delta sets the units of omega and zeta: fix it with them.")
        wanted = overwritten(np.ones(fixed.size), spec.names, held)
        matrix, offset = self._linear(wanted)
        point = np.asarray(np.linalg.solve(matrix, wanted - offset), dtype=float)
        return spec.constraints.holding(matrix[fixed], spec.natural(point)[0])
