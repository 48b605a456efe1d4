"""The realizations still to hand out, largest first, and how long they will take."""

import collections
import heapq
import math
from collections.abc import Callable

from ensemble.point import Point, Ranges
from ensemble.runner.batch import Batch
from ensemble.runner.work import Work
from ensemble.statistics.stopping import next_goal
from ensemble.store.record import Record

# A batch is longer the more threads one driver feeds. The longest, with its time limit and the
# time between saves, keeps what `kill -9` can cost under 10 s.
BATCH_SECONDS = 2.0
_LONGEST_SECONDS = 6.0
_BATCHES_PER_SECOND = 100
_OVERRUN = 1.25
_SHORTEST_SECONDS = 0.05
SECONDS_A_POINT = 0.02  # The driver's own: dask, the ledger's file and the arrays.


def batch_seconds(threads: int) -> float:
    return min(BATCH_SECONDS * max(1, threads / (2 * _BATCHES_PER_SECOND)), _LONGEST_SECONDS)


class Backlog:
    """Keeps count of what is wanted, handed out and done. Its size follows the points alone."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._least = work.manifest.wanted
        self._waiting: dict[Point, Ranges] = {}
        self._largest_first: list[tuple[float, Point]] = []
        self._goal = dict(work.wanted)
        self._unfinished: collections.Counter[Point] = collections.Counter()
        # Rough seconds are turned into real ones by what has been measured.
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
            return sum(
                until.max_realizations - len(self._goal[p]) + n for p, n in self._unfinished.items()
            )
        return self.total - self.done

    @property
    def core_seconds_left(self) -> float:
        paces = self._pace_of_model
        return max(0.0, sum(left * paces.get(name, 1) for name, left in self._rough_left.items()))

    def seconds_left(self, threads: int) -> float | None:
        """None until something has been timed."""
        busy = min(threads, self.total - self.done)
        if not busy or not self._pace_of_model:
            return None
        return self.core_seconds_left / busy + SECONDS_A_POINT * len(self._unfinished)

    def next_point(self) -> Point | None:
        return self._largest_first[0][1] if self._largest_first else None

    def take(self, threads: int) -> Batch:
        """The next batch. Towards the end they shrink, so that all threads finish together."""
        point = self._largest_first[0][1]
        full = batch_seconds(threads)
        seconds = min(full, max(self.core_seconds_left / (2 * threads), _SHORTEST_SECONDS))
        pace = self._pace_of_point.get(point) or self._pace_of_model.get(point.model, 1)
        start, stop = self._waiting[point].pairs[0]
        stop = min(stop, start + math.ceil(seconds / (pace * self._work.rough_seconds(point))))
        batch = self._work.batch(point, start, stop, _OVERRUN * full)  # It may stop earlier.
        self._waiting[point] -= Ranges([(start, batch.stop)])
        if not self._waiting[point]:
            del self._waiting[point]
            heapq.heappop(self._largest_first)
        return batch

    def give_back(self, point: Point, ranges: Ranges) -> None:
        if ranges:
            if point not in self._waiting:
                heapq.heappush(self._largest_first, (-self._work.rough_seconds(point), point))
            self._waiting[point] = self._waiting.get(point, Ranges()) | ranges

    def finish(self, part: Record, record_of: Callable[[Point], Record | None]) -> None:
        """Note a batch's result. `record_of` gives all of a point's results, this one included."""
        point, count = part.point, len(part.done)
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
                more, self._goal[point] = goal - self._goal[point], goal
                self.total += len(more)
                self._want(point, more)

    def _want(self, point: Point, ranges: Ranges) -> None:
        if ranges:
            self._unfinished[point] += len(ranges)
            self._rough_left[point.model] += len(ranges) * self._work.rough_seconds(point)
            self.give_back(point, ranges)
