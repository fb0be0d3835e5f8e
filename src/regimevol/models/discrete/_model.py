"""Discrete stochastic volatility (Ngassima, Mung'atu and Mbele Bidima 2018).

A return is z times the volatility of state j = 1, ..., M. Each period the state stays with the
chance phi, and is otherwise redrawn as 1 + binomial(M - 1, omega). Two assets have a chain each,
and their z have the correlation rho.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._fit import Fit, Outcome
from regimevol.estimation._inputs import (
    Data,
    Params,
    as_assets,
    as_fixed,
    as_params,
    check_assets,
    check_choice,
    check_count,
    overwritten,
    without_first_gap,
)
from regimevol.estimation._joint_fit import JointFit, joint_path
from regimevol.estimation._shown import Canvas, Views
from regimevol.estimation._zeros import Observed, check_moves, reaches
from regimevol.models.discrete._dynamics import DiscreteDynamics, covariances_of, masked, predicted
from regimevol.models.discrete._likelihood import DiscreteLikelihood, DiscretePass
from regimevol.models.discrete._search import estimate
from regimevol.models.discrete._spec import SPACINGS, DiscreteSpec

_MOST_STATES = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiscreteFit(Fit):
    """A `Fit` of `DiscreteSV` to one asset.

    The other attributes are those of `Fit`. `plot` draws the kinds "volatility", "residuals", "qq"
    and "levels" (the smoothed volatility over those of the states).

    Attributes
    ----------
    levels : pandas.Series
        Each state's volatility, indexed by `state` from 1.
    predicted : pandas.DataFrame
        Each state's probability given the returns before a period, with a column for each state.
    filtered : pandas.DataFrame
        The same, given the returns up to and including the period.
    smoothed : pandas.DataFrame
        The same, given the whole sample.
    """

    levels: pd.Series
    predicted: pd.DataFrame
    filtered: pd.DataFrame
    smoothed: pd.DataFrame
    _dynamics: DiscreteDynamics

    @property
    def transition(self) -> Floats:
        """The probabilities of a move from the last period's state (row) to the next (column).

        They are taken at the average persistence.
        """
        stay, size = self.persistence, len(self.levels)
        target = self._dynamics.done.parts.targets[-1, -1, :size]
        return np.asarray(stay * np.eye(size) + (1 - stay) * target)

    def _views(self) -> Views:
        def levels(on: Canvas) -> None:
            on.line(self.smoothed @ self.levels, "Volatility")
            for level in (on.scale * self.levels).loc[lambda own: own < on.axes.get_ylim()[1]]:
                on.axes.axhline(level, color="#999999", linewidth=0.5, zorder=0)
            on.axes.grid(False)

        return super()._views() | {"levels": levels}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiscreteJointFit(JointFit):
    """Of two assets. `levels` has a column for each, and `filtered[asset]` one for each state."""

    levels: pd.DataFrame
    predicted: pd.DataFrame
    filtered: pd.DataFrame
    smoothed: pd.DataFrame


@dataclass(frozen=True)
class DiscreteSV:
    """Volatility that takes one of a few values, by a hidden Markov chain, for one asset or two.

    Parameters
    ----------
    states
        The number of values, from 2 (3 if "log-quadratic") to 30.
    spacing : {"log-linear", "linear", "log-quadratic"}
        How the volatility depends on the state's number.
    asymmetric
        Whether past returns shift the distribution from which a new state is drawn.
    persistence : {"constant", "varying"}
        Whether the probability `phi` of keeping the state is constant, or follows a second chain.
    zeros : {"censor", "mask", "keep"}
        "censor" reads a return of exactly zero as a move of under half a `tick`, which is an
        argument of `fit` and `filter`. "mask" reads it as missing, and "keep" literally.

    Notes
    -----
    The mean is zero. With ``s[t] = j`` the state of period t, from 1 to M = `states`, and standard
    normal ``z``::

        r[t] = v_j z[t]

        linear         v_j = delta + gamma j
        log-linear     log v_j = delta + gamma j
        log-quadratic  log v_j = delta + gamma j + beta j^2

        s[t] = s[t-1]                       with probability phi
        s[t] = 1 + binomial(M - 1, omega)   otherwise

    With `asymmetric`, `omega` moves::

        logit(omega[t]) = eta + psi (r[t-1] + lambda r[t-2] + lambda^2 r[t-3] + ...)

    With varying persistence, a second chain chooses `phi` among `phi_high`, `phi_middle` and
    `phi_low`. It stays with the probability `kappa`, and is otherwise redrawn as
    ``binomial(2, xi)`` steps down from `phi_high`.

    Two assets have a chain each, their parameters end in ``_1`` and ``_2``, and their ``z`` have
    the correlation `rho_1_2`.

    References
    ----------
    Ngassima, F. L., Mung'atu, J. K. and Mbele Bidima, M. (2018). Discrete-time Markov's chain for a
    multivariate stochastic volatility. International Journal of Engineering, Science and
    Mathematics 7(2).

    Examples
    --------
    >>> import regimevol as rv
    >>> true = {"delta": -1.0, "gamma": 1.0, "omega": 0.4, "phi": 0.9}
    >>> model = rv.DiscreteSV(states=3)
    >>> fit = model.fit(model.simulate(true, 5000, seed=1)["returns"])
    >>> fit.levels.index.tolist()
    [1, 2, 3]
    >>> all(abs(fit.params[name] - true[name]) < 4 * fit.stderr[name] for name in true)
    True
    """

    states: int = 10
    spacing: str = "log-linear"
    _: KW_ONLY
    asymmetric: bool = False
    persistence: str = "constant"
    zeros: str = "censor"

    def __post_init__(self) -> None:
        check_choice("spacing", self.spacing, SPACINGS)
        check_count("states", self.states, lowest=3 if self.spacing == "log-quadratic" else 2)
        if self.states > _MOST_STATES:
            raise ValueError(f"states can be at most {_MOST_STATES}; got {self.states}.")
        check_choice("asymmetric", self.asymmetric, (False, True))
        check_choice("persistence", self.persistence, ("constant", "varying"))
        check_choice("zeros", self.zeros, ("censor", "mask", "keep"))

    def _spec(self, assets: int) -> DiscreteSpec:
        if assets > 2:
            raise DataError(
                f"DiscreteSV takes one asset or two; got {assets}. DCC takes any number."
            )
        varying = self.persistence == "varying"
        return DiscreteSpec(int(self.states), self.spacing, bool(self.asymmetric), varying, assets)

    def _observe(self, values: Floats, index: pd.Index, tick: Data | None) -> list[Observed]:
        return list(map(Observed, values, reaches(values, index, self.zeros, tick)))

    def _given(self, spec: DiscreteSpec, params: Params) -> Floats:
        theta = as_params(params, spec.names)
        spec.check(theta)
        return theta

    def fit(
        self,
        returns: Data,
        *,
        tick: Data | None = None,
        starts: int | Params | None = None,
        seed: int | None = 0,
        fixed: Params | None = None,
    ) -> DiscreteFit | DiscreteJointFit:
        """Estimate by maximum likelihood.

        Parameters
        ----------
        returns
            One series of returns, or a table of two columns, oldest first.
        tick
            For ``zeros="censor"``, the smallest possible move in the units of the returns: one
            number, or one for each return. By default, the smallest of the latest 20 moves.
        starts
            The number of sets of starting values (by default 4, or 3 for two assets), after which
            the search tries the local maxima next to the best. Or the parameters of the only set to
            use.
        seed
            Seeds the random starting values.
        fixed
            Parameters to hold at given values, by name and in the units of `fit.params`, as in
            ``{"omega": 0.5}``. Any parameter may be held.

        Returns
        -------
        DiscreteFit or JointFit
            A `DiscreteFit` for one asset, and a `JointFit` for two.
        """
        returns, tick = without_first_gap(returns, tick)
        values, index, names = as_assets(returns)
        spec = self._spec(len(values))
        check_assets(values, names, len(spec.names))
        for own in values:
            check_moves(own)
        data, scales = self._observe(values, index, tick), np.sqrt(np.mean(values**2, axis=1))
        factors, shifts = spec.units(scales)
        start: int | Floats | None
        if isinstance(starts, Mapping | pd.Series):
            start = (self._given(spec, starts) - shifts) / factors
            if (slack := spec.constraints.slack(start)).min() < -1e-5:
                limit = spec.constraints.names[slack.argmin()]
                raise ValueError(f"starts lies outside the search, which ends with {limit}.")
        else:
            start = starts
            check_count("starts", 1 if start is None else start)
        scaled = DiscreteLikelihood(spec, list(map(Observed.scaled, data, scales)))
        held = as_fixed(fixed, spec.names)
        point = (overwritten(shifts, spec.names, held) - shifts) / factors
        limits = spec.constraints.holding(
            np.eye(point.size)[np.isin(spec.names, list(held))], point
        )
        found = estimate(scaled, start, np.random.default_rng(seed), limits)
        best = found.best
        errors = best.covariances(np.diag(factors))
        outcome = Outcome(
            best.theta * factors + shifts, errors, not best.failure, found.message, held
        )
        return self._result(data, index, names, outcome)

    def filter(
        self, returns: Data, params: Params, *, tick: Data | None = None
    ) -> DiscreteFit | DiscreteJointFit:
        """The likelihood, volatility and forecasts at given parameters; nothing is estimated.

        Parameters
        ----------
        returns
            One series of returns, or a table of two columns, oldest first.
        params
            A value for every parameter, named as in `fit.params`.
        tick
            For ``zeros="censor"``, the smallest possible move in the units of the returns: one
            number, or one for each return. By default, the smallest of the latest 20 moves.

        Returns
        -------
        DiscreteFit or JointFit
            The result for one asset or for two, without standard errors.
        """
        returns, tick = without_first_gap(returns, tick)
        values, index, names = as_assets(returns)
        outcome = Outcome(self._given(self._spec(len(values)), params))
        return self._result(self._observe(values, index, tick), index, names, outcome)

    def _dynamics(self, done: DiscretePass) -> DiscreteDynamics:
        return DiscreteDynamics(done, partial(self._observe, index=pd.Index([]), tick=None))

    def simulate(self, params: Params, steps: int, seed: int | None = None) -> pd.DataFrame:
        """Simulate one path of one asset or two.

        Parameters
        ----------
        params
            A value for every parameter, named as in `fit.params`. With `rho_1_2` there are two
            assets.
        steps
            The number of periods.
        seed
            Seeds the random numbers. None gives different ones on each call.

        Returns
        -------
        pandas.DataFrame
            `returns` and `volatility`, indexed by `step` from 1. For two assets, each has the
            columns 0 and 1.
        """
        check_count("steps", steps)
        spec = self._spec(1 + ("rho_1_2" in params))
        dynamics = self._dynamics(DiscretePass(spec, masked(spec, 1), self._given(spec, params)))
        if spec.assets == 1:
            return dynamics.simulate(steps, np.random.default_rng(seed), None)
        return joint_path(dynamics, pd.RangeIndex(2), steps, seed)

    def _result(
        self, data: list[Observed], index: pd.Index, names: pd.Index, outcome: Outcome
    ) -> DiscreteFit | DiscreteJointFit:
        spec = self._spec(len(data))
        done, states = DiscretePass(spec, data, outcome.params), range(1, spec.states + 1)
        if done.terms is None:
            raise DataError("With these parameters a return is impossible in every state.")
        ahead, levels = predicted(done)[:-1], [asset.levels for asset in done.assets]
        covariance, values = covariances_of(done, ahead), np.array([own.values for own in data]).T
        chances = {
            "predicted": spec.by_level(ahead),
            "filtered": spec.by_level(done.filtered),
            "smoothed": done.derivatives()[0].reshape(-1, *[spec.states] * spec.assets),
        }
        shared = outcome.fields(spec.names) | {"model": self, "loglik": done.loglik}
        shared["nobs"] = int(np.isfinite([own.reach for own in data]).any(axis=0).sum())
        shared["_dynamics"], rows = self._dynamics(done), pd.Index(states, name="state")
        if spec.assets == 1:
            shared |= {key: pd.DataFrame(own, index, rows) for key, own in chances.items()}
            return DiscreteFit(
                **shared,
                volatility=pd.Series(np.sqrt(covariance[:, 0, 0]), index, name="volatility"),
                residuals=pd.Series(values[:, 0], index, name="residuals"),
                levels=pd.Series(levels[0], rows, name="volatility"),
            )
        columns = pd.MultiIndex.from_product([names, rows])
        for key, own in chances.items():
            shared[key] = pd.DataFrame(
                np.hstack([own.sum(axis=2), own.sum(axis=1)]), index, columns
            )
        return DiscreteJointFit(
            **shared,
            covariance=covariance,
            residuals=pd.DataFrame(values, index, names),
            levels=pd.DataFrame(np.transpose(levels), rows, names),
        )
