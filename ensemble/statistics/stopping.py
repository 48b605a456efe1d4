"""The rule that adds realizations until an error is small enough.

Counts rise in fixed rounds, and a round is judged only when exactly its realizations are done. So
where a point stops depends on the seed alone, not on workers or interruptions.
"""

import math

import numpy as np

from ensemble.dataset.estimates import estimate_record
from ensemble.observables.bins import EDGES, PAIR_EDGES
from ensemble.observables.sums import GROUPS
from ensemble.observables.variables import PAIR
from ensemble.point import Ranges
from ensemble.store.manifest import Manifest
from ensemble.store.record import Record

_GROWTH = 1.5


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
    if variable.axis in ("k", PAIR):
        edges = PAIR_EDGES if variable.axis == PAIR else EDGES
        degrees = max(point.m, variable.least_k, 1), min(until.k_max or 0, point.N - 1)
        first, last = np.searchsorted(edges, degrees, side="right") - 1
        if last >= len(mean):
            return False
        judged = (slice(first, last + 1),) * mean.ndim
        mean, error = mean[judged], error[judged]
    if variable.axis == PAIR:  # Some pairs cannot occur, such as two vertices of degree m.
        mean, error = mean[mean > 0], error[mean > 0]
        if not mean.size:
            return False
    # Mostly, 0 ± 0 means that nothing has been seen yet. It is exact for the triangles of a tree,
    # and at the ends of a curve such as that of percolation.
    exact = (error == 0) & (point.m == 1 or bool(variable.values))
    return bool(np.all((error < until.relative_error * np.abs(mean)) | exact))
