"""Means and jackknife errors of one point, from its sums."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.observables.axes import DEGREE, POINT, Axis, Numbers, Starts
from ensemble.observables.sums import GROUPS, RESOLUTION, Sums, covering
from ensemble.observables.variables import BASIC, COUNTS, SAMPLES, Variable, samples_part
from ensemble.store.record import Record

# By variable, along its bins. They begin at stored bin 0, or at that under `start_name`.
Estimates = dict[str, Numbers]
Ratio = tuple[Floats, Floats]  # A numerator and a denominator, by (group, bin).


_TINY = 2**20 * RESOLUTION  # A smaller total keeps fewer than six digits.
_ROUNDING = 4 * np.finfo(float).eps  # Equal ratios of sums differ by no more, as floats.


def start_name(name: str) -> str:
    return f"{name}/start"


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
    degrees = record.sums.held(DEGREE.name) if BASIC in record.parts else range(0)
    for name, part in record.parts.items():
        own = {key: variable for key, variable in variables.items() if variable.part == name}
        if own and name != BASIC and count_name(name) not in variables:
            count = sum(len(part.done.strided(group, GROUPS)) for group in groups)
            estimates[count_name(name)] = np.array([count])
        sums = part.sums
        if len(groups) == GROUPS and 0 < part.done.stop < GROUPS:  # The other groups are empty.
            sums = sums.first_groups(part.done.stop)
        estimates |= estimate(sums, own, bins_per_decade, groups, degrees)
    return estimates


def estimate(
    sums: Sums,
    variables: Mapping[str, Variable],
    bins_per_decade: float | None = None,
    groups: Sequence[int] = range(GROUPS),
    degrees: range = range(0),
) -> Estimates:
    """Each of the variables that these sums hold, and its error.

    The means are over these groups of realizations; the errors are always over all. Along k,
    they reach at least over the stored bins `degrees`.
    """
    estimates: Estimates = {}
    kept = slice(None) if len(groups) == GROUPS else list(groups)
    for axis, on_axis in _by_axis(sums, variables).items():
        held = sums.held(axis.name)
        stored = axis.estimated(covering(held, degrees) if axis == DEGREE else held)
        starts = axis.starts(stored, bins_per_decade)
        totals = sums.totals(axis.name, range(starts[0], stored.stop))
        found = _means_and_errors(on_axis, [ratio(v, totals, starts) for v in on_axis], kept)
        for name in COUNTS.keys() & totals:
            if COUNTS[name][0] == axis:
                found[name] = _total(axis.pooled(totals[name], starts)[kept]).astype(np.int64)
        for variable in on_axis:
            _check_resolution(variable, found, sums)
        estimates |= found
        if starts[0]:
            estimates |= {start_name(name): starts[:1] for name in found}
    return estimates


def _check_resolution(variable: Variable, found: Estimates, sums: Sums) -> None:
    """Warn where cutting the totals to multiples of RESOLUTION is not lost in the error."""
    name = variable.name
    is_strength = variable.weighted and name == "strength"
    if variable.kind == "density" or (variable.symbol and not is_strength):
        return  # The other built-in variables are counts and ratios, which have no unit.
    is_cut = (abs(found[name]) < _TINY) & ~(found[f"{name}_err"] > 10 * RESOLUTION)
    if is_strength:
        is_cut[0] = False  # Only at k = 0 is it truly 0.
    elif name not in sums.lost:
        is_cut &= found[name] != 0
    if is_cut.any():
        what = "the weights" if is_strength else "the observable"
        warnings.warn(
            f"{name} has values so small that they are cut or lost, since sums keep steps of "
            f"{RESOLUTION:.1e}; scale {what} up, and use a new store",
            stacklevel=1,
        )


def _by_axis(sums: Sums, variables: Mapping[str, Variable]) -> dict[Axis, list[Variable]]:
    """Those of the variables that the sums hold."""
    found: dict[Axis, list[Variable]] = {}
    for variable in variables.values():
        name = variable.axis.name
        if {*variable.columns}.issubset(sums.columns.get(name, ())):
            settled = variable.settled(sums.alone(name)) if variable.kind == "either" else variable
            found.setdefault(variable.axis, []).append(settled)
    return found


def samples_of(record: Record, variables: Mapping[str, Variable]) -> Estimates:
    """Each variable of the point by realization. It is NaN where it was not kept or not defined."""
    found: Estimates = {}
    for name in {variable.part for variable in variables.values()}:
        if part := record.parts.get(samples_part(name)):
            totals = part.sums.totals(SAMPLES, range(-(-part.done.stop // GROUPS)))
            for variable in variables.values():
                if variable.part == name and variable.axis == POINT:
                    values = _divide(totals[variable.name], totals[variable.over])
                    found[variable.name] = values.T.reshape(-1)
    return found


def ratio(variable: Variable, totals: Mapping[str, Floats], starts: Starts) -> Ratio:
    """A variable in the bins with these starts. The totals begin at the first of them."""
    axis = variable.axis
    bottom = totals[variable.over]
    if variable.kind == "density":
        return axis.pooled(bottom, starts), np.multiply.outer(bottom.sum(1), axis.widths(starts))
    if variable.kind == "threshold":
        lowest = starts[:-1] - starts[0]
        return totals[variable.name][:, lowest], bottom[:, lowest]
    if variable.least_k:
        bottom = bottom * (starts[0] + np.arange(bottom.shape[1]) >= variable.least_k)
    return axis.pooled(totals[variable.name], starts), axis.pooled(bottom, starts)


def _total(by_group: Floats) -> Floats:
    """The sum over groups in their order. For a lone column, numpy's `sum` takes another."""
    if by_group.size > len(by_group):
        return np.add.reduce(np.ascontiguousarray(by_group), axis=0)
    return np.cumsum(by_group, axis=0)[-1]


def _divide(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def _means_and_errors(
    variables: Sequence[Variable], ratios: Sequence[Ratio], kept: slice | list[int]
) -> Estimates:
    """The variables of one axis are taken side by side, which is much faster than one by one.

    The jackknife is over the groups that have a part in each bin's denominator.
    """
    tops, bottoms = zip(*ratios, strict=True)
    if all(one is bottoms[0] for one in bottoms):
        bottoms = bottoms[:1]
    top = np.stack(tops, axis=1)
    bottom = np.stack(bottoms, axis=1)
    all_top = _total(top)
    all_bottom = _total(bottom)
    if isinstance(kept, slice):
        means = _divide(all_top, all_bottom)
    else:
        means = _divide(_total(top[kept]), _total(bottom[kept]))
    errors = np.full(means.shape, np.nan)
    if len(top) > 1:
        errors = jackknife_error(_divide(all_top - top, all_bottom - bottom), bottom > 0)
        # Where all groups have one value, what is left of the error is rounding.
        steps = np.array(
            [0 if variable.kind == "density" else RESOLUTION for variable in variables]
        )
        rounding = _ROUNDING * abs(means) + steps.reshape(-1, *[1] * (means.ndim - 1))
        is_small = (errors > 0) & (errors < 100 * rounding)
        if is_small.any():
            own = _divide(top[:, is_small], np.broadcast_to(bottom, top.shape)[:, is_small])
            errors[is_small] *= np.fmax.reduce(own) - np.fmin.reduce(own) > rounding[is_small]
    estimates = {}
    for i, variable in enumerate(variables):
        # A density's denominator is there even where it has seen nothing.
        if variable.kind == "density" and len(top) > 1:
            errors[i, (top[:, i] != 0).sum(axis=0) < 2] = np.nan
        estimates[variable.name] = means[i]
        estimates[f"{variable.name}_err"] = errors[i]
    return estimates


def jackknife_error(replicates: Floats, present: NDArray[np.bool_]) -> Floats:
    """The standard error from leave-one-out values by (group, bin), of which some count."""
    groups = np.asarray(present.sum(axis=0), float)
    deviations = np.where(present, replicates, 0.0)
    mean = _divide(_total(deviations), groups)
    unit = np.ldexp(1.0, np.frexp(mean)[1])  # It rounds nothing, and keeps the squares in range.
    deviations -= mean
    deviations *= present / unit
    squares = _total(np.square(deviations, out=deviations))
    return np.asarray(unit * np.sqrt(_divide(squares * (groups - 1), groups)))
