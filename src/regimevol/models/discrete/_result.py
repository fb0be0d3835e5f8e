"""The results of fitting or filtering a discrete stochastic volatility model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from regimevol._types import Floats
from regimevol.estimation._fit import Estimates, Fit
from regimevol.estimation._joint_fit import JointFit
from regimevol.estimation._shown import Canvas, Views
from regimevol.estimation._zeros import Observed
from regimevol.models.discrete._dynamics import DiscreteDynamics, by_asset, smoothed
from regimevol.models.discrete._likelihood import DiscretePass


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _WithPeaks(Estimates):
    # Each one's distance below this fit, and its parameters. They are finished only when asked for.
    _rivals: Callable[[], list[tuple[float, Floats]]] = list
    _reach: Floats  # with a column for each asset

    _HINDSIGHT = ("smoothed",)

    def _revised(self) -> dict[str, Any]:
        own: Any = self
        values = np.array(own.residuals).reshape(self._reach.shape)
        last = own._dynamics.done
        data = list(map(Observed, values.T.copy(), self._reach.T.copy()))
        chances = by_asset(smoothed(DiscretePass(last.spec, data, last.theta)))
        return {"smoothed": pd.DataFrame(chances, own.filtered.index, own.filtered.columns)}

    @cached_property
    def peaks(self) -> pd.DataFrame:
        """The distinct local maxima that the search found, highest first and numbered from 1.

        The first row is this fit. The others are not degenerate, and within 6 of its
        log-likelihood. The columns are `loglik` and the parameters.
        """
        rows = [(self.loglik, *self.params)]
        rows += [(self.loglik - gap, *params) for gap, params in self._rivals()]
        index = pd.RangeIndex(1, len(rows) + 1, name="peak")
        return pd.DataFrame(rows, index, ["loglik", *self.params.index])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiscreteFit(Fit, _WithPeaks):
    """A `Fit` of `DiscreteSV` to one asset.

    The other attributes are those of `Fit`. `plot` draws the kinds "volatility", "residuals", "qq"
    and "levels" (the smoothed volatility over those of the states).

    Attributes
    ----------
    levels : pandas.Series
        Each state's volatility, indexed by `state` from 1.
    predicted : pandas.DataFrame
        Each state's probability given the returns before a period, with a column for each state.
    filtered : pandas.DataFrame
        The same, given the returns up to and including the period.
    smoothed : pandas.DataFrame
        The same, given the whole sample.
    """

    levels: pd.Series
    predicted: pd.DataFrame
    filtered: pd.DataFrame
    smoothed: pd.DataFrame
    _dynamics: DiscreteDynamics

    @property
    def transition(self) -> Floats:
        """The probabilities of a move from the last period's state (row) to the next (column).

        They are taken at the average persistence.
        """
        stay = self.persistence
        size = len(self.levels)
        target = self._dynamics.done.parts.targets[-1, -1, :size]
        return np.asarray(stay * np.eye(size) + (1 - stay) * target)

    def _views(self) -> Views:
        def levels(on: Canvas) -> None:
            on.line(self.smoothed @ self.levels, "Volatility")
            for level in (on.scale * self.levels).loc[lambda own: own < on.axes.get_ylim()[1]]:
                on.axes.axhline(level, color="#999999", linewidth=0.5, zorder=0)
            on.axes.grid(False)

        return super()._views() | {"levels": levels}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiscreteJointFit(JointFit, _WithPeaks):
    """Of two assets. `levels` has a column for each, and `filtered[asset]` one for each state."""

    levels: pd.DataFrame
    predicted: pd.DataFrame
    filtered: pd.DataFrame
    smoothed: pd.DataFrame
