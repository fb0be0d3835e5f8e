"""Statuses and causes: the rules, and the committed scorecard that they give."""

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from projects import ROOT

from regimevol import DataError
from regimevol.report._scores import CAUSES, KEYS, score

STATUSES = ["reproduced", "close", "different", "no data"]
TOLERANCES = yaml.safe_load((ROOT / "workflow/scorecard/tolerances.yaml").read_bytes())
RULES = yaml.safe_load((ROOT / "workflow/scorecard/causes.yaml").read_bytes())


def status(printed, computed, quantity="omega", model="garch-t", error=np.nan, rules=()):
    key = {"table": "1", "series": "a", "model": model, "case": "daily", "quantity": quantity}
    ours = pd.DataFrame([key | {"value": computed, "simulation_error": error}])
    (row,) = score(pd.DataFrame([key | {"value": printed}]), ours, TOLERANCES, rules).itertuples()
    return f"{row.status} {row.cause}".strip()


@pytest.mark.parametrize(
    ("printed", "computed", "options", "expected"),
    [
        ("0.12", 0.1249, {}, "reproduced"),
        ("0.1200", 0.1249, {}, "close"),  # a trailing zero is a printed digit
        ("1.2e-6", 1.24e-6, {}, "reproduced"),
        ("0.0000", 0.00009, {}, "close"),
        ("0.1200", 0.133, {}, "different unexplained"),
        ("0.1200", 0.133, {"error": 0.007}, "reproduced"),
        ("0.1200", 0.133, {"error": 0.006}, "different unexplained"),
        ("0.12", -0.12, {}, "different unexplained"),
        ("0.12", np.nan, {"error": 1.0}, "different unexplained"),
        ("14033", 14034.9, {"quantity": "loglik"}, "close"),
        ("14033", 14035.1, {"quantity": "loglik"}, "different unexplained"),
        ("-6.51", -6.55, {"quantity": "aic"}, "different unexplained"),
        ("-4356", -4353, {"quantity": "aic", "model": "ms-garch-t"}, "close"),
    ],
)
def test_statuses(printed, computed, options, expected):
    assert status(printed, computed, **options) == expected


@given(st.floats(-1e4, 1e4), st.integers(0, 8))
def test_a_value_reproduces_its_own_rounding(value, digits):
    assert status(f"{value:.{digits}f}", value) == "reproduced"


def test_only_a_difference_takes_a_cause_and_only_a_known_one():
    rule = {"cause": "misprint", "reason": "Why.", "rows": [{"model": "*-t", "table": [1, 2]}]}
    assert status("1.0", 2.0, rules=[rule]) == "different misprint"
    assert status("1.0", 2.0, model="garch-ged", rules=[rule]) == "different unexplained"
    assert status("1.0", 1.0, rules=[rule]) == "reproduced"
    with pytest.raises(DataError, match="'typo' is not a cause"):
        status("1.0", 1.0, rules=[rule | {"cause": "typo"}])


@pytest.fixture(scope="module")
def card():
    return pd.read_csv(ROOT / "results/papers/scorecard.csv", dtype={"published": str})


def rescored(rows, paper):
    ours = rows[rows["status"] != "no data"].assign(value=rows["computed"], simulation_error=0.0)
    printed = rows[KEYS].assign(value=rows["published"])
    return score(printed, ours, TOLERANCES, RULES[paper])


def test_every_printed_number_is_scored_once(card):
    assert list(card) == ["study", *KEYS, "published", "computed", "status", "cause"]
    for paper, rows in card.groupby("study"):
        printed = pd.read_csv(ROOT / f"workflow/published/{paper}.csv", dtype=str)
        assert rows[[*KEYS, "published"]].to_numpy().tolist() == printed.to_numpy().tolist()
    assert (len(card), (card["status"] == "no data").sum()) == (3403, 954)
    assert set(card["status"]) == set(STATUSES)
    assert card["cause"].isin(CAUSES).equals(card["status"] == "different")


def test_every_difference_has_a_recorded_reason_and_every_reason_a_difference(card):
    for paper, rows in card.groupby("study"):
        reasons = rescored(rows, paper)["reason"][(rows["status"] == "different").to_numpy()]
        assert set(reasons) == {rule["reason"] for rule in RULES[paper]}


def test_a_wrong_value_changes_the_status_and_is_not_explained_away(card):
    rows = card.query("series == 'sp500' and table in ['4.1', '4.5', '4.9']")
    assert set(rows["status"]) == {"reproduced", "close"}
    wrong = rescored(rows.assign(computed=1.5 * rows["computed"]), "kalovwe-2022")
    assert set(wrong["status"]) == {"different"}
    assert set(wrong["cause"]) == {"unexplained"}


def test_the_readme_has_the_totals(card):
    counts = card["status"].value_counts()
    cells = " | ".join(f"{counts[name]:,}" for name in STATUSES)
    assert f"| {cells} |" in (ROOT / "README.md").read_text("utf-8")
