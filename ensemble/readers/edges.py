"""A list of edges, and the simple graph that is left without its loops and repeats."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.errors import counted
from ensemble.network.attributes import Values
from ensemble.readers.request import REPEATS, Request
from ensemble.readers.times import Timeline
from ensemble.resources.machine import usable_memory

MAX_EDGES = 10**9  # So that the vertices that they name can be numbered in 32 bits.
BYTES_PER_EDGE = 64  # At the peak, for numbered vertices. Names and weights take more.
BYTES_PER_BYTE = 32  # Of a text whose words become Python objects.

_WHOLE = re.compile("-?[0-9]{1,200}")


@dataclass(frozen=True)
class Edges:
    """Edges as an input lists them, with what a `Network` cannot hold: loops, repeats and lines.

    The vertices are 0 to N - 1. If `directed`, each edge is (source, target).
    """

    N: int
    ends: NDArray[np.int32]
    weights: NDArray[np.float64] | None = None
    directed: bool = True
    times: NDArray[np.integer] | None = None  # Their ranks on the `timeline`.
    lines: NDArray[np.integer] | None = None  # Where a file lists each.
    read_as: str = ""
    timeline: Timeline | None = None
    is_bare: bool = True  # Whether the input leaves open if the order of two ends means anything.
    labels: NDArray[np.generic] | range | None = None  # By default the vertices' numbers.
    attributes: Mapping[str, Values] = field(default_factory=dict)
    sides: NDArray[np.bool_] | None = None
    vertex_times: NDArray[np.integer] | None = None  # Where the input states them, and else -1.

    def take(self, rows: NDArray[np.integer | np.bool_]) -> "Edges":
        """Some of the edges, between the same vertices."""
        return replace(
            self,
            ends=self.ends[rows],
            weights=None if self.weights is None else self.weights[rows],
            times=None if self.times is None else self.times[rows],
            lines=None if self.lines is None else self.lines[rows],
        )


class Limit:
    """How large a file's network may be. Reading stops as soon as it passes the limit."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._edges = 0
        memory = usable_memory()
        self._most = min(MAX_EDGES, memory // BYTES_PER_EDGE)
        self.text_bytes = memory // BYTES_PER_BYTE

    def add(self, edges: int) -> None:
        self._edges += edges
        self.check(self._edges, "edges")

    def check(self, count: int, what: str) -> None:
        if count > self._most:
            raise self._request.error(
                f"more than {self._most:,} {what}, the limit for the free memory"
            )


def numbered(pairs: np.ndarray, request: Request, names: Sequence[str] = ()) -> Edges:
    """The edges between `pairs` of labels, with the vertices numbered from 0.

    Whole numbers are taken in ascending order, and names in the order of their first appearance.
    Where a file has `names`, the label ~i stands for name i.
    """
    are_names = request.birth_order and bool(names) and bool(pairs.min() < 0)
    if are_names and not request.names and all(map(_WHOLE.fullmatch, names)):
        # These are numbers after all, but negative or too long for 64 bits.
        return numbered(_with_names(pairs, list(map(int, names))), request)
    if pairs.dtype.kind in "iu":
        lowest = int(pairs.min())
        reach = max(int(pairs.max()), -lowest)
        if reach < pairs.size and (lowest >= 0 or not request.birth_order):
            # A table is several times faster than hashing. Negative labels index it from its end.
            occurs = np.zeros(2 * reach + 1, bool)
            occurs[pairs] = True
            number = np.cumsum(occurs, dtype=np.int32) - 1
            labels = np.flatnonzero(occurs)
            labels[labels > reach] -= len(occurs)
            return Edges(len(labels), number[pairs], labels=_with_names(labels, names))
    codes, labels = pd.factorize(pairs.ravel())
    if request.birth_order and not are_names and _are_numbers(labels):
        order = np.argsort(labels)
        codes = np.argsort(order)[codes]
        labels = labels[order]
    ends = codes.astype(np.int32).reshape(-1, 2)
    return Edges(len(labels), ends, labels=_with_names(labels, names))


def _with_names(codes: np.ndarray, names: Sequence[object]) -> np.ndarray:
    if not names:
        return codes
    labels = codes.astype(object)
    labels[codes < 0] = np.array(names, object)[~codes[codes < 0]]
    return labels


def _are_numbers(labels: NDArray[np.generic]) -> bool:
    return pd.api.types.infer_dtype(labels) in ("integer", "floating", "mixed-integer-float")


def without_placeholder(edges: Edges, request: Request) -> Edges:
    """In PAFit's lists, the row `i -1 t` is no edge, but says that vertex i appears at time t."""
    labels = edges.labels
    if request.names or edges.weights is not None or not isinstance(labels, np.ndarray):
        return edges
    marks = np.flatnonzero((labels == -1) | (labels == "-1"))
    if len(marks) != 1 or (edges.ends[:, 0] == marks[0]).any():
        return edges
    if sum(str(label).startswith("-") for label in labels) > 1:
        return edges
    is_lone = edges.ends[:, 1] == marks[0]
    request.notice(
        f"took the second end -1, in {counted(int(is_lone.sum()), 'row')}, to mean a vertex "
        "without an edge, as in PAFit; if -1 is a vertex, give it another label",
        None if edges.lines is None else edges.lines[is_lone][0],
    )
    ends = (edges.ends - (edges.ends > marks[0])).astype(np.int32)
    edges = replace(edges, N=edges.N - 1, ends=ends, labels=np.delete(labels, marks))
    if edges.times is not None:
        first = pd.Series(edges.times[is_lone]).groupby(ends[is_lone, 0]).min()
        edges = replace(edges, vertex_times=first.reindex(range(edges.N), fill_value=-1).to_numpy())
    return edges.take(~is_lone)


def simplified(edges: Edges, request: Request) -> Edges:
    """The edges without loops and repeats, sorted. What is dropped goes in a notice."""
    edges = replace(edges, directed=edges.directed and request.directed)
    keys = _keys(edges.ends, edges.directed)
    proper = edges.ends[:, 0] != edges.ends[:, 1]
    weights = times = None
    if edges.weights is None and edges.times is None:
        keys = keys[proper]
        keys.sort()
        starts = _starts_of_runs(keys)
    else:
        order = np.flatnonzero(proper)
        order = order[np.argsort(keys[order])]
        keys = keys[order]
        starts = _starts_of_runs(keys)
        if edges.weights is not None:
            weights = _merged(edges.weights, order, np.flatnonzero(starts), edges.lines, request)
        if edges.times is not None:  # An edge is born when it is first seen.
            times = np.minimum.reduceat(edges.times[order], np.flatnonzero(starts))
    loops = request.loops_dropped = len(proper) - len(keys)
    repeats = request.repeats_dropped = len(keys) - int(starts.sum())
    if loops or repeats:
        request.notice(_dropped(loops, repeats, edges, request))
    ends = keys[starts].view(np.int32).reshape(-1, 2)
    return replace(edges, ends=ends, weights=weights, times=times, lines=None)


def _keys(ends: NDArray[np.int32], directed: bool) -> NDArray[np.int64]:
    """One integer for each pair. Its halves are (source, target), or else (higher, lower)."""
    if directed:
        return np.array(ends, np.int32, order="C").view(np.int64).ravel()
    keys = np.minimum(ends[:, 0], ends[:, 1]).astype(np.int64)
    keys <<= 32
    keys |= np.maximum(ends[:, 0], ends[:, 1])
    return keys


def _starts_of_runs(keys: NDArray[np.int64]) -> NDArray[np.bool_]:
    starts = np.ones(len(keys), bool)
    starts[1:] = keys[1:] != keys[:-1]
    return starts


def _merged(
    weights: NDArray[np.float64],
    order: NDArray[np.intp],
    starts: NDArray[np.intp],
    lines: NDArray[np.integer] | None,
    request: Request,
) -> NDArray[np.float64]:
    """One weight for each run of `order` that lists the same pair."""
    listed = weights[order]
    if len(starts) == len(order):
        return listed
    lengths = np.diff(starts, append=len(order))
    if request.repeats in ("sum", "mean"):
        return np.add.reduceat(listed, starts) / (lengths if request.repeats == "mean" else 1)
    if request.repeats == "max":
        return np.maximum.reduceat(listed, starts)
    first = np.minimum.reduceat(order, starts)
    if request.repeats is None:
        original = np.repeat(first, lengths)
        if len(clashes := np.flatnonzero(listed != weights[original])):
            clash = clashes[np.argmin(order[clashes])]
            raise _clash(weights, original[clash], order[clash], lines, request)
    return weights[first]


def _clash(
    weights: NDArray[np.float64],
    first: int,
    second: int,
    lines: NDArray[np.integer] | None,
    request: Request,
) -> Exception:
    edge = "an edge" if lines is None else f"the edge of line {lines[first]}"
    is_one_line = lines is not None and lines[first] == lines[second]
    how = "is listed again" if is_one_line else "is repeated or reversed"
    return request.error(
        f"{edge} {how} with another weight, {weights[second]} after "
        f"{weights[first]}.\nPass {request.option('repeats', REPEATS[0])} "
        f"(or {', '.join(REPEATS[1:])}) to say what such a pair weighs",
        None if lines is None else lines[second],
    )


def _dropped(loops: int, repeats: int, edges: Edges, request: Request) -> str:
    repeat = "repeated edge" if edges.directed else "repeated or reversed edge"
    counts = {"loop": loops, repeat: repeats}
    message = "dropped " + " and ".join(counted(n, noun) for noun, n in counts.items() if n)
    if edges.weights is None or not repeats:
        return message
    if request.repeats:
        return f"{message}; each pair has the {request.repeats} of its weights"
    return (
        f"{message}; their equal weights count once ({request.option('repeats', 'sum')} adds them)"
    )
