"""Large arrays that kernels make for themselves.

Random reads in a large array wait for the page table as much as for the data, unless the array
lies in huge pages. numpy asks Linux for those, and numba does not.
"""

import mmap

import numpy as np
from numba import types
from numpy.typing import DTypeLike, NDArray

from ensemble.compiling.jit import inline_source, kernel

_CACHE_LINE, _HUGE_PAGE = 64, 2**21  # bytes
_ADVICE = getattr(mmap, "MADV_HUGEPAGE", 0)  # Other systems have none.
_madvise = types.ExternalFunction("madvise", types.intc(types.uintp, types.uintp, types.intc))


@kernel
def aligned_bytes(size: int) -> NDArray[np.uint8]:
    """They begin with a cache line, so that short records lie in one line each."""
    array = np.empty(size + _CACHE_LINE, np.uint8)
    address = np.int64(array.ctypes.data)
    if _ADVICE and size >= 2 * _HUGE_PAGE:  # It is only advice, so a refusal does no harm.
        skipped = -address % _HUGE_PAGE
        _madvise(address + skipped, size - skipped, _ADVICE)
    return array[-address % _CACHE_LINE :][:size]


@inline_source
def large_empty(size: int, dtype: DTypeLike) -> np.ndarray:
    return aligned_bytes(size * np.empty(0, dtype).itemsize).view(dtype)


@inline_source
def large_zeros(size: int, dtype: DTypeLike) -> np.ndarray:
    content = aligned_bytes(size * np.empty(0, dtype).itemsize)
    content.fill(0)
    return content.view(dtype)
