"""The rule that adds realizations until an error is small enough.

Counts rise in fixed rounds, and a round is judged only when exactly its realizations are done. So
where a point stops depends on the seed alone, not on workers or interruptions.
"""

import math

import numpy as np

from ensemble.observables.bins import bin_of
from ensemble.observables.sums import GROUPS
from ensemble.point import Ranges
from ensemble.statistics.estimates import estimate
from ensemble.store.manifest import Manifest
from ensemble.store.record import Record

_GROWTH = 1.5


def next_goal(manifest: Manifest, wanted: Ranges, record: Record | None) -> Ranges:
    """The realizations that a point is to have next: the sweep's, and those that [until] adds."""
    if manifest.until is None:
        return wanted
    most = manifest.until.max_realizations
    done = record.done if record else Ranges()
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
    estimates = estimate(record.sums, {variable.name: variable})
    if variable.name not in estimates:  # A weighted variable, at an unweighted point.
        return True
    mean, error = estimates[variable.name], estimates[f"{variable.name}_err"]
    if variable.axis == "k":
        last = bin_of(min(until.k_max or 0, point.N - 1))
        if last >= len(mean):
            return False
        judged = slice(bin_of(max(point.m, variable.least_k)), last + 1)
        mean, error = mean[judged], error[judged]
    # 0 ± 0 is exact in a tree, which has no triangles; elsewhere none has been seen yet.
    exact = (error == 0) & (point.m == 1)
    return bool(np.all((error < until.relative_error * np.abs(mean)) | exact))
