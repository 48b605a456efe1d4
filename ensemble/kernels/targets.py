"""The table that a model fills, and the rules that it must keep.

Row t of `targets` holds the older vertices that t links to, and is the whole graph. The starting
graph is complete on 0, ..., m: such a vertex has only t older ones, and the rest of its row is -1.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.kernels.jit import inline, kernel
from ensemble.kernels.stream import Stream

Targets = NDArray[np.int32]

# Up to this m, scanning a row finds a repeat faster than a stamp on each vertex does.
_SCANNED = 32


class Growth(NamedTuple):
    """The `net` of a model. `weights` has no rows if the model has no weights."""

    N: int
    m: int
    targets: Targets
    weights: Floats


def empty_growth(N: int, m: int, weighted: bool) -> Growth:
    return Growth(N, m, np.empty((N, m), np.int32), np.empty((N if weighted else 0, m)))


MODEL_SIGNATURE = numba.void(
    numba.typeof(empty_growth(2, 1, True)),
    numba.float64,
    numba.typeof(Stream(np.empty(4, np.uint64))),
)

# What `first_fault` can say of a vertex.
FAULTS = [
    "",
    "links to itself (a loop)",
    "links twice to one vertex (a repeated edge)",
    "has a target out of range, or none: each must be an older vertex, from 0",
    "is of the starting graph, whose rows must stay as they are",
    "has a weight that is not a positive, finite number",
]


@kernel
def start(net: Growth, blank: bool) -> None:
    """Write the starting graph. With `blank`, also wipe what the last realization left."""
    for t in range(net.N if blank else net.m + 1):
        for i in range(net.m):
            net.targets[t, i] = i if i < t <= net.m else -1
    for t in range(len(net.weights)):
        for i in range(net.m):
            net.weights[t, i] = 1.0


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


@kernel
def first_fault(net: Growth) -> Any:
    """The first rule that a grown table breaks, as (index in FAULTS, vertex)."""
    table, stamps = net.targets.reshape(-1), np.zeros(stamps_size(net), np.int32)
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
