"""Volatility models, and the one type of result that they all return."""

from regimevol.models._fit import Fit
from regimevol.models._garch import GARCH
from regimevol.models._jump_diffusion import JumpDiffusion
from regimevol.models._jumps import Jumps, detect_jumps
from regimevol.models._ms_garch import MSGARCH
from regimevol.models._regime_fit import RegimeFit
from regimevol.models._regime_switching import RegimeSwitching
from regimevol.models._rolling import rolling_fits

__all__ = [
    "GARCH",
    "MSGARCH",
    "Fit",
    "JumpDiffusion",
    "Jumps",
    "RegimeFit",
    "RegimeSwitching",
    "detect_jumps",
    "rolling_fits",
]
