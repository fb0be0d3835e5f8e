"""Whatever forms a file combines, its series comes back or is refused: never another series."""

import warnings

import numpy as np
import pytest
from forms import write_series

import regimevol as rv


def outcome(seed, path, **options):
    written = write_series(seed)
    path.write_bytes(written.data)
    try:
        with warnings.catch_warnings(action="ignore", category=rv.DataWarning):
            prices = rv.read_prices(path, **written.options | options)
    except rv.DataError as error:
        assert str(path) in str(error) and "[Stage: " in str(error) and "\n" not in str(error)
        return str(error)
    found = rv.log_returns(prices) if "returns" in written.forms else prices["close"]
    assert list(found.index) == list(written.close.index), (seed, written.forms)
    np.testing.assert_allclose(found, written.close, 1e-9, 1e-10, err_msg=f"{seed} {written.forms}")
    return "read"


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_a_series_comes_back_or_is_refused(first, tmp_path):
    outcomes = [outcome(seed, tmp_path / "series") for seed in range(first, first + 100)]
    assert outcomes.count("read") >= 75  # refusing everything must not pass


@pytest.mark.parametrize("seed", [20338, 22274])
def test_quoted_times_between_spaces_stay_apart_from_the_prices(seed, tmp_path):
    assert outcome(seed, tmp_path / "series", date_order="mdy") == "read"


def test_a_dated_title_is_not_taken_for_the_series_below_it(tmp_path):
    (tmp_path / "p.csv").write_text("Date,2023-06-19,Price,99.5\n\nClose\n" + "101.5\n102.5\n" * 20)
    assert len(rv.read_prices(tmp_path / "p.csv")) == 40
