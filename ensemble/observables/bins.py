"""The edges of the stored bins.

Those of integers have width 1 below 256, then 32 equal bins per octave. Those of a pair of degrees
have width 1 below 16, then 4 per octave. Those of positive numbers are 40 to a decade.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ensemble.arrays import Floats

UNIT_BINS = 256
BINS_PER_OCTAVE = 32
_LOG_BINS_PER_DECADE = 40


def _edges(unit_bins: int, per_octave: int) -> NDArray[np.int64]:
    octave = np.arange(per_octave, 2 * per_octave) * (unit_bins // per_octave)
    doublings = range(34 - unit_bins.bit_length())
    return np.concatenate([np.arange(unit_bins), *(octave << i for i in doublings)]).astype(
        np.int64
    )


# Bin i holds the integers from EDGES[i] up to, and without, EDGES[i + 1].
EDGES = _edges(UNIT_BINS, BINS_PER_OCTAVE)
PAIR_EDGES = _edges(16, 4)


@functools.cache
def log_edges() -> Floats:
    """0, and then 1e-300 to 1e300. They are read from text, so all machines have the same bits."""
    steps = [f"{10 ** (i / _LOG_BINS_PER_DECADE):.3f}" for i in range(_LOG_BINS_PER_DECADE)]
    edges = [float(f"{step}e{power}") for power in range(-300, 300) for step in steps]
    return np.array([0, *edges, 1e300])


def bin_of(value: ArrayLike) -> NDArray[np.intp]:
    """The index of the bin that holds each value."""
    return np.searchsorted(EDGES, value, side="right") - 1


def coarse_starts(
    count: int, per_decade: float | None, edges: NDArray[np.int64] | Floats = EDGES
) -> NDArray[np.intp]:
    """The stored bins at which coarser bins start, enough to cover the first `count` stored ones.

    The last entry closes the last bin. A coarse bin is a union of stored ones, so its sums are
    exact, and its edges do not depend on `count`. Bin 0 stays apart.
    """
    if per_decade is None:
        return np.arange(count + 1)
    decades = np.log10(edges[1:-1])
    if edges.dtype.kind == "f":  # Undo the rounding of `log_edges`.
        decades = np.round(decades * _LOG_BINS_PER_DECADE) / _LOG_BINS_PER_DECADE
    # The nudge keeps an exact power of ten at the start of its decade.
    level = np.floor(per_decade * decades + 1e-9)
    changes = 1 + np.flatnonzero(np.diff(level, prepend=-np.inf))
    starts = np.concatenate([[0], changes, [len(edges) - 1]])
    return starts[: np.searchsorted(starts, count) + 1]


def pair_side(cells: int) -> int:
    """A pair of bins i >= j is stored at i (i + 1)/2 + j. This is how many i so many cells span."""
    return (math.isqrt(8 * cells - 7) + 1) // 2
