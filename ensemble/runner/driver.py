"""The one loop that feeds batches to dask and adds their sums to the ledger."""

import asyncio
import collections
import contextlib
import itertools
import pickle
import queue
import secrets
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from distributed import KilledWorker

from ensemble.errors import RunError
from ensemble.point import Point, Ranges
from ensemble.runner.backends import Backend
from ensemble.runner.backlog import Backlog
from ensemble.runner.batch import Batch
from ensemble.runner.progress import Report, Show
from ensemble.runner.refresh import Publisher
from ensemble.runner.task import Outcome, run_batch
from ensemble.runner.work import Work
from ensemble.store.record import Packed
from ensemble.store.state import RunState, cancel_file
from ensemble.store.writer import Writer
from ensemble.version import __version__

SAVE_SECONDS = 2.0
_TICK_SECONDS = 0.5
_GATHER_SECONDS = 0.05  # With many threads: results are let gather, to submit their heirs at once.
_MOST_LOSSES = 2  # Of one batch, each after dask's own retries, with no result in between.


class Driver:
    """Runs the work to its end, or to an exception. Either way, all that arrived is saved."""

    def __init__(
        self,
        work: Work,
        writer: Writer,
        backend: Backend,
        show: Show,
        task: Callable[[bytes, str], Outcome] = run_batch,
    ) -> None:
        self._work, self._writer, self._backend, self._show = work, writer, backend, show
        self._task, self._client = task, backend.client
        self._backlog, self._publisher = Backlog(work), Publisher(work.store)
        self._state = RunState(state="running")
        self._flying: dict[str, tuple[Batch, Any]] = {}
        self._arrivals: queue.SimpleQueue[tuple[str, Outcome | BaseException]] = queue.SimpleQueue()
        self._keys = (
            f"batch-{run}{n:x}" for run in [secrets.token_hex(8)] for n in itertools.count()
        )
        self._losses: collections.Counter[tuple[Point, int]] = collections.Counter()
        self._threads = self._slots = 0
        self._next_tick = self._next_save = 0.0

    def run(self, publishing: bool = True) -> None:
        if publishing:
            self._publisher.start()
        try:
            while not self._backlog.finished:
                if time.monotonic() >= self._next_tick:
                    self._tick()
                self._submit()
                self._collect(timeout=_TICK_SECONDS)
            self._show(self._report(None))
        except BaseException:
            with contextlib.suppress(RunError):
                self._collect(timeout=0)
            raise
        finally:
            try:
                self._writer.save()
            finally:
                self._publisher.stop()
                for _, future in self._flying.values():
                    future.release()

    def _tick(self) -> None:
        backlog, store, now = self._backlog, self._work.store, time.monotonic()
        self._next_tick = now + _TICK_SECONDS
        saving = now >= self._next_save
        if saving:
            self._next_save = now + SAVE_SECONDS
            self._writer.save()
            if cancel_file(store).exists():
                raise KeyboardInterrupt
        try:
            self._threads = sum(self._client.nthreads().values())
        except Exception as error:
            raise RunError(f"the dask scheduler is gone ({error}); run again to resume") from None
        note = self._backend.poll(backlog.demand, self._largest_memory(), backlog.done)
        report = self._report(note or (None if self._threads else "waiting for workers"))
        self._show(report)
        if saving:
            self._state.note, self._state.seconds_left = report.note, report.seconds_left
            self._state.write(store)

    def _report(self, note: str | None) -> Report:
        backlog = self._backlog
        left = 0.0 if backlog.finished else backlog.core_seconds_left
        seconds_left = backlog.seconds_left(min(self._slots, self._threads))
        fraction = backlog.core_seconds / (backlog.core_seconds + left) if left else 1.0
        return Report(backlog.done, backlog.total, fraction, seconds_left, note)

    def _largest_memory(self) -> int:
        coming = [self._work.memory(point)] if (point := self._backlog.next_point()) else []
        return max([*coming, *(batch.memory for batch, _ in self._flying.values())], default=0)

    def _submit(self) -> None:
        """Keep a batch waiting behind each that runs, unless the workers' memory forbids it."""
        shared, new = self._backend.shared_memory, list[Batch]()
        largest = self._largest_memory()
        while self._threads and (point := self._backlog.next_point()):
            largest = max(largest, self._work.memory(point))
            crowded = shared is not None and self._threads * largest > shared
            self._slots = max(1, (shared or 0) // largest) if crowded else 2 * self._threads
            if len(self._flying) + len(new) >= self._slots:
                break
            new.append(self._backlog.take(self._threads))
        for placement, batches in itertools.groupby(
            new, lambda b: self._backend.placement(b.memory)
        ):
            self._launch(list(batches), placement)

    def _launch(self, batches: list[Batch], placement: dict[str, Any]) -> None:
        keys = [next(self._keys) for _ in batches]
        payloads = [pickle.dumps(batch) for batch in batches]
        futures = self._client.map(self._task, payloads, key=keys, version=__version__, **placement)
        for key, batch, future in zip(keys, batches, futures, strict=True):
            self._flying[key] = batch, future
            self._client.loop.add_callback(self._fetch, key, future)

    async def _fetch(self, key: str, future: Any) -> None:
        # On dask's loop: a result whose worker dies is computed again, and we cannot wait for that.
        try:
            self._arrivals.put((key, await future))
        except (Exception, asyncio.CancelledError) as error:
            self._arrivals.put((key, error))

    def _collect(self, timeout: float) -> None:
        arrived = []
        with contextlib.suppress(queue.Empty):
            arrived.append(self._arrivals.get(timeout=timeout))
            if self._threads > 32:
                time.sleep(_GATHER_SECONDS)
            while True:
                arrived.append(self._arrivals.get_nowait())
        errors = [self._receive(self._flying.pop(key)[0], outcome) for key, outcome in arrived]
        if error := next(filter(None, errors), None):
            raise RunError(error)

    def _receive(self, batch: Batch, outcome: Outcome | BaseException) -> str | None:
        """Book a batch's outcome, and return the error that ends the run, if there is one."""
        point, left = batch.point, Ranges([(batch.start, batch.stop)])
        if isinstance(outcome, BaseException):
            self._backlog.give_back(point, left)
            return self._judge_loss(batch, outcome)
        content, error = outcome
        if content:
            record = Packed.from_bytes(content).unpack()
            self._writer.add(record)
            self._publisher.news.set()
            self._losses.clear()
            self._backlog.finish(record, self._writer.record)
            self._backlog.give_back(point, left - record.done)
        return error

    def _judge_loss(self, batch: Batch, error: BaseException) -> str | None:
        label = self._work.sweep.label(batch.point)
        if not isinstance(error, KilledWorker | CancelledError | asyncio.CancelledError):
            return f"{label}: a worker failed with {type(error).__name__}: {error}"
        self._losses[batch.point, batch.start] += 1
        if self._losses[batch.point, batch.start] < _MOST_LOSSES:
            return None
        return f"{label}: workers keep dying on it ({type(error).__name__}); is memory short?"
