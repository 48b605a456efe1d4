"""Links that weigh a vertex's popularity, which is its age, against its similarity.

The links depend on the angles alone, so all angles are drawn first. The vertices of each octave of
the birth time s stand in a ring, sorted by angle. No vertex of octave j costs less than
2**(j beta) times its distance, so a search from the newcomer's place in that ring soon ends. The
newcomers are taken in the order of their angles, so that their places move on a step at a time.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.models.interface import model, with_traits
from ensemble.models.start import Start
from ensemble.typing import Graph, Rng

_TURN = 2 * math.pi
_SEAT = np.dtype([("vertex", np.int64), ("angle", float), ("popularity", float)])


@numba.njit
def _octave(v: int) -> int:
    """Vertex v has s = v + 1. The vertices of octave j, and their seats, begin at 2**j - 1."""
    return math.frexp(v + 1.0)[1] - 1


@numba.njit
def _by_angle(angle: Floats) -> NDArray[np.int64]:
    """The vertices in the order of their angles. These are uniform, so buckets nearly sort them."""
    N = len(angle)
    ends = np.zeros(N + 2, np.int64)
    for v in range(N):
        ends[int(angle[v] * (N / _TURN)) + 1] += 1
    for bucket in range(N):
        ends[bucket + 1] += ends[bucket]
    order = np.empty(N, np.int64)
    for v in range(N):
        bucket = int(angle[v] * (N / _TURN))
        order[ends[bucket]] = v
        ends[bucket] += 1
    for i in range(1, N):
        while i > 0 and angle[order[i - 1]] > angle[order[i]]:
            order[i - 1], order[i] = order[i], order[i - 1]
            i -= 1
    return order


@numba.njit
def _cheapest(angle: Floats, first: int, m: int, beta: float) -> NDArray[np.int32]:
    """Row t holds the m older vertices that cost t least, for each t from `first` on."""
    N = len(angle)
    order = _by_angle(angle)
    seats = np.empty(N, _SEAT)
    sizes = np.zeros(_octave(N - 1) + 1, np.int64)
    for v in order:
        j = _octave(v)
        seat = seats[2**j - 1 + sizes[j]]
        seat["vertex"] = v
        seat["angle"] = angle[v]
        seat["popularity"] = (v + 1.0) ** beta
        sizes[j] += 1
    least = np.array([(2.0**j) ** beta for j in range(len(sizes))])

    targets = np.empty((N, m), np.int32)
    costs = np.empty(m)  # Those of the best so far, in rising order.
    best = np.empty(m, np.int32)
    passed = np.zeros(len(sizes), np.int64)  # The seats of each ring that lie before the newcomer.

    def consider(v: int, cost: float) -> None:
        i = m - 1
        while i > 0 and costs[i - 1] > cost:
            costs[i] = costs[i - 1]
            best[i] = best[i - 1]
            i -= 1
        costs[i] = cost
        best[i] = v

    for t in order:
        own = _octave(t)
        here = seats[(1 << own) - 1 + passed[own]]["angle"]
        passed[own] += 1
        if t < first:
            continue
        costs.fill(np.inf)
        # Young octaves have the nearest vertices. The newcomer's own comes last, since most of it
        # may be unborn, and the others have by then put a bound on the search.
        for n in range(own + 1):
            j = own - 1 - n if n < own else own
            unseen = sizes[j]
            for direction in (1, -1):
                place = passed[j] if direction > 0 else passed[j] - 1
                while unseen:
                    if not 0 <= place < sizes[j]:
                        place -= direction * sizes[j]
                    seat = seats[(1 << j) - 1 + place]
                    distance = math.pi - abs(math.pi - abs(seat["angle"] - here))
                    if least[j] * distance >= costs[m - 1]:
                        break
                    if seat["vertex"] < t and seat["popularity"] * distance < costs[m - 1]:
                        consider(seat["vertex"], seat["popularity"] * distance)
                    place += direction
                    unseen -= 1
        for i in range(m):
            targets[t, i] = best[i]
    return targets


def _check_start(start: Start, m: int, beta: float) -> str | None:
    angle = np.asarray(start.network.attributes.get("angle", 0.0), float)
    if not ((angle >= 0) & (angle < _TURN)).all():
        return "its attribute angle must be in radians, from 0 to below 2 pi, at every vertex"
    if m > start.N:
        return f"a newcomer needs m = {m} vertices, and it has {start.N}"
    return None


@with_traits(cost=15, check_start=_check_start)
@model(
    kind="graph",
    parameters=("beta",),
    attributes=("angle",),
    requires="0 <= beta <= 1",
    valid=lambda m, beta: 0 <= beta <= 1,
    scratch_bytes=lambda m: 40 + 4 * m,
)
def popularity_similarity(g: Graph, beta: float, rng: Rng) -> None:
    """Links to the m vertices with the least s**beta times their angle from the newcomer.

    s is a vertex's birth time, from 1, and the attribute angle is uniform on [0, 2 pi). Parameter:
    beta in [0, 1]. The degree exponent is 1 + 1/beta, and the clustering stays finite. The usual
    start is the complete graph on m + 1 vertices.

    After Papadopoulos, Kitsak, Serrano, Boguñá and Krioukov, Nature 489, 537 (2012), at
    temperature 0.
    """
    angle = g.attributes["angle"]
    for v in range(g.attributes.given("angle"), g.N):
        angle[v] = rng.uniform(0.0, _TURN)
    targets = _cheapest(angle[: g.N], g.vertex_count, g.m, beta)
    while g.vertex_count < g.N:
        newcomer = g.add_vertex()
        for i in range(g.m):
            g.add_edge(newcomer, targets[newcomer, i])
