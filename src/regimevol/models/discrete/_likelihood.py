"""The log-likelihood of a discrete stochastic volatility model, in the estimator's form."""

import copy
import math

import numpy as np
from scipy import special

from regimevol._types import Floats
from regimevol.estimation._autoregress import autoregress
from regimevol.estimation._scale_densities import OneAsset, TwoAssets
from regimevol.estimation._zeros import Observed
from regimevol.estimation.search._optimiser import FAR, scores_by_differences
from regimevol.kernels.discrete._filter import SPEEDS, Asset, backward, forward
from regimevol.models.discrete._spec import STAYS, DiscreteSpec, binomial


def _memory(asset: Asset, values: Floats, before: float) -> Floats:
    """The fading sum of the values before each period, and after the last."""
    return autoregress(np.append(before, values), np.array([asset.decay]))


class DiscretePass:
    """The filter at one set of parameters, from the start or on from an earlier pass."""

    def __init__(
        self,
        spec: DiscreteSpec,
        data: list[Observed],
        theta: Floats,
        after: "DiscretePass | None" = None,
    ) -> None:
        self.spec = spec
        self.theta = theta
        size = math.prod(spec.shape)
        self.assets = [spec.asset(own) for own in spec.split(theta)]
        self.rho = float(theta[-1]) if spec.assets > 1 else 0.0
        self.memories: list[Floats] = [
            _memory(asset, own.values, after.memories[k][-1] if after else 0.0)
            if spec.asymmetric
            else np.zeros(1)
            for k, (asset, own) in enumerate(zip(self.assets, data, strict=True))
        ]
        self.log_odds = [a.eta + a.psi * m for a, m in zip(self.assets, self.memories, strict=True)]
        self.parts = spec.parts(self.assets, [binomial(spec.states - 1, x) for x in self.log_odds])
        sds = [asset.levels for asset in self.assets]
        self.found = TwoAssets(data, sds, self.rho) if data[1:] else OneAsset(data[0], sds[0])
        self.before: Floats = after.filtered[-1] if after else np.full(size, 1 / size)
        self.filtered: Floats = np.empty((data[0].values.size, size))
        densities = self.found.densities
        self.totals = forward(self.parts, densities, self.before, after is None, self.filtered)
        self.terms = self.found.peaks + np.log(self.totals) if (self.totals > 0).all() else None
        self.loglik = -math.inf if self.terms is None else float(self.terms.sum())

    def until(self, rows: int) -> "DiscretePass":
        """Enough of this pass to look ahead from after so many periods."""
        short = copy.copy(self)
        short.filtered = self.filtered[:rows]
        short.memories = [m[: rows + 1] for m in self.memories]
        short.parts = self.parts._replace(targets=self.parts.targets[: rows + 1])
        return short

    def derivatives(self) -> tuple[Floats, Floats, Floats]:
        return backward(self.parts, self.found.densities, self.totals, self.filtered)

    def gradient(self) -> Floats:
        spec = self.spec
        weights, by_stay, by_target = self.derivatives()
        by_log_sd = self.found.gradient(weights)
        by_log_target = by_target * self.parts.targets
        gradient = []
        counts = np.arange(spec.states)
        for k, asset in enumerate(self.assets):
            axis = (k + 1) * (1 + spec.varying) - 1
            by_grid = by_log_sd[k * spec.states :][: spec.states]
            by_grid = by_grid / asset.levels if spec.spacing == "linear" else by_grid
            slopes = dict(zip(spec.grid_roles, by_grid @ spec.design, strict=True))
            own = by_log_target[:, axis, : spec.states]
            chance = special.expit(self.log_odds[k])
            by_odds = own @ counts - own.sum(axis=1) * chance * counts[-1]
            if spec.asymmetric:
                by_decay = asset.psi * by_odds @ _memory(asset, self.memories[k][:-1], 0.0)
                slopes |= {"eta": by_odds.sum(), "psi": by_odds @ self.memories[k]}
                slopes["lambda"] = by_decay
            else:
                slopes["omega"] = by_odds[0] / (chance[0] * (1 - chance[0]))
            slopes |= dict(zip(STAYS, by_stay[axis], strict=True)) | {"phi": by_stay[axis].sum()}
            if spec.varying:
                xi = asset.speed_chance
                own = by_log_target[:, axis - 1, :SPEEDS].sum(axis=0)
                slopes["kappa"] = by_stay[axis - 1].sum()
                slopes["xi"] = own @ (np.arange(SPEEDS) - 2 * xi) / (xi * (1 - xi))
            gradient += [slopes[role] for role in spec.roles]
        return np.append(gradient, by_log_sd[spec.assets * spec.states :])


class DiscreteLikelihood:
    def __init__(self, spec: DiscreteSpec, data: list[Observed]) -> None:
        self.spec = spec
        self.data = data
        self.rough = np.zeros(len(spec.names), dtype=bool)
        self.far = FAR * max(data[0].values.size / 2000, 1.0)  # gains grow with the sample

    def at(self, theta: Floats) -> DiscretePass:
        return DiscretePass(self.spec, self.data, theta)

    def value_and_gradient(self, theta: Floats, same_piece: bool = False) -> tuple[float, Floats]:
        done = self.at(theta)
        return done.loglik, np.zeros(theta.size) if done.terms is None else done.gradient()

    def scores(self, theta: Floats) -> Floats:
        return scores_by_differences(lambda moved: self.at(moved).terms, theta)
