"""Slopes of the transitions that the data does not determine, or that run to infinity.

As in any logit, the likelihood has no maximum if a regressor splits the periods into those with a
move and those without. A climb then stops on a plateau, where it seems to have converged.
"""

from collections.abc import Collection, Iterator

import numpy as np
from scipy.special import softmax

from regimevol._types import Floats
from regimevol.models.switching._likelihood import SwitchingLikelihood
from regimevol.models.switching._spec import LEAST_PROBABILITY

# A slope is pushed by this many of the standard errors that it would have if the regimes were seen.
# That costs a regular maximum up to 50 in log-likelihood, and a plateau nothing.
_PUSH = 10.0
_LEAST_COST = 0.1
_FEWEST_MOVES = 0.05  # expected in the whole sample; a move that happened once has about 1


def _slope(n: int, i: int, j: int) -> str:
    return f"c{n + 1}_{i + 1}_{j + 1}"


def _without_moves(likelihood: SwitchingLikelihood) -> Iterator[str]:
    """The slopes of moves that never happen, and of regimes that are never stayed in."""
    spec = likelihood.spec
    never = likelihood.table[spec.moves] < 2 * LEAST_PROBABILITY
    never |= likelihood.probabilities().moves < _FEWEST_MOVES
    for n, i, j in np.ndindex(spec.drivers, spec.regimes, spec.regimes):
        if i != j and (never[i, j] or never[i, i]):
            yield _slope(n, i, j)


def _pushes(
    likelihood: SwitchingLikelihood, i: int, smoothed: Floats, held: Collection[str]
) -> Iterator[tuple[str, Floats]]:
    """For each slope out of regime i, the change in the log odds that takes it away from zero.

    The other coefficients follow it as closely as they are correlated with it.
    """
    spec = likelihood.spec
    table = likelihood.table
    moves = likelihood.moves
    assert moves is not None
    size = spec.regimes
    own = moves[1:, i]
    design = np.vstack([likelihood.drivers, np.ones(len(moves))])
    spread = own[:, :, None] * (np.eye(size) - own[:, None]) * smoothed[:-1, i, None, None]
    products = design[:, None, 1:] * design[:, 1:]
    information = np.tensordot(products, spread, 1).swapaxes(1, 2).reshape(len(design) * size, -1)

    names = [_slope(n, i, j) for n, j in np.ndindex(spec.drivers, size)]
    names += [f"p_{i + 1}_{j + 1}" for j in range(size)]
    free = np.array([name in spec.names and name not in held for name in names])
    if (1 - table[spec.moves][i, i]) * spec.min_duration > 1 - 1e-6:
        free[-size:] = False  # at min_duration
    covariance = np.zeros(information.shape)
    ridge = 1e-10 * np.eye(free.sum())
    covariance[np.ix_(free, free)] = np.linalg.inv(information[np.ix_(free, free)] + ridge)
    slopes = spec.move_slopes(table)[:, i].ravel()
    for k in np.flatnonzero(free[:-size]):
        step = np.copysign(_PUSH, slopes[k]) * covariance[k] / np.sqrt(abs(covariance[k, k]))
        yield names[k], design.T @ step.reshape(-1, size)


def _on_plateau(
    likelihood: SwitchingLikelihood, theta: Floats, held: Collection[str]
) -> Iterator[str]:
    params = likelihood.spec.invert(theta)
    moves = likelihood.moves
    assert moves is not None
    top = likelihood.terms().sum()
    smoothed = likelihood.probabilities().smoothed
    regimes = range(likelihood.spec.regimes)
    for i, pushes in enumerate([list(_pushes(likelihood, i, smoothed, held)) for i in regimes]):
        for name, change in pushes:
            pushed = moves.copy()
            pushed[:, i] = softmax(np.log(moves[:, i] + 1e-300) + change, axis=1) + 1e-80
            if likelihood.loglik(params, moves=pushed) > top - _LEAST_COST:
                yield name


def separation(
    likelihood: SwitchingLikelihood, theta: Floats, held: Collection[str] = ()
) -> str | None:
    """Why some slopes that are not `held` have no estimate, if so."""
    if not likelihood.spec.drivers or not likelihood.visit(theta):
        return None
    if names := [name for name in _without_moves(likelihood) if name not in held]:
        cause = (
            "a move or a stay never happens, or never at the centre of transition_exog "
            "(separation), so its slopes cannot be estimated"
        )
    elif names := list(_on_plateau(likelihood, theta, held)):
        cause = "a slope can run to infinity without lowering the likelihood (separation)"
    else:
        return None
    return f"{cause}; use fewer regimes or regressors, or fixed={dict.fromkeys(names, 0)}"
