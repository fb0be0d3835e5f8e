"""Files of returns, which become an index of prices that has those very returns."""

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol.io._options import remedy
from regimevol.io._series import spacing
from regimevol.io._vocabulary import header_key

_STEPS = {"weekly": pd.DateOffset(weeks=1), "monthly": pd.DateOffset(months=1)}


def kind_of_returns(header: str, cells: list[str], asked: str | None) -> str | None:
    """The option `returns`, if it is given or the file itself settles it."""
    marked = "%" in header or any(cell.endswith("%") for cell in cells[:100])
    if asked is not None:
        return f"{asked}-percent" if marked and not asked.endswith("percent") else asked
    stated = [word for word in ("log", "simple") if word in header_key(header)]
    return f"{stated[0]}-percent" if stated and marked else None


def returns_remedy() -> str:
    return remedy("returns", "simple", "log", "simple-percent", "log-percent")


def as_index(rows: pd.DataFrame) -> pd.DataFrame:
    """From log returns in `close`, oldest first. The index is 100 one period before the first."""
    dates, step = pd.DatetimeIndex(rows.index), spacing(rows)
    if step == "daily":
        before = dates[0] - (pd.offsets.Day() if dates.day_of_week.max() > 4 else pd.offsets.BDay())
    else:
        before = dates[0] - _STEPS.get(step, dates.to_series().diff().median())
    logs = rows["close"].cumsum()
    if (wild := logs.abs() > 200).any():
        row = rows[wild].iloc[0]
        raise DataError(
            f"{row['file']}, row {row['line']}: by here the returns multiply the price by over "
            f"exp(200), or divide it so. They may be prices, or in percent. {returns_remedy()}"
        )
    base = pd.DataFrame({"close": 100.0}, pd.DatetimeIndex([before], name="date").as_unit("us"))
    return pd.concat([base, rows.assign(close=100 * np.exp(logs))])
