"""A hidden Markov model with normal observations and an estimated first state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._defects import narrow_defect, with_zeros
from regimevol.estimation._fit import Outcome, joined
from regimevol.estimation._inputs import (
    Data,
    Params,
    as_params,
    as_returns,
    check_count,
    check_estimable,
)
from regimevol.estimation._optimiser import evaluate, scores_by_differences
from regimevol.estimation._optimum import STILL_RISING, Estimate, finish
from regimevol.estimation._search import NO_START, Search, count_ends
from regimevol.kernels.switching._recursion import MU, OMEGA
from regimevol.models.hidden._baum_welch import (
    LEAST_VARIANCE,
    Chain,
    Pass,
    baum_welch,
    random_starts,
)
from regimevol.models.switching import _run as run
from regimevol.models.switching._dynamics import SwitchingDynamics, mixture
from regimevol.models.switching._result import RegimeFit
from regimevol.models.switching._spec import LEAST_PROBABILITY, SwitchingSpec, constant_variances

_ROUGH, _FINE = 1e-3, 1e-6  # gains in log-likelihood at which Baum-Welch stops
_FEWEST_PERIODS = 5


class _GivenFirst:
    """The likelihood with the first state's law held fixed, to check an optimum and get errors."""

    def __init__(self, spec: SwitchingSpec, values: Floats, first: Floats) -> None:
        self.spec, self.values, self.first, self.rough = spec, values, first, spec.rough

    def at(self, theta: Floats) -> Pass:
        table = self.spec.table(theta)
        moves = np.maximum(table[self.spec.moves], 0.0)
        return Pass(self.values, Chain(table[MU], table[OMEGA], moves, self.first))

    def value_and_gradient(self, theta: Floats, same_piece: bool = False) -> tuple[float, Floats]:
        done, by_table = self.at(theta), np.zeros(self.spec.blank.shape)
        if done.loglik > -math.inf:
            _, (periods, total, squares), by_table[self.spec.moves] = done.expectations()
            means, variances = done.chain[:2]
            by_table[MU] = (total - periods * means) / variances
            spread = squares - 2 * total * means + periods * means**2
            by_table[OMEGA] = 0.5 * (spread / variances - periods) / variances
        return done.loglik, self.spec.spread @ by_table.ravel()

    def scores(self, theta: Floats) -> Floats:
        return scores_by_differences(lambda moved: self.at(moved).terms, theta)


def _defect(done: Pass) -> str | None:
    if done.chain.variances.min() < 4 * LEAST_VARIANCE:
        return "a state's variance collapsed to zero"
    periods = done.expectations()[1][0]
    if periods.min() < _FEWEST_PERIODS:
        return f"a state holds too few periods to estimate it (about {periods.min():.0f})"
    return narrow_defect(np.sqrt(done.chain.variances), periods, parameters=2)


@dataclass(frozen=True)
class HMM:
    """Normal observations whose mean and variance switch with a hidden Markov chain.

    Parameters
    ----------
    states
        The number of states, 2 or more.
    levels
        Whether the series is meant to be one of levels, such as a rolling volatility, which
        otherwise bring a `DataWarning`.

    Notes
    -----
    With ``s[t] = k`` the state of period t, counted from 1, and standard normal ``z``::

        y[t] = mu_k + sigma_k z[t]
        P(s[t+1] = j | s[t] = i) = p_i_j
        P(s[1] = k) = first_k

    Unlike `RegimeSwitching`, this estimates the distribution of the first state too, as `first_2`
    and so on, and lets a transition probability reach zero. States are ordered by their means if
    the series is never negative, as a rolling volatility is, and otherwise by their variances.

    References
    ----------
    Baum, L. E., Petrie, T., Soules, G. and Weiss, N. (1970). A maximization technique occurring in
    the statistical analysis of probabilistic functions of Markov chains. Annals of Mathematical
    Statistics 41, 164-171.

    Examples
    --------
    >>> import regimevol as rv
    >>> true = {"mu_1": 1.0, "sigma_1": 1.0, "mu_2": -1.0, "sigma_2": 3.0}
    >>> true |= {"p_1_2": 0.1, "p_2_1": 0.2, "first_2": 0.0}
    >>> model = rv.HMM(states=2)
    >>> fit = model.fit(model.simulate(true, 20_000, seed=1)["returns"])
    >>> fit.params[["mu_1", "sigma_1", "mu_2", "sigma_2"]].round().tolist()
    [1.0, 1.0, -1.0, 3.0]
    >>> fit.transition.round(1).tolist()
    [[0.9, 0.1], [0.2, 0.8]]
    """

    states: int = 2
    levels: bool = field(default=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        check_count("states", self.states, lowest=2)

    @property
    def _spec(self) -> SwitchingSpec:
        return constant_variances(int(self.states), "normal", "switching", frozenset(), 0)

    @property
    def _names(self) -> list[str]:
        return self._spec.names + [f"first_{k}" for k in range(2, self.states + 1)]

    def _chain(self, params: Params) -> Chain:
        usual, later = np.split(as_params(params, self._names), [len(self._spec.names)])
        if later.min() < 0.0 or later.sum() > 1 + 1e-9:
            raise ValueError("The first_k must be 0 or more, and sum to at most 1.")
        table, first = run.checked_table(self._spec, usual), np.append(1 - later.sum(), later)
        return Chain(table[MU], table[OMEGA], table[self._spec.moves], np.maximum(first, 0.0))

    def fit(
        self,
        series: Data,
        *,
        starts: int | Params | None = None,
        seed: int | None = 0,
        stderr: bool = True,
    ) -> RegimeFit:
        """Estimate by maximum likelihood, with the Baum-Welch algorithm.

        No parameter can be held fixed; `RegimeSwitching` allows that.

        Parameters
        ----------
        series
            The observations, oldest first: returns, or levels.
        starts
            The number of sets of random starting values, or the parameters of the only set to use.
            The default is 6 for each state beyond the first.
        seed
            Seeds the random starting values.
        stderr
            Whether to compute standard errors, which cost about as much as one set of starting
            values.

        Returns
        -------
        RegimeFit
            The estimates and the states' probabilities. The `first_k` have no standard errors.
        """
        values, index = as_returns(series, levels="allow" if self.levels else "warn")
        check_estimable(values, len(self._names))
        centre, scale = float(values.mean()), float(values.std())
        scaled = (values - centre) / scale
        if isinstance(starts, Mapping | pd.Series):
            means, variances, *chain = self._chain(starts)
            chains = [Chain((means - centre) / scale, variances / scale**2, *chain)]
        else:
            count = 6 * (self.states - 1) if starts is None else starts
            check_count("starts", count)
            rng = np.random.default_rng(seed)
            chains = list(islice(random_starts(scaled, self.states, rng), count))
        search, first = self._search(scaled, chains, bool(values.min() >= 0.0), stderr)
        best = replace(search.best, failure=with_zeros(search.best.failure, values))
        params, jacobian = run.in_data_units(self._spec, best.theta, scale, np.empty(0))
        params[self._spec.rows == MU] += centre
        errors = joined(best.covariances(jacobian), np.full((2, self.states - 1), np.nan))
        # A move that never happens is usual here, and shows in the transition matrix.
        message = search._replace(best=replace(best, active=())).message
        outcome = Outcome(np.append(params, first[1:]), errors, best.failure is None, message)
        return self._result(values, index, outcome, search)

    def _search(
        self, values: Floats, chains: list[Chain], by_means: bool, stderr: bool
    ) -> tuple[Search, Floats]:
        ends = []
        for chain in chains:
            done = baum_welch(Pass(values, chain), _ROUGH)
            if done.loglik > -math.inf:
                ends.append((_defect(done) is None, done.loglik, done.chain))
        if not ends:
            raise DataError(NO_START)
        top = baum_welch(Pass(values, max(ends, key=lambda end: end[:2])[2]), _FINE)
        spec, chain = self._spec, top.chain.in_order(by_means)
        table = spec.blank.copy()
        table[MU], table[OMEGA], table[spec.moves] = chain[:3]
        # The likelihood is linear in the first state's law, so its maximum is at a corner.
        first = np.eye(self.states)[chain.first.argmax()]
        theta, moves = spec.working(table), spec.rows >= spec.moves.start
        theta[moves & (theta < LEAST_PROBABILITY / 10)] = 0.0
        if stderr:
            # Unlike the quasi-Newton search, Baum-Welch can reach a probability of zero.
            on_moves = np.abs(spec.constraints.rows) @ moves > 0
            limits = spec.constraints.limits - LEAST_PROBABILITY * on_moves
            likelihood = _GivenFirst(spec, values, first)
            point = evaluate(likelihood, theta)
            best = finish(likelihood, point, replace(spec.constraints, limits=limits))
        else:
            rising, blank = top.improved().loglik > top.loglik + _ROUGH, np.diag(0 * theta)
            best = Estimate(theta, top.loglik, STILL_RISING if rising else None, (), blank, blank)
        best = replace(best, failure=_defect(top) or best.failure)
        gaps = np.array([end[1] for end in ends]) - best.loglik
        return Search(best, len(chains), *count_ends(gaps), []), first

    def filter(self, series: Data, params: Params) -> RegimeFit:
        """Probabilities and forecasts at given parameters; nothing is estimated.

        Parameters
        ----------
        series
            The observations, oldest first: returns, or levels.
        params
            A value for every parameter, named as in `fit.params`. The states keep this order.

        Returns
        -------
        RegimeFit
            The result at these parameters, without standard errors.
        """
        values, index = as_returns(series, levels="allow" if self.levels else "warn")
        return self._result(values, index, Outcome(as_params(params, self._names)), None)

    def _dynamics(self, chain: Chain, probabilities: Floats) -> SwitchingDynamics:
        table = self._spec.blank.copy()
        table[MU], table[OMEGA], table[self._spec.moves] = chain[:3]
        return SwitchingDynamics(self._spec, table, probabilities, chain.variances, chain.variances)

    def simulate(self, params: Params, steps: int, seed: int | None = None) -> pd.DataFrame:
        """Simulate one path, with its first state drawn from the `first_k`.

        Parameters
        ----------
        params
            A value for every parameter, named as in `fit.params`.
        steps
            The number of periods.
        seed
            Seeds the random numbers. None gives different ones on each call.

        Returns
        -------
        pandas.DataFrame
            `returns` (the observations), `volatility` and `regime`, indexed by `step` from 1.
        """
        check_count("steps", steps)
        chain = self._chain(params)
        return self._dynamics(chain, chain.first).simulate(steps, np.random.default_rng(seed), None)

    def _result(
        self, values: Floats, index: pd.Index, outcome: Outcome, search: Search | None
    ) -> RegimeFit:
        chain = self._chain(dict(zip(self._names, outcome.params, strict=True)))
        done, states = Pass(values, chain), pd.RangeIndex(1, self.states + 1, name="regime")
        if done.loglik == -math.inf:
            raise DataError("With these parameters a value is impossible in every reachable state.")
        mean, variance = mixture(done.predicted[:-1], chain.means, chain.variances)
        sd = np.tile(np.sqrt(chain.variances), (values.size, 1))
        return RegimeFit(
            model=self,
            **outcome.fields(self._names),
            loglik=done.loglik,
            nobs=values.size,
            volatility=pd.Series(np.sqrt(variance), index, name="volatility"),
            residuals=pd.Series(values - mean, index, name="residuals"),
            predicted=pd.DataFrame(done.predicted[:-1], index, states),
            filtered=pd.DataFrame(done.filtered, index, states),
            smoothed=pd.DataFrame(done.expectations()[0], index, states),
            regime_volatility=pd.DataFrame(sd, index, states),
            starts=search.starts if search else 0,
            starts_at_best=search.starts_at_best if search else 0,
            _dynamics=self._dynamics(chain, done.predicted[-1].copy()),
            _peaks=[],
            _shocks=(values[:, None] - chain.means) / sd,
            _densities=done.densities,
        )
