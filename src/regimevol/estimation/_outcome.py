"""Estimates and their covariances, on the way from a search to a result."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from regimevol._types import Floats
from regimevol.estimation._inputs import overwritten


@lru_cache(maxsize=256)
def _labels(names: tuple[str, ...]) -> pd.Index:
    """Kept, since building an index of text takes a tenth of a GARCH fit's time."""
    return pd.Index(names)


class Outcome(NamedTuple):
    """Parameters in the units of the data, and how they came about."""

    params: Floats
    covariances: Floats | None = None  # from the Hessian, and robust
    converged: bool = True
    message: str = "Parameters were given, not estimated."
    fixed: Mapping[str, float] | None = None

    def fields(self, names: Sequence[str]) -> dict[str, Any]:
        """As arguments for any kind of `Estimates`."""
        both = self.covariances
        both = np.full((2, len(names), len(names)), np.nan) if both is None else both
        params = self.params
        fixed = tuple(self.fixed or ())
        message = self.message
        if self.fixed:
            params = overwritten(params, names, self.fixed)
            free = ~np.isin(names, fixed)
            both = np.where(np.outer(free, free), both, np.nan)
            message += f" Held fixed: {', '.join(fixed)}."
        vague = tuple(compress(names, map(math.isinf, both[0].diagonal().tolist())))
        if vague:
            both = np.where(np.isinf(both), np.nan, both)
            message += f" Not identified by the data: {', '.join(vague)}."
        stderr, robust_stderr = np.sqrt(both.diagonal(axis1=1, axis2=2))
        labels = _labels(tuple(names))
        return {
            "params": pd.Series(params, labels.view(), name="params"),
            "stderr": pd.Series(stderr, labels.view(), name="stderr"),
            "robust_stderr": pd.Series(robust_stderr, labels.view(), name="robust_stderr"),
            "converged": self.converged,
            "message": message,
            "fixed": fixed,
            "unidentified": vague,
            "_covariances": both,
        }


def joined(*parts: Floats) -> Floats:
    """The covariances of parameters that were estimated in parts, which are unknown across parts.

    A part is a pair of covariance matrices, or a pair of rows of standard errors.
    """
    ends = np.cumsum([part.shape[1] for part in parts])
    both = np.full((2, ends[-1], ends[-1]), np.nan)
    for part, end in zip(parts, ends, strict=True):
        own = np.arange(end - part.shape[1], end)
        if part.ndim == 3:
            both[:, own[:, None], own] = part
        else:
            both[:, own, own] = part**2
    return both
