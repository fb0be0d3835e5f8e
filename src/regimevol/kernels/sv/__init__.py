"""The sampler and the particle filter of stochastic volatility."""
