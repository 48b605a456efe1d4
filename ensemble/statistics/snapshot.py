"""Opening a store."""

import functools
import os
from collections.abc import Sequence

import xarray as xr

from ensemble.observables.sums import GROUPS
from ensemble.point import Point, Ranges
from ensemble.settings.values import checked_bins
from ensemble.statistics.dataset import is_small, lazy_dataset
from ensemble.statistics.estimates import Estimates, estimate
from ensemble.statistics.grid import Grid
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

    def estimates(self, point: Point, groups: Sequence[int] = range(GROUPS)) -> Estimates:
        sums = self.records[point].unpack().sums
        return estimate(sums, self._variables, self.bins_per_decade, groups)

    def dataset(self, groups: Sequence[int] = range(GROUPS)) -> xr.Dataset:
        return lazy_dataset(self.grid, _Estimator(self, groups))

    def groups(self) -> list[int]:
        """The groups that hold a realization at some point."""
        pairs = (pair for packed in self.records.values() for pair in packed.header.done)
        return groups_of(Ranges(pairs))


class _Estimator:
    """Estimates each point once. A class, so that a dataset can be pickled."""

    def __init__(self, snapshot: Snapshot, groups: Sequence[int]) -> None:
        self._estimate = functools.partial(snapshot.estimates, groups=groups)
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
