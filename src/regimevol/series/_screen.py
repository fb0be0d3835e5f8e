"""Every suspect in a series."""

import numpy as np
import pandas as pd

from regimevol._calendar import Calendar
from regimevol.series._moves import suspect_moves
from regimevol.series._order import back_and_forth, wrong_order
from regimevol.series._stretches import frequency_changes, near_zero, pegs, suspensions
from regimevol.series._suspects import Suspect, spoiled_by


def find_suspects(prices: pd.DataFrame, calendar: Calendar) -> list[Suspect]:
    """Each return is laid to one cause, the widest that explains it.

    `prices` has a `close`. Any `volume`, `high`, `low` and `line` in the file are evidence.
    """
    index = prices.index
    returns = np.diff(np.log(prices["close"].to_numpy()))
    if whole := [*wrong_order(prices), *near_zero(prices)]:
        return whole[:1]

    suspects = list(frequency_changes(index))
    explained = spoiled_by(suspects, len(returns))
    moves = suspect_moves(prices, calendar)
    suspects += [move for move in moves if move.certain or not explained[move.spoiled].any()]

    ordinary = np.where(spoiled_by(moves, len(returns)), 0.0, returns)
    suspects += pegs(ordinary, index, calendar)
    suspects += suspensions(prices, calendar, spoiled_by(suspects, len(returns)))
    if not any(move.certain for move in moves):
        suspects += back_and_forth(ordinary, index)
    return sorted(suspects, key=lambda suspect: suspect.stamp)
