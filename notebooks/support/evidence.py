"""Computations that test a cause of a difference from a printed number.

A chapter saves what they find in its table `evidence`, and the scorecard reads it there.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.optimize import minimize

import regimevol as rv
from regimevol.report import Chapter

RESAMPLES = 39  # a 40th would fall within their range 95% of the time
SAME_PEAK = 0.1  # in log-likelihood, as in the library's searches
SAME_LOGLIK = 2.0  # the scorecard's tolerance
Key = Mapping[str, object]  # series, model and case
Values = Mapping[str, float]
_COLUMNS = ["series", "model", "case", "quantity", "check", "low", "high", "detail"]
_COLUMNS += ["simulation_error"]


def _error_of_range(values: NDArray[np.float64]) -> float:
    """In a bootstrap, 95% of the extremes are among the three most extreme values."""
    ranked = np.sort(values)
    return float(max(ranked[2] - ranked[0], ranked[-1] - ranked[-3])) if values.size > 9 else np.nan


@dataclass(frozen=True)
class Evidence:
    rows: list[dict[str, object]] = field(default_factory=list)

    def holds(self, key: Key, check: str, detail: str, quantity: str = "*") -> None:
        """The check holds for one quantity, or by default for all those of the key."""
        self.rows.append({**key, "quantity": quantity, "check": check, "detail": detail})

    def gives(self, key: Key, check: str, detail: str, results: Iterable[Values]) -> None:
        """The check holds for each printed number that agrees with the range of these results."""
        for quantity, values in pd.DataFrame(list(results)).items():
            if values.notna().any():
                span = {"quantity": quantity, "low": values.min(), "high": values.max()}
                span["simulation_error"] = _error_of_range(values.dropna().to_numpy())
                self.rows.append({**key, **span, "check": check, "detail": detail})

    def show(self, chapter: Chapter) -> None:
        if not self.rows:
            return
        table = pd.DataFrame(self.rows, columns=_COLUMNS)
        brief = table.drop_duplicates(["series", "case", "model", "check", "detail"])
        index = pd.MultiIndex.from_frame(brief[_COLUMNS[:3]].rename(columns=str.capitalize))
        chapter.table(
            "evidence",
            table,
            "The checks behind the scorecard's causes.",
            shown=brief[["detail"]].set_axis(index).set_axis(["What was computed"], axis=1),
            note="The CSV file has the range that a check gives for each quantity and, where it "
            "comes from random samples, how far its ends could move with others.",
            folded=True,
        )


def robust_error(fit: rv.Fit, weights: Values) -> float:
    """Of a weighted sum of those of these parameters that the fit has; one at a bound adds none."""
    covariance = fit.cov_params(robust=True)
    own = pd.Series(weights).reindex(covariance.index, fill_value=0.0).to_numpy()
    terms = covariance.fillna(0.0).to_numpy() * np.outer(own, own)
    # The terms of a sum that is itself at a bound cancel, and what is left is rounding.
    known = terms.sum() > 1e-10 * terms.trace() and not set(weights) & set(fit.unidentified)
    return float(np.sqrt(terms.sum())) if known else np.nan


def with_rows(
    changes: NDArray[np.float64], count: int, rng: Generator, zeros: bool = False
) -> NDArray[np.float64]:
    """With random rows taken out or put in. A new one is zero, or copies one within ten rows."""
    places = rng.choice(changes.size, abs(count - changes.size), replace=False)
    if count < changes.size:
        return np.delete(changes, places)
    near = np.clip(places + rng.integers(-10, 11, places.size), 0, changes.size - 1)
    return np.insert(changes, places, 0.0 if zeros else changes[near])


def with_errors(changes: NDArray[np.float64], sd: float, rng: Generator) -> NDArray[np.float64]:
    """With errors in 0.5% to 10% of the levels, whose variance is the gap to that of `sd`."""
    wrong = rng.choice(changes.size + 1, int(changes.size * rng.uniform(0.005, 0.1)) + 1, False)
    errors = np.zeros(changes.size + 1)
    errors[wrong] = rng.standard_normal(wrong.size)
    added = np.diff(errors)
    return np.asarray(changes + added * np.sqrt(abs(sd**2 - changes.var(ddof=1)) / added.var()))


def best_within(
    loglik: Callable[[Values], float], fixed: Values, ranges: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
    """The `fixed` parameters, with the positive ones that a paper leaves open at their best."""

    def params(logs: NDArray[np.float64]) -> dict[str, float]:
        return {**fixed, **dict(zip(ranges, np.exp(logs), strict=True))}

    def loss(logs: NDArray[np.float64]) -> float:
        """Rounded, since on the GED's cusps a processor's last digits would steer the search."""
        try:
            value = loglik(params(np.clip(logs.round(6), *np.transpose(bounds))))
        except rv.DataError:
            return 1e10
        return -round(value, 6) / 100  # or the first step would land on the bounds

    def slopes(logs: NDArray[np.float64]) -> NDArray[np.float64]:
        ends = (
            np.clip([logs + d, logs - d], *np.transpose(bounds)) for d in 1e-3 * np.eye(logs.size)
        )
        return np.array([(loss(up) - loss(down)) / (up - down).sum() for up, down in ends])

    if not ranges:
        return dict(fixed)
    bounds = [(math.log(low), math.log(high)) for low, high in ranges.values()]
    start = np.log([np.clip(fixed[name], *span) for name, span in ranges.items()])
    best = minimize(loss, start, method="SLSQP", jac=slopes, bounds=bounds, tol=1e-6).x
    return params(np.clip(best.round(3), *np.transpose(bounds)))


def climb(
    model: rv.MSGARCH | rv.DiscreteSV,
    returns: pd.Series,
    start: Values,
    ours: float,
    printed: float = np.nan,
) -> tuple[float, str, str]:
    """The log-likelihood at `start`, the check that a climb from it passes, and that in words.

    The climb has found the paper's peak if it converges near its start or the `printed`
    log-likelihood. One that fails finds no peak: it shows only that the start is none, if it rises
    away, or else that the start is a lower point than ours.
    """
    at_start = model.filter(returns, start).loglik
    end = model.fit(returns, starts=start)
    stays = end.loglik < at_start + SAME_LOGLIK or abs(end.loglik - printed) <= SAME_LOGLIK
    scores = [f"{own:,.1f}".replace("-", "−") for own in (at_start, end.loglik, ours)]
    above = end.loglik > ours + SAME_PEAK
    if end.converged:
        detail = "The printed estimates score {0}, a climb from them {1}, and our fit {2}."
        detail = detail.format(*scores)
        checks = {
            "higher peak": above,
            "lower peak": end.loglik < ours - SAME_PEAK and stays,
            "no peak": end.loglik > at_start + SAME_PEAK,
            "same peak": True,
        }
    else:  # where it stopped is a matter of rounding
        rise = "more" if end.loglik >= at_start + SAME_LOGLIK else "less"
        detail = (
            f"The printed estimates score {scores[0]}, and our fit {scores[2]}. A climb from them "
            f"gained {rise} than {SAME_LOGLIK:g}, and {end.message[0].lower()}{end.message[1:]}"
        )
        checks = {
            "higher peak": above and (stays or at_start > ours),
            "no peak": at_start < ours and not stays,
            "lower point": at_start < ours - SAME_PEAK,
            "failed climb": True,
        }
    return at_start, next(name for name, holds in checks.items() if holds), detail
