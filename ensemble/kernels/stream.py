"""A realization's random numbers.

The generator is SFC64, as in numpy. Its 256-bit state is block `index` of Philox4x64 under a
128-bit key, so any realization's stream is found at once and owes nothing to the others.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload_method
from numpy import uint64
from numpy.typing import NDArray

from ensemble.kernels.jit import INLINE_OPTIONS, inline


class Stream(NamedTuple):
    """The `rng` of a model. In compiled code it has the methods defined below."""

    state: NDArray[np.uint64]


def initial_states(key: bytes, first: int, count: int) -> NDArray[np.uint64]:
    """The states that realizations first, first + 1, ... start from, one in each row."""
    philox = np.random.Philox(key=int.from_bytes(key, "little"), counter=first)
    return philox.random_raw(4 * count).reshape(count, 4)


@inline
def _step(a: uint64, b: uint64, c: uint64, counter: uint64) -> Any:
    out = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    uniform = np.int64(out >> uint64(11)) * 2.0**-53
    return uniform, b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + out, counter + uint64(1)


@inline
def fill(rng: Stream, out: NDArray[np.float64], count: int) -> None:
    """The next `count` values of ``rng.random()``, made with the state in registers."""
    s = rng.state
    a, b, c, counter = s[0], s[1], s[2], s[3]
    for i in range(count):
        out[i], a, b, c, counter = _step(a, b, c, counter)
    s[0], s[1], s[2], s[3] = a, b, c, counter


def _method(name: str) -> Any:
    return overload_method(types.NamedUniTuple, name, jit_options=INLINE_OPTIONS, strict=False)


@_method("random")
def _random(rng: Any) -> Any:
    def random(rng: Any) -> float:
        s = rng.state
        uniform, s[0], s[1], s[2], s[3] = _step(s[0], s[1], s[2], s[3])
        return uniform

    return random if rng.instance_class is Stream else None


@_method("integers")
def _integers(rng: Any, n: Any) -> Any:
    def integers(rng: Any, n: int) -> int:
        return int(rng.random() * n)  # The bias, n / 2**53, is below any sample's reach.

    return integers if rng.instance_class is Stream else None


@_method("exponential")
def _exponential(rng: Any) -> Any:
    def exponential(rng: Any) -> float:
        return -math.log(1.0 - rng.random())

    return exponential if rng.instance_class is Stream else None


@_method("normal")
def _normal(rng: Any) -> Any:
    def normal(rng: Any) -> float:
        return math.sqrt(2.0 * rng.exponential()) * math.cos(2.0 * math.pi * rng.random())

    return normal if rng.instance_class is Stream else None
