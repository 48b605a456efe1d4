"""The rule that adds realizations until an error is small enough.

Counts rise in fixed rounds, and a round is judged only when exactly its realizations are done. So
where a point stops depends on the seed alone, not on workers or interruptions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ensemble.dataset.estimates import estimate_record
from ensemble.observables.axes import DEGREE, PAIR, Binned
from ensemble.observables.sums import GROUPS
from ensemble.observables.variables import Variable
from ensemble.point import Ranges
from ensemble.store.manifest import Manifest
from ensemble.store.record import Record

_GROWTH = 1.5
_THIN = 0.01  # A bin with fewer values than this share of the fullest lies in a tail.
_OF_TRIANGLES = ("clustering", "clustering_w", "mean_clustering", "transitivity")


def next_goal(manifest: Manifest, wanted: Ranges, record: Record | None) -> Ranges:
    """The realizations that a point is to have next: the sweep's, and those that [until] adds."""
    if manifest.until is None:
        return wanted
    most = manifest.until.max_realizations
    part = record.parts.get(manifest.variables[manifest.until.variable].part) if record else None
    done = part.done if part else Ranges()
    # An error from fewer groups is too uncertain to stop on.
    count = min(max(wanted.stop, GROUPS), most)
    while count < min(done.stop, most):
        count = _next_round(count, most)
    if record and done == Ranges.first(count) and not is_precise(manifest, record):
        count = _next_round(count, most)
    return Ranges.first(count)


def _next_round(count: int, most: int) -> int:
    return min(GROUPS * math.ceil(_GROWTH * count / GROUPS), most)


def is_precise(manifest: Manifest, record: Record) -> bool:
    """Whether a point's error is as small as [until] asks."""
    until, point = manifest.until, record.point
    assert until is not None
    variable = manifest.variables[until.variable]
    estimates = estimate_record(record, {variable.name: variable})
    if variable.name not in estimates:  # A weighted variable, at an unweighted point.
        return True
    mean, error = estimates[variable.name], estimates[f"{variable.name}_err"]
    is_met = error < until.relative_error * np.abs(mean)
    # 0 ± 0 means that nothing has been seen yet, unless a tree's triangles are counted.
    is_tree = point.m == 1 and manifest.models[point.model].kind == "table"
    if is_tree and variable.name in _OF_TRIANGLES:
        is_met |= error == 0
    axis = variable.axis
    if isinstance(axis, Binned) and axis in (DEGREE, PAIR):
        degrees = max(point.m, variable.least_k, 1), min(until.k_max or 0, point.N - 1)
        first, last = axis.bin_of(np.array(degrees))
        if last >= len(mean):
            return False
        judged = (slice(first, last + 1),) * mean.ndim
        if axis == DEGREE:
            return bool(is_met[judged].all())
        # Some pairs cannot occur, such as two vertices of degree m.
        is_met = is_met[judged][mean[judged] > 0]
    elif isinstance(axis, Binned):
        is_met = is_met[_judged_bins(variable, axis, record, until.k_max)]
    return bool(is_met.size and is_met.all())


def _judged_bins(
    variable: Variable, axis: Binned, record: Record, most: int | None
) -> NDArray[np.bool_]:
    """The bins that have values up to `most`; without that, all but those of an open tail."""
    sums = record.parts[variable.part].sums
    stored = axis.estimated(sums.held(axis.name))
    column = variable.settled(sums.alone(axis.name)).over
    counts = sums.totals(axis.name, stored)[column].sum(axis=0)
    is_within = axis.edges[stored.start : stored.stop] <= (most or np.inf)
    least = _THIN * counts.max() if axis.is_logarithmic and most is None else 0
    return np.asarray(is_within & (counts > least))
