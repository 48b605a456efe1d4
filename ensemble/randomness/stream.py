"""A realization's random numbers.

The generator is SFC64, as in numpy. Its 256-bit state is block `index` of Philox4x64 under a
128-bit key, so any realization's stream is found at once and owes nothing to the others.
`distributions` builds the rest of a model's `rng` on the uniform numbers that are made here.
"""

from typing import NoReturn

import numpy as np
from numba.extending import typeof_impl
from numpy import uint64
from numpy.typing import NDArray

from ensemble.compiling.handles import Handle, handle_type, is_raised, words_at
from ensemble.compiling.intrinsics import opaque
from ensemble.compiling.jit import inline
from ensemble.typing import Rng

State = tuple[uint64, uint64, uint64, uint64]

STATE_WORDS = 4
# The words after the state: whether the run has been interrupted, and a model's latest line.
_INTERRUPTED, _LINE = 4, 5


class Interrupted(BaseException):
    """The run is over, and the realization at hand is given up. Like Ctrl-C, it is no failure."""


@handle_type
class StreamType(Handle):
    pass


PLAIN = StreamType("plain rng")
INTERRUPTIBLE = StreamType("rng")


class Stream:
    """The `rng` of a compiled model.

    One that is `interruptible` raises an error from the first draw after `interrupt`. The
    package's own tables of targets go without that check, as they always come to an end.
    """

    def __init__(self, interruptible: bool = False) -> None:
        self.words = np.zeros(_LINE + 1, uint64)
        self.address = self.words.ctypes.data
        self.numba_type = INTERRUPTIBLE if interruptible else PLAIN

    def __reduce__(self) -> NoReturn:
        raise TypeError("a stream is known by its address, and cannot be copied")

    def begin(self, key: bytes, index: int) -> "Stream":
        """Go to the start of a realization's numbers."""
        self.words[:STATE_WORDS] = initial_states(key, index, 1)[0]
        return self

    def interrupt(self) -> None:
        self.words[_INTERRUPTED] = 1

    @property
    def interrupted(self) -> bool:
        return bool(self.words[_INTERRUPTED])

    @property
    def noted_line(self) -> int:
        return int(self.words[_LINE])


typeof_impl.register(Stream)(lambda stream, context: stream.numba_type)


def initial_states(key: bytes, first: int, count: int) -> NDArray[np.uint64]:
    """The states that realizations first, first + 1, ... start from, one in each row."""
    philox = np.random.Philox(key=int.from_bytes(key, "little"), counter=first)
    return philox.random_raw(STATE_WORDS * count).reshape(count, STATE_WORDS)


@inline
def set_state(rng: Rng, states: NDArray[np.uint64], row: int) -> None:
    for i in range(STATE_WORDS):
        words_at(rng)[i] = states[row, i]


@inline
def check_interrupt(rng: Rng) -> None:
    if is_raised(words_at(rng), _INTERRUPTED):
        raise InterruptedError  # Numba cannot raise `Interrupted`; its caller does.


@inline
def note_line(rng: Rng, line: int) -> None:
    """For finding the line at which a model fails."""
    words_at(rng)[_LINE] = line


@inline
def step(state: State) -> tuple[float, State]:
    a, b, c, counter = state
    out = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    state = b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + out, counter + uint64(1)
    return np.int64(out >> uint64(11)) * 2.0**-53, state


@inline
def next_uniform(rng: Rng) -> float:
    s = words_at(rng)
    uniform, (s[0], s[1], s[2], s[3]) = step((s[0], s[1], s[2], s[3]))
    return uniform


@inline
def state_of(rng: Rng) -> State:
    """A copy, from which `step` shows the coming numbers without taking them from the stream."""
    s = words_at(rng)
    return s[0], s[1], s[2], s[3]


@inline
def fill(rng: Rng, out: NDArray[np.float64], count: int) -> None:
    """The next `count` values of ``rng.random()``, made with the state in registers."""
    s = words_at(rng)
    a, b, c, counter = s[0], s[1], s[2], s[3]
    for i in range(count):
        out[i], (a, b, c, counter) = step((a, b, c, opaque(counter)))
    s[0] = a
    s[1] = b
    s[2] = c
    s[3] = counter
