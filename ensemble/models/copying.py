"""The copying model."""

import numpy as np

from ensemble.compiling.intrinsics import prefetch
from ensemble.containers.targets import Growth, is_taken, stamps_size, take
from ensemble.models.interface import model
from ensemble.typing import Rng

_BLOCK = 32  # Prototypes drawn, and prefetched, at once. The stream depends on it.


@model(
    parameter="p", requires="0 <= p <= 1", valid=lambda m, p: 0 <= p <= 1, scratch_bytes=lambda m: 4
)
def copying(net: Growth, p: float, rng: Rng) -> None:
    """Copies each link of a uniform prototype with probability p, else links to a uniform vertex.

    A repeat is replaced by a uniform vertex. Parameter: p in [0, 1]. It starts from the complete
    graph on m + 1 vertices, whose links are those to the other m, in ascending order.

    Kumar et al., Proc. 41st FOCS, 57 (2000).
    """
    m = net.m
    table = net.targets.reshape(-1)
    stamps = np.zeros(stamps_size(net), np.int32)
    prototypes = np.empty(_BLOCK, np.int64)
    for first in range(m + 1, net.N, _BLOCK):
        last = min(first + _BLOCK, net.N)
        for t in range(first, last):
            prototypes[t - first] = rng.integers(t)
            prefetch(table, prototypes[t - first] * m)
        for t in range(first, last):
            prototype = prototypes[t - first]
            for i in range(m):
                copied = table[prototype * m + i] if prototype > m else i + (i >= prototype)
                uniform = rng.integers(t)  # Drawn either way, so that the choice needs no branch.
                v = copied if rng.random() < p else uniform
                while is_taken(table, stamps, t, m, i, v):
                    v = rng.integers(t)
                take(table, stamps, t, m, i, v)
