"""How often a planted fault decides an answer, and how often a real crash stops a command.

python benchmarks/screening.py FILE...

The files are Yahoo's, with a date, High, Low, Close and Volume. The faults are those of the tests.
"""

import runpy
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import regimevol as rv
from regimevol._checked import read_checked

FAULTS = runpy.run_path(str(Path(__file__).parents[1] / "tests/faults.py"))["FAULTS"]
QUARTER = np.log(1.25)


def answer(table: pd.DataFrame) -> float | None:
    """The annual volatility that `regimevol fit` forecasts, or None if it stops."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "prices.csv"))
        try:
            prices, _ = read_checked(path, {})
            forecast = rv.GARCH().fit(rv.log_returns(prices)).forecast(1)
        except rv.DataError:
            return None
    return float(forecast["volatility"].item() * np.sqrt(rv.infer_timing(prices).periods_a_year))


def outcomes(table: pd.DataFrame, rng: np.random.Generator) -> Iterator[tuple[str, str]]:
    crash = 300 + int(table["Close"].pct_change().iloc[300:].to_numpy().argmin())
    for columns, view in (("all columns", table), ("closes alone", table[["Close"]])):
        for later in (0, 250):
            found = answer(view.iloc[max(crash - 1500, 0) : crash + 1 + later])
            yield f"worst day, {later} rows on, {columns}", "stop" if found is None else "right"
        length = int(rng.integers(400, 1500))
        start = int(rng.integers(len(view) - length))
        window = view.iloc[start : start + length]
        right = answer(window)
        yield "no fault", "stop" if right is None else "right"
        if right is None:
            continue
        for fault in FAULTS:
            found = answer(fault(window, rng))
            if found is None:
                yield fault.__name__, "stop"
            else:
                yield fault.__name__, "right" if abs(np.log(found / right)) < QUARTER else "wrong"


def main(paths: list[str]) -> None:
    rng = np.random.default_rng(2027)
    rows: list[tuple[str, str]] = []
    for path in paths:
        table = pd.read_csv(path, index_col=0)
        table.index = pd.DatetimeIndex(table.index.str[:10], name="Date")
        table = table[["Close", "High", "Low", "Volume"]].sort_index().truncate(before="1990")
        rows += outcomes(table.astype(float), rng)
    found = pd.DataFrame(rows, columns=["case", "outcome"])
    print(pd.crosstab(found["case"], found["outcome"], margins=True).to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
