"""One regime: GARCH, GJR, EGARCH and EWMA."""
