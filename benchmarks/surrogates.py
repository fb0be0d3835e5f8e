"""The search over ternary models, against vectorised NumPy and pandas, and on two threads.

Exits with status 1 if a target is missed, or if the two versions disagree.
"""

from timing import median_milliseconds  # isort: split

import os
import time
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import regimevol as rv
from regimevol import stats

RETURNS, DT, WINDOW, SHARE, SURROGATES = 11_164, 1 / 18_000, 20, 0.15, 100
TIMES_NUMPY, TIMES_ONE_THREAD = 5.0, 1.7
MODEL = rv.JumpDiffusion.ternary(0.077, 0.069, epsilon=0.66, calm_rate=1 / (7 * DT))
Floats = NDArray[np.float64]


def moments(inside: NDArray[np.bool_]) -> list[float]:
    edges = np.flatnonzero(np.diff(inside, prepend=True))[1:]
    lengths = np.diff(edges)[::2]
    z = (lengths - lengths.mean()) / (sd := lengths.std(ddof=1))
    return [lengths.mean(), sd, np.mean(z**3), np.mean(z**4)]


def with_numpy(volatility: Floats) -> Floats:
    """The statistics of a surrogate for each row. Its chain is given, and so costs nothing."""
    z = np.random.default_rng(0).standard_normal(volatility.shape)
    returns = np.expm1((0.077 - volatility**2 / 2) * DT + volatility * DT**0.5 * z)
    sd = pd.DataFrame(returns.T).rolling(WINDOW).std().to_numpy().T[:, WINDOW - 1 :]
    limits = np.quantile(sd, [SHARE, 1 - SHARE], axis=1, method="inverted_cdf").T
    rows = zip(sd, limits, strict=True)
    return np.array([moments(row <= low) + moments(row >= high) for row, (low, high) in rows])


def main() -> int:
    paths = [MODEL.simulate(RETURNS, DT, seed) for seed in range(SURROGATES)]
    volatility = np.array([path["volatility"] for path in paths])
    observed = stats.volatility_durations(paths[0]["returns"], DT, WINDOW, SHARE)
    ours, theirs = stats.surrogate_test(observed, model=MODEL).simulated, with_numpy(volatility)
    errors = (ours.mean() - theirs.mean(axis=0)) / (ours.std() * np.sqrt(2 / SURROGATES))
    print(f"The mean statistics differ by at most {errors.abs().max():.1f} standard errors.")

    one, two = (partial(stats.search_ternary, observed, threads=n) for n in (1, 2))
    count = SURROGATES * len(one().proximity)
    own, peer = median_milliseconds([one, partial(with_numpy, volatility)], rounds=7)
    own, peer = own / count, peer / SURROGATES
    print(f"CPU time a surrogate: {own:.3f} ms, against {peer:.3f} ms with NumPy and pandas.")
    print(f"Ratio {peer / own:.1f}; the target is at least {TIMES_NUMPY:g}.")
    alone, paired = median_milliseconds([one, two], rounds=7, clock=time.perf_counter)
    print(f"{count:,} surrogates: {alone:,.0f} ms on one thread, {paired:,.0f} ms on two.")
    print(
        f"Ratio {alone / paired:.2f} with {os.cpu_count()} cores; the target is {TIMES_ONE_THREAD}."
    )
    met = (
        errors.abs().max() < 4 and peer / own >= TIMES_NUMPY and alone / paired >= TIMES_ONE_THREAD
    )
    print(f"\nEvery target met: {'yes' if met else 'NO'}")
    return int(not met)


if __name__ == "__main__":
    raise SystemExit(main())
