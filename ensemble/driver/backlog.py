"""The realizations still to hand out, largest first, and how long they will take."""

import collections
import heapq
import math
from collections.abc import Callable

from ensemble.driver.work import Work
from ensemble.point import Point, Ranges
from ensemble.statistics.stopping import next_goal
from ensemble.store.record import Header, Record
from ensemble.worker.batch import Batch

BATCH_SECONDS = 2.0
_LONGEST_SECONDS = 6.0
_SHORTEST_SECONDS = 0.05
_BATCHES_PER_SECOND = 200  # With more threads than give this rate, batches grow longer.
_OVERRUN = 1.25  # A batch is cut off when it has taken this many times its planned length.
SECONDS_PER_POINT = 0.005  # The driver's own: dask, the ledger's file and the arrays.


def batch_seconds(threads: int, report_seconds: float) -> float:
    """The planned length of a batch.

    `kill -9` costs the batches that run, the sums that workers are pooling and the sums that are
    not saved yet. Batches leave room for the other two, so that together they stay under 10 s.
    """
    seconds = BATCH_SECONDS * max(1, threads / _BATCHES_PER_SECOND)
    return min(seconds, _LONGEST_SECONDS - report_seconds)


class Backlog:
    """Keeps count of what is wanted, handed out and done. Its size follows the points alone."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._least = work.manifest.wanted
        self._waiting: dict[Point, Ranges] = {}
        # For each power of two of memory, a heap of its points, with the longest first.
        self._heaps: dict[int, list[tuple[float, Point, int]]] = {}
        self._goal = dict(work.wanted)
        self._unfinished: collections.Counter[Point] = collections.Counter()
        # A pace is the measured time of a realization over its rough guess.
        self._rough_left: dict[str, float] = collections.defaultdict(float)
        self._pace_of_model: dict[str, float] = {}
        self._pace_of_point: dict[Point, float] = {}
        self.total = self.done = sum(map(len, work.wanted.values()))
        self.core_seconds = 0.0
        for point, ranges in work.missing.items():
            self.done -= len(ranges)
            self._want(point, ranges)

    @property
    def finished(self) -> bool:
        return self.done == self.total

    @property
    def demand(self) -> int:
        """The most threads that could still be busy at once, later rounds of [until] included."""
        until = self._work.sweep.until
        if until:
            later = sum(until.max_realizations - len(self._goal[p]) for p in self._unfinished)
            return self.total - self.done + later
        return self.total - self.done

    @property
    def core_seconds_left(self) -> float:
        paces = self._pace_of_model
        return max(0.0, sum(left * paces.get(name, 1) for name, left in self._rough_left.items()))

    def core_seconds_left_of(self, model: str) -> float:
        return self._rough_left[model] * self._pace_of_model.get(model, 0)

    def seconds_left(self, threads: int) -> float | None:
        """None until something has been timed."""
        busy = min(threads, self.total - self.done)
        if not busy or not self._pace_of_model:
            return None
        return self.core_seconds_left / busy + SECONDS_PER_POINT * len(self._unfinished)

    def next_point(self, memory: float = math.inf) -> Point | None:
        """The point with the longest realizations, among those that fit in so much memory."""
        fitting = [heap[0] for heap in self._heaps.values() if heap[0][2] <= memory]
        return min(fitting)[1] if fitting else None

    def largest_point(self) -> Point | None:
        """Among those that are next for some memory, the point that needs the most."""
        return self._heaps[max(self._heaps)][0][1] if self._heaps else None

    def is_timed(self, point: Point) -> bool:
        return point.model in self._pace_of_model

    def seconds_each(self, point: Point) -> float:
        """The expected time of one realization."""
        pace = self._pace_of_point.get(point) or self._pace_of_model.get(point.model, 1)
        return pace * self._work.rough_seconds(point)

    def point_seconds(self, point: Point) -> float:
        """The expected time of all realizations that are left at a point."""
        return self._unfinished[point] * self.seconds_each(point)

    def take(
        self, point: Point, count: int, threads: int, report_seconds: float, most: float = math.inf
    ) -> list[Batch]:
        """Up to `count` batches of a point that is next, each of at `most` so many seconds.

        Towards the end they shrink, so that all threads finish together. But each outlasts the
        wait for its worker's next report, which is what brings that worker more.
        """
        full = min(batch_seconds(threads, report_seconds), most)
        shortest = _SHORTEST_SECONDS + report_seconds
        seconds = min(full, max(self.core_seconds_left / (2 * threads), shortest))
        size = math.ceil(seconds / self.seconds_each(point))
        if not self.is_timed(point) and self._work.has_own_code:
            size = 1  # The guess may be far too low, and one thread would then hold everything.
        batches: list[Batch] = []
        taken = []
        for start, stop in self._waiting[point].pairs[:count]:
            while start < stop and len(batches) < count:
                end = min(start + size * (count - len(batches)), stop)
                wide = self._work.batch(point, start, end, _OVERRUN * full)
                for first in range(start, wide.stop, size):
                    last = min(first + size, wide.stop)
                    batches.append(Batch(wide.recipe, first, last, wide.time_limit, wide.memory))
                taken.append((start, wide.stop))
                start = wide.stop  # It may stop earlier than we asked.
        self._waiting[point] -= Ranges(taken)
        if not self._waiting[point]:
            del self._waiting[point]
            power = self._work.memory(point).bit_length()
            heapq.heappop(self._heaps[power])
            if not self._heaps[power]:
                del self._heaps[power]
        return batches

    def give_back(self, point: Point, ranges: Ranges) -> None:
        if not ranges:
            return
        if point in self._waiting:
            ranges |= self._waiting[point]
        else:
            memory = self._work.memory(point)
            heap = self._heaps.setdefault(memory.bit_length(), [])
            heapq.heappush(heap, (-self._work.rough_seconds(point), point, memory))
        self._waiting[point] = ranges

    def finish(self, part: Header, record_of: Callable[[Point], Record | None]) -> None:
        """Note a result. `record_of` gives all of a point's results, this one included."""
        point = part.point
        count = len(part.done)
        rough = count * self._work.rough_seconds(point)
        self.done += count
        self.core_seconds += part.seconds
        self._rough_left[point.model] -= rough
        pace = max(part.seconds, 1e-6) / rough
        self._pace_of_point[point] = pace
        self._pace_of_model[point.model] = (self._pace_of_model.get(point.model, pace) + pace) / 2
        self._unfinished[point] -= count
        if not self._unfinished[point]:
            del self._unfinished[point], self._pace_of_point[point]
            if self._work.sweep.until:
                goal = next_goal(self._work.manifest, self._least[point], record_of(point))
                more = goal - self._goal[point]
                self._goal[point] = goal
                self.total += len(more)
                self._want(point, more)

    def _want(self, point: Point, ranges: Ranges) -> None:
        if ranges:
            self._unfinished[point] += len(ranges)
            self._rough_left[point.model] += len(ranges) * self._work.rough_seconds(point)
            self.give_back(point, ranges)
