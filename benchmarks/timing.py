"""What the benchmarks share. Import this before numpy."""

import os

# Idle BLAS threads spin, and would count as CPU time.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["TQDM_DISABLE"] = "1"

import platform
import statistics
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version

import pandas as pd
from arch.data import sp500

import regimevol as rv


def sp500_returns(*libraries: str) -> pd.Series:
    """Percent returns for 2001-2017. Prints the versions in use."""
    returns = 100 * rv.log_returns(sp500.load().loc["2001":"2017", "Close"])
    versions = ", ".join(f"{name} {version(name)}" for name in (*libraries, "numba", "numpy"))
    print(f"{len(returns):,} returns; Python {platform.python_version()}, {versions}\n")
    return returns


def median_milliseconds(
    jobs: Sequence[Callable[[], object]],
    rounds: int = 15,
    clock: Callable[[], float] = time.process_time,
) -> list[float]:
    """CPU times by default. The jobs take turns, so that a change in load meets them all."""

    def milliseconds(job: Callable[[], object]) -> float:
        start = clock()
        job()
        return 1000 * (clock() - start)

    times = [[milliseconds(job) for job in jobs] for _ in range(rounds)]
    return [statistics.median(own) for own in zip(*times, strict=True)]
