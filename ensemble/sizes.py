"""What a realization costs, and the sizes that indices and sums can hold."""

import math

from ensemble.errors import InputError
from ensemble.models.interface import Model
from ensemble.observables.sums import GROUPS, LARGEST_SUM
from ensemble.point import Point, brief

_SUMS_BYTES = 8 * 2**20


def check_size(model: Model, point: Point, realizations: int) -> None:
    """Refuse a point that could overflow an index or, in the worst case, a sum."""
    if point.N >= 2**31 or point.N * point.m >= 2**32:
        raise InputError(
            f"N = {brief(point.N)} with m = {brief(point.m)} would overflow an index; "
            "keep N below 2.1e9 and N * m below 4.2e9"
        )
    # No total of one realization exceeds N times the total strength. Of a user's weights nothing
    # is known in advance, so the sums check themselves too.
    weight = 1 + point.parameter if model.weighted and model.built_in else 1
    per_group = LARGEST_SUM / (point.N * 2.0 * point.edges * weight)
    most = min(GROUPS * math.floor(per_group), 2**53 // point.N)
    if realizations > most:
        cure = f"use at most {most} realizations" if most else f"lower {model.parameter} or N"
        raise InputError(f"{point.label(model.parameter)} could overflow its sums; {cure}")


def memory_needed(model: Model, point: Point, with_observables: bool) -> int:
    """The bytes that growing and measuring one realization take."""
    m = point.m
    per_vertex = 4 * m + 15 + (model.scratch_bytes(m) if model.scratch_bytes else 32 + 8 * m)
    if model.weighted:
        per_vertex += 8 * m + 28
    if with_observables:  # The edge list, and a few arrays of its size and of the vertices'.
        per_vertex += 48 * m + 64
    return int(point.N * per_vertex) + _SUMS_BYTES


def rough_seconds(model: Model, point: Point) -> float:
    """A guess at a realization's time, the same on every machine. Measurements rescale it."""
    beyond_cache = 1 + math.log10(max(point.edges / 4e5, 1))
    per_edge = (5 + point.m / 2) * (10 if model.weighted else 1) * beyond_cache
    return 1e-9 * (point.edges * per_edge + 5000)
