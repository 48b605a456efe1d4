"""Binning one realization's per-vertex quantities into the exact sums."""

from typing import Any

import numpy as np
from numpy import int64, uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.intrinsics import leading_zeros
from ensemble.compiling.jit import inline, kernel
from ensemble.network.vertices import (
    DEGREE_BITS,
    DEGREE_MASK,
    STRENGTH,
    TRIANGLE_WEIGHT,
    Q,
    Vertices,
)
from ensemble.observables.bins import BINS_PER_OCTAVE, EDGES, UNIT_BINS, bin_of
from ensemble.observables.sums import FRACTION_BITS, HIGH_LIMIT, OVERFLOW, Sums, Table
from ensemble.observables.variables import AXES, VARIABLES, columns

Totals = dict[tuple[str, str], Floats]  # One network's, by (axis, column), along the bins.

_UNWEIGHTED_COLUMNS = columns(VARIABLES.values())
_COLUMNS = columns(VARIABLES.values(), weighted=True)
_VERTICES, _K_MEAN, _KNN, _CLUSTERING, _KNN_W, _CLUSTERING_W, _STRENGTH = range(len(_COLUMNS["k"]))
_BORN, _K_S, _R_S, _M_S, _STRENGTH_S, _Q_S = range(len(_COLUMNS["s"]))
(
    _REALIZATIONS, _MEAN_CLUSTERING, _K2, _K_MAX,
    _HAS_TRANSITIVITY, _TRANSITIVITY, _HAS_ASSORTATIVITY, _ASSORTATIVITY, _MEAN_DEGREE,
) = range(len(_COLUMNS["point"]))  # fmt: skip

# Sums over all vertices of k, k**2, k**3, k R and M, and the largest k.
_SUM_K, _SUM_K2, _SUM_K3, _SUM_KR, _SUM_M, _LARGEST = range(6)


@inline
def _bin(k: int) -> int:
    if k < UNIT_BINS:
        return k
    octave = 55 - leading_zeros(k)  # 0 for 256 <= k < 512
    return UNIT_BINS + BINS_PER_OCTAVE * (octave - 1) + (k >> (octave + 3))


@inline
def _add_degree(along_k: Floats, moments: Floats, k: int, n: int, R: int, M: int) -> None:
    """Add n vertices of degree k, whose R and M are given as totals."""
    b, x = _bin(k), float(k)
    along_k[b, _VERTICES] += n
    along_k[b, _K_MEAN] += n * x
    along_k[b, _KNN] += R / x if k > 0 else 0.0
    along_k[b, _CLUSTERING] += 2.0 * M / (x * (x - 1)) if k > 1 else 0.0
    moments[_SUM_K] += n * x
    moments[_SUM_K2] += n * x * x
    moments[_SUM_K3] += n * x * x * x
    moments[_SUM_KR] += R * x
    moments[_SUM_M] += M
    moments[_LARGEST] = max(moments[_LARGEST], x)


@inline
def _bin_counts(
    vertices: Vertices, small: Any, along_k: Floats, along_s: Floats, moments: Any
) -> None:
    """Nearly all vertices have a small degree; they are summed as integers and divided once."""
    for b in range(1, _bin(len(vertices.packed)) + 1):
        first, last = EDGES[b] - 1, min(EDGES[b + 1] - 1, len(vertices.packed))
        total_k = total_R = total_M = int64(0)
        for v in range(uint64(first), uint64(last)):
            k, R = vertices.packed[v] & DEGREE_MASK, int64(vertices.packed[v] >> DEGREE_BITS)
            M = int64(vertices.M[v])
            total_k, total_R, total_M = total_k + int64(k), total_R + R, total_M + M
            if k < uint64(UNIT_BINS):
                small[k, 0] += 1
                small[k, 1] += R
                small[k, 2] += M
            else:
                _add_degree(along_k, moments, int64(k), int64(1), R, M)
        along_s[b, _BORN], along_s[b, _K_S] = last - first, total_k
        along_s[b, _R_S], along_s[b, _M_S] = total_R, total_M
    for degree in range(UNIT_BINS):
        if small[degree, 0]:
            n, R, M = small[degree, 0], small[degree, 1], small[degree, 2]
            _add_degree(along_k, moments, degree, n, R, M)


@inline
def _bin_weights(vertices: Vertices, along_k: Floats, along_s: Floats) -> None:
    for v in range(len(vertices.weighted)):
        k, strength = int64(vertices.packed[v] & DEGREE_MASK), vertices.weighted[v, STRENGTH]
        along_s[_bin(v + 1), _STRENGTH_S] += strength
        along_s[_bin(v + 1), _Q_S] += vertices.weighted[v, Q]
        along_k[_bin(k), _STRENGTH] += strength
        if k > 0:
            along_k[_bin(k), _KNN_W] += vertices.weighted[v, Q] / strength
        if k > 1:
            triangles = vertices.weighted[v, TRIANGLE_WEIGHT]
            along_k[_bin(k), _CLUSTERING_W] += triangles / (strength * (k - 1))


@inline
def _summarize(along_k: Floats, moments: Floats, N: int, point: Floats) -> None:
    ends, k2, largest = moments[_SUM_K], moments[_SUM_K2], moments[_LARGEST]
    point[0, _REALIZATIONS], point[0, _K2], point[0, _K_MAX] = 1, k2 / N, largest
    point[0, _MEAN_DEGREE] = ends / N
    for b in range(len(along_k)):
        point[0, _MEAN_CLUSTERING] += along_k[b, _CLUSTERING]
    point[0, _MEAN_CLUSTERING] /= N
    if k2 > ends:
        point[0, _HAS_TRANSITIVITY], point[0, _TRANSITIVITY] = 1, 2 * moments[_SUM_M] / (k2 - ends)
    if k2 < largest * ends:  # Else all edges end at one degree, and r is 0 / 0.
        covariance, variance = moments[_SUM_KR] * ends - k2 * k2, moments[_SUM_K3] * ends - k2 * k2
        point[0, _HAS_ASSORTATIVITY], point[0, _ASSORTATIVITY] = 1, covariance / variance


@kernel
def add_exactly(table: Table, group: int, totals: Floats, first: int) -> bool:
    """Add floats by (bin, column) to a group's bins from `first`. Returns False on overflow.

    The loop has no branch, so that it is vectorized: for small networks it is a fifth of the work.
    """
    values, limbs, fits = totals.reshape(-1), table[group, first:].reshape(-1), True
    for i in range(len(values)):
        size = abs(values[i]) * 2.0 ** (FRACTION_BITS - 64)
        fits &= size < HIGH_LIMIT
        upper = np.floor(size)
        low, high = uint64((size - upper) * 2.0**64), uint64(upper)
        negative = uint64(0) - uint64(values[i] < 0)  # All ones, or none.
        low, high = (
            (low ^ negative) - negative,
            (high ^ negative) - (negative if low == 0 else uint64(0)),
        )
        at = uint64(2 * i)
        limbs[at] += low
        limbs[at + uint64(1)] += high + uint64(limbs[at] < low)
        fits &= abs(int64(limbs[at + uint64(1)])) < HIGH_LIMIT
    return fits


@kernel
def _totals(vertices: Vertices, bins: Any, widths: Any) -> tuple[Floats, Floats, Floats]:
    """One network's totals by (bin, column) on the three axes, of these sizes along k and s."""
    along_k, along_s = np.zeros((bins[0], widths[0])), np.zeros((bins[1], widths[1]))
    point, moments = np.zeros((1, _MEAN_DEGREE + 1)), np.zeros((1, _LARGEST + 1))[0]
    _bin_counts(vertices, np.zeros((UNIT_BINS, 4), int64), along_k, along_s, moments)
    _bin_weights(vertices, along_k, along_s)
    _summarize(along_k, moments, len(vertices.packed), point)
    return along_k[: _bin(int(moments[_LARGEST])) + 1], along_s, point


@kernel
def tally(vertices: Vertices, tables: tuple[Table, Table, Table], group: int) -> bool:
    """Add one realization to its group in the tables of AXES. Returns False on overflow."""
    k, s = tables[0].shape, tables[1].shape
    fits = True
    for axis, totals in enumerate(_totals(vertices, (k[1], s[1]), (k[2], s[2]))):
        fits &= add_exactly(tables[axis], group, totals, int64(0))
    return fits


def tables_of(sums: Sums) -> tuple[Table, ...]:
    return tuple(sums.tables[axis] for axis in AXES)


def add_totals(sums: Sums, totals: Totals, group: int, first: int = 0) -> Sums:
    """Add one realization's totals, from bin `first`. Returns the sums, which may have grown."""
    for axis, names in sums.columns.items():
        given = [totals[axis, name] for name in names]
        table = np.zeros((max(map(len, given)), len(names)))
        for column, values in zip(table.T, given, strict=True):
            column[: len(values)] = values
        if sums.bins(axis) < first + len(table):
            sums = sums.widened(axis, first + len(table) + 16)
        if not add_exactly(sums.tables[axis], group, table, first):
            raise OverflowError(OVERFLOW)
    return sums


def basic_totals(vertices: Vertices) -> Totals:
    names = _COLUMNS if len(vertices.weighted) else _UNWEIGHTED_COLUMNS
    bins = int(bin_of(len(vertices.packed))) + 1
    tables = _totals(vertices, (bins, bins), (len(names["k"]), len(names["s"])))
    return {
        (axis, name): column
        for axis, table in zip(AXES, tables, strict=True)
        for name, column in zip(names[axis], table.T, strict=True)
    }


def mean_totals(axis: str, name: str, keys: NDArray[np.int64], values: Floats) -> Totals:
    """For a mean over vertices, which are binned by their keys. A NaN is left out."""
    counts, totals = _bin_values(keys, values)
    return {(axis, f"{name}/count"): counts, (axis, name): totals}


@kernel
def _bin_values(keys: NDArray[np.int64], values: Floats) -> tuple[Floats, Floats]:
    bins = _bin(keys.max()) + 1
    counts, totals = np.zeros(bins), np.zeros(bins)
    for v in range(len(keys)):
        if not np.isnan(values[v]):
            counts[_bin(keys[v])] += 1
            totals[_bin(keys[v])] += values[v]
    return counts, totals


def value_totals(axis: str, name: str, values: Any) -> Totals:
    """For a mean over networks, each of which has a value in each bin. A NaN is left out."""
    values = np.atleast_1d(np.asarray(values, float))
    defined = ~np.isnan(values)
    return {(axis, f"{name}/count"): 1.0 * defined, (axis, name): np.where(defined, values, 0)}
