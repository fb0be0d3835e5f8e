"""Forecasts of one series, made day by day from the past alone.

A model is only ever handed the returns before the period that it forecasts, so no start-up value
or scale can carry anything back from later ones.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol._types import Floats
from regimevol.estimation._fit import Fit
from regimevol.estimation._inputs import Data, as_returns, check_count
from regimevol.estimation._predictive import Mixture
from regimevol.estimation._zeros import reaches
from regimevol.forecasting._refits import refits, up_to
from regimevol.forecasting._risk import check_levels, losses, predictive


class Model(Protocol):
    def fit(self, returns: Any, /) -> Any: ...

    def filter(self, returns: Any, params: Any, /) -> Any: ...


def _log_score(law: Mixture, value: float, reach: float) -> float:
    """A zero gets the average density over its tick, which a spike at zero cannot inflate."""
    if reach > 1e-6 * law.variance**0.5:
        return math.log(max(law.cdf(reach) - law.cdf(-reach), 1e-300) / (2 * reach))
    return law.log_pdf(value)


def _filters(
    model: Model, values: Floats, index: pd.Index, first: int, refit: int, window: int | None
) -> Iterator[tuple[int, Fit, Hashable, bool]]:
    """Each position, the fit just before it, the last date of its estimation and its soundness."""
    estimated: Fit | None = None
    stops = range(first, len(values))
    steps = refits(
        lambda own: model.fit(values[own]),
        index,
        stops,
        progress="Periods",
        window=window,
        every=refit,
    )
    for past, new in steps:
        last = index[past.stop - 1]
        if new is not None and (estimated is None or new.converged or not estimated.converged):
            estimated, end = new, last
        assert estimated is not None
        with up_to(last):
            yield past.stop, model.filter(values[past], estimated.params), end, estimated.converged


def walk_forward(
    model: Model,
    returns: Data,
    first: int,
    *,
    refit: int = 250,
    window: int | None = None,
    horizons: Sequence[int] = (1, 10),
    levels: Sequence[float] = (0.01, 0.05),
    pairs: int = 10_000,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Forecast every period after the `first` returns, from the earlier returns alone.

    Parameters
    ----------
    model
        Any model of one asset that has `fit` and `filter`, not yet fitted.
    returns
        One series of returns, oldest first, in any units.
    first
        The number of returns before the first forecast.
    refit
        The periods between estimations. If one does not converge, the last estimates that did stay
        in use.
    window
        The model sees this many of the latest returns, or all if this is None.
    horizons
        The numbers of periods over which returns are summed.
    levels
        The probabilities of a larger loss, each below 0.5, for Value at Risk and expected
        shortfall.
    pairs
        The antithetic pairs of paths to simulate for each forecast beyond one period, 100 or more.
    seed
        Seeds the random numbers. None gives different ones on each call.

    Returns
    -------
    pandas.DataFrame
        A row for each forecast, indexed by `horizon` and by the `date` of the first period
        forecast. Those of one horizon do not overlap. The columns are:

        - `estimated`, `converged`: the last date of the estimation in use, and its success.
        - `return`, `squares`: the sums of the returns that came, and of their squares.
        - `mean`, `variance`: the forecasts of those two sums.
        - `pit`: the forecast probability of a lower `return`.
        - `log_score`: for one period, the log density of `return` (over its tick, if it is zero).
        - `var_0.01`, `es_0.01` and so on: Value at Risk and expected shortfall at each level.

    Examples
    --------
    >>> import regimevol as rv
    >>> model = rv.GARCH(mean="zero")
    >>> returns = model.simulate({"omega": 0.1, "alpha": 0.1, "beta": 0.8}, 1300, seed=1)["returns"]
    >>> days = rv.walk_forward(model, returns, first=1000, horizons=[1]).loc[1]
    >>> len(days)
    300
    >>> bool(0.01 < (-days["return"] > days["var_0.05"]).mean() < 0.10)  # 5% are expected
    True
    """
    values, index = as_returns(returns)
    counts = {"first": [first], "refit": [refit], "window": [window or 1], "horizons": horizons}
    for name, own in counts.items():
        for value in own:
            check_count(name, value)
    check_levels(levels, pairs)
    if first + max(horizons) > len(values):
        raise DataError(
            f"Of {len(values):,} returns, first={first:,} leaves too few for a horizon of "
            f"{max(horizons)}."
        )
    reach, entropy = reaches(values[None], index, "censor", None)[0], np.random.SeedSequence(seed)
    rows: dict[int, dict[int, dict[str, object]]] = {h: {} for h in horizons}
    for t, fit, end, converged in _filters(model, values, index, first, refit, window):
        for h in (h for h in rows if (t - first) % h == 0 and t + h <= len(values)):
            rng = np.random.default_rng([*entropy.generate_state(2), t, h])
            law, came = predictive(fit, h, pairs, rng), values[t : t + h]
            row: dict[str, object] = {"estimated": end, "converged": converged}
            row |= {"return": came.sum(), "squares": came @ came, "pit": law.cdf(came.sum())}
            if isinstance(law, Mixture):
                row |= {"mean": law.mean, "variance": law.variance + law.mean**2}
                row["log_score"] = _log_score(law, came[0], reach[t])
            else:
                ahead = fit.forecast(h)
                row["mean"] = ahead["mean"].sum()
                row["variance"] = (ahead["variance"] + ahead["mean"] ** 2).sum()
            for level in levels:
                row[f"var_{level:g}"], row[f"es_{level:g}"] = losses(law, level)
            rows[h][t] = row
    tables = {h: pd.DataFrame(list(own.values()), index.take(list(own))) for h, own in rows.items()}
    return pd.concat(tables, names=["horizon", "date"])
