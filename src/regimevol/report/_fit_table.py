"""Fitted models as tidy rows, and side by side as a reader sees them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import pandas as pd

from regimevol.models import Fit
from regimevol.report._text import NOTHING, listed, number, stars

Fits = Mapping[tuple[str, ...], Fit]

_SYMBOLS = {
    **{"mu": "μ", "phi": "φ", "lambda": "λ", "omega": "ω", "alpha": "α", "gamma": "γ"},
    **{"beta": "β", "delta": "δ", "nu": "ν", "xi": "ξ"},
}
_SHAPES = ("nu", "xi")  # zero is no hypothesis for these, so they get no stars


def _summaries(fit: Fit) -> dict[str, float]:
    return {
        "persistence": fit.persistence,
        "half_life": fit.half_life,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "aic_per_return": fit.aic / fit.nobs,
        "bic_per_return": fit.bic / fit.nobs,
        "n": fit.nobs,
    }


def fit_rows(fits: Fits, keys: Sequence[str]) -> pd.DataFrame:
    """A row for each fit and quantity. `keys` names the parts of the keys of `fits`."""
    parts: dict[tuple[str, ...], pd.DataFrame] = {}
    for key, fit in fits.items():
        values = pd.concat([fit.params, pd.Series(_summaries(fit))])
        tests = fit.pvalues().drop(list(_SHAPES), errors="ignore")
        errors = {"stderr": fit.stderr, "robust_stderr": fit.robust_stderr, "pvalue": tests}
        parts[key] = values.to_frame("value").assign(**errors, converged=fit.converged)
    return pd.concat(parts, names=[*keys, "quantity"]).reset_index()


def show_fits(fits: Fits) -> pd.DataFrame:
    """A column for each fit. One that did not converge shows no numbers."""
    present = dict.fromkeys(name for fit in fits.values() for name in fit.params.index)
    columns = {}
    for key, fit in fits.items():
        cells, tests = {}, fit.pvalues()
        for name in present:
            role, _, lag = name.partition("_")
            label = _SYMBOLS.get(role, role) + lag
            if name in fit.params:
                marks = "" if name in _SHAPES else stars(tests[name])
                cells[label] = f"{number(fit.params[name])}{marks}\n({number(fit.stderr[name], 2)})"
            else:
                cells[label] = ""
        cells["Persistence"] = f"{fit.persistence:.4f}"
        cells["Log L"] = f"{fit.loglik:,.1f}".replace("-", "−")
        cells["AIC / n"] = number(fit.aic / fit.nobs, 5)
        cells["BIC / n"] = number(fit.bic / fit.nobs, 5)
        cells = cells if fit.converged else dict.fromkeys(cells, NOTHING)
        columns[key] = cells | {"n": f"{fit.nobs:,}", "Converged": "yes" if fit.converged else "no"}
    return pd.DataFrame(columns)


def fit_notes(fits: Fits) -> str:
    """A sentence for each way in which some fits failed, met a bound or lost their errors."""
    cases = defaultdict(list)
    for key, fit in fits.items():
        if fit.message != "Converged.":
            cases[fit.message].append(f"{key[0]} ({', '.join(key[1:])})" if key[1:] else key[0])
    return " ".join(f"{listed(who)}: {text[0].lower()}{text[1:]}" for text, who in cases.items())
