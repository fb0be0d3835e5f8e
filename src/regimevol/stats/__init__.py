"""Summary statistics and tests."""

from regimevol.stats._comparison import compare_errors
from regimevol.stats._diagnostics import (
    corrected_ljung_box,
    granger_test,
    moments,
    residual_tests,
    series_tests,
)
from regimevol.stats._regime_test import RegimeTest, regime_test

__all__ = [
    "RegimeTest",
    "compare_errors",
    "corrected_ljung_box",
    "granger_test",
    "moments",
    "regime_test",
    "residual_tests",
    "series_tests",
]
