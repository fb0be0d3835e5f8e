"""Volatility models, a folder a family."""

from regimevol.estimation._fit import Fit
from regimevol.estimation._joint_fit import JointFit
from regimevol.models._load import load_fit
from regimevol.models.correlation._model import CCC, DCC
from regimevol.models.discrete._model import DiscreteSV
from regimevol.models.discrete._result import DiscreteFit
from regimevol.models.garch._ewma import EWMA
from regimevol.models.garch._model import GARCH
from regimevol.models.garch._result import GarchFit
from regimevol.models.hidden._model import HMM
from regimevol.models.jumps._detection import Jumps, detect_jumps
from regimevol.models.jumps._model import JumpDiffusion
from regimevol.models.realized._har import HAR
from regimevol.models.realized._measures import range_variance, realized_variance
from regimevol.models.realized._result import HARFit
from regimevol.models.sv._model import StochasticVolatility, SwitchingSV
from regimevol.models.sv._particles import Particles
from regimevol.models.sv._posterior import Posterior
from regimevol.models.sv._priors import SVPriors
from regimevol.models.sv._result import SVFit
from regimevol.models.switching._model import MSGARCH
from regimevol.models.switching._regression import RegimeSwitching
from regimevol.models.switching._result import RegimeFit
from regimevol.models.switching.bayes import RegimePosterior, RegimePriors

__all__ = [
    "CCC",
    "DCC",
    "EWMA",
    "GARCH",
    "HAR",
    "HMM",
    "MSGARCH",
    "DiscreteFit",
    "DiscreteSV",
    "Fit",
    "GarchFit",
    "HARFit",
    "JointFit",
    "JumpDiffusion",
    "Jumps",
    "Particles",
    "Posterior",
    "RegimeFit",
    "RegimePosterior",
    "RegimePriors",
    "RegimeSwitching",
    "SVFit",
    "SVPriors",
    "StochasticVolatility",
    "SwitchingSV",
    "detect_jumps",
    "load_fit",
    "range_variance",
    "realized_variance",
]
