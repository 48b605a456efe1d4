"""Opening a store."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence

import xarray as xr

from ensemble.dataset.assembly import Estimator, is_small, lazy_dataset
from ensemble.dataset.draws import open_draws
from ensemble.dataset.estimates import Estimates, estimate_record, samples_of
from ensemble.dataset.fields import REALIZATION
from ensemble.dataset.grid import Cell, Grid, View, points_of, snapshot_name
from ensemble.errors import InputError, within
from ensemble.observables.axes import POINT
from ensemble.observables.sums import GROUPS
from ensemble.observables.variables import Variable
from ensemble.point import Point
from ensemble.settings.values import checked_bins
from ensemble.store.ledger import Ledger
from ensemble.store.record import Header, Packed

_MOST_HELD_BYTES = 512 * 2**20  # Of compressed sums.
_MOST_KEPT_VALUES = 2**25  # Of estimates.


class OpenedStore:
    """A store as it was when it was read, held in memory in its compressed form.

    What does not fit is read when it is needed, unless the store is `temporary`. The other
    arguments are those of a `View`.
    """

    def __init__(
        self,
        store: str | os.PathLike[str],
        bins_per_decade: float | None = None,
        model: str | None = None,
        samples: bool = False,
        *,
        snapshots: bool = False,
        flat: bool | None = None,
        starts: bool = False,
        temporary: bool = False,
    ) -> None:
        self.bins_per_decade = checked_bins(bins_per_decade)
        ledger = Ledger(store)
        self.manifest = ledger.manifest
        self._variables = ledger.manifest.variables
        self.headers: dict[Point, Header] = {}
        self._records: dict[Point, Packed] = {}
        room = math.inf if temporary else _MOST_HELD_BYTES
        for packed in ledger.records():
            self.headers[packed.header.point] = packed.header
            if (room := room - len(packed.data)) >= 0:
                self._records[packed.header.point] = packed
        self._ledger = ledger if room < 0 else None
        view = View(self.bins_per_decade, model, samples, snapshots, flat, starts)
        with within(str(store)):
            if snapshots and not points_of(self.manifest, self.headers, view):
                raise InputError(
                    f"it has no snapshots{f' of {model}' if model else ''}; add their sizes to its "
                    "sweep, as in snapshots = [100, 1000], and run that again"
                )
            self.grid = Grid.of(self.manifest, self.headers, view)
            if samples and not len(self.grid.coordinates[REALIZATION][1]):
                raise InputError(
                    'it has no samples; add observe = ["samples"] to its sweep and run that again'
                )

    def packed(self, point: Point) -> Packed:
        found = self._records.get(point) or (self._ledger and self._ledger.record(point))
        if not found:
            raise InputError("the store has lost a point since it was opened; open it again")
        return found

    def estimates(self, point: Point, groups: Sequence[int] = range(GROUPS)) -> Estimates:
        return estimates_in(self.grid.view, self.packed(point), self._variables, groups)

    def filled(self) -> Iterator[tuple[Cell, Estimates]]:
        """Each cell that holds results, with its estimates."""
        estimates = Memo(self.estimates, most=1)
        for cell, point in self.grid.cells.items():
            yield cell, self.grid.at(cell, estimates(point))

    def dataset(self) -> xr.Dataset:
        grid = self.grid
        per_cell = sum(math.prod(grid.bins.shape(field)) for field in grid.fields)
        most = max(1, _MOST_KEPT_VALUES // (per_cell * max(len(grid.snapshots), 1)))
        scalars = Memo(self._scalars) if len(grid.cells) > most else None
        return lazy_dataset(grid, Memo(self.estimates, most), scalars)

    def _scalars(self, point: Point) -> Estimates:
        of_point = {name: v for name, v in self._variables.items() if v.axis == POINT}
        # One variable of each other part brings that part's number of realizations.
        parts = {variable.part for variable in of_point.values()}
        others = {v.part: v for v in self._variables.values() if v.part not in parts}
        chosen = of_point | {variable.name: variable for variable in others.values()}
        return estimates_in(self.grid.view, self.packed(point), chosen)


def estimates_in(
    view: View,
    packed: Packed,
    variables: Mapping[str, Variable],
    groups: Sequence[int] = range(GROUPS),
) -> Estimates:
    """What a view shows of a point. That of snapshots shows all of them, under `snapshot_name`."""
    record = packed.unpack()
    if view.samples:
        return samples_of(record, variables)
    if not view.snapshots:
        return estimate_record(record, variables, view.bins_per_decade, groups)
    estimates: Estimates = {}
    for size in packed.header.snapshots:
        past = record.at(size)
        if past.sums.tables[POINT.name].any():  # Else no network ever had that size.
            found = estimate_record(past, variables, view.bins_per_decade, groups)
            estimates |= {snapshot_name(name, size): found[name] for name in found}
    return estimates


class Memo:
    """Estimates each point once, or keeps the `most` latest. A class, so that it can be pickled."""

    def __init__(self, estimate: Estimator, most: int | None = None) -> None:
        self._estimate = estimate
        self._most = most
        self.known: dict[Point, Estimates] = {}

    def __call__(self, point: Point) -> Estimates:
        if (found := self.known.get(point)) is None:
            if len(self.known) == self._most:
                self.known.pop(next(iter(self.known)), None)
            found = self.known[point] = self._estimate(point)
        return found


def loaded_if_small(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.load() if is_small(dataset) else dataset


def open(
    store: str | os.PathLike[str],
    bins_per_decade: float | None = None,
    *,
    model: str | None = None,
    flat: bool | None = None,
    starts: bool = False,
) -> xr.Dataset:
    """Open a store, as it stands, without writing to it or running any code of it.

    Parameters
    ----------
    store : path
        A store's folder, also during a run, or a zipped store from ``ensemble export``.
    bins_per_decade : float, optional
        Pool the stored bins of k, s and the like into logarithmic ones. Errors are computed anew.
    model : str, optional
        Open this model alone, with its parameters as dimensions under their own names.
    flat : bool, optional
        Put all points along one dimension, `point`, with the listed ones first and in their
        order. It is the default where there are only listed points and points with priors.
    starts : bool
        Gather the starting graphs of `model` along a dimension `start`.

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
    >>> ensemble.open("ba.zarr", flat=True).knn.dims
    ('point', 'k')
    """
    opened = OpenedStore(store, bins_per_decade, model, flat=flat, starts=starts)
    return loaded_if_small(opened.dataset())


def snapshots(
    store: str | os.PathLike[str],
    bins_per_decade: float | None = None,
    *,
    model: str | None = None,
    flat: bool | None = None,
    starts: bool = False,
) -> xr.Dataset:
    """Open what was measured while the networks grew, by a sweep with the key ``snapshots``.

    Parameters
    ----------
    store, bins_per_decade, model, flat, starts
        As for `open`.

    Returns
    -------
    xarray.Dataset
        Like that of `open`, with a dimension `snapshot`: the number of living vertices. A size
        that a point's networks did not pass through is NaN there, and so is N itself.

    Examples
    --------
    >>> import ensemble
    >>> block = {"model": "ba", "m": 2, "N": 1000, "snapshots": [10, 100]}
    >>> _ = ensemble.run({"realizations": 8, "models": [block]}, "ba.zarr", progress=False)
    >>> early = ensemble.snapshots("ba.zarr", model="ba")
    >>> early.mean_degree.sel(m=2, N=1000).values.round(2).tolist()
    [3.4, 3.94]
    """
    opened = OpenedStore(store, bins_per_decade, model, snapshots=True, flat=flat, starts=starts)
    return loaded_if_small(opened.dataset())


def samples(store: str | os.PathLike[str], model: str | None = None) -> xr.Dataset:
    """The variables of the point in single realizations, from a sweep with priors or "samples".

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

        With priors, it has all realizations, their drawn values, and their `profile` along
        `summary`. Its points lie along `point`, unless there is just one.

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
    dataset = open_draws(store, model)
    if dataset is None:
        dataset = OpenedStore(store, model=model, samples=True).dataset()
    return loaded_if_small(dataset)
