"""The tables, figures and sentences of chapter 8, on discrete stochastic volatility."""
