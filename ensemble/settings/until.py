"""The sweep's [until] table. `statistics.stopping` applies it."""

from collections.abc import Mapping

from ensemble.errors import InputError, brief
from ensemble.observables.axes import BIRTH_TIME, DEGREE, PAIR
from ensemble.observables.variables import Variable
from ensemble.point import Point
from ensemble.settings.schema import Count, Real, Section


class Until(Section):
    """Add realizations until a variable's relative error is small enough."""

    variable: str
    relative_error: Real
    k_max: Count | None = None
    max_realizations: Count


def checked_until(
    until: Until, variables: Mapping[str, Variable], counts: Mapping[Point, int], weighted: bool
) -> Until:
    """The table with its variable's own spelling. `weighted` says whether any model is."""
    usable = {name.lower(): v for name, v in variables.items() if v.axis != BIRTH_TIME}
    variable = usable.get(until.variable.strip().lower())
    if variable is None:
        from ensemble.settings.observe import hint_for_variable  # It loads the compiler.

        hint = hint_for_variable(until.variable, [variable.name for variable in usable.values()])
        raise InputError(f"variable {brief(until.variable)} is not observed, or is along s; {hint}")
    if variable.weighted and not weighted:
        raise InputError(f"variable {variable.name} needs a weighted model; choose another")
    if until.relative_error <= 0:
        raise InputError("relative_error must be above 0, such as 0.01 for 1%")
    if variable.axis in (DEGREE, PAIR):
        least = max(1, variable.least_k, *(point.m for point in counts))
        if until.k_max is None or until.k_max < least:
            raise InputError(f"k_max must be given, and at least {least}, the lowest degree")
    if until.max_realizations < (most := max(counts.values())):
        raise InputError(f"max_realizations must be at least realizations, {most}")
    return until.model_copy(update={"variable": variable.name})
