"""Starting values of a hidden Markov model, for values of mean 0 and variance 1."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.random import Generator

from regimevol._types import Floats
from regimevol.kernels.discrete._lane_chain import LOG_SD, MEAN, ROOTS
from regimevol.models.hidden._climbs import stacked


def _moves(rng: Generator, stays: Floats, evenness: float) -> Floats:
    others = rng.dirichlet(np.full(stays.size, evenness), stays.size) + 1e-3
    return (1 - stays[:, None]) * others + np.diag(stays)


def _banded(ordered: Floats, shares: Floats, least_variance: float) -> Floats:
    """A lasting state for each stretch of the `ordered` values."""
    states = shares.size
    ends = np.cumsum(2 + np.floor(shares * (ordered.size - 2 * states))).astype(int)
    edges = np.append(0, ends[:-1])
    sizes = np.diff(edges, append=ordered.size)
    means, squares = (np.add.reduceat(own, edges) / sizes for own in (ordered, ordered**2))
    sds = np.sqrt(squares - means**2 + least_variance)
    return stacked(means, sds, 0.95 * np.eye(states) + 0.05 / states)


def independent_starts(values: Floats, states: int, rng: Generator) -> Iterator[Floats]:
    """Bands of the values or of the sample take turns with random states, lasting or brief."""
    by_value = np.sort(values)
    by_size = values[np.argsort(np.abs(values))]
    levels = values[1:] @ values[:-1] > 0.5 * values.size  # then states differ in their means
    for turn in count():
        kind = turn % 8
        if kind in ((0, 2, 4, 6) if levels else (0, 4)):
            shares = rng.dirichlet(np.full(states, 2.0)) if turn else np.full(states, 1 / states)
            if kind == 4:  # breaks in the sample
                yield _banded(values, shares, 0.001)
            elif levels or turn % 16 == 8:
                yield _banded(by_value, shares, 0.001)
            else:
                yield _banded(by_size, shares, 0.1)
            continue
        means = rng.choice(values, states) * (1.0 if levels or kind == 6 else 0.3)
        if kind in (1, 5):
            moves = _moves(rng, 1 - np.exp(rng.uniform(-5.0, -2.0, states)), 1.0)
        else:
            lasting = rng.random(states) < (0.0 if kind in (2, 6) else 0.5)
            moves = _moves(rng, np.where(lasting, 0.97, 0.0), 0.3)
        yield stacked(means, np.exp(rng.normal(-0.2, 0.6, states)), moves)


def stirred(chains: Floats, share: float, rng: Generator) -> Floats:
    """With means and sds moved by about `share` of an sd, and with no move impossible."""
    noise = share * rng.standard_normal(chains.shape)
    states = chains.shape[-1]
    sds = np.exp(chains[..., LOG_SD, :])
    moves = chains[..., ROOTS:, :] ** 2 + noise[..., ROOTS:, :] ** 2 / states
    means = chains[..., MEAN, :] + sds * noise[..., MEAN, :]
    return stacked(means, sds * np.exp(0.5 * noise[..., LOG_SD, :]), moves)


def neighbour(chain: Floats, periods: Floats, values: Floats, rng: Generator) -> Floats:
    """A start near a local maximum. One state is merged into another, and then put to a new use."""
    kind = rng.integers(6)
    states = periods.size
    if kind == 0:
        return stirred(chain, rng.uniform(0.15, 0.6), rng)
    means = chain[MEAN].copy()
    sds = np.exp(chain[LOG_SD])
    moves = chain[ROOTS:] ** 2
    freed, split = rng.choice(states, 2, replace=False)
    unlike = (means - means[freed]) ** 2 / (sds * sds[freed]) + np.log(sds / sds[freed]) ** 2
    unlike[freed] = np.inf
    heir = np.argmin(unlike * rng.exponential(size=states))
    pair = [freed, heir]
    weights = periods[pair] / periods[pair].sum()
    mean = weights @ means[pair]
    sds[heir] = np.sqrt(weights @ (sds[pair] ** 2 + (means[pair] - mean) ** 2))
    means[heir], moves[heir] = mean, weights @ moves[pair]
    moves[:, heir] += moves[:, freed]
    moves[:, freed], moves[freed], stay = 0.0, moves[split], rng.choice([0.0, 0.5, 0.95])
    if kind == 1:  # a rare state, around one value or the first
        means[freed] = values[rng.integers(values.size) * (rng.random() < 0.8)]
        sds[freed] = sds[split] * np.exp(rng.normal(-0.3, 0.7))
        moves[:, freed] = 0.02 * rng.dirichlet(np.full(states, 0.5))
        moves[freed] = (1 - stay) * moves[freed] + stay * np.eye(states)[freed]
    else:  # a part of another state
        pair = [freed, split]
        sides = np.array([-1.0, 1.0])
        apart, wider = rng.normal(0.0, [0.6, 0.3])
        means[pair] = means[split] + sides * apart * sds[split]
        sds[pair] = sds[split] * np.exp(sides * wider - 0.3 * apart**2)
        staying = moves[split, split]
        share = rng.beta(1.0, 1.0, states)
        moves[split, freed] = moves[freed, freed] = 0.0
        moves[:, pair] = moves[:, [split]] * np.column_stack([share, 1 - share])
        within = np.ix_(pair, pair)
        moves[within] = (1 - stay) * moves[within] + stay * staying * np.eye(2)
    return stacked(means, sds, moves + 0.002)
