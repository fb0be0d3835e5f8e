"""Why a hidden Markov model that converged may still not show states."""

from dataclasses import replace

from regimevol.models.switching._cautions import shortest_lasting
from regimevol.models.switching._result import Caution, RegimeFit


def cautioned(fit: RegimeFit) -> RegimeFit:
    """The advice names another model, since `HMM` has neither t errors nor a least duration."""
    durations = fit.durations
    shortest = shortest_lasting(fit.filtered.index)
    if not fit.converged or durations.min() >= shortest:
        return fit
    meaning = (
        "periods on average, which suggests heavy tails and no lasting state: try "
        f'RegimeSwitching(dist="t", min_duration={2 * shortest}).'
    )
    caution = Caution(
        f"State {durations.idxmin()} lasts only {durations.min():.1f} {meaning}",
        f"A state lasts under {shortest} {meaning}",
    )
    return replace(fit, _cautions=(caution,), message=f"{fit.message} {caution.text}")
