"""Merton's (1976) jump diffusion, with a drift and a volatility that may switch.

    dS / S = drift(X) dt + volatility(X) dW + dM

X is a Markov chain. M jumps at the rate `intensity`, each time by a lognormal factor with mean 1.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regimevol._types import Floats
from regimevol.estimation._inputs import check_between, check_count
from regimevol.kernels._markov import stationary
from regimevol.kernels.jumps._paths import Steps, add_jumps, draw_diffusion


@dataclass(frozen=True, eq=False)
class JumpDiffusion:
    """A model to simulate. All rates are annual.

    drift, volatility: one value, or one for each regime.
    intensity, jump_sd: the jumps in a year, and the standard deviation of a jump in the log price.
    rates: `rates[i][j]` is the rate of moving from regime i to j. The diagonal is not read.
    first: the regime at the start, counted from 1.
    """

    drift: ArrayLike
    volatility: ArrayLike
    intensity: float = 0.0
    jump_sd: float = 0.0
    _: KW_ONLY
    rates: ArrayLike = ((0.0,),)
    first: int = 1

    def __post_init__(self) -> None:
        rates = np.array(self.rates, dtype=float)
        if rates.ndim != 2 or rates.shape[0] != rates.shape[1]:
            raise ValueError("rates must be a square matrix, with a row for each regime.")
        if any(
            np.shape(given) not in ((), (len(rates),)) for given in (self.drift, self.volatility)
        ):
            raise ValueError(
                "drift and volatility must each be one value, or one for each row of rates."
            )
        sizes = np.hstack([self.volatility, self.intensity, self.jump_sd, self._moves.ravel()])
        if not np.isfinite(np.hstack([self.drift, sizes])).all() or (sizes < 0).any():
            raise ValueError("Every parameter must be finite, and only the drift may be negative.")
        if self.first not in range(1, len(rates) + 1):
            raise ValueError(f"first must be a regime from 1 to {len(rates)}; got {self.first!r}.")

    @classmethod
    def ternary(
        cls,
        drift: float,
        volatility: float,
        intensity: float = 0.0,
        jump_sd: float = 0.0,
        *,
        epsilon: float,
        calm_rate: float,
        asymmetry: float = 1.0,
        share: float = 0.15,
    ) -> Self:
        """Abhijit's (2021) three regimes, with `volatility` times 1 - epsilon, 1 and 1 + epsilon.

        Each outer regime holds `share` of the time, and leads only to the middle one, where paths
        start. The calm one is left at `calm_rate`, and the turbulent one lasts `asymmetry` squared
        times as long.
        """
        check_between("share", share, 0, 0.5)
        check_between("calm_rate", calm_rate, 0)
        check_between("asymmetry", asymmetry, 0)
        if not 0 <= epsilon <= 1:
            raise ValueError(f"epsilon must be from 0 to 1; got {epsilon!r}.")
        low, high, entry = calm_rate, calm_rate / asymmetry**2, share / (1 - 2 * share)
        rates = ((0.0, low, 0.0), (entry * low, 0.0, entry * high), (0.0, high, 0.0))
        levels = tuple(volatility * (1 + side * epsilon) for side in (-1, 0, 1))
        return cls(drift, levels, intensity, jump_sd, rates=rates, first=2)

    @property
    def _moves(self) -> Floats:
        moves = np.array(self.rates, dtype=float, order="C")
        np.fill_diagonal(moves, 0.0)
        return moves

    @property
    def _volatilities(self) -> Floats:
        return np.full(len(self._moves), self.volatility, dtype=float)

    @property
    def shares(self) -> Floats:
        """The long-run share of the time in each regime."""
        return stationary(self._moves)

    @property
    def longest_step(self) -> float:
        """The largest `dt`, at which some regime is left after every step."""
        fastest = float(self._moves.sum(axis=1).max())
        return (1 + 1e-9) / fastest if fastest else math.inf

    def _steps(self, dt: float) -> Steps:
        check_between("dt", dt, 0)
        if dt > self.longest_step:
            raise ValueError(f"With these rates, dt must be at most {self.longest_step:.4g} years.")
        sd = self._volatilities
        centres = (np.asarray(self.drift, dtype=float) - sd**2 / 2) * dt
        jumps = float(self.intensity * dt), float(self.jump_sd)
        return Steps(centres, sd * math.sqrt(dt), self._moves * dt, int(self.first) - 1, *jumps)

    def simulate(self, steps: int, dt: float, seed: int | None = None) -> pd.DataFrame:
        """Simple `returns`, annual `volatility`, `regime` and the number of `jumps` in each step.

        A step lasts `dt` years. In it the chain moves at most once, with the chance rate times dt.
        """
        check_count("steps", steps)
        model, rng = self._steps(dt), np.random.default_rng(seed)
        (regimes, jumps), logs = np.empty((2, steps), np.int64), np.empty(steps)
        draw_diffusion(model, rng, regimes, logs)
        add_jumps(model, rng, jumps, logs)
        columns = {"returns": np.expm1(logs), "volatility": self._volatilities[regimes]}
        index = pd.RangeIndex(1, steps + 1, name="step")
        return pd.DataFrame({**columns, "regime": regimes + 1, "jumps": jumps}, index)
