"""Drawing by weights that rise and fall, in O(1) steps on average. `Sampler` is built on this.

Each index with a weight has a token in one level, and each level has a power of 2 as a bound on its
weights. A draw picks a level by its bound times its tokens, then a uniform token, and accepts that
with its weight over the bound. A weight that rises above its bound moves up at once. One that falls
moves down only when a draw rejects it, so setting a weight to 0 for a moment costs nothing.

In a large level, places are drawn ahead, so that their reads overlap in the memory system. They
come from a range a little longer than the level is then: a place that is empty is a rejection.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.handles import reader_of, write_into
from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline, kernel, large_operation, operation
from ensemble.compiling.pages import large_empty
from ensemble.typing import Rng

int64: Any = np.int64

LARGEST_WEIGHT = 1e280
_SCALE = 2.0**60  # Weights are kept times this, so that none is a subnormal number.
_LEVELS = 2048  # A level is one more than a float's exponent field. 0 stands for none.
_AHEAD = 16  # Places that a large level has drawn.
_LARGE = 64

# Of a level: its tokens; the range of its places; the next of those that were drawn ahead, or -1;
# and the exact sum, in two halves, of the mantissas of the weights whose own level this is.
_TOKENS, _RANGE, _NEXT, _HIGH, _LOW = range(5)
# Of `counts`. Levels lie from BOTTOM to TOP, and weights from LIGHTEST to HEAVIEST.
_PAGE_BITS, _FREE_PAGE, _PAGES, _BOTTOM, _TOP, _LIGHTEST, _HEAVIEST, _OCCUPIED = range(8)
_COMING = 8  # From here on, the two indices that were last prefetched.
_LEVEL, _PLACE = 2, 3  # Of an index's token, after the two words of its weight.


class Levels(NamedTuple):
    """Views of one array, which begins with their layout."""

    counts: NDArray[np.int64]
    levels: NDArray[np.int64]
    weights: Floats  # (index, 2). It shares its memory, and so its cache lines, with `homes`.
    homes: NDArray[np.int32]
    occupied: NDArray[np.int32]  # The levels that have tokens, from the top; if counts[OCCUPIED].
    masses: Floats  # The running sum of their bounds times their ranges.
    ahead: NDArray[np.uint32]  # (level, AHEAD)
    pages: NDArray[np.int32]  # (level, n): the n-th page of its tokens.
    tokens: NDArray[np.int32]  # A free page begins with the number of the next.


@kernel
def allocate(size: int) -> NDArray[np.int64]:
    """The memory of a sampler."""
    if not 0 <= size < 2**31:
        raise ValueError("a Sampler's size must be from 0 to 2**31 - 1")
    page_bits = max(2, int(math.log2(size + 1) / 2))
    page_count = (size >> page_bits) + 1
    token_words = (size + ((min(size, _LEVELS) + 1) << page_bits)) // 2 + 1
    sizes = (128, 16, 5 * _LEVELS, 2 * size, _LEVELS // 2, _LEVELS, _LEVELS * _AHEAD // 2)
    at = np.cumsum(np.array((*sizes, _LEVELS * page_count // 2, token_words)))
    memory = large_empty(at[-1], int64)
    memory[: at[3]].fill(0)
    counts = memory[at[0] : at[1]]
    counts[_PAGE_BITS] = page_bits
    counts[_FREE_PAGE] = -1
    counts[_BOTTOM] = counts[_LIGHTEST] = _LEVELS
    views = Levels(
        counts,
        memory[at[1] : at[2]].reshape(_LEVELS, 5),
        memory[at[2] : at[3]].view(np.float64).reshape(size, 2),
        memory[at[2] : at[3]].view(np.int32).reshape(size, 4),
        memory[at[3] : at[4]].view(np.int32),
        memory[at[4] : at[5]].view(np.float64),
        memory[at[5] : at[6]].view(np.uint32).reshape(_LEVELS, _AHEAD),
        memory[at[6] : at[7]].view(np.int32).reshape(_LEVELS, page_count),
        memory[at[7] :].view(np.int32),
    )
    write_into(memory, views)
    return memory


_DIMENSIONS = (1, 2, 2, 2, 1, 1, 2, 2, 1)
_DTYPES = ("i8", "i8", "f8", "i4", "i4", "f8", "u4", "i4", "i4")
levels_at = reader_of(
    numba.typeof(
        Levels(*(np.empty((1,) * n, t) for n, t in zip(_DIMENSIONS, _DTYPES, strict=True)))
    )
)


@inline
def _level_of(weight: float) -> int:
    return (np.float64(weight).view(int64) >> 52) + 1 if weight > 0 else 0


@inline
def _bound(level: int) -> float:
    return int64(level << 52).view(np.float64)


@inline
def _slot(s: Levels, level: int, place: int) -> uint64:
    """Where a level's token lies in `tokens`."""
    bits = s.counts[_PAGE_BITS]
    page = int64(s.pages[uint64(level), uint64(place >> bits)])
    return uint64((page << bits) + (place & ((1 << bits) - 1)))


@inline
def _resize(s: Levels, level: int, tokens: int) -> None:
    s.levels[level, _TOKENS], span = tokens, s.levels[level, _RANGE]
    if tokens <= _LARGE or not span - span // 8 <= tokens <= span:
        s.levels[level, _RANGE] = tokens if tokens <= _LARGE else tokens + tokens // 16
        s.levels[level, _NEXT] = -1
        s.counts[_OCCUPIED] = 0


@large_operation
def _move(address: int, i: int, level: int) -> None:
    """Take i's token, if it has one, out of its level, and put it in this one, if that is one."""
    s = levels_at(address)
    bits = s.counts[_PAGE_BITS]
    old = int64(s.homes[i, _LEVEL])
    if old:
        last = s.levels[old, _TOKENS] - 1
        moved = s.tokens[_slot(s, old, int64(s.homes[i, _PLACE]))] = s.tokens[_slot(s, old, last)]
        s.homes[moved, _PLACE] = s.homes[i, _PLACE]
        if last % (1 << bits) == 0:
            s.tokens[_slot(s, old, last)] = s.counts[_FREE_PAGE]
            s.counts[_FREE_PAGE] = s.pages[old, last >> bits]
        _resize(s, old, last)
    s.homes[i, _LEVEL] = level
    if level:
        place = s.homes[i, _PLACE] = s.levels[level, _TOKENS]
        if place & ((1 << bits) - 1) == 0:
            if s.counts[_FREE_PAGE] >= 0:
                s.pages[level, place >> bits] = s.counts[_FREE_PAGE]
                s.counts[_FREE_PAGE] = s.tokens[_slot(s, level, place)]
            else:
                s.pages[level, place >> bits] = s.counts[_PAGES]
                s.counts[_PAGES] += 1
        s.tokens[_slot(s, level, place)] = i
        s.counts[_BOTTOM], s.counts[_TOP] = (
            min(s.counts[_BOTTOM], level),
            max(s.counts[_TOP], level),
        )
        _resize(s, level, place + 1)


@inline
def _add_to_total(s: Levels, weight: float, sign: int) -> None:
    """In integers, so that no rounding error is left when the weight is taken out again."""
    level = uint64(_level_of(weight))
    bits = np.float64(weight).view(int64)
    s.levels[level, _HIGH] += sign * (2**26 + (bits >> 26) % 2**26)
    s.levels[level, _LOW] += sign * (bits % 2**26)


@operation
def set_weight(address: int, i: int, weight: float) -> None:
    s = levels_at(address)
    if not 0 <= i < len(s.weights):
        raise IndexError("Sampler.set got an index outside its size")
    if not 0 <= weight <= LARGEST_WEIGHT:
        raise ValueError("Sampler.set got a weight that is negative, not finite or above 1e280")
    scaled = _SCALE * weight
    level = _level_of(scaled)
    _add_to_total(s, s.weights[uint64(i), 0], -1)
    _add_to_total(s, scaled, 1)
    s.weights[uint64(i), 0] = scaled
    if level:
        s.counts[_LIGHTEST] = min(s.counts[_LIGHTEST], level)
        s.counts[_HEAVIEST] = max(s.counts[_HEAVIEST], level)
    if level > s.homes[uint64(i), _LEVEL]:
        _move(address, i, level)


@large_operation
def set_weight_from_python(address: int, i: int, weight: float) -> None:
    set_weight(address, i, weight)


@large_operation
def total_weight(address: int) -> float:
    s = levels_at(address)
    total = 0.0
    for level in range(s.counts[_LIGHTEST], s.counts[_HEAVIEST] + 1):
        mantissas = s.levels[level, _HIGH] * 2.0**-27 + s.levels[level, _LOW] * 2.0**-53
        total += mantissas * _bound(level)
    return total / _SCALE


@large_operation
def _sum_masses(address: int) -> None:
    s = levels_at(address)
    count = 0
    mass = 0.0
    for level in range(s.counts[_TOP], s.counts[_BOTTOM] - 1, -1):
        if s.levels[level, _RANGE]:
            mass += s.levels[level, _RANGE] * _bound(level)
            s.occupied[count] = level
            s.masses[count] = mass
            count += 1
    if not count:
        raise ValueError("Sampler.draw has no weight left to draw by")
    s.counts[_TOP] = s.occupied[0]
    s.counts[_BOTTOM] = s.occupied[count - 1]
    s.counts[_OCCUPIED] = count


@inline
def _next_place(s: Levels, level: int, rng: Rng) -> int:
    span = s.levels[level, _RANGE]
    last = s.levels[level, _TOKENS] - 1
    if span <= _LARGE:
        return int(rng.random() * span)
    if s.levels[level, _NEXT] < 0:
        s.levels[level, _NEXT] = 0
        for i in range(_AHEAD):
            s.ahead[level, i] = int(rng.random() * span)
    n = uint64(s.levels[level, _NEXT])
    place = int64(s.ahead[level, n])
    s.ahead[level, n] = int(rng.random() * span)
    s.levels[level, _NEXT] = (n + uint64(1)) % uint64(_AHEAD)
    prefetch(s.tokens, _slot(s, level, min(int64(s.ahead[level, n]), last)))
    sooner = int64(s.ahead[level, (n + uint64(_AHEAD // 2)) % uint64(_AHEAD)])
    s.counts[_COMING + 1] = s.counts[_COMING]
    s.counts[_COMING] = s.tokens[_slot(s, level, min(sooner, last))]
    prefetch(s.weights, 2 * s.counts[_COMING])
    return place


@inline
def coming(address: int) -> tuple[int, int]:
    """Two indices that may soon be drawn, for a caller that has more to prefetch of them."""
    counts = levels_at(address).counts
    return counts[_COMING], counts[_COMING + 1]


@large_operation
def draw_index(address: int, rng: Rng) -> int:
    s = levels_at(address)
    while True:
        if not s.counts[_OCCUPIED]:
            _sum_masses(address)
        last = s.counts[_OCCUPIED] - 1
        x = rng.random() * s.masses[uint64(last)]
        n = 0
        for j in range(last):
            n += s.masses[j] <= x
        level = int64(s.occupied[uint64(n)])
        place = _next_place(s, level, rng)
        if place < s.levels[uint64(level), _TOKENS]:
            i = int64(s.tokens[_slot(s, level, place)])
            weight = s.weights[uint64(i), 0]
            if rng.random() * _bound(level) < weight:
                return i
            if _level_of(weight) < level:
                _move(address, i, _level_of(weight))
