"""The past of a graph that has changed as it grew.

Growth keeps only the sizes that it was told of. For any other, the realization is grown again from
its seed, on a thread that waits at that size for the next question. So rising sizes, however many,
cost one more growth in all, and the past takes no memory until it is asked for.
"""

import contextlib
import queue
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from ensemble.network.network import Network
from ensemble.randomness.stream import Interrupted


class _Grower(Protocol):
    def replay(self, index: int, sizes: Iterator[int], show: Callable[[Network], None]) -> None: ...

    def interrupt(self) -> None: ...


class _Waiting(threading.local):
    """Each thread keeps its latest replay, for as long as the network lives."""

    def __init__(self) -> None:
        self.replays: weakref.WeakKeyDictionary[GraphHistory, _Replay] = weakref.WeakKeyDictionary()


_waiting = _Waiting()


@dataclass(frozen=True, eq=False)
class GraphHistory:
    new_grower: Callable[[], _Grower]
    index: int
    start_size: int
    kept: Mapping[int, Network | None]  # None stands for a size that growth never went on from.

    def at(self, network: Network, size: int) -> Network | None:
        if size < self.start_size:
            return None
        past = self.kept[size] if size in self.kept else self._replayed(size)
        return past and replace(
            network,
            N=past.N,
            links=past.links,
            attributes=past.attributes,
            birth_numbers=past.birth_numbers,
        )

    def _replayed(self, size: int) -> Network | None:
        replay = _waiting.replays.pop(self, None)
        _waiting.replays.clear()
        if replay is None or not replay.can_reach(size):
            replay = _Replay(self.new_grower(), self.index)
        past = replay.advance_to(size)
        if past is not None:
            _waiting.replays[self] = replay
        return past


class _Replay:
    """A growth that goes on only when it is asked to, and ends when this object is dropped."""

    def __init__(self, grower: _Grower, index: int) -> None:
        sizes: queue.SimpleQueue[int] = queue.SimpleQueue()
        answers: queue.SimpleQueue[Network | BaseException | None] = queue.SimpleQueue()

        def asked() -> Iterator[int]:
            yield from iter(sizes.get, 0)
            raise Interrupted

        def grow() -> None:
            try:
                grower.replay(index, asked(), answers.put)
                answers.put(None)
            except BaseException as error:
                answers.put(error)

        def end() -> None:
            grower.interrupt()
            sizes.put(0)

        self._sizes = sizes
        self._answers = answers
        self._latest: Network | None = None
        self._end = weakref.finalize(self, end)
        self._end.atexit = False
        self._thread = threading.Thread(target=grow, daemon=True)
        self._thread.start()

    def can_reach(self, size: int) -> bool:
        """A process that was forked has lost the thread."""
        return self._thread.is_alive() and self._latest is not None and size >= self._latest.N

    def advance_to(self, size: int) -> Network | None:
        if self._latest is None or size > self._latest.N:
            self._sizes.put(size)
            try:
                self._latest = self._answer()
            except BaseException:
                self._end()
                raise
        return self._latest

    def _answer(self) -> Network | None:
        while True:
            with contextlib.suppress(queue.Empty):  # An interrupt is noticed between two waits.
                answer = self._answers.get(timeout=0.1)
                if isinstance(answer, BaseException):
                    raise answer
                return answer
