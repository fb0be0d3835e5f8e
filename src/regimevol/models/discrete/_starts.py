"""Starting values of a discrete stochastic volatility model, for returns of unit variance."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np
from scipy import special

from regimevol._types import Floats
from regimevol.estimation._zeros import Observed
from regimevol.estimation.search._defects import COLLAPSED_SD
from regimevol.models.discrete._spec import DiscreteSpec, Own, binomial

# omega, phi, and the lowest volatility. Rival optima differ in whether a state of its own takes
# the stillest returns, and in whether the chain follows slow or fast changes.
_CASES = ((0.3, 0.97, 0.35), (0.55, 0.7, 0.04), (0.12, 0.9, 0.5), (0.5, 0.98, 0.2))


def _plain_start(spec: DiscreteSpec, omega: float, phi: float, lowest: float) -> Own:
    steps = (spec.states - 1) * omega  # from the lowest state to the average one
    if spec.spacing == "linear":
        gamma = (0.9 - lowest) / steps
        return {"delta": lowest - gamma, "gamma": gamma, "omega": omega, "phi": phi}
    gamma = min(math.log(0.85 / lowest) / steps, math.log(30 / lowest) / (spec.states - 1))
    return {"delta": math.log(lowest) - gamma, "gamma": gamma, "omega": omega, "phi": phi}


def widened(spec: DiscreteSpec, own: Own, turn: int) -> Floats:
    """A start from a simpler model's parameters. On turn 0 it is that very model."""
    phi = own.get("phi", 0.0)
    added = {"beta": 0.0, "eta": special.logit(own.get("omega", 0.5))}
    added |= {"psi": -0.2 * (turn > 0), "lambda": (0.9, 0.8, 0.96)[turn % 3]}
    added |= {"phi_high": phi + (0.998 - phi) * 0.8 * (turn > 0), "phi_middle": phi}
    added |= {"phi_low": phi * (1.0, 0.7, 0.2)[turn % 3], "kappa": (0.95, 0.98, 0.8)[turn % 3]}
    added["xi"] = (0.5, 0.4, 0.25)[turn % 3]
    return np.array([own.get(role, added.get(role)) for role in spec.roles], dtype=float)


def generic_starts(spec: DiscreteSpec, rng: np.random.Generator) -> Iterator[Floats]:
    def at_random() -> tuple[float, float, float]:
        fade, lowest = np.exp(rng.uniform([-5.0, -4.0], [-0.7, -0.5]))
        return rng.uniform(0.08, 0.8), 1 - fade, lowest

    for turn in count():
        case = _CASES[turn] if turn < len(_CASES) else at_random()
        yield widened(spec, _plain_start(spec, *case), 1 + turn % 2)


def realigned(spec: DiscreteSpec, own: Own, step: float) -> list[float]:
    """With the log odds moved by `step`, and the grid moved to keep its mean and variance."""
    odds = spec.asset(own).eta + np.array([0.0, step])
    coefficients = np.array([own[role] for role in spec.grid_roles])
    grid = spec.design @ coefficients
    weights = binomial(spec.states - 1, odds)
    means = weights @ grid
    sds = np.sqrt(np.maximum(weights @ grid**2 - means**2, 1e-12))
    coefficients *= sds[0] / sds[1]
    coefficients[0] += means[0] - means[1] * sds[0] / sds[1]
    least = 2 * COLLAPSED_SD if spec.spacing == "linear" else math.log(2 * COLLAPSED_SD)
    coefficients[0] += max(least - coefficients.sum(), 0.0)
    moved = {**own, "eta": odds[1], "omega": special.expit(odds[1])}
    moved |= dict(zip(spec.grid_roles, coefficients, strict=True))
    return [moved[role] for role in spec.roles]


def pair_starts(spec: DiscreteSpec, rho: float, rng: np.random.Generator) -> Iterator[Floats]:
    """Most have a usual spread of volatility, as they climb fastest, and differ in the mode."""
    one = replace(spec, assets=1)
    generic = generic_starts(one, rng), generic_starts(one, rng)

    def usual(turn: int) -> Floats:
        fade, lowest, omega = rng.uniform([-4.5, 0.3, 0.08], [-2.0, 0.55, 0.85])
        plain = _plain_start(one, 0.35, 1 - math.exp(fade), lowest)
        (own,) = one.split(widened(one, plain, 1 + turn % 2))
        return np.array(realigned(one, own, special.logit(omega) - special.logit(0.35)))

    for turn in count():
        halves = [usual(turn) if turn % 4 else next(own) for own in generic]
        yield np.concatenate([*halves, [rho]])


def correlation(data: list[Observed]) -> float:
    return float(np.clip(np.corrcoef([own.values for own in data])[0, 1], -0.99, 0.99))
