"""In the driver: handing batches to dask's workers, and taking in their reports.

The driver knows which worker holds each batch. A batch leaves a worker's account in just two ways:
with the report that ends it, or when the worker is written off, after which its reports are
ignored. So no realization is lost, and none counts twice.
"""

import asyncio
import collections
import concurrent.futures
import contextlib
import heapq
import itertools
import math
import pickle
import queue
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from distributed import Future, KilledWorker

from ensemble.driver.backend import Backend
from ensemble.driver.backlog import Backlog
from ensemble.driver.gil import PROBE_BATCH_SECONDS, ProcessChoice
from ensemble.driver.work import Work
from ensemble.errors import InputError, RunError, format_duration
from ensemble.point import Point, Ranges
from ensemble.resources.machine import CHILD_BYTES, check_fits, how_many_fit
from ensemble.store.record import Header, Packed
from ensemble.store.state import Usage
from ensemble.version import __version__
from ensemble.worker import dask_internals
from ensemble.worker.batch import Batch
from ensemble.worker.pool import Bundle, Report
from ensemble.worker.task import run_bundle

_REPORTS_PER_SECOND = 40  # From all workers together, unless they are very many.
_SHORTEST_REPORT_SECONDS = 0.05
LONGEST_REPORT_SECONDS = 2.0
_TRIP_SECONDS = 0.1  # From a report to the arrival of the batches that answer it.
_MOST_QUEUED = 128  # Batches that a worker holds, unless it needs more for two on each thread.
# Of one batch, with no result in between. Workers also go for reasons that are not the batch's.
_MOST_LOSSES = {"workers": 6, "processes": 3}
# A realization is named once it has run for so long, and for so many times what it should take.
SLOW_SECONDS = 10.0
_SLOW_FACTOR = 20
_LOSSES = (KilledWorker, OSError, concurrent.futures.CancelledError, asyncio.CancelledError)


@dataclass
class _Worker:
    address: str
    threads: int
    pool: str
    memory: int | None = None  # Unknown until its first report.
    batches: dict[int, Batch] = field(default_factory=dict)
    futures: dict[str, Future] = field(default_factory=dict)
    sent: dict[int, float] = field(default_factory=dict)  # When it got each batch.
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
        backend: Backend,
        work: Work,
        backlog: Backlog,
        receive: Callable[[Packed], None],
        usage: Usage,
    ) -> None:
        self._backend = backend
        self._client = client = backend.client
        self._work = work
        self._backlog = backlog
        self._receive = receive
        self._usage = usage
        self._choice = ProcessChoice(work, backend.processes, backend.processes_at_once)
        self._topic = f"ensemble-{secrets.token_hex(8)}"
        self._numbers = itertools.count()
        self._workers: dict[str, _Worker] = {}  # By the name of their pool.
        self._losses: collections.Counter[object] = collections.Counter()
        # Reports, and the tasks that have ended, in the order in which dask told of them.
        self._arrivals: queue.SimpleQueue[bytes | tuple[str, Future]] = queue.SimpleQueue()
        self.threads = 0
        try:
            client.run_on_scheduler(dask_internals.accept_reports)
        except Exception as error:
            raise RunError(
                f"the dask scheduler cannot run network-ensemble {__version__} "
                f"({type(error).__name__}: {error}); install it there"
            ) from None
        arrivals = self._arrivals
        dask_internals.listeners[self._topic] = arrivals.put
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
                while batches := self._take(worker, most):
                    for batch in batches:
                        worker.batches[number := next(self._numbers)] = batch
                        new[worker.pool].append(number)
        for pool, numbers in new.items():
            self._send(self._workers[pool], numbers)

    def check_memory(self) -> None:
        """End the run if a realization fits no worker, once no larger one can be on its way."""
        sizes = [worker.memory for worker in self._workers.values()]
        point = self._backlog.largest_point()
        if point and sizes and None not in sizes and len(sizes) >= self._backend.expected_workers:
            label = self._work.sweep.label(point)
            largest = max(size or 0 for size in sizes)
            try:
                check_fits(label, self._work.memory(point), largest, "the largest worker")
            except InputError as error:
                raise RunError(str(error)) from None

    def collect(self, timeout: float) -> None:
        """Take in all that has arrived, or wait for something. Raises the first error in it."""
        arrived = []
        errors = []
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
        del dask_internals.listeners[self._topic]
        with contextlib.suppress(Exception):  # The scheduler may be gone.
            self._client.unsubscribe_topic(self._topic)

    @property
    def _report_seconds(self) -> float:
        return report_seconds(len(self._workers), self.threads)

    def _take(self, worker: _Worker, most: int) -> list[Batch]:
        """Batches of one point for a worker that is to hold at `most` so many for each thread."""
        if len(worker.batches) >= most * worker.threads:
            return []
        processes = min(self._choice.processes, worker.threads)
        for_process = CHILD_BYTES * processes // worker.threads
        point, count = self._room(worker, most, for_process)
        if not point or count <= 0:
            return []
        seconds = math.inf
        if self._choice.is_probing(point, worker.threads):
            if any(self._choice.is_probing(b.point, worker.threads) for b in self.batches):
                return []
            count = 1
            seconds = PROBE_BATCH_SECONDS
        batches = self._backlog.take(point, count, self.threads, self._report_seconds, seconds)
        if not processes:
            return batches
        return [replace(b, memory=b.memory + for_process, processes=processes) for b in batches]

    def _room(self, worker: _Worker, most: int, for_process: int) -> tuple[Point | None, int]:
        """The point that a worker should get next, and how many of its batches.

        Its largest batches must fit together, one on each thread. So the threads that huge
        networks leave without memory get small ones.
        """
        memory = worker.memory or 0
        held = len(worker.batches)
        if not (point := self._backlog.next_point(memory)):
            return None, 0
        if held >= max(2, self._queue_length(point, worker)) * worker.threads:
            return None, 0
        needs = [batch.memory for batch in worker.batches.values()]
        needed = self._work.memory(point) + for_process
        at_once = how_many_fit(worker.threads, max([needed, *needs]), memory)
        if at_once < worker.threads and held:
            free = memory - sum(heapq.nlargest(worker.threads - 1, needs))
            if smaller := self._backlog.next_point(free - for_process):
                per_thread = min(most, self._queue_length(smaller, worker))
                room = per_thread * worker.threads - held
                return smaller, min(room, free // (self._work.memory(smaller) + for_process))
        elif at_once < worker.threads:
            return point, at_once
        return point, min(most, self._queue_length(point, worker)) * at_once - held

    def _queue_length(self, point: Point, worker: _Worker) -> int:
        """The batches for each thread, so that it waits for the next ones under 2% of its time.

        A long realization is not queued behind another, since some other worker may be free much
        sooner.
        """
        backlog = self._backlog
        wait = self._report_seconds + _TRIP_SECONDS
        if not backlog.is_timed(point) or backlog.seconds_each(point) >= 50 * wait:
            return 1
        return max(2, int(min(wait / backlog.point_seconds(point), _MOST_QUEUED / worker.threads)))

    def _send(self, worker: _Worker, numbers: list[int]) -> None:
        key = f"bundle-{secrets.token_hex(16)}"
        batches = {number: worker.batches[number] for number in numbers}
        quiet_seconds = max(1.0, len(self._workers) / _REPORTS_PER_SECOND)
        bundle = Bundle(key, self._topic, worker.pool, batches, self._report_seconds, quiet_seconds)
        future = self._client.submit(
            run_bundle, pickle.dumps(bundle), __version__, key=key, workers=[worker.address]
        )
        worker.futures[key] = future
        worker.sent |= dict.fromkeys(numbers, time.monotonic())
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
        worker.compiling = report.compiling
        worker.lasting = report.lasting
        ended = {number: worker.batches.pop(number) for number in report.ended}
        for number in ended:
            del worker.sent[number]
        left = _ranges_of(ended.values())
        headers = []
        for content in report.records:
            result = Packed.from_bytes(content)
            self._receive(result)
            left[result.header.point] -= result.header.done
            headers.append(result.header)
            self._losses.clear()
        for point, ranges in left.items():
            self._backlog.give_back(point, ranges)
        self._note_times(worker, report, headers)
        if report.error:
            raise RunError(report.error)
        for number, death in report.died.items():
            self._count_loss(ended[number], "processes", death)

    def _note_times(self, worker: _Worker, report: Report, headers: list[Header]) -> None:
        """Account for the time that a report tells of, and see whether processes would pay."""
        choice = self._choice
        self._usage.compiling += sum(report.set_up_seconds)
        self._usage.lost += report.lost_seconds
        choice.note_times(report.cpu_seconds, max(report.set_up_seconds, default=0.0))
        for header in headers:
            self._usage.useful += header.seconds * choice.cores_each(header.point, worker.threads)
            choice.note_result(header.point, header.seconds)
            choice.reconsider(header.point, self._backlog, len(self._workers), worker.threads)
        for number, (_, seconds) in report.lasting.items():
            choice.note_lasting(worker.batches[number].point, seconds, worker.threads)

    def _end_task(self, pool: str, future: Future) -> None:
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
        running = itertools.islice(worker.sent.values(), worker.threads)
        self._usage.lost += sum(time.monotonic() - sent for sent in running)
        for batch in worker.batches.values():
            self._count_loss(batch, "workers", cause)
        if worker.memory is None:
            self._losses[worker.address] += 1
            if self._losses[worker.address] >= _MOST_LOSSES["workers"]:
                raise RunError(f"the worker at {worker.address} cannot send reports ({cause})")

    def _count_loss(self, batch: Batch, what: str, cause: str) -> None:
        self._losses[batch.point, batch.start] += 1
        if self._losses[batch.point, batch.start] >= _MOST_LOSSES[what]:
            raise RunError(
                f"{self._work.sweep.label(batch.point)}: {what} keep dying on it ({cause}); is "
                "memory short, or does a model or an observable crash?"
            )


def _ranges_of(batches: Iterable[Batch]) -> dict[Point, Ranges]:
    pairs = collections.defaultdict(list)
    for batch in batches:
        pairs[batch.point].append((batch.start, batch.stop))
    return {point: Ranges(found) for point, found in pairs.items()}
