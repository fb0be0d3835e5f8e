"""The result of fitting or filtering a model of several assets."""

from dataclasses import dataclass
from itertools import combinations
from typing import Protocol

import numpy as np
import pandas as pd

from regimevol._types import Floats
from regimevol.estimation._fit import Estimates
from regimevol.estimation._inputs import check_count
from regimevol.estimation._shown import Views


class JointDynamics(Protocol):
    """What a model of one asset or more knows at the end of its sample."""

    @property
    def means(self) -> Floats: ...

    def covariances(self, horizon: int) -> Floats:
        """A matrix for each of the next periods."""

    def covariances_after(self, returns: Floats, horizon: int) -> Floats:
        """Those forecasts as they stand after each of the last periods of `returns`.

        `returns` has a row for each asset. It is the sample, and the periods that followed it.
        """

    def draw(self, steps: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Returns and their standard deviations, with a column for each asset."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointFit(Estimates):
    """Like a `Fit`, with a column for each asset. Models make these.

    `covariance` is an array with a matrix for each period, given the returns before it.
    """

    covariance: Floats
    residuals: pd.DataFrame
    _dynamics: JointDynamics

    @property
    def volatility(self) -> pd.DataFrame:
        sds = np.sqrt(self.covariance.diagonal(axis1=1, axis2=2))
        return pd.DataFrame(sds, self.residuals.index, self.residuals.columns)

    @property
    def std_residuals(self) -> pd.DataFrame:
        """Each residual over its own standard deviation, so they are still correlated."""
        return self.residuals / self.volatility

    @property
    def correlation(self) -> pd.DataFrame:
        """A column for each pair of assets."""
        names, sds = self.residuals.columns, self.volatility.to_numpy()
        pairs = {
            (names[i], names[j]): self.covariance[:, i, j] / (sds[:, i] * sds[:, j])
            for i, j in combinations(range(len(names)), 2)
        }
        return pd.DataFrame(pairs, self.residuals.index)

    def forecast(self, horizon: int = 10) -> pd.DataFrame:
        """The covariance matrix of each of the next periods: `.loc[1]` is the first."""
        check_count("horizon", horizon)
        names = self.residuals.columns
        rows = pd.MultiIndex.from_product(
            [range(1, horizon + 1), names], names=["horizon", "asset"]
        )
        return pd.DataFrame(np.vstack(list(self._dynamics.covariances(horizon))), rows, names)

    def simulate(self, steps: int, seed: int | None = None) -> pd.DataFrame:
        """One path from the end of the sample: `["returns"]` and `["volatility"]` by asset."""
        check_count("steps", steps)
        return joint_path(self._dynamics, self.residuals.columns, steps, seed)

    def _views(self) -> Views:
        views: Views = {"volatility": lambda on: on.line(self.volatility, "Volatility")}
        if self.residuals.shape[1] > 1:
            views["correlation"] = lambda on: on._replace(scale=1.0).line(
                self.correlation, "Correlation"
            )
        return views


def joint_path(
    dynamics: JointDynamics, names: pd.Index, steps: int, seed: int | None
) -> pd.DataFrame:
    columns = pd.MultiIndex.from_product([["returns", "volatility"], names])
    values = np.hstack(dynamics.draw(steps, np.random.default_rng(seed)))
    return pd.DataFrame(values, pd.RangeIndex(1, steps + 1, name="step"), columns)
