"""The private names of numba and xarray that the package uses still do what it expects.

A failure here means that the library has changed. Results are safe, but runs are slower or take
more memory, until the module that the message names is mended.
"""

import numba
import numpy as np
import pytest
import xarray as xr

from ensemble.compiling import numba_internals
from ensemble.dataset import xarray_internals

NUMBA = "numba has changed; mend ensemble/compiling/numba_internals.py"
XARRAY = "xarray has changed; mend ensemble/dataset/xarray_internals.py"


def test_numba_keeps_and_reloads_machine_code_through_our_cache():
    kept = {}
    first, second = (numba.njit(lambda x: x + 1) for _ in range(2))
    for function in (first, second):
        numba_internals.set_cache(function, kept.get, kept.__setitem__)
        assert function(1) == 2
    assert len(kept) == 1, NUMBA
    assert sum(second.stats.cache_hits.values()) == 1, NUMBA


def test_numba_can_go_without_reference_counts():
    allocate = numba.njit(**numba_internals.NO_REFERENCE_COUNTS)(lambda: np.zeros(3))
    with pytest.raises(Exception, match=r"NRT|Only accept returning"):
        allocate()


def test_numba_makes_no_machine_code_of_a_step_that_is_only_merged():
    step = numba.njit(**numba_internals.merged_only())(lambda x: x * 12345)
    caller = numba.njit(lambda x: step(x) + 1)
    assert caller(2) == 24691
    assert "12345" in caller.inspect_asm(caller.signatures[0])
    assert "12345" not in step.inspect_asm(step.signatures[0]), NUMBA


def test_numba_tells_a_function_s_options():
    assert numba_internals.options_of(numba.njit(fastmath=True)(lambda: 0))["fastmath"], NUMBA


def test_xarray_reads_only_what_is_selected():
    asked, values = [], np.arange(6.0).reshape(2, 3)
    data = xarray_internals.lazy_array((2, 3), values.dtype, lambda k: asked.append(k) or values[k])
    row = xr.Variable(("a", "b"), data)[1]
    assert not asked, XARRAY
    assert row.values.tolist() == [3, 4, 5]
    assert [key[0] for key in asked] == [1], XARRAY


@pytest.mark.parametrize("xarray_has_changed", [False, True])
def test_a_plain_dataset_is_the_one_that_xarray_would_make(xarray_has_changed, monkeypatch):
    data = {"y": (("k",), np.array([0.5, 2.0]), {"long_name": "y"}), "z": ((), np.array(3), {})}
    coordinates = {"k": ("k", np.array([1, 4]), {"unit": "1"}), "w": ("k", np.array([3, 1]), {})}
    expected = xr.Dataset(data, coordinates, {"N": 7})
    if xarray_has_changed:
        monkeypatch.setattr(xarray_internals, "PandasIndex", None)
    else:
        monkeypatch.setattr(xr.Dataset, "__init__", lambda *_: pytest.fail(XARRAY))
    dataset = xarray_internals.plain_dataset(data, coordinates, {"N": 7})
    monkeypatch.undo()
    xr.testing.assert_identical(dataset, expected)
    assert repr(dataset) == repr(expected)
    assert dataset.y.sel(k=4) == 2


def test_without_xarray_s_lazy_arrays_the_values_are_made_at_once(monkeypatch):
    monkeypatch.delattr("xarray.core.indexing.CopyOnWriteArray")
    values = np.arange(3.0)
    assert xarray_internals.lazy_array((3,), values.dtype, values.__getitem__).tolist() == [0, 1, 2]
