"""Volatility models, and the one type of result that they all return."""

from regimevol.models._fit import Fit
from regimevol.models._garch import GARCH

__all__ = ["GARCH", "Fit"]
