"""The end of a hidden Markov model's climb, in double precision, for values of unit variance."""

import math
from dataclasses import replace

import numpy as np

from regimevol._types import Floats
from regimevol.estimation.search._optimiser import evaluate, scores_by_differences
from regimevol.estimation.search._optimum import STILL_RISING, Estimate, finish
from regimevol.kernels.switching._recursion import MU, OMEGA
from regimevol.models.hidden._baum_welch import Chain, Pass, baum_welch, defect
from regimevol.models.switching._spec import LEAST_PROBABILITY, SwitchingSpec

_ROUGH, _FINE = 1e-3, 1e-6  # gains in log-likelihood of a step of Baum-Welch


class _GivenFirst:
    """The likelihood with the first state's law held fixed, to check an optimum and get errors."""

    def __init__(self, spec: SwitchingSpec, values: Floats, first: Floats) -> None:
        self.spec = spec
        self.values = values
        self.first = first
        self.rough = spec.rough

    def at(self, theta: Floats) -> Pass:
        table = self.spec.table(theta)
        moves = np.maximum(table[self.spec.moves], 0.0)
        return Pass(self.values, Chain(table[MU], table[OMEGA], moves, self.first))

    def value_and_gradient(self, theta: Floats, same_piece: bool = False) -> tuple[float, Floats]:
        done = self.at(theta)
        by_table = np.zeros(self.spec.blank.shape)
        if done.loglik > -math.inf:
            _, (periods, total, squares), by_table[self.spec.moves] = done.expectations()
            means, variances = done.chain[:2]
            by_table[MU] = (total - periods * means) / variances
            spread = squares - 2 * total * means + periods * means**2
            by_table[OMEGA] = 0.5 * (spread / variances - periods) / variances
        return done.loglik, self.spec.spread @ by_table.ravel()

    def scores(self, theta: Floats) -> Floats:
        return scores_by_differences(lambda moved: self.at(moved).terms, theta)


def finished(
    spec: SwitchingSpec, start: Pass, by_means: bool, stderr: bool
) -> tuple[Estimate, Floats]:
    """The maximum above `start` with its states in order, and the first state's distribution."""
    top = baum_welch(start, _FINE)
    chain = top.chain.in_order(by_means)
    table = spec.blank.copy()
    table[MU], table[OMEGA], table[spec.moves] = chain[:3]
    # The likelihood is linear in the first state's law, so its maximum is at a corner.
    first = np.eye(chain.first.size)[chain.first.argmax()]
    theta = spec.working(table)
    moves = spec.rows >= spec.moves.start
    theta[moves & (theta < LEAST_PROBABILITY / 10)] = 0.0
    if stderr:
        # Unlike the quasi-Newton search, Baum-Welch can reach a probability of zero.
        on_moves = np.abs(spec.constraints.rows) @ moves > 0
        limits = spec.constraints.limits - LEAST_PROBABILITY * on_moves
        likelihood = _GivenFirst(spec, top.values, first)
        point = evaluate(likelihood, theta)
        best = finish(likelihood, point, replace(spec.constraints, limits=limits))
    else:
        rising = top.improved().loglik > top.loglik + _ROUGH
        blank = np.diag(0 * theta)
        best = Estimate(
            theta, top.loglik, STILL_RISING if rising else None, (), np.array([blank, blank])
        )
    flaw = defect(np.sqrt(top.chain.variances), top.expectations()[1][0])
    return replace(best, failure=flaw or best.failure), first
