"""A list of edges, and the simple graph that is left without its loops and repeats."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.readers.request import REPEATS, Request, counted

MAX_EDGES = 10**9  # So that the vertices that they name can be numbered in 32 bits.


@dataclass(frozen=True)
class Edges:
    """Edges between the vertices 0 to N - 1."""

    N: int
    ends: NDArray[np.int32]
    weights: NDArray[np.float64] | None = None
    lines: NDArray[np.integer] | None = None  # Where a file lists each.
    read_as: str = ""
    loops_dropped: int = 0
    repeats_dropped: int = 0

    @classmethod
    def labelled(cls, labels: NDArray[Any], weights: Any, **details: Any) -> "Edges":
        """From pairs of labels of any kind. The vertices are the labels that occur."""
        reach = max(int(labels.max()), -int(labels.min())) if labels.dtype.kind in "iu" else None
        if reach is not None and reach < labels.size:
            # A table is several times faster than hashing. Negative labels index it from its end.
            occurs = np.zeros(2 * reach + 1, bool)
            occurs[labels] = True
            number = np.cumsum(occurs, dtype=np.int32) - 1
            return cls(int(number[-1]) + 1, number[labels], weights, **details)
        codes, distinct = pd.factorize(labels.ravel())
        return cls(len(distinct), codes.astype(np.int32).reshape(-1, 2), weights, **details)


def simplified(edges: Edges, request: Request) -> Edges:
    """The edges without loops, each pair of vertices once. What is dropped goes in a notice."""
    keys = _keys(edges.ends)
    proper = edges.ends[:, 0] != edges.ends[:, 1]
    if edges.weights is None:
        keys, weights = keys[proper], None
        keys.sort()
        starts = _starts_of_runs(keys)
    else:
        order = np.flatnonzero(proper)
        order = order[np.argsort(keys[order])]
        keys = keys[order]
        starts = _starts_of_runs(keys)
        weights = _merged(edges.weights, order, np.flatnonzero(starts), edges.lines, request)
    loops, repeats = len(proper) - len(keys), len(keys) - int(starts.sum())
    if loops or repeats:
        request.notice(_dropped(loops, repeats, weights is not None, request))
    ends = keys[starts].view(np.int32).reshape(-1, 2)
    return replace(
        edges, ends=ends, weights=weights, lines=None, loops_dropped=loops, repeats_dropped=repeats
    )


def _keys(ends: NDArray[np.int32]) -> NDArray[np.int64]:
    """One integer for each unordered pair, whose two halves are its vertices."""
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


def _dropped(loops: int, repeats: int, weighted: bool, request: Request) -> str:
    counts = {"loop": loops, "repeated or reversed edge": repeats}
    message = "dropped " + " and ".join(counted(n, noun) for noun, n in counts.items() if n)
    if not (weighted and repeats):
        return message
    if request.repeats:
        return f"{message}; each pair has the {request.repeats} of its weights"
    return (
        f"{message}; their equal weights count once ({request.option('repeats', 'sum')} adds them)"
    )
