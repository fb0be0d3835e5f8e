"""Baum and Welch's EM algorithm for a hidden Markov chain with normal observations."""

import math
from typing import NamedTuple

import numpy as np

from regimevol._types import Floats
from regimevol.estimation.search._defects import narrow_defect
from regimevol.kernels._hidden import forward, normal_densities, smooth
from regimevol.kernels._sums import sum_of_logs, total_of

LEAST_VARIANCE = 1e-8  # for values of unit variance
_MOST_STEPS = 2000
_FEWEST_PERIODS = 5


class Chain(NamedTuple):
    means: Floats
    variances: Floats
    transition: Floats
    first: Floats

    def in_order(self, by_means: bool) -> "Chain":
        order = np.argsort(self.means if by_means else self.variances)
        moves = self.transition[np.ix_(order, order)]
        return Chain(self.means[order], self.variances[order], moves, self.first[order])


class Pass:
    """The filter at one set of parameters. Each period's `densities` have a scale of their own."""

    def __init__(self, values: Floats, chain: Chain) -> None:
        self.values = values
        self.chain = chain
        self.densities, self._peaks = normal_densities(values, *np.array(chain[:2]))
        self._transition = np.ascontiguousarray(chain.transition)
        found = forward(self._transition, tuple(chain.first), self.densities)
        self.predicted, self.filtered, self._totals = found
        self.loglik = -math.inf
        if self._totals.min() > 1e-300:
            self.loglik = total_of(self._peaks) + sum_of_logs(self._totals)

    @property
    def terms(self) -> Floats | None:
        """The log density of each period, if every one is possible."""
        return self._peaks + np.log(self._totals) if self.loglik > -math.inf else None

    def expectations(self) -> tuple[Floats, Floats, Floats]:
        """Smoothed probabilities, their sums with 1, x and x^2, and the slope in `transition`."""
        last = tuple(self.filtered[-1])
        smoothed, ratios = smooth(self._transition, last, self.predicted, self.filtered)
        powers = np.array([np.ones(self.values.size), self.values, self.values**2])
        return smoothed, powers @ smoothed, self.filtered[:-1].T @ ratios[1:]

    def improved(self) -> "Pass":
        smoothed, (periods, total, squares), by_transition = self.expectations()
        # The floors matter only to a state that is never visited.
        periods = np.maximum(periods, 1e-200)
        moves = np.maximum(self.chain.transition * by_transition, 1e-200)
        means = total / periods
        variances = np.maximum(squares / periods - means**2, LEAST_VARIANCE)
        transition = moves / moves.sum(axis=1, keepdims=True)
        return Pass(self.values, Chain(means, variances, transition, smoothed[0] + 1e-200))


def baum_welch(start: Pass, tolerance: float) -> Pass:
    """Until a step gains less log-likelihood than `tolerance`."""
    if start.loglik > -math.inf:
        for _ in range(_MOST_STEPS):
            better = start.improved()
            if not better.loglik > start.loglik + tolerance:
                return max(start, better, key=lambda own: own.loglik)
            start = better
    return start


def defect(sds: Floats, periods: Floats) -> str | None:
    """From each state's sd and its expected number of periods."""
    if sds.min() ** 2 < 4 * LEAST_VARIANCE:
        return "a state's variance collapsed to zero"
    if periods.min() < _FEWEST_PERIODS:
        return f"a state holds too few periods to estimate it (about {periods.min():.0f})"
    return narrow_defect(sds, periods, parameters=2)
