"""Why a fit that converged may still not show regimes, and what to try."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from regimevol._types import Flags, Floats
from regimevol.estimation._inputs import looks_like_levels
from regimevol.kernels._densities import NORMAL
from regimevol.models.garch._model import GARCH
from regimevol.models.switching._result import Caution, RegimeFit

_BRIEF_DAYS = 5
_BRIEF_LONGER_PERIODS = 2


def _numbered(chosen: Flags) -> str:
    *others, last = map(str, np.flatnonzero(chosen) + 1)
    return f"regimes {', '.join(others)} and {last}" if others else f"regime {last}"


def shortest_lasting(index: pd.Index) -> int:
    """In periods, which count as days unless the dates say that they are longer."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and (index[-1] - index[0]).days > 5 * len(index):
        return _BRIEF_LONGER_PERIODS
    return _BRIEF_DAYS


def _stays(fit: RegimeFit) -> Iterator[Caution]:
    spec = fit._dynamics.spec
    durations = fit.durations.to_numpy()
    limit = spec.min_duration
    shortest = shortest_lasting(fit.filtered.index)
    if limit > 1 and (bound := durations < limit * (1 + 1e-6)).any():
        binds = f"The limit min_duration={limit:g} binds"
        meaning = "the data prefer a shorter stay, so that duration is imposed and not estimated."
        yield Caution(f"{binds} for {_numbered(bound)}: {meaning}", f"{binds}: {meaning}")
    if (brief := durations < shortest * (1 - 1e-6)).any():
        who = f"{_numbered(brief).capitalize()} last{'s' * int(brief.sum() == 1)}"
        lengths = " and ".join(f"{value:.1f}" for value in durations[brief])
        meaning = "periods on average, which suggests heavy tails and no lasting state: try"
        advice = f"min_duration={2 * shortest}."
        yield Caution(
            f"{who} only {lengths} {meaning} "
            + 'dist="t" and ' * (spec.form.family == NORMAL)
            + advice,
            f"A regime lasts under {shortest} {meaning} {advice}",
        )


def _explosive(fit: RegimeFit) -> Iterator[Caution]:
    if fit._dynamics.spec.form.shifted and fit.persistence >= 1.0:
        text = "The average persistence is 1 or more, so long forecasts may grow without limit."
        yield Caution(text, text)


def _beaten(fit: RegimeFit, returns: Floats) -> Iterator[Caution]:
    """By one regime with leverage and t errors, on the same returns."""
    spec = fit._dynamics.spec
    if returns.min() >= 0.0 or looks_like_levels(returns):
        return
    mean = "zero" if spec.mean == "zero" else "constant"
    initial = spec.initial if spec.recursive else "opening"
    models = [GARCH(own, "t", mean, initial=initial) for own in ("gjr", "egarch")]
    rivals = [model.fit(returns) for model in models[: 1 + spec.recursive]]
    gaps = [fit.bic - own.bic if own.converged else -np.inf for own in rivals]
    if max(gaps) > 0.0:
        lower = "One regime with leverage and t errors has a lower BIC"
        meaning = "so this is no evidence of regimes"
        variance = models[np.argmax(gaps)].variance
        yield Caution(
            f'{lower}, by {max(gaps):,.1f}, {meaning}: try GARCH("{variance}", "t").',
            f"{lower}, {meaning}: try GJR or EGARCH.",
        )


def cautioned(fit: RegimeFit, returns: Floats | None = None) -> RegimeFit:
    """With `returns`, the fit is also compared with one regime."""
    if not fit.converged:
        return fit
    cautions = tuple(_explosive(fit))
    if fit._dynamics.spec.regimes > 1:
        cautions += (*_stays(fit), *([] if returns is None else _beaten(fit, returns)))
    if not cautions:
        return fit
    message = " ".join([fit.message, *(caution.text for caution in cautions)])
    return replace(fit, _cautions=cautions, message=message)
