"""A list of edges, and the simple graph that is left without its loops and repeats."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.readers.request import REPEATS, Request, counted
from ensemble.resources.machine import usable_memory

MAX_EDGES = 10**9  # So that the vertices that they name can be numbered in 32 bits.
BYTES_PER_EDGE = 64  # At the peak, for numbered vertices. Names and weights take more.
BYTES_PER_BYTE = 32  # Of a text whose words become Python objects.

_WHOLE = re.compile("-?[0-9]{1,200}")


@dataclass(frozen=True)
class Edges:
    """Edges between the vertices 0 to N - 1. If `directed`, each is (source, target)."""

    N: int
    ends: NDArray[np.int32]
    weights: NDArray[np.float64] | None = None
    directed: bool = True
    times: NDArray[np.integer] | None = None  # Only their order means anything.
    lines: NDArray[np.integer] | None = None  # Where a file lists each.
    read_as: str = ""
    loops_dropped: int = 0
    repeats_dropped: int = 0


class Limit:
    """How large a file's network may be. Reading stops as soon as it passes the limit."""

    def __init__(self, request: Request) -> None:
        self._request, self._edges = request, 0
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


def numbered(
    labels: NDArray[Any], request: Request, names: Sequence[str] = ()
) -> tuple[int, NDArray[np.int32]]:
    """The number of vertices, and the pairs of `labels` as vertices numbered from 0.

    Whole numbers are taken in ascending order, and names in the order of their first appearance.
    Where a file has `names`, the label ~i stands for name i.
    """
    are_names = request.birth_order and bool(names) and bool(labels.min() < 0)
    if are_names and not request.names and all(map(_WHOLE.fullmatch, names)):
        # These are numbers after all, but negative or too long for 64 bits.
        codes, labels, are_names = labels, labels.astype(object), False
        labels[codes < 0] = np.array(list(map(int, names)), object)[~codes[codes < 0]]
    if labels.dtype.kind in "iu":
        lowest, highest = int(labels.min()), int(labels.max())
        reach = max(highest, -lowest)
        in_order = not request.birth_order or lowest >= 0
        if reach < labels.size and in_order:
            # A table is several times faster than hashing. Negative labels index it from its end.
            occurs = np.zeros(2 * reach + 1, bool)
            occurs[labels] = True
            number = np.cumsum(occurs, dtype=np.int32) - 1
            return int(number[-1]) + 1, number[labels]
    codes, distinct = pd.factorize(labels.ravel())
    if request.birth_order and not are_names and _are_numbers(distinct):
        codes = np.argsort(np.argsort(distinct))[codes]
    return len(distinct), codes.astype(np.int32).reshape(-1, 2)


def _are_numbers(labels: NDArray[Any]) -> bool:
    return pd.api.types.infer_dtype(labels) in ("integer", "floating", "mixed-integer-float")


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
    loops, repeats = len(proper) - len(keys), len(keys) - int(starts.sum())
    if loops or repeats:
        request.notice(_dropped(loops, repeats, edges, request))
    ends = keys[starts].view(np.int32).reshape(-1, 2)
    return Edges(edges.N, ends, weights, edges.directed, times, None, edges.read_as, loops, repeats)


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
    return request.error(
        f"{edge} is repeated or reversed with another weight, {weights[second]} after "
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
