"""Risk-neutral simulation of a fitted model.

Without a premium, variances and regimes move as they were fitted, and only the drift changes. A
`Tilt` changes what drives them, and scales each sd. Each day the price, net of its carry, is
multiplied by a factor with mean 1:

    log returns, normal z    exp(sd z - sd^2 / 2)
    otherwise                1 + sd z, and a price that this takes below zero stays at zero

The second form is also needed for log returns, as exp(sd z) has no finite mean under the t law.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regimevol._progress import track
from regimevol._types import Floats, Integers
from regimevol.estimation._dynamics import NO_TILT, Dynamics, Tilt
from regimevol.estimation._inputs import check_simulation
from regimevol.kernels._monte_carlo import compound

# Pairs times days held at once. Small blocks stay in the processor's cache. With regimes the size
# also fixes the order of the draws, so changing it would change what a seed gives.
_BLOCK = 10_000
_BLOCK_WITH_REGIMES = 100_000


class Growth(NamedTuple):
    """The price at each expiry (first axis) over its forward, for both halves of each pair."""

    model: Floats
    control: Floats  # under Black-Scholes, from the same normal draws


@dataclass(frozen=True)
class Simulation:
    dynamics: Dynamics
    unit: float  # turns the model's returns into decimals
    simple: bool
    control_sd: float  # of one day's decimal return
    pairs: int
    seed: int | None
    tilt: Tilt = NO_TILT

    def growth(self, expiries: Integers, with_control: bool) -> Growth:
        """A control that is not asked for stays at 1."""
        steps = int(expiries[-1])
        rng = np.random.default_rng(self.seed)
        check_simulation(self.pairs, steps)
        in_logs = not self.simple and all(law.is_normal for law in self.dynamics.laws)
        held = _BLOCK if len(self.dynamics.laws) == 1 else _BLOCK_WITH_REGIMES
        result = np.empty((2, expiries.size, 2, self.pairs))
        block = max(held // steps, 1)
        for start in track(range(0, self.pairs, block), "Blocks of paths"):
            count = min(block, self.pairs - start)
            normals, shocks, sd = self.dynamics.paths(count, steps, rng, self.tilt)
            ends = np.ones((2, expiries.size, len(sd)))
            compound(shocks, sd, self.unit * self.tilt.scale, in_logs, expiries, ends[0])
            if with_control:
                sd[:] = self.control_sd
                compound(normals, sd, 1.0, True, expiries, ends[1])
            result[..., start : start + block] = ends.reshape(2, expiries.size, 2, -1)
        return Growth(*result)
