"""Real-looking prices, and the faults that files have."""

import numpy as np
import pandas as pd


def market(rng, length=None):
    """A GJR-GARCH with t errors, with or without a volume and a range that follow its moves."""
    length = length or int(rng.integers(400, 1500))
    long_run = rng.uniform(0.10, 0.40) ** 2 / 252
    shocks = rng.standard_t(6, length) / np.sqrt(1.5)
    returns, variance = np.empty(length), long_run
    for t in range(length):
        returns[t] = np.sqrt(variance) * shocks[t]
        response = 0.03 + 0.08 * (returns[t] < 0)
        variance = 0.03 * long_run + response * returns[t] ** 2 + 0.90 * variance
    close = rng.uniform(20, 5000) * np.exp(np.cumsum(returns))
    dates = pd.bdate_range("2012-01-02", periods=length, name="Date")
    table = pd.DataFrame({"Close": close}, dates + pd.Timedelta(weeks=int(rng.integers(300))))
    if rng.random() < 0.5:
        before = np.append(close[0], close[:-1])
        beyond = np.sqrt(long_run) * rng.exponential(0.3, (2, length))
        table["High"] = np.maximum(before, close) * np.exp(beyond[0])
        table["Low"] = np.minimum(before, close) * np.exp(-beyond[1])
        table["Volume"] = np.round(1e6 * np.exp(0.2 * abs(shocks) + rng.normal(0, 0.3, length)))
    return table.round(4)


def _prices(table):
    return table.columns.intersection(["Close", "High", "Low"])


def _place(table, rng, room=1):
    """Often near the end, where a forecast feels it most."""
    earliest = len(table) - room - 15 if rng.random() < 0.4 else 1
    return int(rng.integers(earliest, len(table) - room + 1))


def _scaled(table, rows, factor, columns):
    table = table.copy()
    table.loc[table.index[rows], columns] *= factor
    return table


def tick(table, rng):
    factor = rng.choice([1.3, 1.5, 2, 10, 100, 1000]) ** rng.choice([-1.0, 1.0])
    return _scaled(table, [_place(table, rng)], factor, ["Close"])


def last_row(table, rng):
    factor = rng.choice([1.3, 1.5, 10]) ** rng.choice([-1.0, 1.0])
    return _scaled(table, [-1], factor, _prices(table))


def other_units(table, rng):
    length = int(rng.integers(2, 60))
    start = _place(table, rng, length)
    return _scaled(table, slice(start, start + length), rng.choice([0.01, 10, 100]), _prices(table))


def split(table, rng):
    ratio, earlier = rng.choice([0.1, 1.5, 2, 3, 4, 10]), slice(_place(table, rng))
    table = _scaled(table, earlier, ratio, _prices(table))
    return _scaled(table, earlier, 1 / ratio, table.columns.intersection(["Volume"]))


def distributions(table, rng):
    table = table.assign(**{"Adj Close": table["Close"]})
    for _ in range(3):
        table = _scaled(table, slice(_place(table, rng)), rng.uniform(1.02, 1.2), _prices(table))
    return table


def exchanged_dates(table, rng):
    dates = [
        day.replace(month=day.day, day=day.month) if day.day < 13 else day for day in table.index
    ]
    table = table.set_axis(pd.DatetimeIndex(dates, name="Date"))
    return table.sort_index() if rng.random() < 0.5 else table


def filled_weekends(table, rng):
    every_day = table.asfreq("D")
    return getattr(every_day, rng.choice(["ffill", "bfill", "interpolate"]))()


def other_frequency(table, rng):
    step, cut = rng.choice([5, 21]), int(len(table) * rng.uniform(0.3, 0.8))
    if rng.random() < 0.5:
        return pd.concat([table.iloc[:cut:step], table.iloc[cut:]])
    return pd.concat([table.iloc[:cut], table.iloc[cut::step]])


def suspension(table, rng):
    stale = pd.bdate_range(table.index[-1], periods=int(rng.integers(6, 200)), name="Date")[1:]
    return table.reindex(table.index.append(stale), method="ffill")


def peg(table, rng):
    dates = pd.bdate_range(end=table.index[0], periods=int(rng.integers(300, 2000)), name="Date")
    close = table["Close"].iloc[0] * (1 + 1e-4 * rng.integers(-1, 2, len(dates)))
    return pd.concat([pd.DataFrame({"Close": close}, dates)[:-1], table[["Close"]]])


def utc_midnights(table, rng):
    zone = rng.choice(["Europe/London", "Europe/Berlin", "Asia/Tokyo", "Australia/Sydney"])
    return table.tz_localize(str(zone)).tz_convert("UTC")


def second_share(table, rng):
    other = market(rng, len(table))[["Close"]].set_axis(table.index)
    both = pd.concat([table[["Close"]].assign(Firm="Ours"), other.assign(Firm="Theirs")])
    return both.sort_index(kind="stable")


FAULTS = [
    *(tick, last_row, other_units, split, distributions, exchanged_dates, filled_weekends),
    *(other_frequency, suspension, peg, utc_midnights, second_share),
]
