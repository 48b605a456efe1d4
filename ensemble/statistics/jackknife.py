"""Errors for any statistic of a store."""

import contextlib
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ensemble.errors import InputError
from ensemble.statistics.estimates import all_but, jackknife_error
from ensemble.statistics.snapshot import Snapshot


def jackknife(
    store: str | os.PathLike[str],
    statistic: Callable[[xr.Dataset], Any],
    bins_per_decade: float | None = None,
) -> tuple[Any, Any]:
    """A statistic of a store, and its standard error.

    The statistic is computed again with each group of realizations left out, so the error
    respects the correlations between bins and between variables. It should be smooth: the
    jackknife does not suit a maximum or a median.

    Parameters
    ----------
    store : path
    statistic : callable
        From a dataset, as `open` gives it, to a number, an array or a DataArray. The ``_err``
        variables are those of all the data each time, so weights made of them stay fixed.
    bins_per_decade : float, optional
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
    snapshot = Snapshot(store, bins_per_decade)
    value = statistic(snapshot.dataset())
    if isinstance(value, xr.Dataset):
        raise InputError("the statistic returned a Dataset; return one variable of it")
    full, groups = np.asarray(value, float), snapshot.groups()
    replicates = np.empty((len(groups), full.size))
    counted = np.empty(replicates.shape, bool)
    for i, group in enumerate(groups):
        replicate = np.asarray(statistic(snapshot.dataset(all_but(group))), float)
        if replicate.shape != full.shape:
            raise InputError(
                f"the statistic has the shape {full.shape}, but {replicate.shape} with a group "
                "left out; select its bins by k, not by their content"
            )
        replicates[i] = replicate.reshape(-1)
        # A group counts if it holds data behind the value. Then the value moves without the
        # group, unless the group lies exactly on the mean.
        counted[i] = replicates[i] != full.reshape(-1)
        if not counted[i].all():
            counted[i] |= _has_values(statistic, snapshot.dataset([group]), full.shape)
    error = jackknife_error(replicates, counted | (counted.sum(axis=0) < 2)).reshape(full.shape)
    if len(groups) < 2:
        error[...] = np.nan
    if isinstance(value, xr.DataArray):
        return value.compute(), value.copy(data=error)
    return (float(full), float(error)) if full.ndim == 0 else (full, error)


def _has_values(
    statistic: Callable[[xr.Dataset], Any], one_group: xr.Dataset, shape: tuple[int, ...]
) -> NDArray[np.bool_] | bool:
    """For which of the statistic's values a group has data. Its empty bins may make it fail."""
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        values = np.asarray(statistic(one_group), float)
        return values.shape == shape and ~np.isnan(values).reshape(-1)
    return False
