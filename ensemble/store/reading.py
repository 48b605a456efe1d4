"""Opening a store, and errors for any statistic of it."""

import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ensemble.errors import InputError
from ensemble.point import Point
from ensemble.ranges import Ranges
from ensemble.store.dataset import checked_bins, is_small, lazy_dataset
from ensemble.store.estimates import Estimates, estimate, jackknife_error
from ensemble.store.grid import Grid
from ensemble.store.ledger import Ledger
from ensemble.store.record import groups_of


class Snapshot:
    """A store as it was when it was read, held in memory in its compressed form."""

    def __init__(self, store: str | os.PathLike[str], bins_per_decade: float | None = None) -> None:
        self.bins_per_decade = checked_bins(bins_per_decade)
        ledger = Ledger(store)
        self.manifest, self._variables = ledger.manifest, ledger.manifest.variables
        self.records = {packed.header.point: packed for packed in ledger.records()}
        headers = {point: packed.header for point, packed in self.records.items()}
        self.grid = Grid(self.manifest, headers, self.bins_per_decade)

    def estimates(self, point: Point, without: int | None = None) -> Estimates:
        sums = self.records[point].unpack().sums
        return estimate(sums, self._variables, self.bins_per_decade, without)

    def dataset(self, without: int | None = None) -> xr.Dataset:
        return lazy_dataset(self.grid, _Estimator(self, without))

    def groups(self) -> list[int]:
        """The groups that hold a realization at some point."""
        pairs = (pair for packed in self.records.values() for pair in packed.header.done)
        return groups_of(Ranges(pairs))


class _Estimator:
    """Estimates each point once. A class, so that a dataset can be pickled."""

    def __init__(self, snapshot: Snapshot, without: int | None) -> None:
        self._estimate = functools.partial(snapshot.estimates, without=without)
        self._known: dict[Point, Estimates] = {}

    def __call__(self, point: Point) -> Estimates:
        if point not in self._known:
            self._known[point] = self._estimate(point)
        return self._known[point]


def open(store: str | os.PathLike[str], bins_per_decade: float | None = None) -> xr.Dataset:
    """Open a store, as it stands, without writing to it or running any code of it.

    Parameters
    ----------
    store : path
        A store's folder, also during a run, or a zipped store from ``ensemble export``.
    bins_per_decade : float, optional
        Pool the stored bins of k and s into logarithmic ones. Errors are computed anew.

    Returns
    -------
    xarray.Dataset
        Along (model, m, parameter, N) and k or s. A large one is filled in as it is read, so
        select before you compute.

    Examples
    --------
    >>> import ensemble
    >>> sweep = {"seed": 1, "realizations": 8, "N": 1000, "models": [{"model": "ba", "m": 2}]}
    >>> _ = ensemble.run(sweep, "ba.zarr", progress=False)
    >>> ds = ensemble.open("ba.zarr", bins_per_decade=4)
    >>> ds.k.values[:5].tolist()
    [1, 2, 4, 6, 10]
    """
    dataset = Snapshot(store, bins_per_decade).dataset()
    return dataset.load() if is_small(dataset) else dataset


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
