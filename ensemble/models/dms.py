"""The Dorogovtsev-Mendes-Samukhin model, generalized to any even m.

Each entry of the table is an edge, from its row to its content, so a uniform edge is a uniform
entry. Entries are drawn a block ahead and prefetched.
"""

from typing import Any

import numpy as np

from ensemble.kernels.intrinsics import prefetch
from ensemble.kernels.jit import inline
from ensemble.kernels.targets import Growth, Targets, is_taken, stamps_size, take
from ensemble.models.interface import model, with_traits
from ensemble.models.traits import LinearLaw

_BLOCK = 64  # Edges drawn at once. The stream depends on it.


@inline
def _uniform_entry(t: int, m: int, rng: Any) -> Any:
    """A uniform entry of the first t rows, as (its row, its place in the flat table)."""
    row = rng.integers(t)
    return row, row * m + rng.integers(m)


@inline
def _is_free(table: Targets, stamps: Any, t: int, m: int, i: int, row: int, entry: int) -> bool:
    """Whether the entry is an edge, not a starting row's padding, and clear of t's targets."""
    end = table[entry]
    if end < 0:
        return False
    return not (is_taken(table, stamps, t, m, i, row) | is_taken(table, stamps, t, m, i, end))


@with_traits(law=LinearLaw(lambda m, _: 0.0, closes_triangles=True), methods=("asymptotic", "rate"))
@model(requires="an even m", valid=lambda m, _: m % 2 == 0, scratch_bytes=lambda m: 4)
def dms(net: Growth, parameter: float, rng: Any) -> None:
    """Links to both ends of m/2 uniformly drawn edges that do not touch.

    Dorogovtsev, Mendes and Samukhin, Phys. Rev. E 63, 062101 (2001).
    """
    m, table = net.m, net.targets.reshape(-1)
    stamps = np.zeros(stamps_size(net), np.int32)
    rows = max(1, 2 * _BLOCK // m)
    drawn = np.empty((rows, m // 2, 2), np.int64)
    for first in range(m + 1, net.N, rows):
        last = min(first + rows, net.N)
        for t in range(first, last):
            for pair in range(m // 2):
                row, entry = _uniform_entry(t, m, rng)
                drawn[t - first, pair, 0], drawn[t - first, pair, 1] = row, entry
                prefetch(table, entry)
        for t in range(first, last):
            for pair in range(m // 2):
                row, entry = drawn[t - first, pair, 0], drawn[t - first, pair, 1]
                while not _is_free(table, stamps, t, m, 2 * pair, row, entry):
                    row, entry = _uniform_entry(t, m, rng)
                take(table, stamps, t, m, 2 * pair, row)
                take(table, stamps, t, m, 2 * pair + 1, table[entry])
