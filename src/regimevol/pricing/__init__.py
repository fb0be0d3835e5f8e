"""European option prices: closed forms, Monte Carlo, and checks on market quotes."""

from regimevol.pricing._arbitrage import arbitrage_flags
from regimevol.pricing._black_scholes import black_scholes, implied_volatility
from regimevol.pricing._from_fit import price_options, variance_reduction
from regimevol.pricing._mixture import mixture_prices
from regimevol.pricing._parity import implied_dividend_yield

__all__ = [
    "arbitrage_flags",
    "black_scholes",
    "implied_dividend_yield",
    "implied_volatility",
    "mixture_prices",
    "price_options",
    "variance_reduction",
]
