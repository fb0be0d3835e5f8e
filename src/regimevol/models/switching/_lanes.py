"""A regime-switching log-likelihood at many points at once, for searches and samplers."""

from functools import cached_property

import numpy as np

from regimevol._numba.lanes import WIDTH, aligned
from regimevol._types import Floats
from regimevol.kernels.switching._lane_filter import LAW_ROWS, TAPED, Pack, lane_filter
from regimevol.kernels.switching._lane_pass import gather, load, read_values, unload
from regimevol.kernels.switching._lane_sweep import lane_sweep
from regimevol.kernels.switching._pass import opening_moments
from regimevol.models.switching._spec import SwitchingSpec

# Far from a maximum the scores are autocorrelated, so longer stretches overstate the curvature.
_STRETCHES = 64
_LONGEST_STRETCH = 80


class Lanes:
    """For returns of about unit variance. Values are right to about 0.001 in 5,000 returns.

    `thetas` has a row of working parameters for each point. One object serves one thread.
    """

    def __init__(self, spec: SwitchingSpec, returns: Floats, exog: Floats) -> None:
        self.spec = spec
        self._sample = opening_moments(spec.form, returns)
        size = spec.regimes
        self._shape = (spec.form, spec.skewed, (0,) * size)
        self._halves = spec.skewed and spec.variance in ("gjr", "egarch")
        self._pack = Pack(
            returns.astype(np.float32),
            np.ascontiguousarray(exog, np.float32),
            table=aligned(*spec.blank.shape),
            laws=aligned(LAW_ROWS, size),
            first=aligned(2, size),
            tape=aligned(0, TAPED, size),
            ends=aligned(3),
            parts=aligned(max(_STRETCHES, returns.size // _LONGEST_STRETCH), *spec.blank.shape),
        )

    @cached_property
    def _taping(self) -> Pack:
        return self._pack._replace(tape=aligned(self._pack.returns.size, TAPED, self.spec.regimes))

    def _tables(self, thetas: Floats) -> tuple[Floats, Floats]:
        spec = self.spec
        params = self.spec.invert(thetas.T).T
        return params, spec.blank + (params @ spec.spread).reshape(-1, *spec.blank.shape)

    def _filter(self, tables: Floats, pack: Pack, values: Floats) -> tuple[Floats, Floats, Floats]:
        loaded = load(self.spec.form, self._halves, tables, self._sample, pack)
        lane_filter(*self._shape, pack)
        read_values(self.spec.form, pack, values)
        return loaded

    def values(self, thetas: Floats) -> Floats:
        """Minus infinity where the model is not defined."""
        tables = self._tables(thetas)[1]
        values = np.empty(len(thetas))
        for start in range(0, len(thetas), WIDTH):
            self._filter(tables[start : start + WIDTH], self._pack, values[start : start + WIDTH])
        return values

    def slopes(self, thetas: Floats) -> tuple[Floats, Floats, Floats]:
        """For 16 points at most: values, gradients, and the gradients of each stretch of time."""
        spec = self.spec
        pack = self._taping
        params, tables = self._tables(thetas)
        values = np.empty(len(thetas))
        by_tables = np.zeros(tables.shape)
        loaded = self._filter(tables, pack, values)
        if spec.regressors:
            pack.parts[:] = 0.0
        lane_sweep(*self._shape, pack)
        unload(spec.form, tables, loaded, pack, values, by_tables)
        chained = np.ones(thetas.shape)
        for j in spec.inverted.tolist():
            chained[:, j] = -(params[:, j] ** 2)
        return values, *gather(by_tables, pack.parts, spec.spread, chained)
