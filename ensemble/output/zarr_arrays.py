"""Making the Zarr arrays from the ledger, for readers that have only xarray.

The chunks are compressed and written here. Zarr's own `array.blocks` does not sync what it writes,
so a crash could leave a finished array with empty chunks. It also takes 30 times as long over a
small chunk, and 3 times over a large one. The chunks are not gathered into shards, since xarray
cannot save a selection from those.
"""

import collections
import itertools
import json
import math
import shutil
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import xarray as xr
import zarr
from numcodecs import Zstd
from zarr.codecs import BytesCodec, ZstdCodec
from zarr.core.buffer import Buffer

from ensemble.dataset.assembly import is_small, lazy_dataset
from ensemble.dataset.estimates import Estimates
from ensemble.dataset.grid import Cell, Grid, View, on_the_grid, points_of
from ensemble.dataset.opening import Memo, OpenedStore, estimates_in, loaded_if_small
from ensemble.errors import format_bytes
from ensemble.point import Point
from ensemble.resources.machine import usable_memory
from ensemble.store.files import TEMPORARY, retrying, sync, writing_to
from ensemble.store.ledger import LEDGER, Ledger
from ensemble.store.manifest import Manifest
from ensemble.store.record import Header

STAGING = f".arrays{TEMPORARY}"
_METADATA = "zarr.json"
_ROOT = ""
_ZSTD_LEVEL = 1
_CHUNK_VALUES = 2**19  # As a rule, at most.
_FLAT_KEYS = {"name": "default", "separator": "."}  # No folder for each index.

_Estimator = Callable[[Grid, Point], Estimates]


class _Abandoned(Exception):
    pass


def publish(store: Path, give_up: Callable[[], bool] = lambda: False) -> bool:
    """Rebuild the arrays, unless `give_up` says so on the way. The caller holds the lock."""
    ledger = Ledger(store)
    variables = ledger.manifest.variables
    headers = ledger.headers()

    def estimates(grid: Grid, point: Point) -> Estimates:
        if give_up():
            raise _Abandoned
        packed = ledger.record(point)
        # During a run, a point may have outgrown the bins since the grid was laid out.
        if not packed or (packed.header != headers[point] and not grid.holds(packed.header)):
            raise _Abandoned
        return estimates_in(grid.view, packed, variables)

    try:
        _write_groups(store, ledger.manifest, headers, estimates)
    except _Abandoned:
        return False
    return True


def publish_and_open(store: Path, temporary: bool = False) -> xr.Dataset:
    """`publish` and then `ensemble.open`, with each point of a small store estimated only once.

    A `temporary` store gets no arrays, and its dataset outlives it.
    """
    if temporary:
        return _outliving(store)
    opened = OpenedStore(store)
    variables = opened.manifest.variables
    memo = Memo(opened.estimates)
    dataset = lazy_dataset(opened.grid, memo)
    shared = {*opened.grid.cells.values()} if is_small(dataset) else set()

    def estimates(grid: Grid, point: Point) -> Estimates:
        if point in shared and not grid.view.snapshots:
            return memo(point)
        return estimates_in(grid.view, opened.packed(point), variables)

    _write_groups(store, opened.manifest, opened.headers, estimates)
    return dataset.load() if is_small(dataset) else opened.dataset()


def _outliving(store: Path) -> xr.Dataset:
    """There is no second chance to open it, so a grid that could never be loaded is not shown."""
    opened = OpenedStore(store, temporary=True)
    dataset = opened.dataset()
    if dataset.nbytes > usable_memory() and math.prod(opened.grid.shape) > len(opened.headers):
        warnings.warn(
            f"the grid of these points would take {format_bytes(dataset.nbytes)}, so they lie "
            "along one dimension, `point`, as listed points do",
            stacklevel=1,
        )
        dataset = OpenedStore(store, flat=True, temporary=True).dataset()
    return loaded_if_small(dataset)


def _groups(manifest: Manifest, headers: Mapping[Point, Header]) -> dict[str, Grid]:
    """What the root and each group hold. A group gives way to a user's variable of its name."""
    groups = {}
    points = points_of(manifest, headers, View())
    gridded = on_the_grid(manifest, points)
    if gridded or not points:
        groups[_ROOT] = Grid.of(manifest, headers, View())
    taken = {name.lower() for root in groups.values() for name in _arrays_of(root)}
    names = {name: f"_{name}" if name in taken else name for name in ("points", "snapshots")}
    only_gridded = {*gridded} - {*manifest.listed}
    if listed := [point for point in points if point not in only_gridded]:
        groups[names["points"]] = Grid(manifest, headers, listed, View(), flat=True)
    view = View(snapshots=True)
    if with_past := points_of(manifest, headers, view):
        flat = not {*with_past} <= {*gridded}
        groups[names["snapshots"]] = Grid(manifest, headers, with_past, view, flat)
    for grid in groups.values():
        _drop_names_that_differ_by_case(grid)
    return groups


def _drop_names_that_differ_by_case(grid: Grid) -> None:
    """On macOS and Windows, a parameter K would share the folder of k. `parameter` has it too."""
    counts = collections.Counter(name.lower() for name in _arrays_of(grid))
    for name in grid.own_names:
        if counts[name.lower()] > 1:
            del grid.coordinates[name]


def _arrays_of(grid: Grid) -> list[str]:
    return [*grid.coordinates, *(field.name for field in grid.fields)]


def _write_groups(
    store: Path, manifest: Manifest, headers: Mapping[Point, Header], estimates: _Estimator
) -> None:
    staging = store / LEDGER / STAGING
    groups = _groups(manifest, headers)
    chunks = {name: _chunk_shape(grid) for name, grid in groups.items()}
    shutil.rmtree(staging, ignore_errors=True)
    try:
        with writing_to(store):
            _write_metadata(staging, groups, chunks)
            for name, grid in groups.items():
                _write_data(staging / name, grid, chunks[name], estimates)
            at_the_root = _arrays_of(groups[_ROOT]) if _ROOT in groups else []
            _install(staging, store, [*at_the_root, *filter(None, groups)])
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _chunk_shape(grid: Grid) -> Cell:
    """The cells of a chunk, such that there are few files, and then little empty space in them.

    Along each dimension a chunk has one cell or all, where it can: any selection then lines up
    with the chunks, which xarray needs in order to save it.
    """
    most_cells = max(_CHUNK_VALUES // max(math.prod(grid.bins.shape(f)) for f in grid.fields), 32)
    cells = np.array(list(grid.cells), int).reshape(-1, len(grid.shape))
    few_chunks = max(1, 2 * len(cells) // len(grid.fields))

    def fitted(shape: Cell, limit: int) -> Cell:
        while math.prod(shape) > limit:
            longest = shape.index(max(shape))
            shape = (*shape[:longest], (shape[longest] + 1) // 2, *shape[longest + 1 :])
        return shape

    def cost(shape: Cell) -> tuple[int, int]:
        count = len(np.unique(np.ravel_multi_index((cells // shape).T, grid.shape)))
        return max(count, few_chunks), count * (math.prod(shape) + 32)  # A file costs 32 cells.

    shapes = itertools.product(*({1, size} for size in grid.shape))
    limits = most_cells, 4 * most_cells  # The larger is for points that lie far apart.
    return min(sorted({fitted(shape, limit) for shape in shapes for limit in limits}), key=cost)


def _write_metadata(folder: Path, groups: Mapping[str, Grid], chunks: Mapping[str, Cell]) -> None:
    # In memory first: zarr would make a temporary file, and a trip to its thread, for each key.
    content: dict[str, Buffer] = {}
    memory = zarr.storage.MemoryStore(content)
    attributes = next(iter(groups.values())).attributes
    root = zarr.create_group(memory, attributes=dict(attributes), zarr_format=3)
    for name, grid in groups.items():
        group = root.create_group(name, attributes=dict(grid.attributes)) if name else root
        _create_arrays(group, grid, chunks[name])
    files = {key: buffer.to_bytes() for key, buffer in content.items()}
    prefixes = ["", *(f"{name}/" for name in groups if name)]
    files |= {prefix + _METADATA: _consolidated(files, prefix) for prefix in prefixes}
    for key, data in files.items():
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        (folder / key).write_bytes(data)
    for prefix in prefixes:
        sync(folder / prefix / _METADATA)


def _create_arrays(group: zarr.Group, grid: Grid, chunk: Cell) -> None:
    for name, (dimension, values, attributes) in grid.coordinates.items():
        array = group.create_array(
            name,
            shape=values.shape,
            chunks=values.shape,
            dtype=str if values.dtype == object else values.dtype,
            dimension_names=[str(dimension)],
            attributes=dict(attributes),
            chunk_key_encoding=_FLAT_KEYS,  # type: ignore[arg-type]
        )
        array[:] = values
    for field in grid.fields:
        dimensions = grid.dimensions + field.dimensions
        beside = [n for n, (d, *_) in grid.coordinates.items() if n != d and d in dimensions]
        group.create_array(
            field.name,
            shape=grid.shape + grid.bins.shape(field),
            chunks=chunk + grid.bins.shape(field),
            dtype=field.dtype,
            fill_value=field.fill,
            serializer=BytesCodec(endian="little"),
            compressors=ZstdCodec(level=_ZSTD_LEVEL),
            dimension_names=dimensions,
            attributes={**field.attributes, "coordinates": " ".join(beside)},
            chunk_key_encoding=_FLAT_KEYS,  # type: ignore[arg-type]
        )


def _consolidated(files: Mapping[str, bytes], prefix: str) -> bytes:
    """A group's metadata with a copy of each member's, so that xarray need read only one file.

    `zarr.consolidate_metadata` does the same, but with a warning. That cannot be silenced here,
    since the filters of warnings are shared with other threads, which may be changing them.
    """
    members = {
        key.removeprefix(prefix).removesuffix(f"/{_METADATA}"): json.loads(data)
        for key, data in sorted(files.items())
        if key.startswith(prefix) and key.removeprefix(prefix).endswith(f"/{_METADATA}")
    }
    copies = {"kind": "inline", "must_understand": False, "metadata": members}
    own = json.loads(files[prefix + _METADATA])
    return json.dumps({**own, "consolidated_metadata": copies}).encode()


def _write_data(folder: Path, grid: Grid, chunk: Cell, estimates: _Estimator) -> None:
    chunks: dict[Cell, dict[Cell, Cell]] = {}
    for cell in grid.cells:
        index, place = zip(*map(divmod, cell, chunk), strict=True)
        chunks.setdefault(index, {})[place] = cell
    for index, cells in chunks.items():
        # Only one chunk's estimates are held at a time, however many points there are.
        of_point = Memo(lambda point: estimates(grid, point))
        found = {place: grid.at(cell, of_point(grid.cells[cell])) for place, cell in cells.items()}
        _write_chunk(folder, grid, chunk, index, found)


def _write_chunk(
    folder: Path, grid: Grid, chunk: Cell, index: Cell, found: dict[Cell, Estimates]
) -> None:
    for field in grid.fields:
        if any(field.name in point for point in found.values()):
            values = np.full(chunk + grid.bins.shape(field), field.fill, field.dtype)
            for place, estimated in found.items():
                values[place] = grid.bins.row(field, estimated)
            key = ".".join(map(str, ["c", *index, *[0] * len(field.dimensions)]))
            (folder / field.name / key).write_bytes(Zstd(_ZSTD_LEVEL).encode(values))
            sync(folder / field.name / key)


def _install(staging: Path, store: Path, names: list[str]) -> None:
    """Swap the arrays in. A reader must never meet data under the wrong coordinates.

    So the store is no Zarr group while they move: a crash here leaves one that plain xarray
    refuses, until the next run.
    """
    retrying(lambda: (store / _METADATA).unlink(missing_ok=True))
    sync(store)
    for name in names:
        if (store / name).exists():
            _move(store / name, staging / f".old-{name}")
        _move(staging / name, store / name)
    sync(store)
    _move(staging / _METADATA, store / _METADATA)


def _move(source: Path, target: Path) -> None:
    retrying(lambda: source.rename(target))
