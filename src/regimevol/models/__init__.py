"""Volatility models, and the one type of result that they all return."""

from regimevol.models._dcc import CCC, DCC
from regimevol.models._discrete_sv import DiscreteFit, DiscreteSV
from regimevol.models._ewma import EWMA
from regimevol.models._fit import Fit
from regimevol.models._garch import GARCH
from regimevol.models._hmm import HMM
from regimevol.models._joint_fit import JointFit
from regimevol.models._jump_diffusion import JumpDiffusion
from regimevol.models._jumps import Jumps, detect_jumps
from regimevol.models._ms_garch import MSGARCH
from regimevol.models._out_of_sample import CovarianceForecasts, out_of_sample
from regimevol.models._regime_fit import RegimeFit
from regimevol.models._regime_switching import RegimeSwitching
from regimevol.models._risk import value_at_risk
from regimevol.models._rolling import rolling_fits
from regimevol.models._sv import StochasticVolatility, SVFit, SwitchingSV
from regimevol.models._sv_particles import Particles
from regimevol.models._sv_posterior import Posterior
from regimevol.models._sv_priors import SVPriors
from regimevol.models._walk_forward import walk_forward

__all__ = [
    "CCC",
    "DCC",
    "EWMA",
    "GARCH",
    "HMM",
    "MSGARCH",
    "CovarianceForecasts",
    "DiscreteFit",
    "DiscreteSV",
    "Fit",
    "JointFit",
    "JumpDiffusion",
    "Jumps",
    "Particles",
    "Posterior",
    "RegimeFit",
    "RegimeSwitching",
    "SVFit",
    "SVPriors",
    "StochasticVolatility",
    "SwitchingSV",
    "detect_jumps",
    "out_of_sample",
    "rolling_fits",
    "value_at_risk",
    "walk_forward",
]
