"""The Dorogovtsev-Mendes-Samukhin model, generalized to any even m.

Each entry of the table is an edge, from its row to its content, so a uniform edge is a uniform
entry. Entries are drawn a block ahead and prefetched.
"""

import numpy as np
from numpy.typing import NDArray

from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline
from ensemble.containers.targets import (
    Growth,
    Targets,
    has_given_start,
    is_taken,
    stamps_size,
    take,
)
from ensemble.models.interface import model, with_traits
from ensemble.models.start import Start
from ensemble.models.traits import LinearLaw
from ensemble.typing import Rng

_BLOCK = 64  # Edges drawn at once. The stream depends on it.


@inline
def _uniform_entry(net: Growth, t: int, rng: Rng) -> tuple[int, int]:
    """A uniform entry of the rows that hold edges before step t, as (its edge's younger end, its
    place in the flat table).
    """
    start_rows = len(net.targets) - net.N
    empty_rows = net.first if has_given_start(net) else 0
    row = empty_rows + rng.integers(t - empty_rows + start_rows)
    column = rng.integers(net.m)
    if row < t:
        return row, row * net.m + column
    j = (row - t) * net.m + column
    return net.start_ends[min(j, len(net.start_ends) - 1), 0], net.N * net.m + j


@inline
def _is_free(
    table: Targets, stamps: NDArray[np.int32], t: int, m: int, i: int, row: int, entry: int
) -> bool:
    """Whether the entry is an edge, not a starting row's padding, and clear of t's targets."""
    end = table[entry]
    if end < 0:
        return False
    return not (is_taken(table, stamps, t, m, i, row) | is_taken(table, stamps, t, m, i, end))


@inline
def _check_one_is_free(
    net: Growth, table: Targets, stamps: NDArray[np.int32], t: int, i: int
) -> None:
    """After a given start, the edges that were drawn first may touch all the others."""
    for j in range(len(net.start_ends)):
        if _is_free(table, stamps, t, net.m, i, net.start_ends[j, 0], net.N * net.m + j):
            return
    for entry in range(t * net.m):
        if _is_free(table, stamps, t, net.m, i, entry // net.m, entry):
            return
    raise ValueError("no edge is left that touches none of those drawn; start from a larger graph")


def _check_start(start: Start, m: int, unused: float) -> str | None:
    touched: set[int] = set()
    for ends in start.edges[np.argsort(-start.degree[start.edges].sum(axis=1))].tolist():
        if touched.isdisjoint(ends):
            touched.update(ends)
        if len(touched) >= m:
            return None
    return f"a newcomer needs m/2 = {m // 2} edges that do not touch, and may find too few"


@with_traits(
    check_start=_check_start,
    law=LinearLaw(lambda m, _: 0.0, closes_triangles=True),
)
@model(requires="an even m", valid=lambda m, _: m % 2 == 0, scratch_bytes=lambda m: 4)
def dms(net: Growth, unused: float, rng: Rng) -> None:
    """Links to both ends of m/2 uniformly drawn edges that do not touch.

    An edge that touches an earlier one of the step is drawn again. It has no parameter, and m must
    be even. The usual start is the complete graph on m + 1 vertices.

    Dorogovtsev, Mendes and Samukhin, Phys. Rev. E 63, 062101 (2001).
    """
    m = net.m
    table = net.targets.reshape(-1)
    stamps = np.zeros(stamps_size(net), np.int32)
    rows = max(1, 2 * _BLOCK // m)
    drawn = np.empty((rows, m // 2, 2), np.int64)
    for first in range(net.first, net.N, rows):
        last = min(first + rows, net.N)
        for t in range(first, last):
            for pair in range(m // 2):
                row, entry = _uniform_entry(net, t, rng)
                drawn[t - first, pair, 0] = row
                drawn[t - first, pair, 1] = entry
                prefetch(table, entry)
        for t in range(first, last):
            for pair in range(m // 2):
                row, entry = drawn[t - first, pair, 0], drawn[t - first, pair, 1]
                failures = 0
                while not _is_free(table, stamps, t, m, 2 * pair, row, entry):
                    failures += 1
                    if failures == t * m:
                        _check_one_is_free(net, table, stamps, t, 2 * pair)
                    row, entry = _uniform_entry(net, t, rng)
                take(table, stamps, t, m, 2 * pair, row)
                take(table, stamps, t, m, 2 * pair + 1, table[entry])
