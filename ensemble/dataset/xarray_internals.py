"""Every use of xarray's private names. `tests/test_internals.py` fails when one of them changes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.indexes import PandasIndex

# Takes an integer, a slice or an array of indices for each dimension.
Select = Callable[[tuple[Any, ...]], Any]
Described = tuple[Any, Any, Any]  # A variable's dimensions, values and attributes.


def lazy_array(shape: tuple[int, ...], dtype: np.dtype[Any], select: Select) -> Any:
    """Data for a variable that are made when they are read; or at once, if xarray has changed."""
    try:
        from xarray.core.indexing import CopyOnWriteArray, LazilyIndexedArray, MemoryCachedArray
    except ImportError:
        return select((slice(None),) * len(shape))
    lazy: Any = LazilyIndexedArray(_Array(shape, dtype, select))
    return MemoryCachedArray(CopyOnWriteArray(lazy))


def plain_dataset(
    data: Mapping[str, Described], coordinates: Mapping[str, Described], attributes: dict[str, Any]
) -> xr.Dataset:
    """`xr.Dataset` for numpy arrays of numbers that are known to line up.

    It skips xarray's aligning and merging, which take longer than growing a small network does.
    """
    try:
        variables: dict[Any, Any] = {}
        indexes: dict[Any, Any] = {}
        for name, described in {**data, **coordinates}.items():
            variables[name] = xr.Variable(*described, fastpath=True)
            if variables[name].dims == (name,):
                indexes[name] = PandasIndex.from_variables({name: variables[name]}, options={})
                variables |= indexes[name].create_variables({name: variables[name]})
        return xr.Dataset._construct_direct(
            variables, set(coordinates), attrs=attributes, indexes=indexes
        )
    except (AttributeError, TypeError):
        return xr.Dataset(data, coordinates, attributes)


class _Array(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], select: Select) -> None:
        self.shape, self.dtype, self._select = shape, dtype, select

    def __getitem__(self, key: Any) -> Any:
        from xarray.core.indexing import IndexingSupport, explicit_indexing_adapter

        return explicit_indexing_adapter(key, self.shape, IndexingSupport.OUTER, self._select)

    def __deepcopy__(self, memo: Any) -> "_Array":
        return self
