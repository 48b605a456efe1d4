"""Making the Zarr arrays from the ledger, for readers that have only xarray.

The chunks are compressed and written here, as Zarr's own writer would visit every chunk of a sparse
grid. They are not gathered into shards, since xarray cannot save a selection from those.
"""

import itertools
import json
import math
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numcodecs import Zstd
from zarr.codecs import BytesCodec, ZstdCodec

from ensemble.dataset.assembly import is_small, lazy_dataset
from ensemble.dataset.estimates import Estimates, estimate_record
from ensemble.dataset.grid import Cell, Grid
from ensemble.dataset.opening import Memo, OpenedStore
from ensemble.observables.variables import PAIR
from ensemble.point import Point
from ensemble.store.files import TEMPORARY, retrying, sync, writing_to
from ensemble.store.ledger import LEDGER, Ledger
from ensemble.store.record import Header

STAGING = f".arrays{TEMPORARY}"
_METADATA = "zarr.json"
_ZSTD_LEVEL = 1
_CHUNK_VALUES = 2**19  # As a rule, at most.
_FLAT_KEYS = {"name": "default", "separator": "."}  # No folder for each index.


class _Abandoned(Exception):
    pass


def publish(store: Path, give_up: Callable[[], bool] = lambda: False) -> bool:
    """Rebuild the arrays, unless `give_up` says so on the way. The caller holds the lock."""
    ledger = Ledger(store)
    headers, variables = ledger.headers(), ledger.manifest.variables
    grid = Grid(ledger.manifest, headers)
    room = _room(headers.values())

    def estimates(point: Point) -> Estimates:
        if give_up():
            raise _Abandoned
        packed = ledger.record(point)
        # During a run, a point may have outgrown the bins since the grid was laid out.
        if not packed or (_room([packed.header]) > room).any():
            raise _Abandoned
        return estimate_record(packed.unpack(), variables)

    try:
        _write_arrays(store, grid, estimates)
    except _Abandoned:
        return False
    return True


def publish_and_open(store: Path) -> xr.Dataset:
    """`publish` and then `ensemble.open`, with each point of a small store estimated only once."""
    opened = OpenedStore(store)
    estimates = Memo(opened.estimates)
    dataset = lazy_dataset(opened.grid, estimates)
    _write_arrays(store, opened.grid, estimates if is_small(dataset) else opened.estimates)
    return dataset.load() if is_small(dataset) else dataset


def _write_arrays(store: Path, grid: Grid, estimates: Callable[[Point], Estimates]) -> None:
    staging, chunk = store / LEDGER / STAGING, _chunk_shape(grid)
    shutil.rmtree(staging, ignore_errors=True)
    try:
        with writing_to(store):
            _write_metadata(staging, grid, chunk)
            _write_data(staging, grid, chunk, estimates)
            _install(staging, store, grid)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _room(headers: Iterable[Header]) -> Any:
    """What these points need of the bins."""
    needs = [(header.bins("k"), header.bins(PAIR), header.has_k_0) for header in headers]
    return np.max([(0, 0, 0), *needs], axis=0)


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


def _write_metadata(folder: Path, grid: Grid, chunk: Cell) -> None:
    # In memory first: zarr would make a temporary file, and a trip to its thread, for each key.
    content: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(content)
    group = zarr.create_group(memory, attributes=grid.attributes, zarr_format=3)
    for name, (dimension, values, attributes) in grid.coordinates.items():
        array = group.create_array(
            name,
            shape=values.shape,
            chunks=values.shape,
            dtype=str if values.dtype == object else values.dtype,
            dimension_names=[dimension],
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
    files = {key: buffer.to_bytes() for key, buffer in content.items()}
    files[_METADATA] = _consolidated(files)
    for key, data in files.items():
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        (folder / key).write_bytes(data)
    sync(folder / _METADATA)


def _consolidated(files: dict[str, bytes]) -> bytes:
    """The group's metadata with a copy of each array's, so that xarray need read only one file.

    `zarr.consolidate_metadata` does the same, but with a warning. That cannot be silenced here,
    since the filters of warnings are shared with other threads, which may be changing them.
    """
    arrays = {
        key.removesuffix(f"/{_METADATA}"): json.loads(data)
        for key, data in sorted(files.items())
        if key.endswith(f"/{_METADATA}")
    }
    copies = {"kind": "inline", "must_understand": False, "metadata": arrays}
    return json.dumps({**json.loads(files[_METADATA]), "consolidated_metadata": copies}).encode()


def _write_data(
    folder: Path, grid: Grid, chunk: Cell, estimates: Callable[[Point], Estimates]
) -> None:
    chunks: dict[Cell, dict[Cell, Point]] = {}
    for cell, point in grid.cells.items():
        index, place = zip(*map(divmod, cell, chunk), strict=True)
        chunks.setdefault(index, {})[place] = point
    for index, points in chunks.items():
        # Only one chunk's estimates are held at a time, however many points there are.
        _write_chunk(folder, grid, chunk, index, {at: estimates(p) for at, p in points.items()})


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


def _install(staging: Path, store: Path, grid: Grid) -> None:
    """Swap the arrays in. A reader must never meet data under the wrong coordinates.

    So the store is no Zarr group while they move: a crash here leaves one that plain xarray
    refuses, until the next run.
    """
    retrying(lambda: (store / _METADATA).unlink(missing_ok=True))
    sync(store)
    for name in [*grid.coordinates, *(field.name for field in grid.fields)]:
        if (store / name).exists():
            _move(store / name, staging / f".old-{name}")
        _move(staging / name, store / name)
    sync(store)
    _move(staging / _METADATA, store / _METADATA)


def _move(source: Path, target: Path) -> None:
    retrying(lambda: source.rename(target))
