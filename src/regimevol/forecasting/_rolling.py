"""One model, refitted as a window of returns moves forward."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol.estimation._fit import Fit
from regimevol.estimation._inputs import Data, as_returns, check_count, levels_of
from regimevol.forecasting._followers import follower
from regimevol.forecasting._refits import refits
from regimevol.models.garch._model import GARCH
from regimevol.models.switching._model import MSGARCH
from regimevol.models.switching._regression import RegimeSwitching


def _positions(index: pd.Index, ends: list[Hashable]) -> list[int]:
    if not index.is_unique:
        raise DataError("The index of returns has repeated labels, so `ends` would be ambiguous.")
    positions = index.get_indexer(pd.Index(ends))
    if (positions < 0).any():
        raise DataError(f"ends has {ends[positions.argmin()]}, but no return has that label.")
    if (np.diff(positions) <= 0).any():
        raise ValueError("ends must be in order, oldest first, without repeats.")
    return [int(position) for position in positions]


def rolling_fits(
    model: GARCH | MSGARCH | RegimeSwitching,
    returns: Data,
    ends: Iterable[Hashable],
    window: int | None = None,
    *,
    seed: int | None = 0,
    progress: bool = True,
) -> Iterator[tuple[Hashable, Fit]]:
    """Fit one model again and again, as a window of returns moves forward.

    A regime model's search starts from the last window's best local maxima, so a fit depends on the
    earlier `ends`, but never on later data.

    Parameters
    ----------
    model
        The model, not yet fitted. It gets no regressors.
    returns
        One series of returns, oldest first, in any units.
    ends
        Labels of the index of `returns`, oldest first. Each fit sees the returns up to its label
        and including it.
    window
        A fit sees this many of the latest returns, or all if there are fewer or this is None.
    seed
        Seeds a regime model's random starting values.
    progress
        Whether a long run shows a bar on standard error.

    Returns
    -------
    iterator of (label, Fit)
        Each of `ends` with its fit, made only when asked for; ``dict(...)`` keeps them all. A
        window that the model refuses, as it does a constant one, is left out with a warning.
    """
    if not isinstance(model, GARCH | MSGARCH | RegimeSwitching):
        raise TypeError("model must be a GARCH, MSGARCH or RegimeSwitching, not yet fitted.")
    if window is not None:
        check_count("window", window)
    series = pd.Series(*as_returns(returns, levels=levels_of(model)))
    positions = _positions(series.index, list(ends))

    search = follower(model, seed)

    def estimate(past: slice) -> Fit:
        return search(series.iloc[past], past.stop)

    stops = [position + 1 for position in positions]
    label = "Windows" * progress
    steps = refits(estimate, series.index, stops, window=window, progress=label)
    return ((series.index[stop - 1], fit) for stop, fit in steps if fit is not None)
