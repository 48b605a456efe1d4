"""Growing a graph that changes, and copying it at the sizes whose past is wanted."""

import ctypes
import functools
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np

from ensemble.compiling.handles import CALLBACK
from ensemble.containers.graph import changes, layout
from ensemble.containers.graph.layout import new_arrays
from ensemble.containers.graph.methods import Graph
from ensemble.errors import RunError
from ensemble.growth.base import CompiledGrower, Rule, bits_of
from ensemble.growth.graph_history import GraphHistory
from ensemble.growth.graph_room import GraphRoom
from ensemble.growth.printing import Printing
from ensemble.models.interface import Model
from ensemble.models.start import Start
from ensemble.network.any_graph import may_be_table, table_vertices
from ensemble.network.network import Network
from ensemble.randomness.stream import Stream
from ensemble.resources.needs import expected_edges

# A rule may overshoot N and then prune. It is stopped at the larger of these two sizes.
_MOST_TIMES_N = 10
_MOST_FOR_ANY_N = 10**6

_indifferent: set[object] = set()  # The functions that were seen not to depend on their room.


class GraphGrower(CompiledGrower):
    def prepare(self) -> None:
        super().prepare()
        model, point = self.model, self.point
        self._start = model.start or Start.complete(model.start_size(point.m))
        self._room = GraphRoom(model, point, self._observables, self.rng, not self.is_stand_in)
        if not self.is_compiled:
            self._room.make_ample()
        self._watcher = _Watcher(model, point.N, self.printing)
        _compile_graph_steps()
        if not model.weighted and may_be_table(point.N, expected_edges(model, point), point.m):
            _compile_table_steps(point.m)

    def release(self) -> None:
        self._room.release()

    def _grow(self, index: int, snapshots: Collection[int]) -> Network:
        kept: dict[int, Network | None] = dict.fromkeys(snapshots)
        sizes = sorted(size for size in kept if size >= self._start.N)
        self._room.shed_excess(self.point)
        self._watcher.watch(iter(sizes), lambda past: kept.update({past.N: past}))
        grown = self._checked_run(index)
        if self.model.attributes and self._room.vertices > self.point.N:
            grown = self._checked_against_room(grown, index)
        again = functools.partial(self.stand_in, self.code, self.point, self.seed)
        return replace(grown, history=GraphHistory(again, index, self._start.N, kept))

    def replay(self, index: int, sizes: Iterator[int], show: Callable[[Network], None]) -> None:
        """Grow a realization again, and show it at each of these sizes, which must rise."""
        self.prepare()
        self._watcher.watch(sizes, show)
        self._run(self._rule, index)

    def _checked_against_room(self, grown: Network, index: int) -> Network:
        """Once births pass N, the length of the attributes' arrays depends on earlier realizations.
        So once in a process, see that the rule makes the same network with longer ones.
        """
        if self.shows_traceback or self.model.function in _indifferent:
            return grown
        before = bits_of(grown)
        self._room.add_one_vertex()
        grown = self._checked_run(index)
        if bits_of(grown) != before:
            raise RunError(
                f"the model '{self.model.name}' depends on the length of an array of g.attributes, "
                "which has spare room once vertices are removed; use each vertex's own entry only"
            )
        _indifferent.add(self.model.function)
        return grown

    def _run(self, rule: Rule, index: int) -> Network:
        while not self._attempt(rule, index):
            self._room.provide()
        return _network_in(self._room.graph, self.model.attributes, is_final=True)

    def _attempt(self, rule: Rule, index: int) -> bool:
        """Whether the graph had all that the model needed, even if that has caught the error."""
        g, start = self._room.graph, self._start
        counts = g.arrays.counts
        if self.model.attributes:
            g.arrays.attributes.reset(start.network.attributes)
        self._watcher.attach(g)
        try:
            changes.begin(g.address, start.N, start.edges, start.weights)
            self._call(rule, g, index)
        except Exception as error:
            if isinstance(error, layout.Misuse):
                error.args = (str(error).format(v=counts[layout.BAD_VERTEX]),)
            is_full = counts[layout.ALIVE] < counts[layout.BORN] == len(g.arrays.degree)
            if isinstance(error, IndexError) and self.model.attributes and is_full:
                counts[layout.LACKING] = layout.VERTEX_ROOM  # It may be the next vertex's entry.
            if not (counts[layout.LACKING] or isinstance(error, layout.Stopped)):
                raise
        finally:
            failure = self._watcher.detach()
        if failure:
            raise failure
        return not counts[layout.LACKING]


class _Watcher:
    """Is called by the growing graph at the sizes that are wanted, and if it is far too large.

    A size that was shown is not shown again when the realization starts anew in more room.
    """

    def __init__(self, model: Model, N: int, printing: Printing) -> None:
        self._model = model
        self._printing = printing
        self._most = max(_MOST_TIMES_N * N, _MOST_FOR_ANY_N)
        self._failure: BaseException | None = None
        self.watch(iter(()), lambda past: None)

    def watch(self, sizes: Iterator[int], show: Callable[[Network], None]) -> None:
        self._sizes = sizes
        self._show = show
        self._take_next_size()

    def _take_next_size(self) -> None:
        self._size = min(next(self._sizes, self._most), self._most)

    def attach(self, g: Graph) -> None:
        self._callback = CALLBACK(lambda: self._stops(g))
        g.arrays.counts[layout.WATCHER] = ctypes.c_size_t.from_buffer(self._callback).value
        g.arrays.counts[layout.WATCHED] = self._size

    def detach(self) -> BaseException | None:
        """Let go of the graph. Returns why growth was stopped, if it was."""
        del self._callback
        failure, self._failure = self._failure, None
        return failure

    def _stops(self, g: Graph) -> bool:
        try:
            if self._size == self._most:
                raise RunError(
                    f"the model '{self._model.name}' has {self._most:,} living vertices, far more "
                    "than N, and adds more; let it end, as with `while g.vertex_count < g.N`"
                )
            if g.arrays.counts[layout.LACKING]:  # The rule has caught that error, and gone astray.
                return True
            with self._printing.pause():
                self._show(_network_in(g, self._model.attributes, is_final=False))
                self._take_next_size()
            g.arrays.counts[layout.WATCHED] = self._size
        except BaseException as error:  # It could not pass through the compiled code.
            self._failure = error
        return self._failure is not None


def _network_in(g: Graph, attributes: tuple[str, ...], is_final: bool) -> Network:
    """The living vertices, numbered from 0. A final network stays in the graph's own memory."""
    arrays = g.arrays
    born, N, E = arrays.counts[[layout.BORN, layout.ALIVE, layout.EDGES]].tolist()
    keep = np.asarray if is_final else np.array
    ends = keep(arrays.ends[:E])
    weights = keep(arrays.weights[:E]) if len(arrays.weights) else None
    if born == N:
        birth = None
        values = keep(arrays.attributes.rows[:, :N])
    else:
        number = arrays.place if is_final else np.empty(born, np.int32)
        birth = keep(arrays.living[:N])
        changes.renumber(g.address, number, birth, ends)
        values = arrays.attributes.rows.take(birth, axis=1) if attributes else np.empty((0, N))
    named = dict(zip(attributes, values, strict=True))
    return Network(N, (ends, weights), attributes=named, birth_numbers=birth)


@functools.cache
def _compile_table_steps(m: int) -> None:
    """Now, so that their compilation is not taken for a network's time."""
    table_vertices(m + 1, np.array(Start.complete(m + 1).edges), m)


@functools.cache
def _compile_graph_steps() -> None:
    g = Graph(new_arrays(2, 1, 0, frozenset([layout.LIVING]), False, Stream(True)))
    start = Start.complete(2)
    changes.begin(g.address, start.N, start.edges, start.weights)
    changes.renumber(g.address, g.arrays.place, g.arrays.living, g.arrays.ends)
