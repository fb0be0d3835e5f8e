"""Starting values with varying transitions: those of constant ones, with slopes added."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from regimevol.estimation.search._multistart import Start
from regimevol.models.switching._likelihood import SwitchingLikelihood

_SPREADS = (0.0, 0.5, 1.0, 0.0, 1.5)  # of the random slopes, on drivers of unit variance


def with_slopes(
    scaled: SwitchingLikelihood,
    rng: np.random.Generator,
    constant_starts: Callable[[SwitchingLikelihood, np.random.Generator], Iterator[Start]],
) -> Iterator[Start]:
    spec = replace(scaled.spec, drivers=0)
    work = scaled.work
    constant = SwitchingLikelihood(spec, work.returns, work.exog[: spec.regressors])
    slopes = len(scaled.spec.names) - len(spec.names)
    for start, spread in zip(constant_starts(constant, rng), cycle(_SPREADS)):
        yield Start(np.append(start.theta, spread * rng.standard_normal(slopes)))
