"""Linear preferential attachment, and Barabási and Albert's model as its case a = 0.

Since k + a = (k - m) + (m + a), and k - m counts a vertex's entries in the table below the
starting graph, a draw is a uniform entry or a uniform vertex. Which one does not depend on the
table's content, so a block of draws is planned first, and its reads overlap in the memory system.
"""

from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.kernels.intrinsics import prefetch
from ensemble.kernels.jit import constant, inline, inline_source
from ensemble.kernels.stream import Stream, fill
from ensemble.kernels.targets import Growth, is_taken, stamps_size, take
from ensemble.models.interface import model, with_traits
from ensemble.models.traits import LinearLaw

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
def _plan(table: Any, sources: Any, u: Floats, row_of: Any, first: int, m: int, a: float) -> None:
    """Note the entry that each draw copies. A uniform vertex is written now, and copies itself."""
    for e in range(len(u)):
        here = uint64(first * m + e)
        in_table, entry, table[here] = _locate(u[e], first + row_of[e], m, a)
        sources[e] = uint64(entry) if in_table else here


@inline
def _copy_row(table: Any, sources: Any, t: int, planned: int, m: int) -> bool:
    """Carry out t's planned draws. Returns whether two of them agree modulo 64, as repeats do."""
    seen = twice = 0
    for i in range(m):
        prefetch(table, sources[uint64(planned + i + _AHEAD)])
        v = table[uint64(t * m + i)] = table[sources[uint64(planned + i)]]
        twice |= seen & (1 << (v & 63))
        seen |= 1 << (v & 63)
    return twice != 0


@inline
def _redraw_repeats(table: Any, stamps: Any, t: int, m: int, a: float, rng: Any) -> None:
    for i in range(m):
        v = table[uint64(t * m + i)]
        while is_taken(table, stamps, t, m, i, v):
            v = draw(table, t, m, a, rng)
        take(table, stamps, t, m, i, v)


@inline
def _carry_out(
    table: Any, sources: Any, stamps: Any, first: int, last: int, m: int, a: float, rng: Any
) -> None:
    for e in range(_AHEAD):
        prefetch(table, sources[e])
    for t in range(first, last):
        if _copy_row(table, sources, t, (t - first) * m, m):
            _redraw_repeats(table, stamps, t, m, a, rng)


@inline_source
def _attach(net: Growth, a: float, rng: Any) -> None:
    m, table, stamps = net.m, net.targets.reshape(-1), np.zeros(stamps_size(net), np.int32)
    rows = max(_BLOCK // m, 1)
    uniforms, row_of = np.empty(rows * m), np.zeros(rows * m, np.int32)
    sources = np.empty(rows * m + _AHEAD, uint64)
    for e in range(m, rows * m):
        row_of[e] = row_of[e - m] + 1
    for first in range(m + 1, net.N, rows):
        u = uniforms[: min(rows, net.N - first) * m]
        fill(rng, u, len(u))
        _plan(table, sources, u, row_of, first, m, a)
        last = min(first + rows, net.N)
        if m == 4:  # With m a constant, the loops over a row are unrolled.
            _carry_out(table, sources, stamps, first, last, constant(4), a, rng)
        else:
            _carry_out(table, sources, stamps, first, last, m, a, rng)


@with_traits(law=LinearLaw(lambda m, a: a), methods=("asymptotic", "rate", "master"))
@model(parameter="a", requires="a > -m", valid=lambda m, a: a > -m, scratch_bytes=lambda m: 4)
def lpa(net: Growth, a: float, rng: Stream) -> None:
    """Links to vertices with probability proportional to k + a.

    Dorogovtsev, Mendes and Samukhin, Phys. Rev. Lett. 85, 4633 (2000).
    """
    # Beyond 1e100 the degree is lost in rounding anyway, and the total weight could overflow.
    _attach(net, min(a, 1e100), rng)


@with_traits(law=LinearLaw(lambda m, _: 0.0), methods=("asymptotic", "rate", "master"))
@model(scratch_bytes=lambda m: 4)
def ba(net: Growth, parameter: float, rng: Stream) -> None:
    """Links to vertices with probability proportional to k.

    Barabási and Albert, Science 286, 509 (1999).
    """
    _attach(net, 0.0, rng)
