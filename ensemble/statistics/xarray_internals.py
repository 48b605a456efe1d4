"""Every use of xarray's private names. `tests/test_internals.py` fails when one of them changes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray

# Takes an integer, a slice or an array of indices for each dimension.
Select = Callable[[tuple[Any, ...]], Any]


def lazy_array(shape: tuple[int, ...], dtype: np.dtype[Any], select: Select) -> Any:
    """Data for a variable that are made when they are read; or at once, if xarray has changed."""
    try:
        from xarray.core.indexing import CopyOnWriteArray, LazilyIndexedArray, MemoryCachedArray
    except ImportError:
        return select((slice(None),) * len(shape))
    lazy: Any = LazilyIndexedArray(_Array(shape, dtype, select))
    return MemoryCachedArray(CopyOnWriteArray(lazy))


class _Array(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], select: Select) -> None:
        self.shape, self.dtype, self._select = shape, dtype, select

    def __getitem__(self, key: Any) -> Any:
        from xarray.core.indexing import IndexingSupport, explicit_indexing_adapter

        return explicit_indexing_adapter(key, self.shape, IndexingSupport.OUTER, self._select)

    def __deepcopy__(self, memo: Any) -> "_Array":
        return self
