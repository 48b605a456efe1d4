"""The table that a model fills, and the rules that it must keep.

Row t of `targets` holds the older vertices that t links to, and is the whole graph. The usual
starting graph is complete on 0, ..., m: such a vertex has only t older ones, and the rest of its
row is -1. Any other starting graph would not fit in its vertices' rows. These are then all -1, and
its edges follow row N - 1: entry N m + j is the older end of its edge j.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.jit import inline, kernel, pointed_at
from ensemble.containers.attributes import CompiledAttributes

Targets = NDArray[np.int32]

# Up to this m, scanning a row finds a repeat faster than a stamp on each vertex does.
_SCANNED = 32


class Growth(NamedTuple):
    """The `net` of a model. `weights` has no rows if the model has no weights."""

    N: int
    m: int
    targets: Targets
    weights: Floats
    first: int  # The first vertex after the starting graph.
    start_ends: NDArray[np.int32]  # A given starting graph's (younger, older), sorted.
    attributes: CompiledAttributes


def empty_growth(
    N: int,
    m: int,
    weighted: bool,
    start: tuple[int, NDArray[np.int32]] | None = None,
    attributes: Sequence[str] = (),
) -> Growth:
    """`start` is the number of vertices and the edges of a starting graph, if one is given."""
    first, ends = start or (m + 1, np.empty((0, 2), np.int32))
    rows = N if start is None else N + len(ends) // m + 1
    targets = np.empty((rows, m), np.int32)
    weights = np.empty((rows if weighted else 0, m))
    values = CompiledAttributes.empty(attributes, N)
    return Growth(N, m, targets, weights, first, np.array(ends), values)


GROWTH = numba.typeof(empty_growth(2, 1, True))

# What `first_fault` can say of a vertex.
FAULTS = [
    "",
    "links to itself (a loop)",
    "links twice to one vertex (a repeated edge)",
    "has a target out of range, or none: each must be an older vertex, from 0",
    "is of the starting graph, whose rows must stay as they are",
    "has a weight that is not a positive, finite number",
]


@inline
def has_given_start(net: Growth) -> bool:
    return len(net.targets) > net.N


@kernel
def reset(net: Growth, blank: bool) -> None:
    """Write the usual starting graph. With `blank`, also wipe what the last realization left."""
    for t in range(net.N if blank else net.m + 1):
        for i in range(net.m):
            net.targets[t, i] = i if i < t <= net.m else -1
    for t in range(len(net.weights)):
        for i in range(net.m):
            net.weights[t, i] = 1.0
    for row in range(len(net.attributes.rows)):
        for v in range(net.N):
            net.attributes.rows[row, v] = 0.0


def reset_to_given_start(net: Growth, weights: Floats) -> None:
    net.targets[: net.first] = net.targets[net.N :] = -1
    net.targets[net.N :].reshape(-1)[: len(weights)] = net.start_ends[:, 1]
    if len(net.weights):
        net.weights[:] = 1.0
        net.weights[net.N :].reshape(-1)[: len(weights)] = weights


def edges_of(net: Growth) -> tuple[NDArray[np.int32], Floats | None]:
    """A grown table's edges as (younger, older) in order of birth, and their weights."""
    ends, weights = _list_edges(net)
    return ends, weights if len(net.weights) else None


@kernel
def _list_edges(net: Growth) -> tuple[NDArray[np.int32], Floats]:
    table = net.targets.reshape(-1)
    table_weights = net.weights.reshape(-1)
    ends = np.empty((len(table), 2), np.int32)
    weights = np.empty(len(table_weights))
    e = len(net.start_ends)
    for j in range(e):
        ends[j, 0] = net.start_ends[j, 0]
        ends[j, 1] = net.start_ends[j, 1]
        if len(weights):
            weights[j] = table_weights[net.N * net.m + j]
    for t in range(net.N):
        for entry in range(t * net.m, (t + 1) * net.m):
            if table[entry] >= 0:
                ends[e, 0] = t
                ends[e, 1] = table[entry]
                if len(weights):
                    weights[e] = table_weights[entry]
                e += 1
    return ends[:e], weights[:e]


@inline
def add_start_degrees(net: Growth, degree: NDArray[np.number]) -> None:
    """Add each starting vertex's degree to its entry."""
    if has_given_start(net):
        for j in range(len(net.start_ends)):
            degree[net.start_ends[j, 0]] += 1
            degree[net.start_ends[j, 1]] += 1
    else:
        for v in range(net.first):
            degree[v] += net.m


@inline
def stamps_size(net: Growth) -> int:
    """The length of the zeroed `stamps` that `is_taken` and `take` need."""
    return net.N if net.m > _SCANNED else 0


@inline
def is_taken(table: Targets, stamps: NDArray[np.int32], t: int, m: int, i: int, v: int) -> bool:
    """Whether v is among the first i targets that t has taken, in O(1). The table is flat."""
    if m > _SCANNED:
        return stamps[v] == t
    seen = False
    for j in range(i):
        seen |= table[np.uint64(t * m + j)] == v
    return seen


@inline
def take(table: Targets, stamps: NDArray[np.int32], t: int, m: int, i: int, v: int) -> None:
    """Make v the i-th target of t."""
    table[np.uint64(t * m + i)] = v
    if m > _SCANNED:
        stamps[v] = t


@pointed_at
def first_fault(net: Growth) -> tuple[int, int]:
    """The first rule that a grown table breaks, as (index in FAULTS, vertex)."""
    table = net.targets.reshape(-1)
    stamps = np.zeros(stamps_size(net), np.int32)
    for t in range(net.N):
        for i in range(net.m):
            v = net.targets[t, i]
            if t <= net.m:
                if v != (i if i < t else -1):
                    return 4, t
            elif v == t:
                return 1, t
            elif not 0 <= v < t:
                return 3, t
            elif is_taken(table, stamps, t, net.m, i, v):
                return 2, t
            else:
                take(table, stamps, t, net.m, i, v)
            if len(net.weights) and i < t and not 0 < net.weights[t, i] < np.inf:
                return 5, t
    return 0, 0
