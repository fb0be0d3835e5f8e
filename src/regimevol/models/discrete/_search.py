"""The search for a discrete stochastic volatility optimum, for returns of unit variance."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from regimevol._types import Floats
from regimevol.estimation.search._defects import COLLAPSED_SD, with_zeros
from regimevol.estimation.search._multistart import RIVALRY, SAME_VALUE, End, Search, Start, search
from regimevol.estimation.search._optimiser import Constraints
from regimevol.models.discrete._likelihood import DiscreteLikelihood
from regimevol.models.discrete._pair_search import distinct, pair_search
from regimevol.models.discrete._spec import DiscreteSpec
from regimevol.models.discrete._starts import correlation, generic_starts, realigned, widened

_HOPS = {1: (0.4, -0.4, 0.8, -0.8, 1.6), 2: (0.4, -0.4)}  # in log odds, by the number of assets


def _simpler(spec: DiscreteSpec) -> DiscreteSpec | None:
    if spec.varying:
        return replace(spec, varying=False)
    if spec.asymmetric:
        return replace(spec, asymmetric=False)
    return replace(spec, spacing="log-linear") if spec.spacing == "log-quadratic" else None


def _starts(likelihood: DiscreteLikelihood, rng: np.random.Generator) -> Iterator[Floats]:
    """Those from simpler fits come first."""
    spec = likelihood.spec
    data = likelihood.data
    one = replace(spec, assets=1)
    rho = []
    if spec.assets > 1:
        rho = [correlation(data)]
        alone = [estimate(DiscreteLikelihood(one, [own]), None, rng).best.theta for own in data]
        yield np.concatenate([*alone, rho])
    elif simpler := _simpler(spec):
        (own,) = simpler.split(estimate(DiscreteLikelihood(simpler, data), None, rng).best.theta)
        for turn in range(3 if spec.varying or spec.asymmetric else 1):
            yield widened(spec, own, turn)
    for start in generic_starts(one, rng):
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


def estimate(
    likelihood: DiscreteLikelihood,
    starts: int | Floats | None,
    rng: np.random.Generator,
    constraints: Constraints | None = None,
) -> Search:
    """From the usual number of starts or another, and then around the best; or from one given.

    Neighbouring peaks describe nearly the same law of volatility, with another state at its mode.
    """
    spec = likelihood.spec
    defect = partial(_defect, likelihood)

    def climb(thetas: Iterable[Floats]) -> Search:
        inside = (Start(theta) for theta in thetas if spec.constraints.slack(theta).min() > -1e-5)
        return search(
            likelihood, inside, constraints or spec.constraints, defect=defect, relabel=np.copy
        )

    if isinstance(starts, np.ndarray):
        return climb([starts])
    if spec.assets > 1 and not spec.varying:
        limits = constraints or spec.constraints
        return pair_search(likelihood, starts, rng, limits, defect=defect, finish=climb)
    usual = 3 if spec.assets > 1 else 4
    first = climb(islice(_starts(likelihood, rng), starts or usual))

    def around(theta: Floats) -> Search:
        hops = []
        owns = spec.split(theta)
        rho = theta[spec.assets * len(spec.roles) :]
        for step in _HOPS[spec.assets]:
            hops.append(np.concatenate([*(realigned(spec, own, step) for own in owns), rho]))
        if spec.assets == 1:  # the same law, with its long tail on the other side
            mirror = -2 * spec.asset(owns[0]).eta
            hops += [np.array(realigned(spec, owns[0], mirror + step)) for step in (-0.25, 0.25)]
        return climb([theta, *hops])

    second = around(first.best.theta)
    ends = [*first.ends, *second.ends]
    if spec.assets == 1 and second.best.loglik > first.best.loglik + 0.01:
        second = around(second.best.theta)
        ends += second.ends
    return second._replace(degenerate=first.degenerate + second.degenerate, ends=ends)


def rivals(
    likelihood: DiscreteLikelihood, constraints: Constraints, best: float, ends: Sequence[End]
) -> list[End]:
    """The other sound maxima within reach of the `best`, from the ends of a search."""
    rng = np.random.default_rng(0)
    found = []
    for end in distinct(ends):
        if best - RIVALRY - 1 < end.value < best - SAME_VALUE:
            peak = estimate(likelihood, end.theta, rng, constraints).best
            found += [] if peak.failure else [End(peak.loglik, peak.theta)]
    return distinct(end for end in found if best - RIVALRY < end.value < best - SAME_VALUE)
