"""The law of the next return, which for every model is a finite mixture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from regimevol._types import Floats
from regimevol.estimation._laws import Law


@dataclass(frozen=True)
class Mixture:
    """Part k is `means[k] + sds[k] z`. z has `laws[k]`, or the one law if there is only one."""

    weights: Floats
    means: Floats
    sds: Floats
    laws: list[Law]

    @cached_property
    def mean(self) -> float:
        return float(self.weights @ self.means)

    @cached_property
    def variance(self) -> float:
        return float(self.weights @ (self.sds**2 + (self.means - self.mean) ** 2))

    def _each(self, method: str, x: float) -> Floats:
        z = (x - self.means) / self.sds
        if len(self.laws) == 1:
            return np.asarray(getattr(self.laws[0], method)(z))
        return np.concatenate(
            [getattr(law, method)(z[k : k + 1]) for k, law in enumerate(self.laws)]
        )

    def cdf(self, x: float) -> float:
        return float(self.weights @ self._each("cdf", x))

    def log_pdf(self, x: float) -> float:
        logs = self._each("log_pdf", x) + np.log(np.maximum(self.weights, 1e-300) / self.sds)
        return float(np.logaddexp.reduce(logs))

    def quantile(self, level: float) -> float:
        """It lies between the quantiles of the parts."""
        shocks = np.concatenate([law.quantile(np.array([level])) for law in self.laws])
        own = self.means + self.sds * shocks
        low, high, margin = own.min(), own.max(), 1e-9 * self.variance**0.5
        if high - low < margin:
            return float(low)
        bracket = (low - margin, high + margin)
        return float(optimize.brentq(lambda x: self.cdf(x) - level, *bracket, xtol=margin))

    def lower_mean(self, x: float) -> float:
        """E[r; r < x]."""
        parts = self.means * self._each("cdf", x) + self.sds * self._each("lower_mean", x)
        return float(self.weights @ parts)

    def standard_quantiles(self, levels: Floats) -> Floats:
        quantiles = np.vectorize(self.quantile, otypes=[float])(levels)
        return np.asarray((quantiles - self.mean) / self.variance**0.5)
