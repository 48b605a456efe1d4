"""Errors for any statistic of a store."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ensemble.errors import InputError
from ensemble.statistics.estimates import jackknife_error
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
    for row, group in zip(replicates, groups, strict=True):
        replicate = np.asarray(statistic(snapshot.dataset(without=group)), float)
        if replicate.shape != full.shape:
            raise InputError(
                f"the statistic has the shape {full.shape}, but {replicate.shape} with a group "
                "left out; select its bins by k, not by their content"
            )
        row[:] = replicate.reshape(-1)
    # A group that holds none of the data behind a value leaves it as it is, and does not count.
    moved = replicates != full.reshape(-1)
    error = jackknife_error(replicates, moved | (moved.sum(axis=0) < 2)).reshape(full.shape)
    if len(groups) < 2:
        error[...] = np.nan
    if isinstance(value, xr.DataArray):
        return value.compute(), value.copy(data=error)
    return (float(full), float(error)) if full.ndim == 0 else (full, error)
