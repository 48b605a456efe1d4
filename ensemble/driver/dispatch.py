"""In the driver: handing batches to dask's workers, and taking in their reports.

The driver knows which worker holds each batch. A batch leaves a worker's account in just two ways:
with the report that ends it, or when the worker is written off, after which its reports are
ignored. So no realization is lost, and none counts twice.
"""

import asyncio
import collections
import concurrent.futures
import contextlib
import itertools
import pickle
import queue
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from distributed import KilledWorker

from ensemble.driver.backlog import Backlog
from ensemble.driver.work import Work
from ensemble.errors import RunError, format_duration
from ensemble.point import Point, Ranges
from ensemble.resources.machine import how_many_fit
from ensemble.store.record import Packed
from ensemble.version import __version__
from ensemble.worker import dask_internals
from ensemble.worker.batch import Batch
from ensemble.worker.pool import Bundle, Report
from ensemble.worker.task import run_bundle

_REPORTS_PER_SECOND = 40  # From all workers together, unless they are very many.
_SHORTEST_REPORT_SECONDS, LONGEST_REPORT_SECONDS = 0.05, 2.0
_TRIP_SECONDS = 0.1  # From a report to the arrival of the batches that answer it.
_MOST_QUEUED = 128  # Batches that a worker holds, unless it needs more for two on each thread.
_MOST_LOSSES = 6  # Of one batch, with no result in between.
# A realization is named once it has run for so long, and for so many times what it should take.
SLOW_SECONDS, _SLOW_FACTOR = 10.0, 20
_LOSSES = (KilledWorker, OSError, concurrent.futures.CancelledError, asyncio.CancelledError)


@dataclass
class _Worker:
    address: str
    threads: int
    pool: str
    memory: int | None = None  # Unknown until its first report.
    batches: dict[int, Batch] = field(default_factory=dict)
    futures: dict[str, Any] = field(default_factory=dict)
    compiling: bool = False
    lasting: dict[int, tuple[int, float]] = field(default_factory=dict)


def report_seconds(workers: int, threads: int) -> float:
    """How long a worker pools its sums. With a single thread it has only tiny points to pool."""
    usual = min(workers / _REPORTS_PER_SECOND, LONGEST_REPORT_SECONDS) if threads > workers else 0
    return max(usual, _SHORTEST_REPORT_SECONDS)


class Dispatcher:
    """Keeps the workers of a dask client supplied from the backlog."""

    def __init__(
        self,
        client: Any,
        work: Work,
        backlog: Backlog,
        receive: Callable[[Packed], None],
        shared_memory: int | None,
    ) -> None:
        self._client, self._work, self._backlog = client, work, backlog
        self._receive, self._shared_memory = receive, shared_memory
        self._topic, self._numbers = f"ensemble-{secrets.token_hex(8)}", itertools.count()
        self._workers: dict[str, _Worker] = {}  # By the name of their pool.
        self._losses: collections.Counter[object] = collections.Counter()
        # Reports, and the tasks that have ended, in the order in which dask told of them.
        self._arrivals: queue.SimpleQueue[bytes | tuple[str, Any]] = queue.SimpleQueue()
        self.threads = 0
        try:
            client.run_on_scheduler(dask_internals.accept_reports)
        except Exception as error:
            raise RunError(
                f"the dask scheduler cannot run network-ensemble {__version__} "
                f"({type(error).__name__}: {error}); install it there"
            ) from None
        arrivals = self._arrivals
        client.subscribe_topic(self._topic, lambda event: arrivals.put(event[1]))

    @property
    def batches(self) -> list[Batch]:
        """Those that workers hold."""
        return [batch for worker in self._workers.values() for batch in worker.batches.values()]

    def update_workers(self) -> None:
        """Greet the workers that have come, and write off those that have gone."""
        try:
            present = self._client.nthreads()
        except Exception as error:
            raise RunError(f"the dask scheduler is gone ({error}); run again to resume") from None
        self.threads = sum(present.values())
        for worker in [w for w in self._workers.values() if w.address not in present]:
            self._write_off(worker, "they left the cluster")
        for address in present.keys() - {worker.address for worker in self._workers.values()}:
            worker = _Worker(address, present[address], f"{self._topic}-{next(self._numbers)}")
            self._workers[worker.pool] = worker
            self._send(worker, [])

    def hand_out(self) -> None:
        """Give each idle thread a batch, and then each a second one to follow it at once.

        Of tiny points it gets as many as last until the next ones arrive.
        """
        ready = [worker for worker in self._workers.values() if worker.memory is not None]
        new: dict[str, list[int]] = collections.defaultdict(list)
        for most in (1, 2, _MOST_QUEUED):
            for worker in ready:
                while count := self._room(worker, most):
                    for batch in self._backlog.take(count, self.threads, self._report_seconds):
                        worker.batches[number := next(self._numbers)] = batch
                        new[worker.pool].append(number)
        for pool, numbers in new.items():
            self._send(self._workers[pool], numbers)

    def collect(self, timeout: float) -> None:
        """Take in all that has arrived, or wait for something. Raises the first error in it."""
        arrived, errors = [], []
        with contextlib.suppress(queue.Empty):
            arrived.append(self._arrivals.get(timeout=timeout))
            if len(self._workers) > 16:  # Look through so many workers only once for several.
                time.sleep(_TRIP_SECONDS / 2)
            while True:
                arrived.append(self._arrivals.get_nowait())
        for arrival in arrived:
            try:
                if isinstance(arrival, tuple):
                    self._end_task(*arrival)
                else:
                    self._take_report(pickle.loads(arrival))
            except RunError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def notes(self) -> list[str]:
        """What the user should know of the workers."""
        if not self._workers:
            return ["waiting for workers"]
        notes = ["compiling"] if any(w.compiling for w in self._workers.values()) else []
        slow = [
            (seconds, worker.batches[number].point, index)
            for worker in self._workers.values()
            for number, (index, seconds) in worker.lasting.items()
            if seconds > SLOW_SECONDS
            and seconds > _SLOW_FACTOR * self._backlog.seconds_each(worker.batches[number].point)
        ]
        if slow:
            seconds, point, index = max(slow)
            # Rounded down to a doubling, since a log gets a line whenever the note changes.
            rounded = SLOW_SECONDS * 2 ** (int(seconds / SLOW_SECONDS).bit_length() - 1)
            notes.append(
                f"realization {index} of {self._work.sweep.label(point)} has run for over "
                f"{format_duration(rounded)}, far longer than expected"
            )
        return notes

    def close(self) -> None:
        """Release the tasks. Each worker hears of it with its next report, and interrupts them."""
        for worker in self._workers.values():
            for future in worker.futures.values():
                future.release()
        with contextlib.suppress(Exception):  # The scheduler may be gone.
            self._client.unsubscribe_topic(self._topic)

    @property
    def _report_seconds(self) -> float:
        return report_seconds(len(self._workers), self.threads)

    def _room(self, worker: _Worker, most: int) -> int:
        """How many batches of the next point this worker can take, at `most` for each thread."""
        point = self._backlog.next_point()
        per_thread = min(most, self._queue_length(point, worker)) if point else 0
        if not point or len(worker.batches) >= per_thread * worker.threads:
            return 0
        needed, shared = self._work.memory(point), self._shared_memory
        if needed > (worker.memory or 0) and self._another_may_fit(needed):
            return 0
        largest = max([needed, *(batch.memory for batch in worker.batches.values())])
        at_once = how_many_fit(worker.threads, largest, worker.memory)
        room = per_thread * at_once - len(worker.batches)
        if shared is not None:
            held = self.batches
            largest = max([needed, *(batch.memory for batch in held)])
            if self.threads * largest > shared:
                room = min(room, how_many_fit(self.threads, largest, shared) - len(held))
        return max(room, 0)

    def _queue_length(self, point: Point, worker: _Worker) -> int:
        """The batches for each thread, so that it waits for the next ones under 2% of its time.

        A long realization is not queued behind another, since some other worker may be free much
        sooner.
        """
        backlog, wait = self._backlog, self._report_seconds + _TRIP_SECONDS
        if not backlog.is_timed(point) or backlog.seconds_each(point) >= 50 * wait:
            return 1
        return max(2, int(min(wait / backlog.point_seconds(point), _MOST_QUEUED / worker.threads)))

    def _another_may_fit(self, needed: int) -> bool:
        """If none does, the batch goes to any, whose refusal then ends the run."""
        return any(w.memory is None or w.memory >= needed for w in self._workers.values())

    def _send(self, worker: _Worker, numbers: list[int]) -> None:
        key = f"bundle-{secrets.token_hex(16)}"
        batches = {number: worker.batches[number] for number in numbers}
        quiet_seconds = max(1.0, len(self._workers) / _REPORTS_PER_SECOND)
        bundle = Bundle(key, self._topic, worker.pool, batches, self._report_seconds, quiet_seconds)
        future = self._client.submit(
            run_bundle, pickle.dumps(bundle), __version__, key=key, workers=[worker.address]
        )
        worker.futures[key] = future
        future.add_done_callback(lambda ended: self._arrivals.put((worker.pool, ended)))

    def _take_report(self, report: Report) -> None:
        if not (worker := self._workers.get(report.pool)):
            return
        if not worker.batches.keys() >= {*report.ended, *report.lasting}:
            # It was restarted at the same address, and dask has given it old bundles again.
            self._write_off(worker, "they were restarted")
            return
        if report.memory is not None:
            worker.memory = report.memory
        worker.compiling, worker.lasting = report.compiling, report.lasting
        left = _ranges_of(worker.batches.pop(number) for number in report.ended)
        for content in report.records:
            result = Packed.from_bytes(content)
            self._receive(result)
            left[result.header.point] -= result.header.done
            self._losses.clear()
        for point, ranges in left.items():
            self._backlog.give_back(point, ranges)
        if report.error:
            raise RunError(report.error)

    def _end_task(self, pool: str, future: Any) -> None:
        if not (worker := self._workers.get(pool)):
            return
        del worker.futures[future.key]
        try:
            error = future.exception() if future.status == "error" else None
        except _LOSSES as loss:
            error = loss
        if future.cancelled() or isinstance(error, _LOSSES):
            self._write_off(worker, type(error).__name__ if error else "cancelled")
        elif isinstance(error, RunError):
            raise error
        elif error:
            raise RunError(f"a worker failed with {type(error).__name__}: {error}")
        future.release()

    def _write_off(self, worker: _Worker, cause: str) -> None:
        """Take back a worker's batches. If it is still there, it is greeted as a new one."""
        del self._workers[worker.pool]
        for future in worker.futures.values():
            future.release()
        for point, ranges in _ranges_of(worker.batches.values()).items():
            self._backlog.give_back(point, ranges)
        for batch in worker.batches.values():
            self._losses[batch.point, batch.start] += 1
            if self._losses[batch.point, batch.start] >= _MOST_LOSSES:
                label = self._work.sweep.label(batch.point)
                raise RunError(f"{label}: workers keep dying on it ({cause}); is memory short?")
        if worker.memory is None:
            self._losses[worker.address] += 1
            if self._losses[worker.address] >= _MOST_LOSSES:
                raise RunError(f"the worker at {worker.address} cannot send reports ({cause})")


def _ranges_of(batches: Iterable[Batch]) -> dict[Point, Ranges]:
    pairs = collections.defaultdict(list)
    for batch in batches:
        pairs[batch.point].append((batch.start, batch.stop))
    return {point: Ranges(found) for point, found in pairs.items()}
