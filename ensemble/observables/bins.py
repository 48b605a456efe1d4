"""The bins of k and s: width 1 below 256, then 32 equal bins per octave."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

UNIT_BINS = 256
BINS_PER_OCTAVE = 32

# Bin i holds the integers from EDGES[i] up to, and without, EDGES[i + 1].
EDGES: NDArray[np.int64] = np.concatenate(
    [np.arange(UNIT_BINS)]
    + [np.arange(BINS_PER_OCTAVE, 2 * BINS_PER_OCTAVE) << shift for shift in range(3, 28)]
).astype(np.int64)


def bin_of(value: ArrayLike) -> NDArray[np.intp]:
    """The index of the bin that holds each value."""
    return np.searchsorted(EDGES, value, side="right") - 1


def coarse_starts(count: int, per_decade: float | None) -> NDArray[np.intp]:
    """The stored bins at which coarser bins start, enough to cover the first `count` stored ones.

    The last entry closes the last bin. A coarse bin is a union of stored ones, so its sums are
    exact, and its edges do not depend on `count`. Bin 0 stays apart.
    """
    if per_decade is None:
        return np.arange(count + 1)
    # The nudge keeps an exact power of ten at the start of its decade.
    level = np.floor(per_decade * np.log10(EDGES[1:-1]) + 1e-9)
    changes = 1 + np.flatnonzero(np.diff(level, prepend=-1))
    starts = np.concatenate([[0], changes, [len(EDGES) - 1]])
    return starts[: np.searchsorted(starts, count) + 1]
