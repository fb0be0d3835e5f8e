"""The search for a discrete stochastic volatility optimum, for returns of unit variance."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice

import numpy as np
from scipy import special

from regimevol._types import Floats
from regimevol.estimation._defects import COLLAPSED_SD, with_zeros
from regimevol.estimation._optimiser import Constraints
from regimevol.estimation._search import Search, Start, search
from regimevol.models.discrete._likelihood import DiscreteLikelihood
from regimevol.models.discrete._spec import DiscreteSpec, Own, binomial

# omega, phi, and the lowest volatility. Rival optima differ in whether a state of its own takes
# the stillest returns, and in whether the chain follows slow or fast changes.
_CASES = ((0.3, 0.97, 0.35), (0.55, 0.7, 0.04), (0.12, 0.9, 0.5), (0.5, 0.98, 0.2))
_HOPS = {1: (0.4, -0.4, 0.8, -0.8, 1.6), 2: (0.4, -0.4)}  # in log odds, by the number of assets


def _plain_start(spec: DiscreteSpec, omega: float, phi: float, lowest: float) -> Own:
    steps = (spec.states - 1) * omega  # from the lowest state to the average one
    if spec.spacing == "linear":
        gamma = (0.9 - lowest) / steps
        return {"delta": lowest - gamma, "gamma": gamma, "omega": omega, "phi": phi}
    gamma = min(math.log(0.85 / lowest) / steps, math.log(30 / lowest) / (spec.states - 1))
    return {"delta": math.log(lowest) - gamma, "gamma": gamma, "omega": omega, "phi": phi}


def _widened(spec: DiscreteSpec, own: Own, turn: int) -> Floats:
    """A start from a simpler model's parameters. On turn 0 it is that very model."""
    phi = own.get("phi", 0.0)
    added = {"beta": 0.0, "eta": special.logit(own.get("omega", 0.5))}
    added |= {"psi": -0.2 * (turn > 0), "lambda": (0.9, 0.8, 0.96)[turn % 3]}
    added |= {"phi_high": phi + (0.998 - phi) * 0.8 * (turn > 0), "phi_middle": phi}
    added |= {"phi_low": phi * (1.0, 0.7, 0.2)[turn % 3], "kappa": (0.95, 0.98, 0.8)[turn % 3]}
    added["xi"] = (0.5, 0.4, 0.25)[turn % 3]
    return np.array([own.get(role, added.get(role)) for role in spec.roles], dtype=float)


def _simpler(spec: DiscreteSpec) -> DiscreteSpec | None:
    if spec.varying:
        return replace(spec, varying=False)
    if spec.asymmetric:
        return replace(spec, asymmetric=False)
    return replace(spec, spacing="log-linear") if spec.spacing == "log-quadratic" else None


def _generic_starts(spec: DiscreteSpec, rng: np.random.Generator) -> Iterator[Floats]:
    def at_random() -> tuple[float, float, float]:
        fade, lowest = np.exp(rng.uniform([-5.0, -4.0], [-0.7, -0.5]))
        return rng.uniform(0.08, 0.8), 1 - fade, lowest

    for turn in count():
        case = _CASES[turn] if turn < len(_CASES) else at_random()
        yield _widened(spec, _plain_start(spec, *case), 1 + turn % 2)


def _starts(likelihood: DiscreteLikelihood, rng: np.random.Generator) -> Iterator[Floats]:
    """Those from simpler fits come first."""
    spec, data = likelihood.spec, likelihood.data
    one, rho = replace(spec, assets=1), []
    if spec.assets > 1:
        rho = [float(np.clip(np.corrcoef([own.values for own in data])[0, 1], -0.99, 0.99))]
        alone = [estimate(DiscreteLikelihood(one, [own]), None, rng).best.theta for own in data]
        yield np.concatenate([*alone, rho])
    elif simpler := _simpler(spec):
        (own,) = simpler.split(estimate(DiscreteLikelihood(simpler, data), None, rng).best.theta)
        for turn in range(3 if spec.varying or spec.asymmetric else 1):
            yield _widened(spec, own, turn)
    for start in _generic_starts(one, rng):
        yield np.concatenate([*[start] * spec.assets, rho])


def _defect(likelihood: DiscreteLikelihood, theta: Floats) -> str | None:
    spec = likelihood.spec
    for own, (values, reach) in zip(spec.split(theta), likelihood.data, strict=True):
        # Censored zeros may rightly have a state of their own, but exact ones gain without limit.
        still = np.abs(values) < COLLAPSED_SD / 10
        if np.mean(still & (reach == 0.0)) < 0.01:
            continue
        least = max(np.quantile(np.abs(values[~still]), 0.05) / 2, 2 * COLLAPSED_SD)
        if spec.asset(own).levels[0] < least:
            cause = "the likelihood has no maximum, as the lowest volatility runs to zero"
            return with_zeros(cause, values)
    return None


def _realigned(spec: DiscreteSpec, own: Own, step: float) -> list[float]:
    """With the log odds moved by `step`, and the grid moved to keep its mean and variance."""
    odds = spec.asset(own).eta + np.array([0.0, step])
    coefficients = np.array([own[role] for role in spec.grid_roles])
    grid, weights = spec.design @ coefficients, binomial(spec.states - 1, odds)
    means = weights @ grid
    sds = np.sqrt(np.maximum(weights @ grid**2 - means**2, 1e-12))
    coefficients *= sds[0] / sds[1]
    coefficients[0] += means[0] - means[1] * sds[0] / sds[1]
    least = 2 * COLLAPSED_SD if spec.spacing == "linear" else math.log(2 * COLLAPSED_SD)
    coefficients[0] += max(least - coefficients.sum(), 0.0)
    moved = {**own, "eta": odds[1], "omega": special.expit(odds[1])}
    moved |= dict(zip(spec.grid_roles, coefficients, strict=True))
    return [moved[role] for role in spec.roles]


def estimate(
    likelihood: DiscreteLikelihood,
    starts: int | Floats | None,
    rng: np.random.Generator,
    constraints: Constraints | None = None,
) -> Search:
    """From the usual number of starts or another, and then around the best; or from one given.

    Neighbouring peaks describe nearly the same law of volatility, with another state at its mode.
    """
    spec, defect = likelihood.spec, partial(_defect, likelihood)

    def climb(thetas: Iterable[Floats]) -> Search:
        inside = (Start(theta) for theta in thetas if spec.constraints.slack(theta).min() > -1e-5)
        return search(
            likelihood, inside, constraints or spec.constraints, defect=defect, relabel=np.copy
        )

    if isinstance(starts, np.ndarray):
        return climb([starts])
    usual = 3 if spec.assets > 1 else 4
    first = climb(islice(_starts(likelihood, rng), starts or usual))

    def around(theta: Floats) -> Search:
        hops, owns, rho = [], spec.split(theta), theta[spec.assets * len(spec.roles) :]
        for step in _HOPS[spec.assets]:
            hops.append(np.concatenate([*(_realigned(spec, own, step) for own in owns), rho]))
        if spec.assets == 1:  # the same law, with its long tail on the other side
            mirror = -2 * spec.asset(owns[0]).eta
            hops += [np.array(_realigned(spec, owns[0], mirror + step)) for step in (-0.25, 0.25)]
        return climb([theta, *hops])

    second = around(first.best.theta)
    if spec.assets == 1 and second.best.loglik > first.best.loglik + 0.01:
        second = around(second.best.theta)
    return second._replace(degenerate=first.degenerate + second.degenerate)
