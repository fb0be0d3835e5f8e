"""`regimevol fit`: one model on one series, as text or JSON."""

import json
import math
from typing import Any

import pandas as pd

import regimevol as rv
from regimevol._errors import DataError

MODELS: dict[str, tuple[str, dict[str, str], tuple[str, ...]]] = {
    # For each name: its class, what the name itself fixes, and the flags that it takes.
    "garch": ("GARCH", {}, ("dist", "mean", "variance")),
    "gjr": ("GARCH", {"variance": "gjr"}, ("dist", "mean")),
    "egarch": ("GARCH", {"variance": "egarch"}, ("dist", "mean")),
    "ms-garch": ("MSGARCH", {}, ("dist", "mean", "variance", "regimes", "form")),
    "regime-switching": ("RegimeSwitching", {}, ("dist", "mean", "regimes")),
    "discrete-sv": ("DiscreteSV", {}, ("states", "spacing")),
    "sv": ("StochasticVolatility", {}, ("mean",)),
    "ewma": ("EWMA", {}, ()),
}


def fit_model(returns: pd.Series, name: str, flags: dict[str, Any]) -> "rv.Fit":
    kind, fixed, allowed = MODELS[name]
    if stray := [flag for flag in flags if flag not in allowed]:
        raise DataError(f"--{stray[0]} does not apply to --model {name}.")
    try:
        fit: rv.Fit = getattr(rv, kind)(**fixed, **flags).fit(returns)
    except ValueError as error:
        raise DataError(str(error)) from None
    return fit


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, pd.Series | dict):
        return {str(key): _plain(own) for key, own in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(fit: "rv.Fit", horizon: int) -> str:
    names = ("converged", "message", "nobs", "params", "stderr", "robust_stderr", "loglik", "aic")
    found = {"model": repr(fit.model)} | {
        n: getattr(fit, n) for n in (*names, "bic", "persistence")
    }
    found["start"], found["end"] = (date.isoformat() for date in fit.volatility.index[[0, -1]])
    if isinstance(fit, rv.RegimeFit | rv.DiscreteFit):
        found |= {"transition": fit.transition.tolist(), "filtered": fit.filtered.iloc[-1].tolist()}
    if fit.converged:
        found["forecast"] = fit.forecast(horizon).reset_index().to_dict("records")
    return json.dumps(_plain(found), indent=2)


def as_text(fit: "rv.Fit", horizon: int) -> str:
    text = f"{fit.summary()}\n\nReturns are decimal log returns."
    if not fit.converged:
        return text
    return f"{text}\n\n{fit.forecast(horizon).to_string(float_format='{:.6g}'.format)}"
