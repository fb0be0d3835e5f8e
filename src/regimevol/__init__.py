"""Regime-switching volatility: readers, models and statistics behind a reproducible report."""

from regimevol._errors import DataError, DataWarning
from regimevol.io import (
    log_returns,
    log_volume_changes,
    read_prices,
    read_quotes,
    read_rates,
    resample_prices,
    simple_returns,
)
from regimevol.models import GARCH, MSGARCH, Fit, RegimeFit, RegimeSwitching, rolling_fits
from regimevol.pricing import price_options

__version__ = "0.1.0"

__all__ = [
    "GARCH",
    "MSGARCH",
    "DataError",
    "DataWarning",
    "Fit",
    "RegimeFit",
    "RegimeSwitching",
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
