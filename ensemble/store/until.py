"""The rule that adds realizations until an error is small enough.

Counts rise in fixed rounds, and a round is judged only when exactly its realizations are done. So
where a point stops depends on the seed alone, not on workers or interruptions.
"""

import math
from collections.abc import Mapping

import numpy as np

from ensemble.observables.bins import bin_of
from ensemble.observables.sums import GROUPS
from ensemble.observables.variables import Variable
from ensemble.ranges import Ranges
from ensemble.schema import Count, Real, Section
from ensemble.store.estimates import estimate
from ensemble.store.record import Record

_GROWTH = 1.5


class Until(Section):
    """The sweep's [until] table."""

    variable: str
    relative_error: Real
    k_max: Count | None = None
    max_realizations: Count

    def goal(self, least: int, record: Record | None, variables: Mapping[str, Variable]) -> int:
        """How many realizations a point that must have `least` is to have next."""
        done = record.done if record else Ranges()
        # An error from fewer groups is too uncertain to stop on.
        count = min(max(least, GROUPS), self.max_realizations)
        while count < min(done.stop, self.max_realizations):
            count = self._after(count)
        if record and done == Ranges.first(count) and not self.is_met(record, variables):
            return self._after(count)
        return count

    def _after(self, count: int) -> int:
        return min(GROUPS * math.ceil(_GROWTH * count / GROUPS), self.max_realizations)

    def is_met(self, record: Record, variables: Mapping[str, Variable]) -> bool:
        variable, point = variables[self.variable], record.point
        estimates = estimate(record.sums, {variable.name: variable})
        if variable.name not in estimates:  # A weighted variable, at an unweighted point.
            return True
        mean, error = estimates[variable.name], estimates[f"{variable.name}_err"]
        if variable.axis == "k":
            last = bin_of(min(self.k_max or 0, point.N - 1))
            if last >= len(mean):
                return False
            judged = slice(bin_of(max(point.m, variable.least_k)), last + 1)
            mean, error = mean[judged], error[judged]
        # 0 ± 0 is exact in a tree, which has no triangles; elsewhere none has been seen yet.
        exact = (error == 0) & (point.m == 1)
        return bool(np.all((error < self.relative_error * np.abs(mean)) | exact))
