"""Price, rate and quote files in, checked series out."""

from regimevol.io._rates import read_rates
from regimevol.io._series import log_returns, log_volume_changes, resample_prices, simple_returns
from regimevol.io._timing import Timing, infer_timing
from regimevol.io.prices._read import read_prices
from regimevol.io.quotes._read import read_quotes

__all__ = [
    "Timing",
    "infer_timing",
    "log_returns",
    "log_volume_changes",
    "read_prices",
    "read_quotes",
    "read_rates",
    "resample_prices",
    "simple_returns",
]
