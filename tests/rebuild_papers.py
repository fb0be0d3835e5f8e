"""`make test-papers`: the committed tables are those that the code and the data give.

Another processor rounds differently. That can lead a search to another of several peaks, or a
sampler along another path, so in tables that rest on those a few rows may differ.
"""

import re

import numpy as np
import pandas as pd
import pytest
from projects import ROOT, Project

COMMITTED = ROOT / "results/papers"
TABLES = [
    path.relative_to(COMMITTED).as_posix()
    for path in sorted(COMMITTED.rglob("*.csv"))
    if not path.name.startswith("scorecard_")  # these only count the rows of scorecard.csv
]
FIRM = re.compile(
    r"tables/(01|06(?!.*rivals)|02(?!.*(volume|printed|evidence))|04_rs_options_(published|corrected))"
)


@pytest.fixture(scope="module")
def rebuilt(reference, tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("papers"))
    project.skip_figures()
    project.build("papers", "--config", f"data_dir={reference / 'data/raw'}")
    return project.root / "results/papers"


def differing(old, new, tolerance):
    """For each row, leaving aside the numbers of fits that failed both times."""
    numbers = old.select_dtypes("number").columns
    words = old.columns.difference([*numbers, "message", "as_corrected", "detail"])
    close = np.isclose(old[numbers], new[numbers], tolerance, 1e-9, equal_nan=True).all(axis=1)
    if "converged" in old:
        close |= ~(old["converged"].astype(bool) | new["converged"].astype(bool)).to_numpy()
    return ~close | (old[words].fillna("") != new[words].fillna("")).any(axis=1)


@pytest.mark.parametrize("name", TABLES)
def test_a_committed_table_matches_its_rebuild(rebuilt, name):
    old, new = (pd.read_csv(folder / name) for folder in (COMMITTED, rebuilt))
    assert (list(old), len(old)) == (list(new), len(new))
    tolerance, share = (0.001, 0.0) if FIRM.match(name) else (0.02, 0.2)
    rows = differing(old, new, tolerance)
    assert rows.mean() <= (0.02 if name == "scorecard.csv" else share), old[rows].compare(new[rows])
