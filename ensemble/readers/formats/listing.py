"""What the readers of formats share: gathering edges one by one, with their lines."""

import re
from array import array
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ensemble.readers.columns import TIME, matching
from ensemble.readers.edges import Edges, Limit
from ensemble.readers.graph_objects import refuse_columns, with_attributes
from ensemble.readers.request import Request, counted, shown
from ensemble.readers.unpacking import Text
from ensemble.readers.weights import weights_of


class Listing:
    """A graph as a file lists it. Vertices are declared by an id, before or after their edges.

    `has_attributes` says whether the format's edges can have more than a weight.
    """

    def __init__(self, request: Request, *, has_attributes: bool = False) -> None:
        refuse_columns(request, named_weight=not has_attributes)
        self.request, self.limit = request, Limit(request)
        self._has_attributes = has_attributes
        self.vertices: dict[Hashable, int] = {}
        self._ends: list[Hashable] = []
        self._lines = array("q")
        self._directed = array("b")
        self._attributes: dict[str, dict[int, str]] = {}
        self._wanted: dict[str, bool] = {}

    def lines_of(self, text: Text) -> Iterator[tuple[int, bytes]]:
        """Each line with its number. A line may be as long as the neighbours of a hub."""
        for first, block in text.blocks(self.limit.text_bytes, self.limit.text_bytes):
            yield from enumerate(block.split(b"\n")[:-1], first)

    def add_vertex(self, name: Hashable) -> None:
        self.vertices.setdefault(name, len(self.vertices))

    def add_edge(self, source: Hashable, target: Hashable, line: int, directed: bool) -> None:
        self.limit.add(1)
        self._ends += source, target
        self._lines.append(line)
        self._directed.append(directed)

    def set(self, attribute: str, value: str) -> None:
        """An attribute of the latest edge. Only the values that may be needed are kept."""
        attribute = attribute.casefold()
        if attribute not in self._wanted:
            asked = ["weight", _folded(self.request.weight), _folded(self.request.time)]
            self._wanted[attribute] = attribute in asked or bool(matching([attribute], TIME))
            self._attributes[attribute] = {}
        if self._wanted[attribute]:
            self._attributes[attribute][len(self._lines) - 1] = value

    def edges(
        self, name: str, defaults: dict[str, str] | None = None, N: int | None = None
    ) -> Edges:
        """The edges of a file in the format `name`. With `N`, the ids are numbers from 0."""
        request, lines = self.request, np.array(self._lines)
        numbers = self._ends if N is not None else self._numbers()
        ends = np.array(numbers, np.int32).reshape(-1, 2)
        edges = Edges(len(self.vertices) if N is None else N, ends, lines=lines)
        edges = self._with_attributes(edges, defaults or {})
        how = "no weights" if edges.weights is None else "with weights"
        if edges.weights is None and "value" in self._attributes and request.weight is None:
            how += f" ({request.option('weight', 'value')} takes the edges' values)"
        one_way = np.array(self._directed, bool)
        edges = replace(edges, directed=bool(one_way.any()), read_as=f"as {name}, {how}")
        return _both_ways(edges, ~one_way) if edges.directed and request.directed else edges

    def _numbers(self) -> list[int]:
        """Ends that are not declared become vertices. If others are, that is worth a notice."""
        declared = len(self.vertices)
        numbers = [self.vertices.setdefault(end, len(self.vertices)) for end in self._ends]
        if 0 < declared < len(self.vertices):
            first = numbers.index(declared)
            name, line = self._ends[first], self._lines[first // 2]
            missing = counted(len(self.vertices) - declared, "end")
            self.request.notice(
                f"added {missing} that it does not declare, first {_shown(name)}", line
            )
        return numbers

    def _with_attributes(self, edges: Edges, defaults: dict[str, str]) -> Edges:
        request, count = self.request, len(edges.ends)
        weight, time = _folded(request.weight), _folded(request.time)

        def values_of(attribute: str) -> list[Any]:
            values, default = self._attributes.get(attribute, {}), defaults.get(attribute)
            return [values.get(row, default) for row in range(count)]

        def name_of(row: int) -> str:
            return f"of line {self._lines[row]}"

        known = list(dict.fromkeys([*self._attributes, *defaults]))
        key = weight if isinstance(weight, str) else "weight"
        values: list[Any] = values_of(key) if weight is not False and key in known else [None]
        if None not in values:  # As text they may have decimal commas, like any file's weights.
            cells = b"".join(map(_weight_cell, values))
            weights = weights_of([cells], np.array(self._lines), request, " ")
            # Where every edge has a number by the format's rules, all ones mean no weights.
            is_stated = self._has_attributes and key in self._attributes
            if weight is not None or is_stated or (weights != 1).any():
                edges = replace(edges, weights=weights)
            weight = False  # The weights are settled, which leaves only the times.
        return with_attributes(
            edges, known, values_of, name_of, replace(request, weight=weight, time=time)
        )


def _weight_cell(value: str) -> bytes:
    if re.fullmatch(r"0x[0-9a-f]\.?[0-9a-f]{0,30}p[-+]\d\d?", value):  # As graph-tool writes them.
        value = repr(float.fromhex(value))
    return " ".join(value.split()).encode(errors="replace") + b"\n"


def _folded(option: Any) -> Any:
    return option.casefold() if isinstance(option, str) else option


def _shown(name: Hashable) -> str:
    return shown(name if isinstance(name, bytes) else str(name))


def _both_ways(edges: Edges, two_way: Any) -> Edges:
    """Among directed edges, an undirected one stands for both directions."""
    two_way &= edges.ends[:, 0] != edges.ends[:, 1]

    def doubled(values: Any) -> Any:
        return None if values is None else np.concatenate([values, values[two_way]])

    ends = np.concatenate([edges.ends, edges.ends[two_way, ::-1]])
    weights, times, lines = map(doubled, (edges.weights, edges.times, edges.lines))
    return replace(edges, ends=ends, weights=weights, times=times, lines=lines)
