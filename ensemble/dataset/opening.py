"""Opening a store."""

import os
from collections.abc import Callable, Sequence

import xarray as xr

from ensemble.dataset.assembly import is_small, lazy_dataset
from ensemble.dataset.estimates import Estimates, estimate_record, samples_of
from ensemble.dataset.fields import REALIZATION
from ensemble.dataset.grid import Grid
from ensemble.errors import InputError, within
from ensemble.observables.sums import GROUPS
from ensemble.point import Point
from ensemble.settings.values import checked_bins
from ensemble.store.ledger import Ledger


class OpenedStore:
    """A store as it was when it was read, held in memory in its compressed form.

    `model` and `samples` are as for `Grid`.
    """

    def __init__(
        self,
        store: str | os.PathLike[str],
        bins_per_decade: float | None = None,
        model: str | None = None,
        samples: bool = False,
    ) -> None:
        self.bins_per_decade, self._samples = checked_bins(bins_per_decade), samples
        ledger = Ledger(store)
        self.manifest, self._variables = ledger.manifest, ledger.manifest.variables
        self.records = {packed.header.point: packed for packed in ledger.records()}
        headers = {point: packed.header for point, packed in self.records.items()}
        with within(str(store)):
            self.grid = Grid(self.manifest, headers, self.bins_per_decade, model, samples)
            if samples and not len(self.grid.coordinates[REALIZATION][1]):
                raise InputError(
                    'it has no samples; add observe = ["samples"] to its sweep and run that again'
                )

    def estimates(self, point: Point, groups: Sequence[int] = range(GROUPS)) -> Estimates:
        record = self.records[point].unpack()
        if self._samples:
            return samples_of(record, self._variables)
        return estimate_record(record, self._variables, self.bins_per_decade, groups)

    def dataset(self) -> xr.Dataset:
        return lazy_dataset(self.grid, Memo(self.estimates))


class Memo:
    """Estimates each point once. A class, so that a dataset can be pickled."""

    def __init__(self, estimate: Callable[[Point], Estimates]) -> None:
        self._estimate = estimate
        self.known: dict[Point, Estimates] = {}

    def __call__(self, point: Point) -> Estimates:
        if point not in self.known:
            self.known[point] = self._estimate(point)
        return self.known[point]


def open(
    store: str | os.PathLike[str], bins_per_decade: float | None = None, *, model: str | None = None
) -> xr.Dataset:
    """Open a store, as it stands, without writing to it or running any code of it.

    Parameters
    ----------
    store : path
        A store's folder, also during a run, or a zipped store from ``ensemble export``.
    bins_per_decade : float, optional
        Pool the stored bins of k and s into logarithmic ones. Errors are computed anew.
    model : str, optional
        Open this model alone, with its parameters as dimensions under their own names.

    Returns
    -------
    xarray.Dataset
        Along (model, m, parameter, N) and then k, s or an observable's own axis. The dimensions
        `parameter2` to `parameter6` follow `parameter` if a model has so many. A large dataset
        is filled in as it is read, so select before you compute.

    Examples
    --------
    >>> import ensemble
    >>> sweep = {"seed": 1, "realizations": 8, "N": 1000, "models": [{"model": "ba", "m": 2}]}
    >>> _ = ensemble.run(sweep, "ba.zarr", progress=False)
    >>> ds = ensemble.open("ba.zarr", bins_per_decade=4)
    >>> ds.k.values[:5].tolist()
    [1, 2, 4, 6, 10]
    >>> ensemble.open("ba.zarr", model="ba").knn.dims
    ('m', 'N', 'k')
    """
    dataset = OpenedStore(store, bins_per_decade, model).dataset()
    return dataset.load() if is_small(dataset) else dataset


def samples(store: str | os.PathLike[str], model: str | None = None) -> xr.Dataset:
    """The variables of the point in single realizations, from a sweep that observed "samples".

    Parameters
    ----------
    store : path
        A store's folder, or a zipped store.
    model : str, optional
        As for `open`.

    Returns
    -------
    xarray.Dataset
        Like that of `open`, with the dimension `realization` for up to the first 10,000. A value
        that was not kept, or is not defined, is NaN. `grow` makes any of these networks again.

    Examples
    --------
    >>> import ensemble
    >>> block = {"model": "ba", "m": 2, "N": 1000}
    >>> sweep = {"seed": 1, "realizations": 8, "observe": ["samples"], "models": [block]}
    >>> _ = ensemble.run(sweep, "ba.zarr", progress=False)
    >>> k_max = ensemble.samples("ba.zarr", model="ba").k_max.sel(m=2, N=1000)
    >>> net = ensemble.grow("ba", N=1000, m=2, seed=1, realization=5)
    >>> k_max.sel(realization=5).item() == int(net.degree.max())
    True
    """
    dataset = OpenedStore(store, model=model, samples=True).dataset()
    return dataset.load() if is_small(dataset) else dataset
