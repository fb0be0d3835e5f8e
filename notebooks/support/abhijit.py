"""Yardsticks for Abhijit's (2021) detector and test, and the one regime path of its Table 3.2."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats

import regimevol as rv

PAPER = "abhijit-2021"
Floats = NDArray[np.float64]


def _scores(limit: Floats, sd: Floats, chance: float, jump_sd: float) -> tuple[Floats, Floats]:
    """The accuracy and the recall of flagging each log return beyond `limit`."""
    recall, false_alarms = (2 * special.ndtr(-limit / own) for own in (np.hypot(sd, jump_sd), sd))
    return 1 - chance * (1 - recall) - (1 - chance) * false_alarms, recall


def ideal_threshold(
    betas: Sequence[float], intensity: float, jump_sd: float, dt: float
) -> pd.DataFrame:
    """The most accurate detector, which knows the parameters: it flags what is likelier a jump."""
    sd = np.array(betas) * np.sqrt(dt)
    chance = intensity * dt
    wide = np.hypot(sd, jump_sd)
    limit = sd * wide / jump_sd * np.sqrt(2 * np.log((1 - chance) / chance * wide / sd))
    accuracy, recall = _scores(limit, sd, chance, jump_sd)
    return pd.DataFrame({"accuracy": accuracy, "recall": recall}, pd.Index(betas, name="beta"))


def path_shares(
    printed: pd.DataFrame, make: Callable[[float], rv.JumpDiffusion], dt: float
) -> Floats:
    """The shares of time in the three regimes that fit the `printed` fixed thresholds best.

    A fixed threshold's accuracy is the average of its accuracies in the regimes, so this is least
    squares. The rows have `beta`, `power` and `value`.
    """
    rows = []
    for beta, power in zip(printed["beta"], printed["power"], strict=True):
        model = make(beta)
        sd = np.array(model.volatility) * np.sqrt(dt)
        rows.append(_scores(dt ** (power / 2), sd, model.intensity * dt, model.jump_sd)[0])
    calm, middle, turbulent = np.transpose(rows)
    design = np.column_stack([calm - middle, turbulent - middle])
    low, high = np.linalg.lstsq(design, printed["value"].to_numpy() - middle)[0]
    return np.array([low, 1 - low - high, high])


def with_shares(model: rv.JumpDiffusion, shares: Floats) -> rv.JumpDiffusion:
    """The same stays in the outer regimes, which are entered so often as to have these shares."""
    rates = np.array(model.rates)
    rates[1, [0, 2]] = rates[[0, 2], 1] * shares[[0, 2]] / shares[1]
    terms = model.drift, model.volatility, model.intensity, model.jump_sd
    return rv.JumpDiffusion(*terms, rates=rates, first=model.first)


def rival_models(
    returns: pd.Series, garch: rv.Fit | None = None
) -> dict[str, Callable[[int], ArrayLike]]:
    """Models without regimes, fitted to the returns. Each draws as many again, given a seed.

    `garch` is a GARCH fit to them, by default with t errors. It counts only if it is stationary.
    """
    count = len(returns)
    fitted = stats.t.fit(returns / returns.std())
    rivals: dict[str, Callable[[int], ArrayLike]] = {
        "Heavy tails": lambda seed: (
            returns.std() * stats.t.rvs(*fitted, size=count, random_state=seed)
        )
    }
    fit = rv.GARCH(dist="t").fit(returns) if garch is None else garch
    if not isinstance(model := fit.model, rv.GARCH):
        raise TypeError("garch must be the fit of a GARCH model.")
    if fit.converged and fit.persistence < 1:
        simulate = partial(model.simulate, fit.params, count)
        rivals["GARCH with heavy tails"] = lambda seed: simulate(seed)["returns"]
    return {name: partial(_survivable, draw) for name, draw in rivals.items()}


def _survivable(draw: Callable[[int], ArrayLike], seed: int) -> ArrayLike:
    """Heavy tails now and then draw a loss of over 100%, which no price can make."""
    return np.maximum(draw(seed), -0.99)
