"""GARCH (Bollerslev 1986), GJR (Glosten, Jagannathan and Runkle 1993) and EGARCH (Nelson 1991).

The equations are at the top of `kernels/garch/_recursion.py`.
"""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._fit import Fit, Outcome
from regimevol.estimation._inputs import (
    Data,
    Params,
    as_exog,
    as_fixed,
    as_params,
    as_returns,
    check_choice,
    check_count,
    check_estimable,
    overwritten,
    without_first_gap,
)
from regimevol.estimation._laws import LAW_NAMES
from regimevol.kernels.garch._recursion import (
    ALPHA,
    BETA,
    DELTA,
    GAMMA,
    LAMBDA,
    LEVEL,
    MU,
    OMEGA,
    RESIDUAL,
    SD,
)
from regimevol.models.garch._dynamics import NOT_POSITIVE, Coefficients, GarchDynamics
from regimevol.models.garch._likelihood import GarchLikelihood
from regimevol.models.garch._search import estimate
from regimevol.models.garch._spec import INITIALS, RISKS, Spec
from regimevol.models.garch._variances import VARIANCES

_spec_for = lru_cache(maxsize=256)(Spec)


class _Filtered(NamedTuple):
    """A finished pass over returns that were divided by `scale`."""

    likelihood: GarchLikelihood
    dates: pd.Index
    loglik: float
    scale: float


@dataclass(frozen=True)
class GARCH:
    """A single-regime GARCH, GJR or EGARCH model of the conditional variance.

    Parameters
    ----------
    variance : {"garch", "gjr", "egarch"}
        The variance recursion.
    dist : {"normal", "t", "ged", "skew-normal", "skew-t", "skew-ged"}
        The distribution of the shocks, with the shape `nu` (t and GED) and the skew `xi`.
    mean : {"constant", "zero", "ar1"}
        "constant" has `mu`, and "ar1" has `mu` and `phi`.
    in_mean : {None, "sd", "variance"}
        What enters the mean with the coefficient `lambda`.
    p, q
        The numbers of lagged shocks (`alpha`, `gamma`) and of lagged variances (`beta`). `q` may be
        0.
    initial : {"sample", "presample", "unconditional"}
        "sample" makes the first variance the mean squared residual, and "presample" gives that
        value to the period before. "unconditional" starts at the long-run level, and leaves the
        first return out of the likelihood.

    Notes
    -----
    With one lag, and a regressor x::

        r[t] = mu + phi (r[t-1] - mu) + lambda s[t] + e[t]
        e[t] = sqrt(h[t]) z[t]

        garch   h[t] = omega + delta x[t] + alpha e[t-1]^2 + beta h[t-1]
        gjr     h[t] = omega + delta x[t] + (alpha + gamma [e[t-1] < 0]) e[t-1]^2 + beta h[t-1]
        egarch  log h[t] = omega + delta x[t] + alpha (|z[t-1]| - E|z|) + gamma z[t-1]
                           + beta log h[t-1]

    Here ``s`` is ``sqrt(h)`` or ``h``, as `in_mean` says, and ``[e < 0]`` is 1 or 0. Further lags
    and regressors add `alpha_2`, `gamma_2`, `beta_2`, `delta_2` and so on. The shocks ``z`` have
    mean 0 and variance 1. The skewed distributions are those of Fernández and Steel, in which `xi`
    below 1 lengthens the left tail.

    References
    ----------
    Bollerslev, T. (1986). Generalized autoregressive conditional heteroskedasticity. Journal of
    Econometrics 31, 307-327.

    Glosten, L. R., Jagannathan, R. and Runkle, D. E. (1993). On the relation between the expected
    value and the volatility of the nominal excess return on stocks. Journal of Finance 48,
    1779-1801.

    Nelson, D. B. (1991). Conditional heteroskedasticity in asset returns: a new approach.
    Econometrica 59, 347-370.

    Fernández, C. and Steel, M. F. J. (1998). On Bayesian modeling of fat tails and skewness.
    Journal of the American Statistical Association 93, 359-371.

    Examples
    --------
    >>> import regimevol as rv
    >>> model = rv.GARCH(mean="zero")
    >>> path = model.simulate({"omega": 0.1, "alpha": 0.1, "beta": 0.8}, 50_000, seed=1)
    >>> fit = model.fit(path["returns"])
    >>> fit.params.round(1).to_dict()
    {'omega': 0.1, 'alpha': 0.1, 'beta': 0.8}
    >>> list(fit.forecast(5).columns)
    ['mean', 'variance', 'volatility']
    """

    variance: str = "garch"
    dist: str = "normal"
    mean: str = "constant"
    in_mean: str | None = None
    _: KW_ONLY
    p: int = 1
    q: int = 1
    initial: str = "sample"

    def __post_init__(self) -> None:
        check_choice("variance", self.variance, VARIANCES)
        check_choice("dist", self.dist, LAW_NAMES)
        check_choice("mean", self.mean, ("constant", "zero", "ar1"))
        check_choice("in_mean", self.in_mean, RISKS)
        check_choice("initial", self.initial, INITIALS)
        check_count("p", self.p)
        check_count("q", self.q, lowest=0)

    def _spec(self, regressors: int) -> Spec:
        form = (self.variance, self.dist, self.mean, self.in_mean, self.p, self.q, self.initial)
        return _spec_for(*form, regressors)

    def fit(self, returns: Data, exog: Data | None = None, *, fixed: Params | None = None) -> Fit:
        """Estimate by maximum likelihood.

        Parameters
        ----------
        returns
            One series of returns, oldest first, in any units.
        exog
            Regressors, with a column for each. Row t enters the variance of return t.
        fixed
            Parameters to hold at given values, by name and in the units of `fit.params`, as in
            ``{"beta": 0.9}``. Any parameter may be held.

        Returns
        -------
        Fit
            The estimates and filtered series; check `converged` before using them.

        Raises
        ------
        DataError
            If the returns number under 50 (or 5 a parameter), are constant, have missing values,
            are out of date order, or are all positive, as prices are.
        """
        returns, exog = without_first_gap(returns, exog)
        values, index = as_returns(returns)
        regressors = as_exog(exog, values.size, index)
        spec = self._spec(len(regressors))
        check_estimable(values, len(spec.names))
        if (np.ptp(regressors, axis=1) == 0).any():
            raise DataError("A column of exog is constant, so it cannot be told from omega.")

        # The search always sees unit variances, so the units of the data cannot affect it.
        scale, exog_scale = float(values.std()), regressors.std(axis=1)
        likelihood = GarchLikelihood(spec, values / scale, regressors / exog_scale[:, None])
        matrix, offset = _to_data_units(spec, scale, exog_scale)
        constraints, held = spec.constraints, as_fixed(fixed, spec.names)
        if held:
            wanted = overwritten(np.ones(len(offset)), spec.names, held)
            point = np.asarray(np.linalg.solve(matrix, wanted - offset), dtype=float)
            rows = matrix[np.isin(spec.names, list(held))]
            constraints = constraints.holding(rows, spec.natural(point)[0])
        result = estimate(likelihood, constraints)
        params, slopes = spec.natural(result.theta)
        likelihood.visit(result.theta)
        errors = result.covariances(matrix * slopes)
        outcome = Outcome(
            matrix @ params + offset, errors, not result.failure, result.message, held
        )
        return self._result(_Filtered(likelihood, index, result.loglik, scale), outcome)

    def filter(
        self, returns: Data, params: Mapping[str, float] | pd.Series, exog: Data | None = None
    ) -> Fit:
        """The likelihood, volatility and forecasts at given parameters; nothing is estimated.

        Parameters
        ----------
        returns
            One series of returns, oldest first, in any units.
        params
            A value for every parameter, named as in `fit.params`.
        exog
            Regressors, as for `fit`.

        Returns
        -------
        Fit
            The result at these parameters, without standard errors.
        """
        returns, exog = without_first_gap(returns, exog)
        values, index = as_returns(returns)
        regressors = as_exog(exog, values.size, index)
        spec = self._spec(len(regressors))
        if values.size <= spec.form.lags:
            raise DataError(
                f"Filtering needs more than {spec.form.lags} return(s); got {values.size}."
            )
        likelihood, given = GarchLikelihood(spec, values, regressors), _ordered(spec, params)
        loglik = likelihood.loglik(given, np.empty(0))
        if loglik == -math.inf:
            raise DataError(NOT_POSITIVE)
        return self._result(_Filtered(likelihood, index, loglik, 1.0), Outcome(given))

    def simulate(
        self,
        params: Mapping[str, float] | pd.Series,
        steps: int,
        seed: int | None = None,
        *,
        exog: Data | None = None,
    ) -> pd.DataFrame:
        """Simulate one path, starting from the long-run level.

        Parameters
        ----------
        params
            A value for every parameter, named as in `fit.params`. The persistence must be below 1.
        steps
            The number of periods.
        seed
            Seeds the random numbers. None gives different ones on each call.
        exog
            Regressors of the variance, with a row for each step.

        Returns
        -------
        pandas.DataFrame
            `returns` and `volatility`, indexed by `step` from 1.
        """
        check_count("steps", steps)
        spec = self._spec(len(as_exog(exog, steps)))
        at = Coefficients(spec, _ordered(spec, params))
        if at.persistence >= 1.0:
            raise ValueError(f"A persistence of {at.persistence:g} has no long-run level.")
        level = float(at.level(steps, exog).mean())
        state = level / (1 - at.persistence)
        past = np.outer(state * at.news_means, np.ones(spec.form.lags))
        dynamics = GarchDynamics(at, past, float(at.table[MU, 0]), state, level)
        return dynamics.simulate(steps, np.random.default_rng(seed), exog)

    def _result(self, filtered: _Filtered, outcome: Outcome) -> Fit:
        likelihood, index, loglik, scale = filtered
        spec, work, nobs = likelihood.spec, likelihood.work, len(index) - likelihood.first_scored
        at, lags = Coefficients(spec, outcome.params), spec.form.lags
        units = np.array([scale**power for power in spec.recursion.powers])
        history, level = (
            work.history[:, -lags:] * units[:, None],
            work.path[LEVEL].mean() * units[0],
        )
        if spec.recursion.in_logs:
            shift = 2 * math.log(scale)
            history[0] += shift
            level += shift * (1 - at.persistence)
        variance = float(work.path[SD] @ work.path[SD]) / len(index) * scale**2
        dynamics = GarchDynamics(
            at,
            past=history,
            last_return=float(work.returns[-1]) * scale,
            average_state=math.log(variance) if spec.recursion.in_logs else variance,
            average_level=float(level),
        )
        return Fit(
            model=self,
            **outcome.fields(spec.names),
            loglik=loglik - nobs * math.log(scale),
            nobs=nobs,
            volatility=pd.Series(work.path[SD] * scale, index, name="volatility"),
            residuals=pd.Series(work.path[RESIDUAL] * scale, index, name="residuals"),
            _dynamics=dynamics,
        )


def _ordered(spec: Spec, params: Mapping[str, float] | pd.Series) -> Floats:
    values = as_params(params, spec.names)
    Coefficients(spec, values)  # checks the shape parameters
    return values


def _to_data_units(spec: Spec, scale: float, exog_scale: Floats) -> tuple[Floats, Floats]:
    """The matrix and offset that take parameters for scaled data to those for the data."""
    has = spec.has_role
    factors, offset = np.ones(len(spec.names)), np.zeros(len(spec.names))
    state_unit, size_unit, sign_unit = (scale**power for power in spec.recursion.powers)
    factors[has[ALPHA]], factors[has[GAMMA]] = state_unit / size_unit, state_unit / sign_unit
    factors[has[MU]] = scale
    factors[has[LAMBDA]] = 1 / scale if spec.in_mean == "variance" else 1.0
    factors[has[OMEGA]] = state_unit
    factors[has[DELTA]] = state_unit / exog_scale
    matrix = np.diag(factors)
    if spec.recursion.in_logs:
        offset[has[OMEGA]] = 2 * math.log(scale)
        matrix -= np.outer(offset, has[BETA])
    return matrix, offset
