"""Linear preferential attachment, and Barabási and Albert's model as its case a = 0.

Since k + a = (k - m) + (m + a), and k - m counts a vertex's entries in the table below the
starting graph, a draw is a uniform entry or a uniform vertex. Which one does not depend on the
table's content, so a block of draws is planned first, and its reads overlap in the memory system.
"""

from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ensemble.kernels.growth import Floats, Growth, is_taken, stamps_size, take
from ensemble.kernels.hints import prefetch
from ensemble.kernels.jit import constant, inline, pasted
from ensemble.kernels.stream import Stream, fill
from ensemble.models.interface import model

_BLOCK = 1024  # Draws planned at once. The stream depends on it.
_AHEAD = 64  # Draws between a prefetch and its use.


@inline
def _locate(u: float, t: int, m: int, a: float) -> Any:
    """Where the uniform u falls: (whether in the table, the entry if so, the vertex if not)."""
    entries = float(m * (t - m - 1))
    x = u * (entries + (m + a) * t)
    vertex = min(max(x - entries, 0.0) * (1.0 / (m + a)), t - 1.0)
    return x < entries, int(min(x, entries)) + m * (m + 1), np.int32(vertex)


@inline
def draw(table: NDArray[np.int32], t: int, m: int, a: float, rng: Any) -> int:
    """A vertex older than t, with probability proportional to k + a, from the flat table."""
    in_table, entry, vertex = _locate(rng.random(), t, m, a)
    return table[entry] if in_table else vertex


@inline
def _plan(table: Any, sources: Any, u: Floats, first: int, rows: int, m: int, a: float) -> None:
    """Note the entry that each draw copies. A uniform vertex is written now, and copies itself."""
    for row in range(rows):
        for i in range(m):
            here = uint64((first + row) * m + i)
            in_table, entry, table[here] = _locate(u[uint64(row * m + i)], first + row, m, a)
            sources[uint64(row * m + i)] = uint64(entry) if in_table else here


@inline
def _grow(net: Growth, m: int, a: float, rng: Stream, scratch: Any) -> None:
    table, u, sources, stamps = scratch
    for first in range(m + 1, net.N, len(u) // m):
        rows = min(len(u) // m, net.N - first)
        fill(rng, u, rows * m)
        _plan(table, sources, u, first, rows, m, a)
        for e in range(_AHEAD):
            prefetch(table, sources[e])
        for row in range(rows):
            t = first + row
            for i in range(m):
                prefetch(table, sources[uint64(row * m + i + _AHEAD)])
                v = table[sources[uint64(row * m + i)]]
                while is_taken(table, stamps, t, m, i, v):
                    v = draw(table, t, m, a, rng)
                take(table, stamps, t, m, i, v)


@pasted
def _attach(net: Growth, a: float, rng: Stream) -> None:
    u = np.empty(max(_BLOCK, net.m))
    sources = np.zeros(len(u) + _AHEAD, np.uint64)
    scratch = net.targets.reshape(-1), u, sources, np.zeros(stamps_size(net), np.int32)
    if net.m == 4:  # With m a constant, the loops over a row are unrolled.
        _grow(net, constant(4), a, rng, scratch)
    else:
        _grow(net, net.m, a, rng, scratch)


@model(parameter="a", requires="a > -m", valid=lambda m, a: a > -m, scratch_bytes=lambda m: 4)
def lpa(net: Growth, a: float, rng: Stream) -> None:
    """Links to vertices with probability proportional to k + a.

    Dorogovtsev, Mendes and Samukhin, Phys. Rev. Lett. 85, 4633 (2000).
    """
    # Beyond 1e100 the degree is lost in rounding anyway, and the total weight could overflow.
    _attach(net, min(a, 1e100), rng)


@model(scratch_bytes=lambda m: 4)
def ba(net: Growth, parameter: float, rng: Stream) -> None:
    """Links to vertices with probability proportional to k.

    Barabási and Albert, Science 286, 509 (1999).
    """
    _attach(net, 0.0, rng)
