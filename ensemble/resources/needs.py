"""The memory and the time that one realization takes."""

import dis
import functools
import itertools
import math
from collections.abc import Callable, Collection, Iterable
from types import CodeType

from ensemble.containers.graph.layout import LISTS, LIVING
from ensemble.containers.graph.methods import NEEDS
from ensemble.errors import InputError, brief
from ensemble.models.interface import Model
from ensemble.observables.declaration import Observable
from ensemble.observables.sums import GROUPS, LARGEST_SUM
from ensemble.point import Point

_SUMS_BYTES = 8 * 2**20
_COST_OF_KIND = {"table": 1, "graph": 10, "python": 300}
MOST_GRAPH_EDGES = 10**9  # Unless they are in a table.
_USUAL_PER_VERTEX = 1000  # If a rule adds more than this for each link, N is not to blame.


def expected_edges(model: Model, point: Point) -> int:
    """Exact for a table. Other models may end with any number."""
    pairs = point.N * (point.N - 1)
    return min(_expected_links(model, point), pairs if model.directed else pairs // 2)


def _expected_links(model: Model, point: Point) -> int:
    """The edges that the rule tries to add, even if its vertices are too few to hold them."""
    start_edges = len(model.start.edges) if model.start else 0
    if mean_degree := model.traits.mean_degree:
        return start_edges + int(point.N * mean_degree(point.m, *point.parameters) / 2)
    if model.start:
        return start_edges + max(point.m, 1) * (point.N - model.start.N)
    return point.edges or point.N


def check_size(model: Model, point: Point, realizations: int) -> None:
    """Refuse a point that could overflow an index or, in the worst case, a sum."""
    edges = max(expected_edges(model, point), 1)
    if point.N >= 2**31 or point.N * point.m >= 2**32 or (model.kind == "table" and edges >= 2**32):
        raise InputError(
            f"N = {brief(point.N)} with m = {brief(point.m)} would overflow an index; "
            "keep N below 2.1e9 and N * m below 4.2e9"
        )
    if model.kind != "table":
        _check_count(model, point, _expected_links(model, point), "edges", MOST_GRAPH_EDGES)
        _check_count(model, point, expected_births(model, point), "vertices", 2**31)
    # No total of one realization exceeds N times the total strength. Of a user's weights nothing
    # is known in advance, so the sums check themselves too.
    bound = model.traits.mean_weight
    weight = bound(point.m, *point.parameters) if bound else 1
    per_group = LARGEST_SUM / (point.N * 2.0 * edges * weight)
    most = min(GROUPS * math.floor(per_group), 2**53 // point.N)
    if realizations > most:
        hint = f"use at most {most} realizations" if most else f"lower {model.parameter} or N"
        label = point.label(model.parameters, model.types)
        raise InputError(f"{label} could overflow its sums; {hint}")


def _check_count(model: Model, point: Point, count: int, what: str, most: int) -> None:
    if count <= most:
        return
    each = count / point.N
    advice = "lower N"
    if each > _USUAL_PER_VERTEX * max(point.m, 1):
        names = " or ".join(model.parameters)
        advice = f"that is {each:.2g} for each vertex that it ends with, so change {names}"
    raise InputError(
        f"{point.label(model.parameters, model.types)} would add about {count:.2g} {what}, and the "
        f"limit for its kind of model is {most:.2g}; {advice}"
    )


def memory_needed(
    model: Model,
    point: Point,
    observables: Collection[Observable] = (),
    edges: int | None = None,
    snapshots: Collection[int] = (),
) -> int:
    """The bytes that growing and measuring one realization take, if it has so many `edges`."""
    N, m = point.N, point.m
    edges = expected_edges(model, point) if edges is None else edges
    usual = 600 + 500 * max(m, 1, edges / N) if model.kind == "python" else 32 + 8 * m
    growing = N * (model.scratch_bytes(m) if model.scratch_bytes else usual)
    if model.kind == "graph":
        growing += graph_bytes(model, expected_births(model, point), edges, indices_used(model))
    measuring = N * 8 * len(model.attributes)
    if model.kind == "table":
        measuring += N * (4 * m + 15 + (8 * m + 28 if model.weighted else 0))
    if model.kind != "table" or model.start:
        measuring += measuring_bytes(model, N, edges)
    if observables:
        measuring += 64 * N + edges * observing_bytes_per_edge(observables)
    # A snapshot is measured while the final network is still held.
    shares = [size / N for size in snapshots if size < N]
    looks_back = any(_asks_for_past(one.function) for one in observables)
    past = measuring * (1 if looks_back else max(shares, default=0))
    if model.kind == "graph":
        copy = edges * (16 if model.weighted else 8) + N * (4 + 8 * len(model.attributes))
        past += copy * sum(shares) + (growing if looks_back else 0)
    return int(growing + measuring + past) + _SUMS_BYTES


def expected_births(model: Model, point: Point) -> int:
    births = model.traits.births
    return int(point.N * births(point.m, *point.parameters)) if births else point.N


def indices_used(model: Model) -> frozenset[int]:
    """Those of the graph that a model's own lines call for. It may turn out to need others."""
    names = (name for code in _codes_of(model.function) for name in code.co_names)
    return frozenset(index for name in names for index in NEEDS.get(name, ()))


@functools.cache
def _asks_for_past(function: Callable[..., object]) -> bool:
    """Whether its own lines take `at` of a variable, as `net.at` does and `np.add.at` does not."""
    steps = (step for code in _codes_of(function) for step in dis.get_instructions(code))
    return any(
        step.argval == "at" and before.opname.startswith(("LOAD_FAST", "LOAD_DEREF"))
        for before, step in itertools.pairwise(steps)
    )


def _codes_of(function: Callable[..., object]) -> list[CodeType]:
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
    return codes


def graph_bytes(model: Model, vertices: int, edges: int, indices: frozenset[int]) -> int:
    """With the lookup, since no look at the code tells whether adding an edge will need it."""
    per_vertex = 8 + 8 * len(model.attributes)
    per_edge = 8 + 12
    if model.weighted:
        per_vertex += 16
        per_edge += 8
    if LISTS in indices:
        per_vertex += 32
        per_edge += 8 + 16
    if LIVING in indices:
        per_vertex += 8
    return vertices * per_vertex + edges * per_edge


def measuring_bytes(model: Model, vertices: int, edges: int) -> int:
    """For a network that is not in a table."""
    per_vertex, per_edge = (56, 36) if model.weighted else (32, 12)
    return vertices * per_vertex + edges * (per_edge + (40 if model.directed else 0))


def observing_bytes_per_edge(observables: Collection[Observable]) -> int:
    """A user's own gets the edge list, and room for a few arrays of its size."""
    return max((one.bytes_per_edge or 48 for one in observables), default=0)


def rough_seconds(model: Model, point: Point, observables: Iterable[Observable] = ()) -> float:
    """A guess at a realization's time, the same on every machine. Measurements rescale it."""
    edges = max(_expected_links(model, point), point.N - 1)
    beyond_cache = 1 + math.log10(max(edges / 4e5, 1))
    cost = model.traits.cost or (10 if model.weighted else 1) * _COST_OF_KIND[model.kind]
    per_edge = (5 + point.m / 2) * (cost + sum(one.cost for one in observables)) * beyond_cache
    return 1e-9 * (edges * per_edge + (5000 if model.kind == "table" else 200_000))
