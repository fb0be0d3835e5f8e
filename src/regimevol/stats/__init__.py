"""Summary statistics and diagnostic tests."""

from regimevol.stats._diagnostics import granger_test, moments, residual_tests, series_tests

__all__ = ["granger_test", "moments", "residual_tests", "series_tests"]
