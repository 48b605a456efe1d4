"""Linear preferential attachment, and Barabási and Albert's model as its case a = 0.

Since k + a = (k - m) + (m + a), and k - m counts a vertex's entries in the table below the
starting graph, a draw is a uniform entry or a uniform vertex. Which one does not depend on the
table's content, so a block of draws is planned first, and its reads overlap in the memory system.
The vertices of a given starting graph have their first k + a in place of m + a.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.intrinsics import prefetch_far, row_of
from ensemble.compiling.jit import constant, inline, inline_source
from ensemble.containers.targets import (
    Growth,
    Targets,
    add_start_degrees,
    has_given_start,
    is_taken,
    stamps_size,
    take,
)
from ensemble.models.interface import model, with_traits
from ensemble.models.traits import LinearLaw
from ensemble.randomness.stream import fill
from ensemble.typing import Rng

_BLOCK = 1024  # Draws planned at once. The stream depends on it.
_AHEAD = 160  # Draws between a prefetch and its use.
_SEEN = 2048


class _Rule(NamedTuple):
    m: int
    a: float
    first: int  # The first vertex after the starting graph.
    # For a given starting graph: its weight beyond m + a per vertex, and its weights' running sum.
    surplus: float
    cumulative: Floats


@inline_source
def rule_of(net: Growth, a: float) -> _Rule:
    cumulative = np.zeros(net.first if has_given_start(net) else 0)
    total = 0.0
    if len(cumulative):
        add_start_degrees(net, cumulative)
    for v in range(len(cumulative)):
        total = cumulative[v] = total + max(cumulative[v] + a, 0.0)
    return _Rule(net.m, a, net.first, total - (net.m + a) * len(cumulative), cumulative)


@inline
def _locate(u: float, t: float, rule: _Rule) -> tuple[bool, np.int64, float, np.int32]:
    """Where the uniform u falls: whether in the table; the entry if so; and if not, how far beyond
    the table, and the vertex that lies there after the usual start.
    """
    m, a = rule.m, rule.a
    entries = m * (t - rule.first)
    x = u * (entries + (m + a) * t + rule.surplus)
    vertex = min(max(x - entries - rule.surplus, 0.0) * (1.0 / (m + a)), t - 1.0)
    return x < entries, _whole_part(min(x, entries)) + m * rule.first, x - entries, np.int32(vertex)


@inline
def _whole_part(x: float) -> np.int64:
    """`int(x)` for 0 <= x < 2**52, in a way that processors without AVX-512 can vectorize too."""
    return np.float64(np.floor(x) + 2.0**52).view(np.int64) & (2**52 - 1)


@inline
def _with_given_start(beyond: float, vertex: int, t: int, rule: _Rule) -> int:
    """The vertex that lies so far beyond the table, when the starting vertices' weights differ."""
    total = rule.cumulative[-1]
    if beyond >= total and t > rule.first:
        return max(vertex, rule.first)
    low = 0
    high = rule.first - 1
    while low < high:
        middle = (low + high) // 2
        if rule.cumulative[middle] > beyond or rule.cumulative[middle] == total:
            high = middle
        else:
            low = middle + 1
    return low


@inline
def draw(table: NDArray[np.int32], t: int, rule: _Rule, rng: Rng) -> int:
    """A vertex older than t, with probability proportional to k + a, from the flat table."""
    in_table, entry, beyond, vertex = _locate(rng.random(), float(t), rule)
    if in_table:
        return table[entry]
    return _with_given_start(beyond, vertex, t, rule) if len(rule.cumulative) else vertex


@inline
def _plan(
    table: Targets,
    sources: NDArray[np.uint64],
    u: Floats,
    row_numbers: NDArray[np.int32],
    first: int,
    rule: _Rule,
) -> None:
    """Note the entry that each draw copies. A uniform vertex is written now, and copies itself."""
    for e in range(len(u)):
        here = uint64(first * rule.m + e)
        in_table, entry, _, table[here] = _locate(u[e], float(first) + row_numbers[e], rule)
        sources[e] = uint64(entry) if in_table else here
    if len(rule.cumulative):  # A loop of its own, so that the first has no branch.
        for e in range(len(u)):
            _, _, beyond, vertex = _locate(u[e], float(first) + row_numbers[e], rule)
            table[first * rule.m + e] = _with_given_start(
                beyond, vertex, first + row_numbers[e], rule
            )


@inline
def _copy_row(table: Targets, sources: NDArray[np.uint64], t: int, planned: int, m: int) -> bool:
    """Carry out t's planned draws. Returns whether two of them may be the same vertex."""
    seen = twice = 0
    for i in range(m):
        prefetch_far(table, sources[uint64(planned + i + _AHEAD)])
        v = table[uint64(t * m + i)] = table[sources[uint64(planned + i)]]
        twice |= seen & (1 << (v & 63))
        seen |= 1 << (v & 63)
    if m == 4:
        a, b, c, d = row_of(table, t, 4)
        return (a == b) | (a == c) | (a == d) | (b == c) | (b == d) | (c == d)
    return twice != 0  # Two agree modulo 64, as repeats do.


@inline
def _may_repeat(table: Targets, seen: NDArray[np.int32], t: int, m: int) -> bool:
    """Whether two targets agree modulo `_SEEN`. In a long row, two nearly always do modulo 64."""
    twice = False
    for i in range(m):
        place = table[uint64(t * m + i)] & (_SEEN - 1)
        twice |= seen[place] == t
        seen[place] = t
    return twice


@inline
def _redraw_repeats(
    table: Targets, stamps: NDArray[np.int32], t: int, m: int, rule: _Rule, rng: Rng
) -> None:
    for i in range(m):
        v = table[uint64(t * m + i)]
        while is_taken(table, stamps, t, m, i, v):
            v = draw(table, t, rule, rng)
        take(table, stamps, t, m, i, v)


@inline
def _carry_out(
    table: Targets,
    sources: NDArray[np.uint64],
    seen: NDArray[np.int32],
    stamps: NDArray[np.int32],
    first: int,
    last: int,
    m: int,
    rule: _Rule,
    rng: Rng,
) -> None:
    for e in range(_AHEAD):
        prefetch_far(table, sources[e])
    for t in range(first, last):
        is_suspect = _copy_row(table, sources, t, (t - first) * m, m)
        if is_suspect and (m <= 4 or _may_repeat(table, seen, t, m)):
            _redraw_repeats(table, stamps, t, m, rule, rng)


@inline_source
def _attach(net: Growth, a: float, rng: Rng) -> None:
    m = net.m
    table = net.targets.reshape(-1)
    stamps = np.zeros(stamps_size(net), np.int32)
    rule = rule_of(net, a)
    rows = max(_BLOCK // m, 1)
    uniforms = np.zeros(rows * m)
    row_numbers = np.zeros(rows * m, np.int32)
    sources = np.empty(rows * m + _AHEAD, uint64)
    seen = np.zeros(_SEEN, np.int32)
    for e in range(m, rows * m):
        row_numbers[e] = row_numbers[e - m] + 1
    for first in range(net.first, net.N, rows):
        u = uniforms[: min(rows, net.N - first) * m]
        fill(rng, u, len(u))
        _plan(table, sources, u, row_numbers, first, rule)
        last = min(first + rows, net.N)
        if m == 4:  # With m a constant, the loops over a row are unrolled.
            _carry_out(table, sources, seen, stamps, first, last, constant(4), rule, rng)
        else:
            _carry_out(table, sources, seen, stamps, first, last, m, rule, rng)


@with_traits(
    check_start=lambda start, m, a: start.lacks_targets(m, a),
    law=LinearLaw(lambda m, a: a),
)
@model(parameter="a", requires="a > -m", valid=lambda m, a: a > -m, scratch_bytes=lambda m: 4)
def lpa(net: Growth, a: float, rng: Rng) -> None:
    """Links to m vertices with probability proportional to k + a.

    Parameter: a > -m. The degree exponent is 3 + a/m. The usual start is the complete graph on m +
    1 vertices.

    Dorogovtsev, Mendes and Samukhin, Phys. Rev. Lett. 85, 4633 (2000).
    """
    # Beyond 1e100 the degree is lost in rounding anyway, and the total weight could overflow.
    _attach(net, min(a, 1e100), rng)


@with_traits(
    check_start=lambda start, m, _: start.lacks_targets(m),
    law=LinearLaw(lambda m, _: 0.0),
)
@model(scratch_bytes=lambda m: 4)
def ba(net: Growth, unused: float, rng: Rng) -> None:
    """Links to m vertices with probability proportional to k.

    It has no parameter. The usual start is the complete graph on m + 1 vertices.

    Barabási and Albert, Science 286, 509 (1999).
    """
    _attach(net, 0.0, rng)
