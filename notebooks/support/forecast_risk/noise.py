"""The Monte Carlo errors of the losses and backtests of forecasts that were simulated.

Each forecast has its own paths, so their errors are independent. The combination's are taken to
be those of one model, which overstates them.
"""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import norm

from regimevol import stats
from support.chance import share_error
from support.forecast_risk.contest import Contest, risk_loss

_TESTS = ["kupiec", "independence", "christoffersen"]
_REACH = 3.0  # errors from the Value at Risk, beyond which a return stays on its side


def _loss_error(rows: pd.DataFrame, loss: str, level: float, paths: int) -> float:
    """Of the mean loss, with each tail taken as exponential beyond its Value at Risk.

    The paths then move the Value at Risk and the shortfall together and, independently of that,
    the gap between them.
    """
    came, var, shortfall = rows[["return", f"var_{level:g}", f"es_{level:g}"]].to_numpy().T
    of_gap = (shortfall - var) / math.sqrt(level * paths)
    of_both = of_gap * math.sqrt(1 - level)
    moved = [
        risk_loss(loss, came, var + of_both, shortfall + of_both, level),
        risk_loss(loss, came, var, shortfall + of_gap, level),
    ]
    return float(np.linalg.norm(moved - risk_loss(loss, came, var, shortfall, level))) / len(rows)


def with_errors(scores: pd.DataFrame, contest: Contest, paths: int) -> pd.DataFrame:
    """A contest's scores by one loss of risk, at one level and horizon.

    The errors of the statistics are too large for models whose paths come from the same draws.
    """
    loss, level, ahead = scores[["loss", "level", "horizon"]].iloc[0]
    if ahead == 1:
        return scores.assign(mean_error=0.0, statistic_error=0.0, pvalue_error=0.0)
    own = scores["model"].map(
        lambda name: _loss_error(contest.forecasts_of(name, ahead), loss, level, paths)
    )
    best = int(scores["mean"].argmin())
    gap = scores["mean"] - scores["mean"].iloc[best]
    of_statistic = (np.hypot(own, own.iloc[best]) * scores["statistic"] / gap).abs()
    of_pvalue = 2 * norm.pdf(scores["statistic"]) * of_statistic
    return scores.assign(mean_error=own, statistic_error=of_statistic, pvalue_error=of_pvalue)


def _censored_variance(mean: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of a normal with variance 1, whose negative values count as zero."""
    above = norm.cdf(mean)
    density = norm.pdf(mean)
    first = mean * above + density
    second = (mean**2 + 1) * above + mean * density
    return np.asarray(np.maximum(second - first**2, 0.0))


def backtest(rows: pd.DataFrame, level: float, paths: int | None) -> dict[str, float]:
    """Of forecasts that do not overlap. They have errors if each was simulated from `paths`."""
    beyond = (-rows["return"] > rows[f"var_{level:g}"]).to_numpy()
    pit = rows["pit"].to_numpy()
    coverage = stats.coverage_tests(beyond, level)
    depth, pvalue = stats.shortfall_test(pit, level)
    found = {str(k): v for k, v in coverage.items()} | {"depth": depth, "shortfall": pvalue}
    if paths is None:
        return found
    # A count cannot move by a little, so each return near the limit is tried on its other side.
    inside = (level - pit) / share_error(level, paths)
    chances = norm.cdf(inside)
    counted = coverage[["exceeded", *_TESTS]]
    variances = 0 * counted
    for t in np.flatnonzero(np.abs(inside) < _REACH):
        other = stats.coverage_tests(beyond ^ (np.arange(len(rows)) == t), level)
        variances += chances[t] * (1 - chances[t]) * (other[counted.index] - counted) ** 2
    of_pit = share_error(pit, paths)
    of_depth = math.sqrt(_censored_variance(inside) @ of_pit**2) / (len(rows) * level**2 / 2)
    deeper, then = stats.shortfall_test(np.maximum(pit - of_pit, 0.0), level)
    slope = abs(then - pvalue) / (deeper - depth) if deeper > depth else 0.0
    errors = dict(variances**0.5) | {"depth": of_depth, "shortfall": slope * of_depth}
    return found | {f"{name}_error": own for name, own in errors.items()}
