"""The posterior of two GJR-t regimes, at the defaults.

The R package MSGARCH takes about 800 arch fits for one chain. Our posterior means from two seeds
must lie within 0.3 posterior standard deviations of each other.
"""

from collections.abc import Iterator
from functools import partial

from timing import Row, arch_fit, median_milliseconds, sp500_returns

import regimevol as rv

MOST_ARCH_FITS = 500.0
MOST_GAP = 0.3


def rows() -> Iterator[Row]:
    returns = sp500_returns()
    model = rv.MSGARCH(2, "gjr", "t")
    found = [model.sample(returns, 100)]  # to compile

    def job() -> None:
        found.append(model.sample(returns, seed=len(found)))
        assert found[-1].converged

    (own,) = median_milliseconds([job], rounds=2)
    (unit,) = median_milliseconds([partial(arch_fit, returns)])
    _, one, other = found
    gap = ((one.params - other.params) / one.table["sd"]).abs().max()
    name = f"Posterior of MS-GJR, t; two seeds differ by {gap:.2f} sd"
    times = f"{own:,.0f} ms", f"arch, {unit:.0f} ms"
    yield Row(name, *times, "arch fits", own / unit, gap <= MOST_GAP, most=MOST_ARCH_FITS)
