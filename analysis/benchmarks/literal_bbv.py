"""The weighted model by its literal rule, as fast as that goes: the peer of `bbv`."""

from typing import Any

import numba
import numpy as np


@numba.njit
def reinforce_literally(edges: Any, N: int, m: int, delta: float) -> Any:
    """The weights that the rule gives to edges in their order of birth.

    Only the updates are done: the targets are given, each vertex's edges lie in one stretch of
    memory, and no tree of strengths is kept for drawing. A whole simulation would be slower.
    """
    first = np.zeros(N + 1, np.int64)
    for end in edges.ravel():
        first[end + 1] += 1
    first = np.cumsum(first)
    last = first[:-1].copy()
    edge_at, neighbour = np.empty(first[N], np.int32), np.empty(first[N], np.int32)
    weights, strength = np.ones(len(edges)), np.zeros(N)
    for e, (t, s) in enumerate(edges):
        if t > m:
            factor = delta / strength[s]
            for i in range(first[s], last[s]):
                gain = factor * weights[edge_at[i]]
                weights[edge_at[i]] += gain
                strength[neighbour[i]] += gain
            strength[s] += delta
        for end, other in ((s, t), (t, s)):
            edge_at[last[end]], neighbour[last[end]] = e, other
            last[end] += 1
            strength[end] += 1
    return weights
