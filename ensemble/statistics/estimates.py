"""Means and jackknife errors of one point, from its sums."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.observables.bins import EDGES, coarse_starts
from ensemble.observables.sums import GROUPS, Sums
from ensemble.observables.variables import AXES, COUNTS, Variable

Estimates = dict[str, NDArray[Any]]  # By variable, along its bins from bin 0.


def all_but(group: int) -> list[int]:
    return [other for other in range(GROUPS) if other != group]


def estimate(
    sums: Sums,
    variables: Mapping[str, Variable],
    bins_per_decade: float | None = None,
    groups: Sequence[int] = range(GROUPS),
) -> Estimates:
    """Each variable that the sums hold, and its error.

    The means are over these groups of realizations; the errors are always over all.
    """
    estimates: Estimates = {}
    for axis in AXES:
        on_axis = [variable for variable in variables.values() if variable.axis == axis]
        if not on_axis:
            continue
        totals = sums.totals(axis)
        starts = coarse_starts(sums.tables[axis].shape[1], bins_per_decade)
        for variable in on_axis:
            if variable.name == "pk" or variable.name in totals:
                top, bottom = _ratio(variable, totals, starts)
                estimates[variable.name] = _divide(_total(top[groups]), _total(bottom[groups]))
                seen = top > 0 if variable.name == "pk" else bottom > 0
                estimates[f"{variable.name}_err"] = _error(top, bottom, seen)
        for name, (count_axis, _) in COUNTS.items():
            if count_axis == axis:
                estimates[name] = _total(_pool(totals[name], starts)[groups]).astype(np.int64)
    return estimates


def _ratio(variable: Variable, totals: dict[str, Floats], starts: Any) -> tuple[Floats, Floats]:
    """A variable's numerator and denominator, by (group, bin)."""
    bottom = totals[variable.over]
    if variable.name == "pk":
        return _pool(bottom, starts), bottom.sum(axis=1, keepdims=True) * np.diff(EDGES[starts])
    defined = np.arange(bottom.shape[1]) >= variable.least_k
    return _pool(totals[variable.name], starts), _pool(bottom * defined, starts)


def _pool(column: Floats, starts: Any) -> Floats:
    fine = len(starts) == column.shape[1] + 1
    return column if fine else np.add.reduceat(column, starts[:-1], axis=1)


def _total(by_group: Floats) -> Floats:
    """The sum over groups in their order: numpy's own order depends on the array's shape."""
    total = np.zeros(by_group.shape[1])
    for row in by_group:
        total += row
    return total


def _divide(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


def _error(top: Floats, bottom: Floats, seen: NDArray[np.bool_]) -> Floats:
    """The jackknife over the groups that have a part in each bin's denominator."""
    present = bottom > 0
    replicates = _divide(_total(top) - top, _total(bottom) - bottom)
    return np.where(seen.sum(axis=0) >= 2, jackknife_error(replicates, present), np.nan)


def jackknife_error(replicates: Floats, present: NDArray[np.bool_]) -> Floats:
    """The standard error from leave-one-out values by (group, bin), of which some count."""
    groups = present.sum(axis=0).astype(float)
    mean = _divide(_total(np.where(present, replicates, 0)), groups)
    squares = _total(np.where(present, replicates - mean, 0) ** 2)
    return np.sqrt(_divide(squares * (groups - 1), groups))
