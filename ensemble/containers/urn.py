"""An urn of equal tokens, to draw vertices by weights that only grow.

A vertex holds enough tokens to cover its weight, and a draw is accepted with the part that the
weight fills. Places are drawn a block ahead, so that their reads overlap in the memory system. They
come from a range a little longer than the urn is then: a place that is still empty is a rejection.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline, inline_source
from ensemble.compiling.pages import large_empty
from ensemble.typing import Rng

BLOCK = 64  # The streams of the models that use an urn depend on it.
SIZE, RANGE, NEXT = range(3)


class Urn(NamedTuple):
    tokens: NDArray[np.uint32]
    places: NDArray[np.uint64]  # drawn ahead
    at: NDArray[np.int64]  # how many tokens there are; the places' range; the next place to use


@inline_source
def new_urn(capacity: int) -> Urn:
    return Urn(large_empty(capacity + 1, np.uint32), np.empty(BLOCK, uint64), np.zeros(3, np.int64))


@inline
def put(urn: Urn, v: int) -> None:
    urn.tokens[uint64(urn.at[SIZE])] = v
    urn.at[SIZE] += 1


@inline
def put_if(urn: Urn, v: int, wanted: bool) -> None:
    """Without a branch, which the processor could not foresee. The urn has a spare place."""
    urn.tokens[uint64(urn.at[SIZE])] = v
    urn.at[SIZE] += wanted


@inline
def draw_ahead(urn: Urn, rng: Rng) -> bool:
    """Make sure that `next_token` has a place to use. Returns whether a new block was drawn."""
    if urn.at[NEXT] < BLOCK and urn.at[SIZE] <= urn.at[RANGE]:
        return False
    size = urn.at[SIZE]
    urn.at[RANGE] = size + min(size // 8, 16 * BLOCK)
    urn.at[NEXT] = 0
    for j in range(BLOCK):
        urn.places[j] = rng.integers(urn.at[RANGE])
        prefetch(urn.tokens, urn.places[j])
    return True


@inline
def token_at(urn: Urn, j: int) -> int:
    """The holder of the token at the block's j-th place, or -1."""
    place = urn.places[uint64(j)]
    return int(urn.tokens[place]) if place < uint64(urn.at[SIZE]) else -1


@inline
def next_token(urn: Urn) -> int:
    urn.at[NEXT] += 1
    return token_at(urn, urn.at[NEXT] - 1)
