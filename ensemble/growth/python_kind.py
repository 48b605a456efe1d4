"""Calling a model of the Python kind, and making a network of what it returns."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ensemble.errors import InputError, RunError
from ensemble.growth.base import Grower, arrays_of
from ensemble.models.start import declared_attributes
from ensemble.network.any_graph import without_direction
from ensemble.network.history import UnknownPast
from ensemble.network.network import Network, generator
from ensemble.plugins.generators import IGRAPH, SAFE_USE
from ensemble.plugins.past import why_unknown

_FEWER_VERTICES = (
    "the model returned a list of edges that names fewer than N vertices, and only those are "
    "measured. To keep isolated vertices, return a graph or a sparse matrix that has them, such as "
    "igraph.Graph(N, edges); to go on without them and without this warning, return a graph too"
)


class PythonGrower(Grower):
    used_rng = False

    def _grow(self, index: int, snapshots: Collection[int]) -> Network:
        # Around the calls, since an interrupt may land on any line within them.
        with self.printing.run():
            if self.shows_traceback:  # A second call would stop in the debugger again.
                return self._call(index)
            grown = self.calls.call(self.code, index, lambda: self._call(index), arrays_of)
        if self.code.generators - {IGRAPH} and not self.used_rng:
            raise RunError(
                f"the model '{self.model.name}' draws from a global generator and never from rng, "
                f"so its realizations would all be one network; {SAFE_USE}"
            )
        return grown

    def _call(self, index: int) -> Network:
        rng = generator(self.key, index)
        before = _position(rng)
        try:
            result = self.model.function(self.point.N, *self.arguments, rng)
        except Exception as error:
            if self.shows_traceback:
                raise
            raise self.crash(error) from None
        self.printing.silence()
        self.used_rng |= _position(rng) != before
        try:
            return self._as_declared(self._read(result))
        except InputError as error:
            why = "it returned None" if result is None else error
            raise RunError(
                f"the model '{self.model.name}' returned no network that can be used: {why}"
            ) from None

    def _read(self, result: object) -> Network:
        from ensemble.readers.any_network import read_network  # The readers take a while to import.
        from ensemble.readers.request import Request

        if isinstance(result, Network):
            return replace(result, links=result.arcs, directed=True)
        model = self.model
        weight = None if model.weighted else False
        request = Request(weight, directed=True, attributes=model.attributes, advise=False)
        read = read_network(result, request)
        if read.N < self.point.N and request.source in ("the array", "the table"):
            self.notices.add(_FEWER_VERTICES)
        return read

    def _as_declared(self, read: Network) -> Network:
        """With the direction, the weights and the attributes that the model is marked with."""
        model = self.model
        ends, weights = read.arcs
        if not read.directed:  # From the younger end to the older, as in a table.
            ends = np.ascontiguousarray(np.sort(ends)[:, ::-1])
        if not model.weighted:
            weights = None
        elif weights is None:
            weights = np.ones(len(ends))
        if read.directed and not model.directed:
            ends, weights = without_direction(read.N, ends, weights, np.maximum)
        attributes = declared_attributes(read, model.attributes)
        if missing := [name for name in model.attributes if name not in attributes]:
            raise InputError(
                f"its vertices lack the declared attribute '{missing[0]}'; return a networkx or "
                "igraph graph whose vertices have it"
            )
        history = UnknownPast(why_unknown(model) or "")
        return Network(
            read.N, (ends, weights), attributes=attributes, sides=read.sides, history=history
        )


def _position(rng: np.random.Generator) -> tuple[list[int], int]:
    """It changes with a draw, and when the generator spawns another."""
    bits: Any = rng.bit_generator
    return bits.state["state"]["state"].tolist(), bits.seed_seq.n_children_spawned
