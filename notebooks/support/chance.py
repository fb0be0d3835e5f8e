"""How far another seed could move a simulated number, and the verdicts that it could reverse."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from regimevol.report import listed

LEVEL = 0.05
REACH = 2  # Monte Carlo errors, by which another seed may move a number
_REDRAWS = 100


class Ranked(Protocol):
    """A test that ranks the data among simulated series."""

    @property
    def pvalue(self) -> float: ...

    @property
    def simulated(self) -> NDArray[np.float64] | pd.DataFrame: ...


def in_words(probability: float) -> str:
    """Never rounded to a certainty."""
    if probability > 0.995:
        return "over 99%"
    return "under 1%" if probability < 0.005 else f"{probability:.0%}"


def share_error(share: ArrayLike, draws: int) -> NDArray[np.float64]:
    """The binomial standard error. A share of 0 or 1 counts as one draw away from that."""
    inner = np.clip(share, 1 / (draws + 1), draws / (draws + 1))
    return np.asarray(np.sqrt(inner * (1 - inner) / draws))


def pvalue_columns(test: Ranked) -> dict[str, float]:
    error = float(share_error(test.pvalue, len(test.simulated)))
    return {"pvalue": test.pvalue, "pvalue_error": error}


def is_close_call(test: Ranked) -> bool:
    """Whether the exact 95% interval for the p-value of endless simulations includes the level."""
    draws = len(test.simulated)
    if 1 / (draws + 1) > LEVEL:  # no seed can reject
        return False
    beyond = round(test.pvalue * (draws + 1)) - 1
    at_most = special.bdtr(beyond, draws, LEVEL)
    at_least = special.bdtrc(beyond - 1, draws, LEVEL)
    return bool(min(at_most, at_least) > 0.025)


def error_of_sum(
    table: pd.DataFrame, pushes: dict[str, pd.Series], case: list[str]
) -> pd.DataFrame:
    """The error of each case's sum of some terms, from the errors that `pushes` has for them.

    Dates are independent. One date's prices share their paths, and are taken to err the same way.
    """
    own = table[[*case, "date"]].assign(**pushes)
    daily = own.groupby([*case, "date"], observed=True).sum()
    return pd.DataFrame((daily**2).groupby(case, observed=True).sum() ** 0.5)


def errors_of_scores(
    table: pd.DataFrame, gaps: pd.Series, noise: pd.Series, case: list[str]
) -> pd.DataFrame:
    """Of the `mean` and the `rms` of each case's gaps, whose own errors are `noise`."""
    sums = error_of_sum(table, {"mean": noise, "rms": noise * gaps.abs()}, case)
    squares = table[case].assign(square=gaps**2).groupby(case, observed=True)["square"]
    sums["rms"] = (sums["rms"] / squares.mean() ** 0.5).fillna(0.0)
    return sums.div(squares.size(), axis=0)


def redrawn(values: pd.Series, errors: pd.Series, seed: int = 0) -> pd.DataFrame:
    """For the error of a median. Column 0 has the values, and each other moves them by chance."""
    moves = np.random.default_rng(seed).standard_normal((len(values), _REDRAWS + 1))
    moves[:, 0] = 0.0
    moves *= errors.fillna(0.0).to_numpy()[:, None]
    return pd.DataFrame(moves + values.to_numpy()[:, None], values.index)


def with_spread(name: str, draws: pd.DataFrame) -> pd.DataFrame:
    """A statistic and its error, from its value in each column of `redrawn`."""
    return pd.DataFrame(
        {name: draws[0], f"{name}_error": draws.std(axis=1).where(draws[0].notna())}
    )


def within_reach(gap: pd.Series, error: pd.Series) -> pd.Series:
    """Whether another seed could close each gap. An unknown error rules nothing out."""
    return ~(gap.abs() >= REACH * error)


def contenders(scores: pd.Series, errors: pd.Series) -> pd.Index:
    """The others that another seed could make the lowest, with the errors taken as independent."""
    best = int(scores.argmin())
    noise = (errors**2 + errors.iloc[best] ** 2) ** 0.5
    close = within_reach(scores - scores.iloc[best], noise)
    return scores.index.take(np.flatnonzero(close & (np.arange(len(scores)) != best)))


def could(change: str, names: Iterable[str]) -> str:
    """A sentence with the names in place of the {} in `change`, or nothing if there are none."""
    names = list(names)
    return f" Another seed could {change.replace('{}', listed(names), 1)}." if names else ""


def could_some(change: str, close: pd.Series) -> str:
    """The same with a count of the cases that are `close`."""
    return could(change, [str(close.sum())] * bool(close.any()))


def across_level(pvalues: pd.Series, errors: pd.Series, of: str = "them") -> str:
    """A sentence to follow a count of significant tests, if it needs one."""
    return could_some(
        f"move {{}} of {of} across {LEVEL:.0%}", within_reach(pvalues - LEVEL, errors)
    )


def caveat(test: Ranked) -> str:
    """A sentence to follow the verdict, if it needs one."""
    return is_close_call(test) * (
        f" With {len(test.simulated):,} simulated series, another seed could reverse that."
    )


def caveats(tests: Iterable[tuple[str, Ranked]]) -> str:
    """The same for several tests, each with its name."""
    return could("reverse the verdict on {}", (name for name, test in tests if is_close_call(test)))
