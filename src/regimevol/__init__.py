"""Regime-switching volatility: readers, models and statistics behind a reproducible report."""

from regimevol._errors import DataError, DataWarning
from regimevol.io import (
    log_returns,
    log_volume_changes,
    read_prices,
    resample_prices,
    simple_returns,
)
from regimevol.models import GARCH, Fit

__version__ = "0.1.0"

__all__ = [
    "GARCH",
    "DataError",
    "DataWarning",
    "Fit",
    "log_returns",
    "log_volume_changes",
    "read_prices",
    "resample_prices",
    "simple_returns",
]
