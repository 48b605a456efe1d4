"""Means and jackknife errors of one point, from its sums."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.observables.bins import EDGES, PAIR_EDGES, coarse_starts, pair_side
from ensemble.observables.sums import GROUPS, Sums
from ensemble.observables.variables import (
    BASIC,
    COUNTS,
    PAIR,
    SAMPLES,
    Variable,
    samples_part,
)
from ensemble.store.record import Record

Estimates = dict[str, NDArray[Any]]  # By variable, along its bins from bin 0.


def all_but(group: int) -> list[int]:
    return [other for other in range(GROUPS) if other != group]


def count_name(part: str) -> str:
    """The variable that says how many realizations a part has."""
    return "realizations" if part == BASIC else f"{part}_realizations"


def estimate_record(
    record: Record,
    variables: Mapping[str, Variable],
    bins_per_decade: float | None = None,
    groups: Sequence[int] = range(GROUPS),
) -> Estimates:
    """Like `estimate`, for all parts of a point. Each is over its own realizations."""
    estimates: Estimates = {}
    k_bins = record.sums.bins("k") if BASIC in record.parts else 1
    for name, part in record.parts.items():
        own = {key: variable for key, variable in variables.items() if variable.part == name}
        if own and name != BASIC and count_name(name) not in variables:
            count = sum(len(part.done.strided(group, GROUPS)) for group in groups)
            estimates[count_name(name)] = np.array([count])
        sums = part.sums.widened("k", k_bins)
        if len(groups) == GROUPS and 0 < part.done.stop < GROUPS:  # The other groups are empty.
            sums = sums.first_groups(part.done.stop)
        estimates |= estimate(sums, own, bins_per_decade, groups)
    return estimates


def estimate(
    sums: Sums,
    variables: Mapping[str, Variable],
    bins_per_decade: float | None = None,
    groups: Sequence[int] = range(GROUPS),
) -> Estimates:
    """Each of the variables that these sums hold, and its error.

    The means are over these groups of realizations; the errors are always over all.
    """
    estimates: Estimates = {}
    kept = slice(None) if len(groups) == GROUPS else list(groups)
    for axis, columns in sums.columns.items():
        on_axis = [
            variable
            for variable in variables.values()
            if variable.axis == axis
            and (variable.over if variable.kind == "density" else variable.name) in columns
        ]
        if not on_axis:
            continue
        totals = sums.totals(axis)
        starts = coarse_starts(sums.bins(axis), bins_per_decade if axis in ("k", "s") else None)
        ratios = {
            variable: _pair_ratio(totals[variable.over], bins_per_decade)
            if axis == PAIR
            else _ratio(variable, totals, starts)
            for variable in on_axis
        }
        estimates |= _means_and_errors(ratios, kept)
        for name in COUNTS.keys() & columns:
            if COUNTS[name][0] == axis:
                estimates[name] = _total(_pool(totals[name], starts)[kept]).astype(np.int64)
    return estimates


def samples_of(record: Record, variables: Mapping[str, Variable]) -> Estimates:
    """Each variable of the point by realization. It is NaN where it was not kept or not defined."""
    found: Estimates = {}
    for name in {variable.part for variable in variables.values()}:
        if part := record.parts.get(samples_part(name)):
            totals = part.sums.totals(SAMPLES)
            for variable in variables.values():
                if variable.part == name and variable.axis == "point":
                    values = _divide(totals[variable.name], totals[variable.over])
                    found[variable.name] = values.T.reshape(-1)
    return found


def _ratio(variable: Variable, totals: dict[str, Floats], starts: Any) -> tuple[Floats, Floats]:
    """A variable's numerator and denominator, by (group, bin)."""
    bottom = totals[variable.over]
    if variable.kind == "density":
        return _pool(bottom, starts), bottom.sum(axis=1, keepdims=True) * np.diff(EDGES[starts])
    if variable.kind == "threshold":
        return totals[variable.name][:, starts[:-1]], bottom[:, starts[:-1]]
    if variable.least_k:
        bottom = bottom * (np.arange(bottom.shape[1]) >= variable.least_k)
    return _pool(totals[variable.name], starts), _pool(bottom, starts)


def _pair_ratio(counts: Floats, bins_per_decade: float | None) -> tuple[Floats, Floats]:
    """The same by (group, bin, bin), from the edges' counts. Each goes half to either order."""
    side = pair_side(counts.shape[1])
    rows, columns = (indices[: counts.shape[1]] for indices in np.tril_indices(side))
    square = np.zeros((len(counts), side, side))
    square[:, rows, columns] = counts / 2
    square = square + square.transpose(0, 2, 1)
    starts = coarse_starts(side, bins_per_decade, PAIR_EDGES)
    pooled = np.add.reduceat(np.add.reduceat(square, starts[:-1], axis=1), starts[:-1], axis=2)
    widths = np.diff(PAIR_EDGES[starts]).astype(float)
    return pooled, counts.sum(axis=1)[:, None, None] * np.outer(widths, widths)


def _pool(column: Floats, starts: Any) -> Floats:
    fine = len(starts) == column.shape[1] + 1
    return column if fine else np.add.reduceat(column, starts[:-1], axis=1)


def _total(by_group: Floats) -> Floats:
    """The sum over groups in their order. For a lone column, numpy's `sum` takes another."""
    if by_group.size > len(by_group):
        return np.add.reduce(np.ascontiguousarray(by_group), axis=0)
    return np.cumsum(by_group, axis=0)[-1]


def _divide(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def _means_and_errors(ratios: Mapping[Variable, tuple[Floats, Floats]], kept: Any) -> Estimates:
    """The variables of one axis are taken side by side, which is much faster than one by one.

    The jackknife is over the groups that have a part in each bin's denominator.
    """
    top, bottom = (np.stack(side, axis=1) for side in zip(*ratios.values(), strict=True))
    present = bottom > 0
    means = _divide(_total(top[kept]), _total(bottom[kept]))
    errors = np.full(means.shape, np.nan)
    if len(top) > 1:
        errors = jackknife_error(_divide(_total(top) - top, _total(bottom) - bottom), present)
    estimates = {}
    for i, variable in enumerate(ratios):
        if variable.kind == "density":  # Its denominator is there even where it has seen nothing.
            errors[i, np.count_nonzero(top[:, i], axis=0) < 2] = np.nan
        estimates[variable.name], estimates[f"{variable.name}_err"] = means[i], errors[i]
    return estimates


def jackknife_error(replicates: Floats, present: NDArray[np.bool_]) -> Floats:
    """The standard error from leave-one-out values by (group, bin), of which some count."""
    groups = np.asarray(present.sum(axis=0), float)
    deviations = np.where(present, replicates, 0.0)
    deviations -= _divide(_total(deviations), groups)
    deviations *= present
    squares = _total(np.square(deviations, out=deviations))
    return np.sqrt(_divide(squares * (groups - 1), groups))
