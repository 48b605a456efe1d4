"""Every use of xarray's private names. `tests/test_internals.py` fails when one of them changes."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.indexes import PandasIndex

Key = tuple[int | slice | NDArray[np.intp], ...]  # What is selected along each dimension.
Select = Callable[[Key], NDArray[np.generic]]
Described = tuple[Any, Any, Any]  # A variable's dimensions, values and attributes.


def lazy_array(shape: tuple[int, ...], dtype: np.dtype[np.generic], select: Select) -> object:
    """Data for a variable that are made when they are read; or at once, if xarray has changed."""
    try:
        from xarray.core.indexing import CopyOnWriteArray, LazilyIndexedArray, MemoryCachedArray
    except ImportError:
        return select((slice(None),) * len(shape))
    lazy: Any = LazilyIndexedArray(_Array(shape, dtype, select))
    return MemoryCachedArray(CopyOnWriteArray(lazy))


def plain_dataset(
    data: Mapping[str, Described],
    coordinates: Mapping[str, Described],
    attributes: dict[str, object],
) -> xr.Dataset:
    """`xr.Dataset` for numpy arrays of numbers that are known to line up.

    It skips xarray's aligning and merging, which take longer than growing a small network does.
    """
    try:
        variables: dict[Hashable, xr.Variable] = {}
        indexes: dict[Hashable, xr.Index] = {}
        for name, described in {**data, **coordinates}.items():
            variables[name] = xr.Variable(*described, fastpath=True)
            if variables[name].dims == (name,):
                values = described[1]
                indexes[name] = PandasIndex(
                    pd.Index(values, name=name), name, values.dtype, fastpath=True
                )
                variables |= indexes[name].create_variables({name: variables[name]})
        return xr.Dataset._construct_direct(
            variables, set(coordinates), attrs=attributes, indexes=indexes
        )
    except (AttributeError, TypeError):
        return xr.Dataset(data, coordinates, attributes)


class _Array(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[np.generic], select: Select) -> None:
        self.shape = shape
        self.dtype = dtype
        self._select = select

    def __getitem__(self, key: Any) -> Any:
        from xarray.core.indexing import IndexingSupport, explicit_indexing_adapter

        return explicit_indexing_adapter(key, self.shape, IndexingSupport.OUTER, self._select)

    def __deepcopy__(self, memo: object) -> "_Array":
        return self
