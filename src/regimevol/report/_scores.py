"""Whether each printed number is the one computed, and if not, why."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from regimevol._errors import DataError

KEYS = ["table", "series", "model", "case", "quantity"]
CAUSES = ["another sample", "misprint", "local optimum in the paper", "method error", "unexplained"]
_NO_RULE = {"cause": "unexplained", "reason": "No cause is recorded."}
_SLACK = 1 + 1e-9  # so that a binary fraction does not decide a tie


def _matches(text: str, patterns: object) -> bool:
    listed = patterns if isinstance(patterns, list) else [patterns]
    return any(fnmatchcase(text, str(pattern)) for pattern in listed)


def _kind(row: Mapping[str, Any], kinds: Mapping[str, Any]) -> Mapping[str, Any]:
    for kind in kinds.values():
        patterns = [p if "/" in p else f"*/{p}" for p in kind["quantities"]]
        if _matches(f"{row['model']}/{row['quantity']}", patterns):
            return dict(kind)
    raise DataError(f"The tolerances have no kind for the quantity {row['quantity']!r}.")


def _status(row: Mapping[str, Any], tolerances: Mapping[str, Any]) -> str:
    kind, printed = _kind(row, tolerances["kinds"]), Decimal(row["published"])
    if not row["attempted"]:
        return "no data"
    unit, gap = 10.0 ** int(printed.as_tuple().exponent), abs(row["computed"] - float(printed))
    noise = tolerances["simulation_errors"] * np.nan_to_num(row["simulation_error"])
    if gap <= _SLACK * (unit / 2 + noise):
        return "reproduced"
    allowed = max(unit, kind.get("absolute", 0), kind.get("relative", 0) * abs(float(printed)))
    return "close" if gap <= _SLACK * allowed else "different"


def _cause(row: Mapping[str, Any], rules: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
    def applies(place: Mapping[str, Any]) -> bool:
        return all(_matches(row[key], patterns) for key, patterns in place.items())

    if row["status"] != "different":
        return {"cause": "", "reason": ""}
    return next((rule for rule in rules if any(map(applies, rule["rows"]))), _NO_RULE)


def score(
    printed: pd.DataFrame,
    computed: pd.DataFrame,
    tolerances: Mapping[str, Any],
    rules: Sequence[Mapping[str, Any]],
) -> pd.DataFrame:
    """A row for each printed number, whose `value` is text so that its last digit is known.

    `computed` has the keys, `value` and `simulation_error`. A value of NaN is a failed fit.
    """
    if unknown := {rule["cause"] for rule in rules} - set(CAUSES):
        raise DataError(f"{unknown.pop()!r} is not a cause. The causes: {', '.join(CAUSES)}.")
    ours = computed[[*KEYS, "value", "simulation_error"]].rename(columns={"value": "computed"})
    rows = printed.rename(columns={"value": "published"}).merge(
        ours, "left", KEYS, validate="one_to_one", indicator="attempted"
    )
    rows["attempted"] = rows["attempted"] == "both"
    rows["status"] = [_status(dict(row), tolerances) for _, row in rows.iterrows()]
    found = [_cause(dict(row), rules) for _, row in rows.iterrows()]
    rows = rows.assign(**{key: [rule[key] for rule in found] for key in ("cause", "reason")})
    return rows.drop(columns="attempted")
