"""Writing sparse arrays as Zarr shards, in time and space that follow the points.

Zarr's own writer visits every chunk of a shard and rewrites the shard for each one that is set.
Here chunks are appended as they come, and the index is written last, as the format allows.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Zstd
from numpy.typing import NDArray

from ensemble.statistics.grid import Cell
from ensemble.store.files import sync

ZSTD_LEVEL = 1
_CHUNK_CELLS = 64
_ABSENT = 2**64 - 1


def block_of(cell: Cell, block_shape: tuple[int, ...]) -> Cell:
    return tuple(index // size for index, size in zip(cell, block_shape, strict=True))


def place_in(cell: Cell, block_shape: tuple[int, ...]) -> Cell:
    return tuple(index % size for index, size in zip(cell, block_shape, strict=True))


@dataclass(frozen=True)
class Tiling:
    """How the grid of points is cut: the cells of a chunk, and the chunks of a shard."""

    chunk: tuple[int, ...]
    chunks_per_shard: tuple[int, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], cells: Collection[Cell], arrays: int) -> "Tiling":
        """One shard per array, unless its index would dwarf the data and more files are allowed."""
        chunk = shape
        while math.prod(chunk) > _CHUNK_CELLS:
            chunk = _halved(chunk)
        chunks = {block_of(cell, chunk) for cell in cells}
        per_shard = tuple(-(-size // step) for size, step in zip(shape, chunk, strict=True))
        shards = 1
        while shards * math.prod(per_shard) > 4096 + 64 * len(cells):
            smaller = _halved(per_shard)
            shards = len({block_of(index, smaller) for index in chunks})
            if (shards - 1) * arrays > 2 * len(cells):
                break
            per_shard = smaller
        return cls(chunk, per_shard)

    @property
    def shard(self) -> tuple[int, ...]:
        return tuple(a * b for a, b in zip(self.chunk, self.chunks_per_shard, strict=True))


def _halved(shape: tuple[int, ...]) -> tuple[int, ...]:
    longest = shape.index(max(shape))
    return tuple(-(-size // 2) if i == longest else size for i, size in enumerate(shape))


class ShardFile:
    """One shard of one array, while it is written."""

    def __init__(self, array: Path, index: Cell, tiling: Tiling) -> None:
        self._path = array / ".".join(["c", *map(str, index)])
        self._tiling = tiling
        self._entries: dict[Cell, tuple[int, int]] = {}

    def append(self, chunk_index: Cell, values: NDArray[Any]) -> None:
        data = Zstd(ZSTD_LEVEL).encode(values)
        with self._path.open("ab") as file:
            place = place_in(chunk_index, self._tiling.chunks_per_shard)
            self._entries[place] = file.tell(), len(data)
            file.write(data)

    def finish(self) -> None:
        if not self._entries:
            return
        index = np.full((*self._tiling.chunks_per_shard, 2), _ABSENT, "<u8")
        for place, entry in self._entries.items():
            index[place] = entry
        data = index.tobytes()
        with self._path.open("ab") as file:
            file.write(data + google_crc32c.value(data).to_bytes(4, "little"))
        sync(self._path)
