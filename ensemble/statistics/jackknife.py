"""Errors for any statistic of a store."""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.dataset.assembly import lazy_dataset
from ensemble.dataset.estimates import all_but, jackknife_error
from ensemble.dataset.opening import Memo, OpenedStore
from ensemble.errors import InputError
from ensemble.point import Point
from ensemble.store.record import groups_of


def jackknife(
    store: str | os.PathLike[str],
    statistic: Callable[[xr.Dataset], Any],
    bins_per_decade: float | None = None,
    *,
    model: str | None = None,
) -> tuple[Any, Any]:
    """A statistic of a store, and its standard error.

    The statistic is computed again with each group of realizations left out, so the error
    respects the correlations between bins and between variables. It should be smooth: the
    jackknife does not suit a maximum or a median.

    Parameters
    ----------
    store : path
        A store's folder, or a zipped store.
    statistic : callable
        From a dataset, as `open` gives it, to a number, an array or a DataArray. The ``_err``
        variables are those of all the data each time, so weights made of them stay fixed.
    bins_per_decade, model : optional
        As for `open`.

    Returns
    -------
    value, error
        Of the statistic's own shape. The error is NaN with fewer than two groups.

    Examples
    --------
    >>> import ensemble
    >>> sweep = {"seed": 1, "realizations": 64, "N": 1000, "models": [{"model": "ba", "m": 2}]}
    >>> _ = ensemble.run(sweep, "ba.zarr", progress=False)
    >>> ratio = lambda ds: (ds.pk.sel(k=2) / ds.pk.sel(k=3)).item()
    >>> value, error = ensemble.jackknife("ba.zarr", ratio)
    >>> abs(value - 2.5) < 5 * error
    True
    """
    opened = OpenedStore(store, bins_per_decade, model)
    of_all = Memo(opened.estimates)
    value = statistic(lazy_dataset(opened.grid, of_all))
    if isinstance(value, xr.Dataset):
        raise InputError("the statistic returned a Dataset; return one variable of it")
    full = np.asarray(value, float)
    # Points are independent, so their variances add. Those with the same groups share a jackknife.
    alike: dict[tuple[int, ...], set[Point]] = {}
    for point in of_all.known:
        alike.setdefault(tuple(groups_of(opened.records[point].header.done)), set()).add(point)

    def from_groups(points: set[Point], groups: Sequence[int]) -> Floats:
        estimates = Memo(lambda p: opened.estimates(p, groups) if p in points else of_all(p))
        return np.asarray(statistic(lazy_dataset(opened.grid, estimates)), float)

    variance = np.where(np.isfinite(full), 0.0, np.nan)
    for groups, points in alike.items():
        variance = variance + _variance(functools.partial(from_groups, points), groups, full)
    has_two = any(len(groups) > 1 for groups in alike)
    error = np.sqrt(variance) if has_two or not alike else np.full(full.shape, np.nan)
    if isinstance(value, xr.DataArray):
        return value.compute(), value.copy(data=error)
    return (float(full), float(error)) if full.ndim == 0 else (full, error)


def _variance(
    from_groups: Callable[[Sequence[int]], Floats], groups: Sequence[int], full: Floats
) -> Floats:
    """That part of the statistic's variance which comes from some points with these groups."""
    changes = np.empty((len(groups), *full.shape))
    for i, group in enumerate(groups):
        replicate = from_groups(all_but(group))
        if replicate.shape != full.shape:
            raise InputError(
                f"the statistic has the shape {full.shape}, but {replicate.shape} with a group "
                "left out; select its bins by k, not by their content"
            )
        changes[i] = replicate - full
    # A group counts if it holds data behind the value. Then the value moves without the group,
    # unless the group lies exactly on the mean; its own data tell which.
    counted = changes != 0
    moves = counted.any(axis=0)
    if len(groups) < 2:
        return np.where(moves, np.nan, 0.0)
    for i, group in enumerate(groups):
        if (moves & ~counted[i]).any():
            counted[i] |= _has_values(from_groups, group, full.shape)
    return jackknife_error(changes, counted | (counted.sum(axis=0) < 2)) ** 2


def _has_values(
    from_groups: Callable[[Sequence[int]], Floats], group: int, shape: tuple[int, ...]
) -> NDArray[np.bool_] | bool:
    """For which of the statistic's values a group has data. Its empty bins may make it fail."""
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        values = from_groups([group])
        return values.shape == shape and ~np.isnan(values)
    return False
