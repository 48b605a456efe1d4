"""The snapshots that `measure` takes, and their dataset."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ensemble.dataset.estimates import estimate_record, samples_of
from ensemble.dataset.fields import Bins
from ensemble.errors import InputError
from ensemble.measurement.dated import DatedHistory
from ensemble.network.network import Network
from ensemble.observables.variables import SAMPLES, Variable
from ensemble.point import Point
from ensemble.readers.request import Request
from ensemble.store.parts import Part
from ensemble.store.record import Record

SNAPSHOT = "snapshot"
_NO_POINT = Point("", 0, (0.0,), 0)

Snapshots = dict[int, list[Network | None]]  # By size, that of each network if it has one.


def take_snapshots(
    networks: Sequence[Network], sizes: Sequence[int], request: Request
) -> Snapshots:
    """Each network is asked for its sizes in rising order, which grows it once more at most."""
    taken: Snapshots = {size: [] for size in sizes}
    for network in networks:
        for size in sizes:
            taken[size].append(network.past(size))
        history = network.history
        if isinstance(history, DatedHistory) and len(history.born) < network.N:
            count = f"{network.N - len(history.born):,} of its {network.N:,} vertices"
            request.notice(f"{count} have neither an edge nor a time, so no snapshot has them")
    if missing := [f"{size:,}" for size in sizes if not any(taken[size])]:
        request.notice(
            f"it has no snapshot of size {' or '.join(missing)}, where the results are NaN; a size "
            "must be at least that of its start, and below the largest that it reached"
        )
    short = {
        size: min(counts)
        for size in sizes
        if (counts := [past.N for past in taken[size] if past and size > past.N])
    }
    if short:
        found = " and ".join(f"{count:,} for {size:,}" for size, count in short.items())
        request.notice(
            "vertices that come at one time have no order, so snapshots stop before such a time, "
            f"with fewer vertices: {found}"
        )
    return taken


def check_snapshot_names(variables: Mapping[str, Variable]) -> None:
    for variable in variables.values():
        if SNAPSHOT in (variable.name, variable.axis.name):
            raise InputError(f"the dataset would use the name '{SNAPSHOT}' twice; rename yours")


def snapshot_dataset(
    parts: Mapping[int, dict[str, Part]],
    variables: Mapping[str, Variable],
    bins_per_decade: float | None,
) -> xr.Dataset:
    """The parts of each size, along a first dimension `snapshot` and in common bins."""
    rows = []
    everything: dict[str, Part] = {}
    for size, of_size in parts.items():
        record = Record(_NO_POINT, 0.0, {name: one for name, one in of_size.items() if one.done})
        samples = {f"{name}_{SAMPLES}": x for name, x in samples_of(record, variables).items()}
        rows.append(estimate_record(record, variables, bins_per_decade) | samples)
        everything |= of_size | {f"{name} at {size}": one for name, one in of_size.items()}
    bins = Bins.of_record(variables, Record(_NO_POINT, 0.0, everything), bins_per_decade)
    data = {}
    for field in bins.fields:
        values = [bins.array(field, row) for row in rows]
        data[field.name] = (SNAPSHOT, *field.dimensions), np.array(values), field.attributes
    sizes = SNAPSHOT, list(parts), {"long_name": "vertices in a snapshot"}
    return xr.Dataset(data, {SNAPSHOT: sizes, **bins.coordinates})


def with_dates(dataset: xr.Dataset, history: DatedHistory, taken: Snapshots) -> xr.Dataset:
    """Say how many vertices each snapshot of one real network has, and up to which time."""
    counts = [past.N if past else 0 for (past,) in taken.values()]
    times = [history.last_time(size) if past else "" for size, (past,) in taken.items()]
    coordinates = {
        "snapshot_vertices": (SNAPSHOT, counts, {"long_name": "vertices that it really has"}),
        "snapshot_time": (SNAPSHOT, np.array(times, object), {"long_name": "its latest time"}),
    }
    return dataset.assign_coords({n: c for n, c in coordinates.items() if n not in dataset})
