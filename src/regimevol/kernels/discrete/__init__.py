"""The filter of discrete stochastic volatility."""
