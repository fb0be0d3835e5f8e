"""A GARCH-family model with values for its parameters, and the expectations that follow."""

import math
from functools import cached_property

import numpy as np

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._autoregress import autoregress
from regimevol.estimation._inputs import Data, as_future_exog, check_between
from regimevol.estimation._laws import checked_law, make_law
from regimevol.estimation._stability import HORIZON, MAX_GROWTH, has_exponential_moments
from regimevol.kernels.garch._news import POWERED
from regimevol.kernels.garch._recursion import (
    ALPHA,
    BETA,
    GAMMA,
    NU,
    OMEGA,
    POWER,
    SHIFT,
    XI,
    fill_level,
)
from regimevol.models.garch._spec import Spec

NOT_POSITIVE = (
    "The variance does not stay positive and finite with these parameters and regressors."
)

_REACH, _NODES = 40.0, 4001  # of the integrals over a shock


class Coefficients:
    """`table` and `weights` are in the kernel's form."""

    def __init__(self, spec: Spec, params: Floats, checked: bool = True) -> None:
        given = spec.table(params)
        recursion = spec.recursion
        self.spec = spec
        self.table = recursion.expanded(given)
        self.power = float(given[POWER, 0])
        if checked and spec.form.kind == POWERED:
            check_between("delta", self.power, 0.0)
            if abs(given[SHIFT, 0]) > 1.0:
                raise ValueError("In APARCH, gamma must lie between -1 and 1.")
        self._omega = float(given[OMEGA, 0])
        self.weights = self.table[:3, : spec.form.lags]
        shape = spec.form.family, given[NU, 0], given[XI, 0]
        self.law = checked_law(*shape) if checked else make_law(*shape)
        # The expected state, size and sign terms, as multiples of the state.
        falls = spec.form.sign_mean * self.law.half_moments[1]
        self.news_means = np.array([1.0, recursion.size_mean(given, self.law), falls])
        self.passed_on = float(self.news_means @ self.weights.sum(axis=1))
        self.persistence = recursion.persistence(given, self.passed_on)
        self._convexities = np.ones(1)
        self._roots = dict[tuple[float, ...], Floats]()

    def level(self, steps: int, exog: Data | None) -> Floats:
        values = as_future_exog(exog, steps, self.spec.regressors)
        level = np.empty(steps)
        fill_level(self.table, values, level)
        return level

    def state_of(self, variance: float) -> float:
        return math.log(variance) if self.spec.recursion.in_logs else variance ** (self.power / 2)

    def variance_of(self, states: Floats) -> Floats:
        return np.exp(states) if self.spec.recursion.in_logs else states ** (2 / self.power)

    @property
    def drift(self) -> float:
        """The part of the expected state, `HORIZON` periods ahead, that omega has built up."""
        weights = self.news_means @ self.weights[:, :HORIZON]
        if self.spec.variance == "component":  # the slow component alone takes it up
            weights = np.array([self.persistence])
        return float(autoregress(np.full(HORIZON, self._omega), weights)[-1])

    @property
    def has_mean_variance(self) -> bool:
        """Beyond one period. Under heavy tails, that of EGARCH is infinite."""
        return not self.spec.recursion.in_logs or has_exponential_moments(self.law)

    @property
    def may_outgrow_state(self) -> bool:
        """Whether the forecast can pass its limit on growth, though the expected state does not."""
        if self.spec.recursion.in_logs:
            return self.has_mean_variance
        if self.spec.variance == "component":  # its two parts may start far apart
            return True
        if self.power >= 2.0:
            return False
        # By Minkowski's inequality the state's norm grows no faster than that of its factor.
        order = 2 / self.power
        factor = (self.law.quadrature[1] @ self._growths**order) ** (1 / order)
        powers = factor ** np.arange(HORIZON)
        bound = self.table[OMEGA, 0] * powers.sum() + max(powers[-1], 1.0)
        return bool(bound > self.state_of(MAX_GROWTH**2))

    def forecast_variances(self, states: Floats, levels: Floats) -> Floats:
        """From the expected states of the coming periods, of which the first is known.

        These are the means or, where those do not exist, the geometric means.
        """
        if not self.has_mean_variance:
            return np.exp(states)
        if self.spec.recursion.in_logs:
            with np.errstate(over="ignore"):
                return np.exp(states) * self._convexity(states.size)
        if not (states > 0).all():
            raise DataError(NOT_POSITIVE)
        if self.power != 2.0:
            later = (self._root(tuple(levels[1 : k + 1])) for k in range(states.size))
            states = np.array([np.interp(states[0], self._grid, own) for own in later])
        return self.variance_of(states)

    def _convexity(self, horizon: int) -> Floats:
        """E[h] / exp(E[log h]) for EGARCH.

        The log variance is a sum of independent terms, one for each future shock, so the ratio is
        a product of one-dimensional integrals.
        """
        if self._convexities.size < horizon:
            places = np.linspace(-1.0, 1.0, _NODES)
            z = _REACH * places * np.abs(places)  # closest together at the kink of |z|
            mass = np.exp(self.law.log_pdf(z)) * np.abs(places)
            mass /= mass.sum()
            size = np.abs(z) - self.law.half_moments[0]
            weights = np.pad(self.weights, ((0, 0), (0, horizon)))[:, :horizon]
            by_size, by_sign = autoregress(weights[[ALPHA, GAMMA]], self.weights[BETA])
            pairs = zip(by_size[:-1], by_sign[:-1], strict=True)
            factors = [mass @ np.exp(a * size + g * z) for a, g in pairs]
            self._convexities = np.cumprod([1.0, *factors])
        return self._convexities[:horizon]

    @cached_property
    def _grid(self) -> Floats:
        unit = abs(self.table[OMEGA, 0]) or 1e-12
        return np.asarray(unit * np.array([0.0, *np.geomspace(1.0, 1e5, 60), 1e7, 1e10, 1e30]))

    @cached_property
    def _growths(self) -> Floats:
        """In APARCH, the factor that each node of the quadrature puts on the state."""
        sizes = self.spec.recursion.news(self.law.quadrature[0], 1.0, self.table, self.law)[0]
        return np.asarray(self.table[BETA, 0] + self.table[ALPHA, 0] * sizes)

    def _root(self, levels: tuple[float, ...]) -> Floats:
        """In APARCH, the state that stands for the expected variance after these periods.

        It is all but linear in the state before them, so a coarse grid of that is enough.
        """
        mass = self.law.quadrature[1]
        done = next((k for k in range(len(levels)) if levels[k:] in self._roots), len(levels))
        root = self._roots.get(levels[done:], self._grid)
        for k in reversed(range(done)):
            states = levels[k] + np.outer(self._grid, self._growths)
            following = np.interp(states, self._grid, root)
            root = self._roots[levels[k:]] = (self.variance_of(following) @ mass) ** (
                self.power / 2
            )
        return root
