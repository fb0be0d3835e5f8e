"""Searches that start from where the last window's ended.

Neighbouring windows share most of their data, so the maxima of a likelihood move little. Nothing
passes from a later window to an earlier one.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import numpy as np

from regimevol._types import Floats
from regimevol.estimation._fit import Fit
from regimevol.estimation.search._explore import Effort
from regimevol.estimation.search._multistart import Search, Start
from regimevol.models.discrete._model import DiscreteSV
from regimevol.models.sv._model import StochasticVolatility
from regimevol.models.switching import _run as run
from regimevol.models.switching._cautions import cautioned
from regimevol.models.switching._model import MSGARCH
from regimevol.models.switching._regression import RegimeSwitching
from regimevol.models.switching._result import RegimeFit
from regimevol.models.switching._search import Landscape

_RENEWAL = 0.25  # the share of new returns that earns a whole search's worth of new starts
_PEAKS_KEPT = 3
_SET = 32  # new starts wait until there are this many, as they climb side by side


class _OfRegimes:
    """From the best few maxima, with new starts in proportion to the new data."""

    def __init__(self, model: MSGARCH | RegimeSwitching, seed: int | None) -> None:
        self._model = model
        self._rng = np.random.default_rng(seed)
        self._peaks: list[Start] = []
        self._whole_search = 0
        self._earned = 0.0
        self._stop = 0

    def _find(self, landscape: Landscape) -> Search:
        if self._earned < min(_SET, self._whole_search) or not landscape.fits_lanes:
            return landscape.climb(self._peaks)
        count = int(self._earned)
        self._earned = self._earned % 1
        effort = Effort(math.inf, count + len(self._peaks), waits=False)
        found = landscape.explore(effort, self._rng, self._peaks)
        return found._replace(confirmed=True)  # the earlier windows' starts are evidence too

    def fit(self, returns: Any, stop: int) -> RegimeFit:
        fit = None
        new_share = (stop - self._stop) / len(returns)
        self._stop = stop
        if self._peaks:
            self._earned += self._whole_search * min(new_share / _RENEWAL, 1.0)
            data, index = self._model._data(returns)
            fit = cautioned(run.fit_by(self._model, data, index, self._find))
        if fit is None or not fit.converged:
            fit = self._model.fit(returns, seed=int(self._rng.integers(2**32)))
            self._whole_search = fit.starts
        self._peaks = fit._peaks[:_PEAKS_KEPT]
        return fit


class _OfLatent:
    """From the last estimates, and afresh whenever enough of the window is new."""

    def __init__(self, model: DiscreteSV | StochasticVolatility) -> None:
        self._model = model
        self._last: Fit | None = None
        self._curvature: Floats | None = None
        self._searched = 0

    def _climb(self, returns: Any, last: Fit) -> Fit:
        if isinstance(self._model, DiscreteSV):
            return cast(Fit, self._model.fit(returns, starts=last.params))
        fit, self._curvature = self._model._follow(returns, last.params, self._curvature)
        return fit

    def fit(self, returns: Any, stop: int) -> Fit:
        fit = None
        last = self._last
        if last is not None and last.converged and stop - self._searched < _RENEWAL * len(returns):
            with suppress(ValueError):  # in the new window's scale, they may lie past a bound
                fit = self._climb(returns, last)
        if fit is None or not fit.converged:
            fit = cast(Fit, self._model.fit(returns))
            self._searched = stop
        self._last = fit
        return fit


def follower(model: Any, seed: int | None) -> Callable[[Any, int], Fit]:
    """Gives the fit to each window in turn, from its returns and the position of its end."""
    if isinstance(model, MSGARCH | RegimeSwitching):
        return _OfRegimes(model, seed).fit
    if isinstance(model, DiscreteSV | StochasticVolatility):
        return _OfLatent(model).fit
    return lambda returns, _: model.fit(returns)
