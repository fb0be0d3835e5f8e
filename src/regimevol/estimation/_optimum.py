"""The end of a climb: the check that it is a maximum, and the covariance of the estimates."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, null_space

from regimevol._types import Floats
from regimevol.estimation._optimiser import (
    Constraints,
    Likelihood,
    Point,
    best_step,
    climb,
    evaluate,
    outer_product,
)

REMAINING_GAIN = 0.005  # log-likelihood that a converged fit may leave: a tenth of an error
_ROUNDS = 3
STILL_RISING = "the likelihood was still rising when the search ended"


@dataclass(frozen=True)
class Estimate:
    """An optimum in working parameters. A covariance is None if the Hessian is unusable."""

    theta: Floats
    loglik: float
    failure: str | None
    active: tuple[str, ...]
    covariance: Floats | None
    robust_covariance: Floats | None

    @property
    def message(self) -> str:
        if self.failure is not None:
            return f"Did not converge: {self.failure}."
        text = f"Converged, with {' and '.join(self.active)}." if self.active else "Converged."
        if self.covariance is None:
            text += " The Hessian is not negative definite, so there are no standard errors."
        return text

    def covariances(self, jacobian: Floats) -> Floats:
        """From the Hessian, and robust, of parameters with this Jacobian in the working ones."""
        if self.covariance is None or self.robust_covariance is None:
            return np.full((2, self.theta.size, self.theta.size), np.nan)
        free = self.covariance.diagonal() > 1e-24
        both = [jacobian @ own @ jacobian.T for own in (self.covariance, self.robust_covariance)]
        return np.where(np.outer(free, free), both, np.nan)


def _information(likelihood: Likelihood, point: Point, outer: Floats) -> Floats:
    """Minus the Hessian, by differences of the analytic gradient.

    The kinks of EGARCH add only noise of mean zero to the curvature, so they are left out. The
    sharp peak of the GED does carry information: steps of a quarter of a standard error average
    over it, where tiny ones would depend on the single residual nearest to zero.
    """
    theta, rough = point.theta, likelihood.rough
    units = np.minimum(1 / np.sqrt(outer.diagonal()), 0.04 * np.maximum(np.abs(theta), 1.0))
    information = np.full_like(outer, np.nan)
    for j, unit in enumerate(np.diag(units)):
        # A rough step may reach a wall, such as a variance of zero; a shorter one is then tried.
        for length in (0.25, 0.05, 0.01, 0.002) if rough[j] else (1e-5,):
            up, ahead = likelihood.value_and_gradient(theta + length * unit, True)
            down, behind, span = point.value, point.gradient, length * unit[j]
            if rough[j]:
                down, behind = likelihood.value_and_gradient(theta - length * unit, True)
                span *= 2
            if up + down - 2 * point.value > -0.5:
                information[j] = (behind - ahead) / span
                break
    # Where a rough parameter meets a smooth one, the rough one's wide step is the better guide.
    trust = np.where(rough, 1e9, 1.0)[:, None]
    weighted: Floats = (trust * information + (trust * information).T) / (trust + trust.T)
    return weighted


def _covariance(information: Floats, active_rows: Floats) -> Floats | None:
    """The inverse information along the directions that the active constraints leave free."""
    free = null_space(active_rows) if active_rows.size else np.eye(len(information))
    reduced = free.T @ information @ free
    if not np.isfinite(reduced).all():
        return None
    if not reduced.size:
        return np.zeros_like(information)
    factor, failed = lapack.dpotrf(reduced, lower=1)
    if failed:
        return None
    half = lapack.dtrtrs(factor, free.T, lower=1)[0]
    return np.asarray(half.T @ half, dtype=float)


def _higher_neighbour(
    likelihood: Likelihood, point: Point, outer: Floats, constraints: Constraints
) -> Point | None:
    """A clearly better point nearby, found by trying: beside a kink the gradient misleads."""
    moves = list(np.diag(1 / np.sqrt(outer.diagonal())))
    moves += [-move for move in moves]
    # A kink in one parameter must not hide progress in the others, so hold each one in turn.
    for held in range(-1, point.theta.size):
        stiff = outer.copy()
        if held >= 0:
            stiff[held, held] *= 1e12
        step = best_step(point, stiff, constraints)
        if step is not None:
            moves.append(step)
    trials = (point.theta + length * move for move in moves for length in (1.0, 0.3, 0.1, 0.03))
    feasible = (theta for theta in trials if constraints.slack(theta).min() > -1e-10)
    best = max((evaluate(likelihood, t) for t in feasible), key=lambda p: p.value, default=point)
    return best if best.value > point.value + REMAINING_GAIN else None


def finish(likelihood: Likelihood, point: Point, constraints: Constraints) -> Estimate:
    """Check that the point is a maximum, climbing on if it is not, and polish it."""
    failure: str | None = STILL_RISING
    for attempt in range(_ROUNDS):
        outer = outer_product(likelihood, point.theta)
        step = best_step(point, outer, constraints)
        flat = step is not None and 0.5 * point.gradient @ step < REMAINING_GAIN
        higher = None if flat else _higher_neighbour(likelihood, point, outer, constraints)
        if higher is None:
            failure = None
            break
        if attempt + 1 < _ROUNDS:
            point = climb(likelihood, higher, constraints)

    if not flat:
        likelihood.scores(point.theta)  # back from the neighbours, to this smooth piece
    active = constraints.active(point.theta)
    covariance = _covariance(_information(likelihood, point, outer), constraints.rows[active])
    if covariance is not None:
        # One Newton step takes a smooth optimum from about four correct digits to about eight.
        theta = point.theta + covariance @ point.gradient
        if constraints.slack(theta).min() > -1e-10:
            polished = evaluate(likelihood, theta)
            point = polished if polished.value > point.value - 1e-10 else point
    return Estimate(
        theta=constraints.snapped(point.theta) if active.any() else point.theta,
        loglik=point.value,
        failure=failure,
        active=constraints.active_names(point.theta),
        covariance=covariance,
        robust_covariance=None if covariance is None else covariance @ outer @ covariance,
    )
