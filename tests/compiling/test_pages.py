import numba
import numpy as np
import pytest

from ensemble.compiling.pages import large_empty, large_zeros

RECORD = np.dtype([("x", np.uint32), ("y", np.uint32), ("z", np.uint32)], align=True)


@numba.njit
def numbers_and_records(size):
    large_empty(size, np.float64).fill(1.0)  # Its memory may be handed out again.
    return large_zeros(size, np.float64), large_zeros(size, RECORD)


@pytest.mark.parametrize("size", [1, 1001, 10**6 + 1])
def test_large_arrays_have_their_size_and_begin_with_a_cache_line(size):
    for array in numbers_and_records(size):
        assert array.shape == (size,)
        assert not array.view(np.uint8).any()
        assert array.ctypes.data % 64 == 0
