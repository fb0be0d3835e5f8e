"""Stochastic volatility with a continuous log variance."""
