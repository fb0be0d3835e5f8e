"""Summary statistics and diagnostic tests."""

from regimevol.stats._diagnostics import granger_test, moments, residual_tests, series_tests
from regimevol.stats._regime_test import RegimeTest, regime_test

__all__ = ["RegimeTest", "granger_test", "moments", "regime_test", "residual_tests", "series_tests"]
