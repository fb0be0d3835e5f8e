"""A series of prices once it is read: its returns, its timing, and what looks wrong in it."""

from regimevol.series._returns import (
    log_returns,
    log_volume_changes,
    resample_prices,
    simple_returns,
)
from regimevol.series._timing import Timing, infer_timing

__all__ = [
    "Timing",
    "infer_timing",
    "log_returns",
    "log_volume_changes",
    "resample_prices",
    "simple_returns",
]
