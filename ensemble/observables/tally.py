"""Binning one realization's per-vertex quantities into the exact sums."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy import int64, uint64
from numpy.typing import ArrayLike, NDArray

from ensemble.arrays import Floats
from ensemble.compiling.intrinsics import leading_zeros
from ensemble.compiling.jit import inline, inline_source, kernel, pointed_at
from ensemble.network.vertices import (
    DEGREE_BITS,
    DEGREE_MASK,
    STRENGTH,
    TRIANGLE_WEIGHT,
    Q,
    Vertices,
)
from ensemble.observables.axes import BIRTH_TIME, DEGREE, POINT, Axis, Binned, Numbers
from ensemble.observables.bins import BINS_PER_OCTAVE, EDGES, UNIT_BINS, bin_of
from ensemble.observables.sums import (
    ALONE,
    FRACTION_BITS,
    HIGH_LIMIT,
    LARGEST_SUM,
    OVERFLOW,
    RESOLUTION,
    Sums,
    Table,
)
from ensemble.observables.variables import VARIABLES, Variable, columns

Totals = dict[tuple[str, str], Floats]  # One network's, by (axis's name, column), from bin 0.

_AXES = [axis.name for axis in (DEGREE, BIRTH_TIME, POINT)]  # Those of the basic variables.
_LONG = 2048  # Totals with more bins are searched for the first one that is in use.

_UNWEIGHTED_COLUMNS = columns(VARIABLES.values())
_COLUMNS = columns(VARIABLES.values(), weighted=True)
_VERTICES, _K_MEAN, _KNN, _CLUSTERING, _KNN_W, _CLUSTERING_W, _STRENGTH = range(
    len(_COLUMNS[DEGREE.name])
)
_BORN, _K_S, _R_S, _M_S, _STRENGTH_S, _Q_S = range(len(_COLUMNS[BIRTH_TIME.name]))
(
    _REALIZATIONS, _MEAN_CLUSTERING, _K2, _K_MAX,
    _HAS_TRANSITIVITY, _TRANSITIVITY, _HAS_ASSORTATIVITY, _ASSORTATIVITY, _MEAN_DEGREE,
) = range(len(_COLUMNS[POINT.name]))  # fmt: skip

_POINT_RATIOS = tuple(
    (_COLUMNS[POINT.name].index(variable.name), _COLUMNS[POINT.name].index(variable.over))
    for variable in VARIABLES.values()
    if variable.axis == POINT
)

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
    b = _bin(k)
    x = float(k)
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
    vertices: Vertices, small: NDArray[np.int64], along_k: Floats, along_s: Floats, moments: Floats
) -> None:
    """Nearly all vertices have a small degree; they are summed as integers and divided once."""
    for b in range(1, _bin(len(vertices.packed)) + 1):
        first = EDGES[b] - 1
        last = min(EDGES[b + 1] - 1, len(vertices.packed))
        total_k = total_R = total_M = int64(0)
        for v in range(uint64(first), uint64(last)):
            k = vertices.packed[v] & DEGREE_MASK
            R = int64(vertices.packed[v] >> DEGREE_BITS)
            M = int64(vertices.M[v])
            total_k += int64(k)
            total_R += R
            total_M += M
            if k < uint64(UNIT_BINS):
                small[k, 0] += 1
                small[k, 1] += R
                small[k, 2] += M
            else:
                _add_degree(along_k, moments, int64(k), int64(1), R, M)
        along_s[b, _BORN] = last - first
        along_s[b, _K_S] = total_k
        along_s[b, _R_S] = total_R
        along_s[b, _M_S] = total_M
    for degree in range(UNIT_BINS):
        if small[degree, 0]:
            n, R, M = small[degree, 0], small[degree, 1], small[degree, 2]
            _add_degree(along_k, moments, degree, n, R, M)


@inline
def _bin_weights(vertices: Vertices, along_k: Floats, along_s: Floats) -> None:
    for v in range(len(vertices.weighted)):
        k = int64(vertices.packed[v] & DEGREE_MASK)
        strength = vertices.weighted[v, STRENGTH]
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
    point[0, _REALIZATIONS] = 1
    point[0, _K2] = k2 / N
    point[0, _K_MAX] = largest
    point[0, _MEAN_DEGREE] = ends / N
    for b in range(len(along_k)):
        point[0, _MEAN_CLUSTERING] += along_k[b, _CLUSTERING]
    point[0, _MEAN_CLUSTERING] /= N
    if k2 > ends:
        point[0, _HAS_TRANSITIVITY] = 1
        point[0, _TRANSITIVITY] = 2 * moments[_SUM_M] / (k2 - ends)
    if k2 < largest * ends:  # Else all edges end at one degree, and r is 0 / 0.
        covariance = moments[_SUM_KR] * ends - k2 * k2
        variance = moments[_SUM_K3] * ends - k2 * k2
        point[0, _HAS_ASSORTATIVITY] = 1
        point[0, _ASSORTATIVITY] = covariance / variance


@inline
def _shifted(x: uint64, bits: int) -> uint64:
    """The lowest 64 bits of the whole part of x 2**bits."""
    up = x << uint64(bits) if uint64(bits) < uint64(64) else uint64(0)
    down = x >> uint64(-bits) if uint64(-bits) < uint64(64) else uint64(0)
    return up | down


@inline
def _add_exactly(table: Table, group: int, totals: Floats, first: int) -> bool:
    """Add floats by (bin, column) to a group's bins from `first`. Returns False on overflow.

    The loop has no branch, and reads the floats' bits, so that it is vectorized without AVX-512.
    """
    values = totals.reshape(-1)
    limbs = table[group, first:].reshape(-1)
    fits = True
    for i in range(len(values)):
        size = np.float64(abs(values[i]))
        fits &= abs(values[i]) < LARGEST_SUM
        mantissa = uint64(size.view(int64) & (2**52 - 1) | 2**52)
        exponent = (size.view(int64) >> 52) - 1075 + FRACTION_BITS
        low = _shifted(mantissa, exponent)
        high = _shifted(mantissa, exponent - 64)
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
def add_exactly(table: Table, group: int, totals: Floats, first: int) -> bool:
    return _add_exactly(table, group, totals, first)


@inline_source
def _totals(
    vertices: Vertices, bins: tuple[int, int], widths: tuple[int, int]
) -> tuple[Floats, Floats, Floats]:
    """One network's totals by (bin, column) on the three axes, of these sizes along k and s."""
    along_k = np.zeros((bins[0], widths[0]))
    along_s = np.zeros((bins[1], widths[1]))
    point = np.zeros((1, _MEAN_DEGREE + 1))
    moments = np.zeros((1, _LARGEST + 1))[0]
    _bin_counts(vertices, np.zeros((UNIT_BINS, 4), int64), along_k, along_s, moments)
    _bin_weights(vertices, along_k, along_s)
    _summarize(along_k, moments, len(vertices.packed), point)
    return along_k[: _bin(int(moments[_LARGEST])) + 1], along_s, point


@kernel
def _totals_for_python(
    vertices: Vertices, bins: tuple[int, int], widths: tuple[int, int]
) -> tuple[Floats, Floats, Floats]:
    return _totals(vertices, bins, widths)


@pointed_at
def add_network(
    vertices: Vertices, tables: tuple[Table, Table, Table], group: int, values: Floats
) -> bool:
    """Add one realization to its group in the basic tables. Returns False on overflow.

    `values` gets the basic variables of the point, as `point_values` would give them.
    """
    k, s = tables[0].shape, tables[1].shape
    found = _totals(vertices, (k[1], s[1]), (k[2], s[2]))
    fits = True
    for axis, totals in enumerate(found):
        fits &= _add_exactly(tables[axis], group, totals, int64(0))
    point = found[2][0]
    for i, (top, bottom) in enumerate(_POINT_RATIOS):
        values[i] = point[top] if point[bottom] else np.nan
    return fits


def point_values(variables: Iterable[Variable], totals: Totals) -> list[float]:
    """One network's value of each of these variables that is of the point, or NaN."""
    of_point = [variable for variable in variables if variable.axis == POINT]
    ratios = [(totals[POINT.name, v.name][0], totals[POINT.name, v.over][0]) for v in of_point]
    return [float(top / bottom) if bottom else np.nan for top, bottom in ratios]


def tables_of(sums: Sums) -> tuple[Table, ...]:
    return tuple(sums.tables[axis] for axis in _AXES)


def add_totals(sums: Sums, totals: Totals, group: int, first: int = 0) -> Sums:
    """Add one realization's totals, from bin `first`. Returns the sums, which may have grown."""
    for axis, names in sums.columns.items():
        given = [totals[axis, name] for name in names]
        length = max(map(len, given))
        skipped = min(_leading_zeros(x) for x in given if len(x)) if length > _LONG else 0
        table = np.zeros((length - skipped, len(names)))
        for column, values in zip(table.T, given, strict=True):
            column[: max(len(values) - skipped, 0)] = values[skipped:]
        start = first + skipped
        stop = first + length
        if start == stop:
            continue
        held = sums.held(axis)
        if start < held.start or stop > held.stop:
            sums = sums.widened(axis, range(start, stop + 16))
        if not add_exactly(sums.tables[axis], group, table, start - sums.held(axis).start):
            raise OverflowError(OVERFLOW)
    return sums


def noting_lost(sums: Sums, totals: Totals) -> Sums:
    """The sums with a note of the columns in which these totals are cut to 0."""
    for (_, name), values in totals.items():
        if not name.endswith(("/count", ALONE)) and name not in sums.lost:
            sizes = np.abs(values)
            if ((sizes < RESOLUTION) & (sizes > 0)).any():
                sums = replace(sums, lost=sums.lost | {name})
    return sums


def _leading_zeros(values: Floats) -> int:
    is_used = values != 0
    return int(is_used.argmax()) if is_used.any() else len(values)


def basic_totals(vertices: Vertices) -> Totals:
    names = _COLUMNS if len(vertices.weighted) else _UNWEIGHTED_COLUMNS
    bins = int(bin_of(len(vertices.packed))) + 1
    widths = len(names[DEGREE.name]), len(names[BIRTH_TIME.name])
    tables = _totals_for_python(vertices, (bins, bins), widths)
    return {
        (axis, name): column
        for axis, table in zip(_AXES, tables, strict=True)
        for name, column in zip(names[axis], table.T, strict=True)
    }


def mean_totals(axis: Binned, name: str, x: Numbers, y: Floats) -> Totals:
    """The totals for the mean of y in the bins of x. A y that is NaN is left out."""
    if axis in (DEGREE, BIRTH_TIME):  # Their values need no check.
        counts, totals = _bin_values(x, y)
    else:
        is_defined = ~np.isnan(y)
        bins = axis.bin_of(x)[is_defined]
        counts = np.bincount(bins).astype(float)
        totals = np.bincount(bins, y[is_defined]).astype(float)
    return {(axis.name, f"{name}/count"): counts, (axis.name, name): totals}


def density_totals(axis: Binned, name: str, x: Numbers) -> Totals:
    """The totals for the density of x."""
    return {(axis.name, f"{name}/count"): np.bincount(axis.bin_of(x)).astype(float)}


@kernel
def _bin_values(keys: NDArray[np.int64], values: Floats) -> tuple[Floats, Floats]:
    bins = _bin(keys.max()) + 1
    counts = np.zeros(bins)
    totals = np.zeros(bins)
    for v in range(len(keys)):
        if not np.isnan(values[v]):
            counts[_bin(keys[v])] += 1
            totals[_bin(keys[v])] += values[v]
    return counts, totals


def value_totals(axis: Axis, name: str, values: ArrayLike) -> Totals:
    """The totals for a mean over networks, each with a value in each bin. A NaN is left out."""
    values = np.atleast_1d(np.asarray(values, float))
    defined = ~np.isnan(values)
    totals = np.where(defined, values, 0)
    return {(axis.name, f"{name}/count"): 1.0 * defined, (axis.name, name): totals}
