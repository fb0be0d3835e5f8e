"""Regime-switching volatility: readers, models and statistics behind a reproducible report."""

from regimevol._errors import DataError, DataWarning
from regimevol.io import (
    Timing,
    infer_timing,
    log_returns,
    log_volume_changes,
    read_prices,
    read_quotes,
    read_rates,
    resample_prices,
    simple_returns,
)
from regimevol.models import (
    GARCH,
    MSGARCH,
    Fit,
    JumpDiffusion,
    Jumps,
    RegimeFit,
    RegimeSwitching,
    detect_jumps,
    rolling_fits,
)
from regimevol.pricing import price_options

__version__ = "0.1.0"

__all__ = [
    "GARCH",
    "MSGARCH",
    "DataError",
    "DataWarning",
    "Fit",
    "JumpDiffusion",
    "Jumps",
    "RegimeFit",
    "RegimeSwitching",
    "Timing",
    "detect_jumps",
    "infer_timing",
    "log_returns",
    "log_volume_changes",
    "price_options",
    "read_prices",
    "read_quotes",
    "read_rates",
    "resample_prices",
    "rolling_fits",
    "simple_returns",
]
