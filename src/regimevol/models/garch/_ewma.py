"""The exponentially weighted moving average of squared returns, as in RiskMetrics."""

from dataclasses import dataclass, replace

import numpy as np

from regimevol.estimation._fit import Fit, Outcome
from regimevol.estimation._inputs import Data, Params, as_params, check_between
from regimevol.models.garch._model import GARCH


@dataclass(frozen=True)
class EWMA:
    """h[t+1] = decay h[t] + (1 - decay) r[t]^2, with normal returns of mean zero."""

    decay: float = 0.94

    def __post_init__(self) -> None:
        check_between("decay", self.decay, 0.0, 1.0)

    def fit(self, returns: Data) -> Fit:
        """Nothing is estimated: this filters with the model's own `decay`."""
        return self.filter(returns, {"decay": self.decay})

    def filter(self, returns: Data, params: Params) -> Fit:
        (decay,) = as_params(params, ["decay"])
        check_between("decay", decay, 0.0, 1.0)
        fit = GARCH(mean="zero").filter(returns, {"omega": 0.0, "alpha": 1 - decay, "beta": decay})
        return replace(fit, model=self, **Outcome(np.array([decay])).fields(["decay"]))
