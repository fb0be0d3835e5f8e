"""`make test-papers`: the committed tables are those that the code and the data give."""

import pandas as pd
import pytest
from projects import ROOT, Project

COMMITTED = ROOT / "results/papers"
TABLES = sorted(path.relative_to(COMMITTED).as_posix() for path in COMMITTED.rglob("*.csv"))


@pytest.fixture(scope="module")
def rebuilt(reference, tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("papers"))
    project.skip_figures()
    project.build("papers", "--config", f"data_dir={reference / 'data/raw'}")
    return project.root / "results/papers"


@pytest.mark.parametrize("name", TABLES)
def test_a_committed_table_matches_its_rebuild(rebuilt, name):
    old, new = (pd.read_csv(folder / name) for folder in (COMMITTED, rebuilt))
    pd.testing.assert_frame_equal(old, new, rtol=1e-3, atol=1e-9)
