"""What the readers of formats share: gathering vertices and edges one by one, with their lines."""

import re
from array import array
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ensemble.errors import counted
from ensemble.network.attributes import Values
from ensemble.readers.columns import TIME, matching
from ensemble.readers.edges import Edges, Limit
from ensemble.readers.graph_objects import EdgeAttributes, refuse_columns, with_times
from ensemble.readers.request import Request, shown
from ensemble.readers.vertices import is_wanted, values_of
from ensemble.readers.weights import weights_of

START = "start"  # The attribute under which a format's own times are kept.
_HEXADECIMAL = re.compile(r"-?0x[0-9a-f]\.?[0-9a-f]{0,30}p[-+]\d\d?")  # As graph-tool writes.


class Listing:
    """A graph as a file lists it. Vertices are declared by an id, before or after their edges.

    In a format that `names_weights`, those that it states are weights even if all are 1.
    """

    def __init__(self, request: Request, *, names_weights: bool = False) -> None:
        refuse_columns(request)
        self.request = request
        self.limit = Limit(request)
        self.vertices: dict[Hashable, int] = {}
        self.defaults: dict[str, str] = {}  # Of the edges' attributes.
        self.vertex_defaults: dict[str, object] = {}
        self.implies_ones = False  # Whether an edge without a weight has the weight 1.
        self._names_weights = names_weights
        self._ends: list[Hashable] = []
        self._lines = array("q")
        self._directed = array("b")
        # For each attribute of edges, their numbers and their values; None if it is not needed.
        self._attributes: dict[str, tuple[list[int], list[str]] | None] = {}
        self._vertex_attributes: defaultdict[str, dict[int, object]] = defaultdict(dict)
        self._births: dict[int, str] = {}
        self._changing: set[str] = set()  # The attributes that a vertex has several values of.
        self._has_spans = self._has_endings = False

    def add_vertex(self, name: Hashable) -> int:
        return self.vertices.setdefault(name, len(self.vertices))

    def describe(self, vertex: int, attribute: str, value: object) -> None:
        """Give an attribute to the vertex of this number."""
        if is_wanted(attribute, self.request):
            values = self._vertex_attributes[attribute]
            if values.get(vertex, value) != value:
                self._changing.add(attribute)
            values[vertex] = value

    def add_edge(self, source: Hashable, target: Hashable, line: int, directed: bool) -> None:
        self.limit.add(1)
        self._ends += source, target
        self._lines.append(line)
        self._directed.append(directed)

    def set(self, attribute: str, value: str) -> None:
        """Give an attribute to the latest edge. Only the values that may be needed are kept."""
        if attribute not in self._attributes:
            self._attributes[attribute] = ([], []) if self._is_needed(attribute) else None
        if (found := self._attributes[attribute]) is not None:
            found[0].append(len(self._lines) - 1)
            found[1].append(value)

    def _is_needed(self, attribute: str) -> bool:
        request = self.request
        asked = ["weight", START, request.weight, *request.time_columns]
        is_asked = attribute.casefold() in [str(option).casefold() for option in asked]
        return is_asked or (request.time is True and bool(matching([attribute], TIME)))

    def add_span(self, start: str | None, ends: bool, vertex: int | None = None) -> None:
        """A period in which the latest edge, or else a `vertex`, exists by the format's rules."""
        self._has_endings |= ends
        if start is not None and vertex is not None:
            self._births.setdefault(vertex, start)
        elif start is not None:
            self._has_spans = True
            self.set(START, start)

    def edges(self, name: str, N: int | None = None, is_bare: bool = False) -> Edges:
        """The edges of a file in the format `name`. With `N`, the ids are numbers from 0."""
        request = self.request
        numbers = self._ends if N is not None else self._numbers()
        ends = np.array(numbers, np.int32).reshape(-1, 2)
        one_way = np.array(self._directed, bool)
        labels = np.fromiter(self.vertices, object) if N is None else range(1, N + 1)
        edges = Edges(len(labels), ends, None, bool(one_way.any()), labels=labels, is_bare=is_bare)
        edges = replace(edges, lines=np.array(self._lines), attributes=self._described(edges.N))
        names = list(dict.fromkeys([*self._attributes, *self.defaults]))
        born = START if self._has_spans else None
        attributes = EdgeAttributes(
            names, self._values, lambda e: f"of line {self._lines[e]}", born
        )
        births = pd.Series(self._births, dtype=object) if self._births else None
        edges = with_times(edges, attributes, request, births)
        if self._has_endings and (edges.times is not None or not (born or self._births)):
            request.notice(
                "the times at which edges or vertices end are left out: all of them stay"
            )
        rows, edges = self._with_weights(edges, attributes)
        how = "no weights" if edges.weights is None else "with weights"
        if edges.weights is None and "value" in names and request.weight is None:
            how += f" ({request.option('weight', 'value')} takes the edges' values)"
        if unused := [shown(one) for one in names if one != "id" and not self._is_needed(one)]:
            how += f", leaving out the edges' {', '.join(unused[:8])}"
        edges = replace(edges, read_as=f"as {name}, {how}")
        return _both_ways(edges, ~one_way[rows]) if edges.directed and request.directed else edges

    def _numbers(self) -> list[int]:
        """Ends that are not declared become vertices. If others are, that is worth a notice."""
        declared = len(self.vertices)
        numbers = [self.vertices.setdefault(end, len(self.vertices)) for end in self._ends]
        if 0 < declared < len(self.vertices):
            first = numbers.index(declared)
            name = self._ends[first]
            example = shown(name if isinstance(name, bytes) else str(name))
            missing = counted(len(self.vertices) - declared, "end")
            message = f"added {missing} that it does not declare, first {example}"
            self.request.notice(message, self._lines[first // 2])
        return numbers

    def _described(self, N: int) -> dict[str, Values]:
        for name in sorted(self._changing):
            self.request.notice(f"a vertex has several values of {shown(name)}; the last is kept")
        defaults = {n: v for n, v in self.vertex_defaults.items() if is_wanted(n, self.request)}
        return {
            name: values_of(
                self._vertex_attributes[name].get(vertex, defaults.get(name)) for vertex in range(N)
            )
            for name in dict.fromkeys([*self._vertex_attributes, *defaults])
        }

    def _values(self, attribute: str) -> pd.Series:
        rows, values = self._attributes.get(attribute) or ([], [])
        found = pd.Series(values, np.array(rows, np.int64), dtype=object)
        is_weight = self.implies_ones and attribute.casefold() == "weight"
        default = self.defaults.get(attribute, "1" if is_weight else None)
        if default is None:
            return found
        lacking = pd.Series(default, np.setdiff1d(np.arange(len(self._lines)), rows), dtype=object)
        return pd.concat([found, lacking]).sort_index(kind="stable")

    def _with_weights(self, edges: Edges, attributes: EdgeAttributes) -> tuple[pd.Index, Edges]:
        """An edge with several weights is listed once for each. The index has the rows taken."""
        request = self.request
        if request.weight is True and self.implies_ones and not attributes.find("weight", request):
            attributes = attributes._replace(names=["weight"])
        values = attributes.weights(len(edges.ends), request)
        if values is None:
            return pd.RangeIndex(len(edges.ends)), edges
        edges = edges.take(values.index.to_numpy())
        # As text they may have decimal commas, like any file's weights.
        cells = b"".join(map(_weight_cell, values))
        weights = weights_of([cells], np.array(self._lines)[values.index], request, " ")
        is_stated = self._names_weights and attributes.find("weight", request) in self._attributes
        if request.weight is not None or is_stated or (weights != 1).any():
            edges = replace(edges, weights=weights)
        return values.index, edges


def number_or_text(value: str) -> float | str:
    """A value that its format declares to be a number, or leaves without quotes."""
    try:
        if _HEXADECIMAL.fullmatch(value):
            return float.fromhex(value)
        return int(value) if value.lstrip("-").isdecimal() else float(value)
    except ValueError:
        return {"true": 1, "false": 0}.get(value.lower(), value)


def _weight_cell(value: str) -> bytes:
    if _HEXADECIMAL.fullmatch(value):
        value = repr(float.fromhex(value))
    return " ".join(value.split()).encode(errors="replace") + b"\n"


def _both_ways(edges: Edges, two_way: np.ndarray) -> Edges:
    """Among directed edges, an undirected one stands for both directions."""
    count = len(edges.ends)
    back = np.flatnonzero(two_way & (edges.ends[:, 0] != edges.ends[:, 1]))
    edges = edges.take(np.concatenate([np.arange(count), back]))
    edges.ends[count:] = edges.ends[count:, ::-1].copy()
    return edges
