"""Vendors' habits, as data. The stages of reading apply them and name no vendor themselves."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from regimevol.io._vocabulary import header_key

# What anyone writes for no value.
MISSING = re.compile(
    r"\.*|\.[a-z]|-{1,3}|[\u2013\u2014]|null|none|nan|nat|n\.?[ad]\.?|n/a|<na>|#n/a(?: .*)?", re.I
)
# Numbers that stand for no value: -99.99 and -999 in Kenneth French's library, 9999 elsewhere.
NINES = re.compile(r"9{2,}(?:\.9+)?|0\.9{4,}")
# A title row that declares such numbers.
DECLARES_MISSING = re.compile(r"\bmissing (?:value|data|observation|return)", re.I)
DECLARES_PERCENT = re.compile(r"\bin (?:per ?cent|%)|\(%\)", re.I)


@dataclass(frozen=True)
class Vendor:
    """A file is a vendor's if it has any of its `headers`."""

    name: str = ""
    headers: str = ""
    missing_returns: tuple[str | float, ...] = ()
    total_returns: tuple[str, ...] = ()  # headers of simple returns with splits and dividends
    negative_midpoints: bool = False  # a price below zero is minus a midpoint, and zero is none
    era: str | None = None  # of years with two digits
    strike_scale: float | None = None


_VENDORS = (
    Vendor(
        "CRSP",
        "permno permco prc dlyprc mthprc retx",
        missing_returns=("A", "B", "C", "D", "E", -44, -55, -66, -77, -88, -99),
        total_returns=("ret", "dlyret", "mthret"),
        negative_midpoints=True,
    ),
    Vendor("Taiwan's exchanges", "成交股數 成交筆數 漲跌價差 成交仟股", era="taiwan"),
    Vendor("OptionMetrics", "secid optionid cpflag", strike_scale=0.001),
)
# Writing that makes an era possible, without settling it.
ERA_SIGNS = {"taiwan": re.compile("收盤|開盤"), "thailand": re.compile("[\u0e01-\u0e5b]")}


def vendor_of(names: Iterable[str]) -> Vendor:
    keys = set(map(header_key, names))
    return next((own for own in _VENDORS if keys.intersection(own.headers.split())), Vendor())


@dataclass(frozen=True)
class Contract:
    """A spelling of option symbols, with the groups root, expiry, type and strike."""

    pattern: re.Pattern[str]
    date_format: str
    strike_scale: float = 1.0
    on_coins: bool = False  # such markets trade all week, and may quote in coins


def _symbols(*parts: str) -> re.Pattern[str]:
    return re.compile("".join(parts), re.I)


_ROOT = r"(?P<root>[a-z][a-z.]*\d?)"
_TYPE = r"(?P<type>[cp])"
_STRIKE = r"(?P<strike>\d+(?:[.d]\d+)?)"
_YYMMDD = r"(?P<expiry>\d{6})"
_COIN = r"(?P<root>[a-z]+)(?:[-_]usd[ct]?)?-"
_COIN_TERMS = rf"-{_STRIKE}-{_TYPE}(?:-usd[ct])?"
_BLOOMBERG = r"(?: \w\w)? (?P<expiry>\d\d?/\d\d?/\d{2,4}) "
CONTRACTS = (
    # The OCC's, as in SPY230717C00090000.
    Contract(
        _symbols("(?:O:)?", _ROOT, " *", _YYMMDD, _TYPE, r"(?P<strike>\d{8})"), "%y%m%d", 1e-3
    ),
    # Brokers': .SPY230717C90
    Contract(_symbols("[-.]", _ROOT, _YYMMDD, _TYPE, _STRIKE), "%y%m%d"),
    # OptionMetrics: SPY 230717C90000
    Contract(_symbols(_ROOT, " +", _YYMMDD, _TYPE, r"(?P<strike>\d{3,7})"), "%y%m%d", 1e-3),
    # Barchart: SPY|20230717|90.00C
    Contract(_symbols(r"\$?", _ROOT, r"\|(?P<expiry>\d{8})\|", _STRIKE, "W?", _TYPE), "%Y%m%d"),
    # Bloomberg: SPY US 07/17/23 C90 Equity, or with the year in full
    Contract(_symbols(_ROOT, _BLOOMBERG, _TYPE, _STRIKE, r"(?: \w+)?"), "%m/%d/%y"),
    Contract(_symbols(_ROOT, _BLOOMBERG, _TYPE, _STRIKE, r"(?: \w+)?"), "%m/%d/%Y"),
    # Schwab: SPY 07/17/2023 90.00 C
    Contract(_symbols(_ROOT, r" (?P<expiry>\d\d/\d\d/\d{4}) ", _STRIKE, " ", _TYPE), "%m/%d/%Y"),
    # Deribit and Bybit: BTC-22JUL24-26000-C
    Contract(
        _symbols(_COIN, r"(?P<expiry>\d\d?[a-z]{3}\d\d)", _COIN_TERMS), "%d%b%y", on_coins=True
    ),
    # OKX and Binance: BTC-USD-240722-26000-C
    Contract(_symbols(_COIN, _YYMMDD, _COIN_TERMS), "%y%m%d", on_coins=True),
)
NO_QUOTE = -1.0  # Interactive Brokers' bid or ask where there is none
FUTURES_TYPE = "XX"  # among NSE India's options
ROOT_SUFFIXES = ("W", "P")  # SPXW and NDXP are options on SPX and NDX
