"""Our changes to numba's compiler, against the same functions in plain Python."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.runtime import _nrt_python, rtsys

from regimevol._numba.elementary import exp, log
from regimevol.kernels._compiler import Kernel
from regimevol.kernels._random import fill_uniform

FROM_END = -2


def compiled(function, **options):
    return Kernel(function, {"nopython": True, **options})


@compiled
def entries(cube, flags, i, j):
    row = cube[i, j]
    cube[i, -1, j] = row[-1] + cube[FROM_END, j, i]
    flags[j] = not flags[-1]
    return cube[-1, -1, -1] + row[i] + cube.T[j, i, 0] + flags[i]


@given(st.lists(st.integers(2, 5), min_size=3, max_size=3), st.integers(0, 1), st.integers(0, 1))
def test_entries_are_those_of_numpy(shape, i, j):
    ours, theirs = (
        (np.arange(math.prod(shape), dtype=float).reshape(shape), np.array([True, False, False]))
        for _ in range(2)
    )
    assert entries(*ours, i, j) == entries.py_func(*theirs, i, j)
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("place", [-1, 3])
def test_checked_bounds_catch_an_index_that_turns_out_negative_or_too_large(place):
    entry = compiled(lambda values, t: values[t], boundscheck=True)
    assert entry(np.arange(3.0), 2) == 2
    with pytest.raises(IndexError):
        entry(np.arange(3.0), place)


@compiled
def part_of(pair, fresh):
    """Views of an argument, a copy by an index, and a variable that is either."""
    rows, order = pair
    either = rows[0]
    for _ in range(3 * fresh):
        either = np.ones(rows.shape[1])
    return rows[1, 1:], rows[1][order], either[1:]


@compiled
def parts_of_a_new_array(fresh):
    return part_of((np.arange(8.0).reshape(2, 4), np.arange(3, 0, -1)), fresh)


@pytest.mark.parametrize("fresh", [0, 1])
def test_memory_lasts_while_any_part_is_used_and_no_longer(fresh):
    def blocks():
        counts = rtsys.get_allocation_stats()
        return counts.mi_alloc - counts.mi_free

    parts_of_a_new_array(fresh)
    _nrt_python.memsys_enable_stats()
    try:
        before, parts = blocks(), parts_of_a_new_array(fresh)
        assert blocks() - before == 2 + fresh
        expected = [[5, 6, 7], [7, 6, 5], [1, 1, 1] if fresh else [1, 2, 3]]
        assert [part.tolist() for part in parts] == expected
        del parts
        assert blocks() == before
    finally:
        _nrt_python.memsys_disable_stats()


@given(st.floats(-707.0, 708.0))
def test_the_exponential_is_the_c_librarys(x):
    assert exp(x) == pytest.approx(math.exp(x), rel=2e-13, abs=0)


@given(st.floats(1e-307, 1e308))
def test_the_logarithm_is_the_c_librarys(x):
    assert log(x) == pytest.approx(math.log(x), rel=1e-14, abs=1e-16)


@given(st.sampled_from(["SFC64", "PCG64", "MT19937", "Philox"]), st.integers(0), st.integers(0, 50))
def test_uniform_draws_are_numpys_and_leave_the_generator_where_it_would(kind, seed, count):
    ours, theirs = (np.random.Generator(getattr(np.random, kind)(seed)) for _ in range(2))
    fill_uniform(ours, drawn := np.empty(count))
    np.testing.assert_array_equal(drawn, theirs.random(count))
    assert ours.standard_normal() == theirs.standard_normal()
