"""Means and jackknife errors of one point, from its sums."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.observables.bins import EDGES, coarse_starts
from ensemble.observables.sums import Sums
from ensemble.observables.variables import AXES, COUNTS, Variable

Estimates = dict[str, NDArray[Any]]  # By variable, along its bins from bin 0.


def estimate(
    sums: Sums,
    variables: Mapping[str, Variable],
    bins_per_decade: float | None = None,
    without: int | None = None,
) -> Estimates:
    """Each variable that the sums hold, and its error.

    The means leave out the group `without`; the errors never do.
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
                mean = _divide(_total(top), _total(bottom))
                if without is not None:
                    mean = _leave_out(variable, mean, top, bottom, without)
                estimates[variable.name] = mean
                seen = top > 0 if variable.name == "pk" else bottom > 0
                estimates[f"{variable.name}_err"] = _error(top, bottom, seen)
        for name, (count_axis, _) in COUNTS.items():
            if count_axis == axis:
                estimates[name] = _total(_pool(totals[name], starts), without).astype(np.int64)
    return estimates


def _ratio(variable: Variable, totals: dict[str, Floats], starts: Any) -> tuple[Floats, Floats]:
    """A variable's numerator and denominator, by (group, bin)."""
    bottom = totals[variable.over]
    if variable.name == "pk":
        return _pool(bottom, starts), bottom.sum(axis=1, keepdims=True) * np.diff(EDGES[starts])
    defined = np.arange(bottom.shape[1]) >= variable.least_k
    return _pool(totals[variable.name], starts), _pool(bottom * defined, starts)


def _leave_out(variable: Variable, mean: Floats, top: Floats, bottom: Floats, group: int) -> Floats:
    """The mean without a group. It differs from the full one wherever the group has data.

    That is how `jackknife` knows which groups count. So a group that lies exactly on the mean
    moves it by a hair, except that of the degree, by which a statistic may select its bins.
    """
    rest = _divide(_total(top, group), _total(bottom, group))
    tied = (rest == mean) & (bottom[group] > 0) & (variable.name != "k_mean")
    return np.where(tied, rest * (1 + 2.0**-44), rest)


def _pool(column: Floats, starts: Any) -> Floats:
    fine = len(starts) == column.shape[1] + 1
    return column if fine else np.add.reduceat(column, starts[:-1], axis=1)


def _total(by_group: Floats, without: int | None = None) -> Floats:
    """The sum over groups in their order: numpy's own order depends on the array's shape."""
    total = np.zeros(by_group.shape[1])
    for group, row in enumerate(by_group):
        if group != without:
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
