"""The tables, figures and sentences of chapter 7, on hidden states and stochastic volatility."""
