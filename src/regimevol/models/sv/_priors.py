"""The priors of the stochastic volatility models."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from regimevol._types import Floats
from regimevol.estimation._inputs import check_between, check_choice


@dataclass(frozen=True, kw_only=True)
class SVPriors:
    """Independent priors, by default those of Kastner (2016).

        mu ~ normal with `mu_mean` and `mu_sd`, in the log variance of the returns as passed
        (phi + 1) / 2 ~ Beta(`phi_a`, `phi_b`)
        sigma^2 ~ `sigma_scale` times chi-squared with one degree of freedom

    With regimes, their levels are normal around mu with `level_sd`. Each row of the transition
    matrix is Dirichlet, with the weight `stay` on the diagonal and a total of 1 off it.
    """

    mu_mean: float = 0.0
    mu_sd: float = 100.0
    phi_a: float = 5.0
    phi_b: float = 1.5
    sigma_scale: float = 1.0
    level_sd: float = 1.0
    stay: float = 100.0

    def __post_init__(self) -> None:
        if not math.isfinite(self.mu_mean):
            raise ValueError(f"mu_mean must be finite; got {self.mu_mean!r}.")
        for name in ("mu_sd", "phi_a", "phi_b", "sigma_scale", "level_sd", "stay"):
            check_between(name, getattr(self, name), 0.0)

    def density(self, name: str, values: ArrayLike) -> Floats:
        """The prior density of "mu", "phi" or "sigma"."""
        check_choice("name", name, ("mu", "phi", "sigma"))
        x = np.asarray(values, dtype=float)
        if name == "phi":
            inside, a, b = np.abs(x) < 1, self.phi_a, self.phi_b
            share = np.where(inside, (x + 1) / 2, 0.5)
            logs = (a - 1) * np.log(share) + (b - 1) * np.log1p(-share) - special.betaln(a, b)
            return np.asarray(inside * np.exp(logs) / 2)
        mean, sd = (self.mu_mean, self.mu_sd) if name == "mu" else (0.0, self.sigma_scale**0.5)
        normal = np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
        return np.asarray(normal if name == "mu" else 2 * normal * (x >= 0))
