"""Making the Zarr arrays from the ledger, for readers that have only xarray."""

import itertools
import shutil
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import zarr
from zarr.codecs import BytesCodec, ZstdCodec

from ensemble.output.zarr_chunks import ZSTD_LEVEL, ShardFile, Tiling, block_of, place_in
from ensemble.point import Point
from ensemble.statistics.estimates import Estimates, estimate
from ensemble.statistics.grid import DIMENSIONS, Cell, Grid
from ensemble.store.files import TEMPORARY, retrying, sync, writing_to
from ensemble.store.ledger import LEDGER, Ledger

STAGING = f".arrays{TEMPORARY}"
_METADATA = "zarr.json"
_FLAT_KEYS = {"name": "default", "separator": "."}  # No folder for each index.


class _Abandoned(Exception):
    pass


def publish(store: Path, give_up: Callable[[], bool] = lambda: False) -> bool:
    """Rebuild the arrays, unless `give_up` says so on the way. The caller holds the lock."""
    ledger = Ledger(store)
    grid, variables = Grid(ledger.manifest, ledger.headers()), ledger.manifest.variables
    tiling = Tiling.of(grid.shape, grid.cells, len(grid.fields))

    def estimates(point: Point) -> Estimates:
        if give_up():
            raise _Abandoned
        packed = ledger.record(point)
        # During a run, a point may have outgrown the k axis since the grid was laid out.
        if not packed or packed.header.layout["k"]["bins"] > 1 + len(grid.coordinates["k"][1]):
            raise _Abandoned
        return estimate(packed.unpack().sums, variables)

    staging = store / LEDGER / STAGING
    shutil.rmtree(staging, ignore_errors=True)
    try:
        with writing_to(store):
            _write_metadata(staging, grid, tiling)
            _write_data(staging, grid, tiling, estimates)
            _install(staging, store, grid)
    except _Abandoned:
        return False
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return True


def _write_metadata(folder: Path, grid: Grid, tiling: Tiling) -> None:
    # In memory first: zarr would make a temporary file, and a trip to its thread, for each key.
    content: dict[str, object] = {}
    memory = zarr.storage.MemoryStore(content)  # type: ignore[arg-type]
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
        beside = " ".join(["parameter_name", *(f"{name}_width" for name in field.dimensions)])
        group.create_array(
            field.name,
            shape=grid.shape + grid.tail(field),
            chunks=tiling.chunk + grid.tail(field),
            shards=tiling.shard + grid.tail(field),
            dtype=field.dtype,
            fill_value=field.fill,
            serializer=BytesCodec(endian="little"),
            compressors=ZstdCodec(level=ZSTD_LEVEL),
            dimension_names=DIMENSIONS + field.dimensions,
            attributes={"long_name": field.long_name, "coordinates": beside},
            chunk_key_encoding=_FLAT_KEYS,  # type: ignore[arg-type]
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(memory)
    for key, buffer in content.items():
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        (folder / key).write_bytes(buffer.to_bytes())  # type: ignore[attr-defined]
    sync(folder / _METADATA)


def _write_data(
    folder: Path, grid: Grid, tiling: Tiling, estimates: Callable[[Point], Estimates]
) -> None:
    def address(cell: Cell) -> tuple[Cell, Cell]:
        return block_of(cell, tiling.shard), block_of(cell, tiling.chunk)

    ordered = sorted(grid.cells, key=address)
    for shard_index, in_shard in itertools.groupby(ordered, lambda cell: address(cell)[0]):
        shards = {
            field: ShardFile(
                folder / field.name, shard_index + (0,) * len(field.dimensions), tiling
            )
            for field in grid.fields
        }
        for chunk_index, cells in itertools.groupby(in_shard, lambda cell: address(cell)[1]):
            found = {place_in(cell, tiling.chunk): estimates(grid.cells[cell]) for cell in cells}
            for field, shard in shards.items():
                if any(field.name in point for point in found.values()):
                    chunk = np.full(tiling.chunk + grid.tail(field), field.fill, field.dtype)
                    for place, point in found.items():
                        chunk[place] = grid.row(field, point)
                    shard.append(chunk_index, chunk)
        for shard in shards.values():
            shard.finish()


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
