"""The log-likelihood of two assets at many points at once, for the search."""

import math

import numpy as np
from scipy import special

from regimevol._numba.lanes import WIDTH, aligned
from regimevol._rounding import on_grid, shortened
from regimevol._types import Floats
from regimevol.estimation._zeros import Observed
from regimevol.estimation.search._optimiser import Point
from regimevol.kernels.discrete._lane_pair import (
    DECAY,
    ETA,
    LEVELS,
    MORE_COLUMNS,
    PSI,
    RHO,
    STAY,
    Pack,
    pair_filter,
)
from regimevol.kernels.discrete._pair_sweep import pair_sweep
from regimevol.models.discrete._spec import DiscreteSpec

_STEP = 3e-4  # of the differences that give the scores
_EXCERPTS, _EXCERPT = 16, 100  # stretches of periods, which are enough for a first curvature
_MASKED = 1e6  # the reach that stands for an infinite one
_COLUMNS = {"phi": STAY, "omega": ETA, "eta": ETA, "psi": PSI, "lambda": DECAY}


class PairLanes:
    """With constant persistence, for returns of unit variance. One object serves one thread."""

    def __init__(self, spec: DiscreteSpec, data: list[Observed]) -> None:
        values, reach = np.array(data).transpose(1, 0, 2)
        size = spec.states
        periods = values.shape[1]
        self._spec = spec
        self._grid = len(spec.grid_roles)
        self._columns = [_COLUMNS[role] for role in spec.roles[self._grid :]]
        self._constant = np.isinf(reach).sum() * math.log(2 * _MASKED) - periods * math.log(
            2 * math.pi
        )
        self._pack = Pack(
            np.ascontiguousarray(values, np.float32),
            np.ascontiguousarray(np.minimum(reach, _MASKED), np.float32),
            np.log(special.comb(size - 1, np.arange(size))).astype(np.float32),
            table=aligned(2, LEVELS + size),
            tape=aligned(periods + 1, size, size),
            margins=aligned(periods + 1, 2, size + MORE_COLUMNS),
            terms=aligned(periods + 1),
            slopes=aligned(2, LEVELS + size),
        )
        firsts = np.arange(_EXCERPTS) * (periods - _EXCERPT) // (_EXCERPTS - 1)
        kept = np.unique(np.maximum(firsts[:, None] + np.arange(_EXCERPT), 0).clip(max=periods - 1))
        self._short = self._pack._replace(
            values=self._pack.values.take(kept, axis=1),
            reach=self._pack.reach.take(kept, axis=1),
            terms=aligned(kept.size + 1),
        )

    def _filter(self, thetas: Floats, pack: Pack, taping: bool = False) -> Floats:
        """At up to 16 points. Gives the derivative of each entry of the table in its source."""
        spec = self._spec
        thetas = thetas[np.minimum(np.arange(WIDTH), len(thetas) - 1)]
        owns = thetas[:, :-1].reshape(WIDTH, 2, -1)
        tables, factors = np.zeros((2, WIDTH, 2, LEVELS + spec.states))
        tables[..., self._columns] = owns[..., self._grid :]
        factors[:] = 1.0
        tables[..., LEVELS:] = owns[..., : self._grid] @ spec.design.T
        tables[:, 0, RHO] = thetas[:, -1]
        tables[..., STAY] = np.maximum(tables[..., STAY], 0.0)  # a step can end just below zero
        if spec.spacing == "linear":
            factors[..., LEVELS:] = 1 / tables[..., LEVELS:]
            tables[..., LEVELS:] = np.log(tables[..., LEVELS:])
        if not spec.asymmetric:
            factors[..., ETA] = 1 / (tables[..., ETA] * (1 - tables[..., ETA]))
            tables[..., ETA] = special.logit(tables[..., ETA])
        pack.table[:] = tables.transpose(1, 2, 0)
        pair_filter(pack, spec.asymmetric, taping)
        return np.asarray(factors)

    def _values(self) -> Floats:
        values = self._pack.terms[-1].astype(float) + self._constant
        return np.where(np.isfinite(values), values, -math.inf)

    def values(self, thetas: Floats) -> Floats:
        """For each row, which must keep to the constraints."""
        values = []
        for start in range(0, len(thetas), WIDTH):
            self._filter(thetas[start : start + WIDTH], self._pack)
            values.append(self._values())
        return np.concatenate(values)[: len(thetas)]

    def points(self, thetas: Floats) -> list[Point]:
        """For up to 16 rows."""
        factors = self._filter(thetas, self._pack, taping=True)
        self._pack.slopes[:] = 0.0
        pair_sweep(self._pack, self._spec.asymmetric)
        slopes = self._pack.slopes.transpose(2, 0, 1) * factors
        owns = [slopes[..., LEVELS:] @ self._spec.design, slopes[..., self._columns]]
        gradients = np.hstack([np.concatenate(owns, -1).reshape(WIDTH, -1), slopes[:, :1, RHO]])
        return list(map(Point, thetas, self._values().tolist(), on_grid(gradients, 10)))

    def outer_product(self, theta: Floats) -> Floats:
        """Of the scores, from a lane for each parameter. There are at most 13."""
        units = [*(1 / self._spec.design[-1]), *[1.0] * len(self._columns)]
        steps = _STEP * np.array([*units, *units, 1.0])
        steps[np.abs(theta - 1.0) < 0.01] *= -1.0  # a probability must stay below 1
        self._filter(np.vstack([theta, theta + np.diag(steps)]), self._short)
        terms = self._short.terms[:-1]
        scores = (terms[:, 1 : theta.size + 1] - terms[:, :1]) / steps
        product = shortened(scores.T @ scores * (self._pack.values.shape[1] / len(terms)))
        product.flat[:: theta.size + 1] = product.diagonal() * (1 + 1e-8) + 1e-3
        return product
