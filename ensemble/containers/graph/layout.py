"""The arrays of a changing graph, and what can go wrong with them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy import uint64
from numpy.typing import DTypeLike, NDArray

from ensemble.arrays import Floats
from ensemble.compiling.handles import reader_of
from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline, operation
from ensemble.compiling.pages import aligned_bytes
from ensemble.containers.attributes import CompiledAttributes
from ensemble.randomness.stream import Stream, check_interrupt

int64: Any = np.int64  # Every index is made one, so that each operation is compiled once.

# The entries of `counts`. The edges of the newest vertex are all at NEWEST_EDGES or after it.
# Those before INDEXED are in the lookup and the lists.
# BAD_VERTEX is for the message of a `Misuse`, and LACKING is one of the seven below, or 0.
# WATCHER is the address of the function to call at the size WATCHED.
ADDRESS, N, M, DIRECTED, WATCHER, WATCHED = range(6)
BORN, ALIVE, EDGES, NEWEST_EDGES, INDEXED, POOL_USED, BAD_VERTEX, LACKING = range(6, 14)
VERTEX_ROOM, EDGE_ROOM, POOL_ROOM, LOOKUP, STAMPS, LISTS, LIVING = range(1, 8)

OUT, IN = range(2)  # An edge's source is its end OUT, and its target its end IN.
REMOVED = -1  # In place of a vertex's out-degree.
BEGIN, SIZE, FILLED = range(1, 4)  # Of a block. They follow the degrees in a vertex's record.


class Lacking(Exception):
    """The arrays lack what `counts[LACKING]` says."""


class Stopped(Exception):
    """The watcher has ended growth."""


class Misuse(Exception):
    """A model has asked the impossible of its graph. `{v}` in the message is a vertex."""


class Arrays(NamedTuple):
    """An index that is absent has arrays of length 0, and so have absent weights."""

    counts: NDArray[np.int64]
    ends: NDArray[np.int32]  # (edge, end)
    degree: NDArray[np.int32]  # (vertex, end). It shares its memory with `blocks`.
    weights: Floats
    strength: Floats  # (vertex, total or peak)
    attributes: CompiledAttributes
    slots: NDArray[np.uint64]  # The lookup: an edge's hash in the high half, and its number + 1.
    stamps: NDArray[np.uint32]  # (vertex, end): an edge's number, which may be out of date.
    blocks: NDArray[np.uint32]  # (vertex, field, end)
    pool: NDArray[np.uint32]  # Edge numbers.
    rank: NDArray[np.int32]  # (edge, end): where the edge is in that end's list.
    free: NDArray[np.uint32]  # For each power of 2, the first free block, which names the next.
    living: NDArray[np.int32]
    place: NDArray[np.int32]  # Where each vertex is in `living`.
    rng: Stream  # Only to notice an interrupt.


def new_arrays(
    vertices: int,
    edges: int,
    pool: int,
    indices: frozenset[int],
    weighted: bool,
    rng: Stream,
    attributes: Sequence[str] = (),
) -> Arrays:
    """With room for so many vertices and edges, and with these of the optional indices."""

    def optional(present: bool, size: int, dtype: DTypeLike, *rest: int) -> np.ndarray:
        return np.empty((size if present else 0, *rest), dtype)

    lists = LISTS in indices
    living = LIVING in indices
    counts = np.zeros(LACKING + 1, int64)
    counts[WATCHED] = -1
    width = 8 if lists else 2
    # An empty one only shows its type, when this file is imported, and must wait for no compiler.
    memory = aligned_bytes(4 * width * vertices) if vertices else np.empty(0, np.uint8)
    records = memory.view(np.int32).reshape(vertices, width)
    return Arrays(
        counts=counts,
        ends=np.empty((edges, 2), np.int32),
        degree=records,
        weights=optional(weighted, edges, float),
        strength=optional(weighted, vertices, float, 2),
        attributes=CompiledAttributes.empty(attributes, vertices),
        slots=optional(LOOKUP in indices, edges + edges // 2 + 1, np.uint64),
        stamps=optional(STAMPS in indices and LOOKUP not in indices, vertices, np.uint32, 2),
        blocks=records[: vertices if lists else 0].view(np.uint32).reshape(-1, 4, 2),
        pool=optional(lists, pool, np.uint32),
        rank=optional(lists, edges, np.int32, 2),
        free=np.zeros(33, np.uint32),
        living=optional(living, vertices, np.int32),
        place=optional(living, vertices, np.int32),
        rng=rng,
    )


# A large operation is given the address of the arrays, since passing them all would take longer
# than its work.
arrays_at = reader_of(numba.typeof(new_arrays(0, 0, 0, frozenset(), False, Stream(True))))


@inline
def lack(g: Arrays, what: int) -> None:
    g.counts[LACKING] = what
    raise Lacking


@operation
def check_vertex(g: Arrays, v: int) -> None:
    check_interrupt(g.rng)
    if not 0 <= v < g.counts[BORN]:
        g.counts[BAD_VERTEX] = v
        raise Misuse("there is no vertex {v}")
    if g.degree[uint64(v), OUT] == REMOVED:
        g.counts[BAD_VERTEX] = v
        raise Misuse("vertex {v} has been removed")


@operation
def degree(g: Arrays, v: int) -> int:
    return int64(g.degree[uint64(v), OUT]) + g.degree[uint64(v), IN]


@inline
def prefetch_vertex(g: Arrays, v: int) -> None:
    prefetch(g.degree, v * g.degree.shape[1])
