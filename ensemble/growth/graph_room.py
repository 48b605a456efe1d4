"""The arrays of a graph whose final size is not known, and more of them when it outgrows these."""

import math
import threading
import time
import weakref
from collections.abc import Collection
from dataclasses import dataclass, replace

from ensemble.containers.graph import layout
from ensemble.containers.graph.layout import new_arrays
from ensemble.containers.graph.methods import Graph
from ensemble.errors import RunError, format_bytes
from ensemble.models.interface import Model
from ensemble.observables.declaration import Observable
from ensemble.point import Point
from ensemble.randomness.stream import Interrupted, Stream
from ensemble.resources import machine, needs

_LEAST_GROWTH, _MOST_GROWTH = 1.2, 8.0
_MOST_EXCESS = 32  # The room for edges, over those of the last realization.
_AMPLE = 10_000
_MOST_POOL = 2**32 - 1

# The memory that this process's graphs have taken beyond what was planned for them.
_extra: "weakref.WeakKeyDictionary[Graph, int]" = weakref.WeakKeyDictionary()
_allocating = threading.Lock()


@dataclass(frozen=True)
class Room:
    vertices: int
    edges: int
    indices: frozenset[int]
    pool_per_edge: int = 4


# What each model and point has needed so far, so that the next batch need not find it out again.
_needed: dict[tuple[object, Point], Room] = {}


class GraphRoom:
    """Keeps a graph for one point's realizations.

    If it `takes_turns`, it waits for other threads rather than take more memory than there is.
    """

    def __init__(
        self,
        model: Model,
        point: Point,
        observables: Collection[Observable],
        rng: Stream,
        takes_turns: bool,
    ) -> None:
        self._model = model
        self._point = point
        self._observables = observables
        self._rng = rng
        self._takes_turns = takes_turns
        births = needs.expected_births(model, point)
        vertices = births if model.attributes else _padded(births)  # A rule sees their length.
        edges = _padded(needs.expected_edges(model, point))
        self._first = Room(vertices, edges, needs.indices_used(model))
        self._planned = self._bytes(self._first)
        self._room = _needed.get((model.function, point), self._first)
        self._graph: Graph | None = None

    @property
    def vertices(self) -> int:
        return self._room.vertices

    @property
    def graph(self) -> Graph:
        while self._graph is None:
            extra = self._bytes(self._room) - self._planned if self._takes_turns else 0
            with _allocating:
                others = sum(_extra.values())
                if extra <= 0 or not others or extra + others <= machine.usable_memory():
                    self._graph = self._allocate()
                    _extra[self._graph] = max(extra, 0)
                    break
            if self._rng.interrupted:
                raise Interrupted
            time.sleep(0.1)  # Until other threads are done with their graphs.
        return self._graph

    def _allocate(self) -> Graph:
        room, model = self._room, self._model
        pool = min(room.pool_per_edge * room.edges + 4 * room.vertices, _MOST_POOL)
        arrays = new_arrays(
            room.vertices,
            room.edges,
            pool,
            room.indices,
            model.weighted,
            self._rng,
            model.attributes,
        )
        sizes = self._point.N, self._point.m, model.directed
        arrays.counts[[layout.N, layout.M, layout.DIRECTED]] = sizes
        return Graph(arrays)

    def release(self) -> None:
        """No longer count this graph's memory against other threads'."""
        with _allocating:
            if self._graph is not None:
                _extra.pop(self._graph, None)
        self._graph = None

    def make_ample(self) -> None:
        """A new start for lack of room would confuse whoever steps through a rule."""
        indices = frozenset([layout.LOOKUP, layout.LISTS, layout.LIVING])
        vertices = self._room.vertices + (0 if self._model.attributes else _AMPLE)
        self._room = Room(vertices, self._room.edges + _AMPLE, indices, pool_per_edge=8)

    def add_one_vertex(self) -> None:
        self.release()
        self._room = replace(self._room, vertices=self._room.vertices + 1)

    def shed_excess(self, point: Point) -> None:
        """Under a prior, give up the room that one rare draw took, since it slows the others."""
        if self._graph is not None and point != self._point:
            edges = max(
                _padded(int(self._graph.arrays.counts[layout.EDGES])), self._first.edges // 4
            )
            if self._room.edges > _MOST_EXCESS * edges:
                self.release()
                self._room = replace(self._room, edges=4 * edges)

    def provide(self) -> None:
        """Give the next graph what this one has lacked, or say that it cannot be had."""
        counts, room = self.graph.arrays.counts.tolist(), self._room
        self.release()
        lacking, usable = counts[layout.LACKING], machine.usable_memory()
        with _allocating:
            usable += sum(_extra.values())
        factor = min(max(1.3 * self._point.N / max(counts[layout.ALIVE], 1), 2), _MOST_GROWTH)
        while True:
            larger = _enlarged(room, lacking, factor)
            numbered = larger.vertices < 2**31 and larger.edges <= needs.MOST_GRAPH_EDGES
            if numbered and larger.pool_per_edge <= 64 and self._bytes(larger) <= usable:
                self._room = _needed[self._model.function, self._point] = larger
                return
            if factor <= _LEAST_GROWTH:
                break
            factor = max(factor**0.5, _LEAST_GROWTH)
        raise self._outgrown(counts, usable)

    def _outgrown(self, counts: list[int], usable: int) -> RunError:
        alive, born, N = counts[layout.ALIVE], counts[layout.BORN], self._point.N
        advice = "lower N, or use more memory"
        if alive > N:
            advice = "that is more than N vertices, so see that the rule ends"
        elif born > 100 * N:
            advice = f"{born:,} were born and nearly all removed, so see that the rule ends"
        return RunError(
            f"the graph outgrew the {format_bytes(usable)} of memory that it may use, at "
            f"{alive:,} vertices and {counts[layout.EDGES]:,} edges; {advice}"
        )

    def _bytes(self, room: Room) -> int:
        model, edges = self._model, room.edges
        return (
            needs.graph_bytes(model, room.vertices, edges, room.indices)
            + needs.measuring_bytes(model, self._point.N, edges)
            + edges * needs.observing_bytes_per_edge(self._observables)
            + edges * 4 * (room.pool_per_edge - Room.pool_per_edge)
        )


def _padded(count: int) -> int:
    """With room for its scatter."""
    return int(count + 8 * count**0.5 + 64)


def _enlarged(room: Room, lacking: int, factor: float) -> Room:
    if lacking == layout.VERTEX_ROOM:
        return replace(room, vertices=math.ceil(factor * room.vertices))
    if lacking == layout.EDGE_ROOM:
        return replace(room, edges=int(factor * room.edges))
    if lacking == layout.POOL_ROOM:
        return replace(room, pool_per_edge=2 * room.pool_per_edge)
    return replace(room, indices=room.indices | {lacking})
