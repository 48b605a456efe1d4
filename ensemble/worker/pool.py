"""On a worker: running batches on its threads, and pooling their sums into few reports.

The driver sends a worker many batches at once, as a bundle, which is one task for dask. The sums
of all that finish between two reports are added up on the worker. So the driver's work grows with
the number of workers, and not with that of their cores.
"""

import asyncio
import contextlib
import math
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from distributed import get_worker

from ensemble.errors import InputError
from ensemble.resources.machine import check_fits, usable_memory
from ensemble.store.record import Record
from ensemble.worker import dask_internals
from ensemble.worker.accumulation import Recipe
from ensemble.worker.batch import Batch, Control, Outcome

_COMPILING_SECONDS = 0.5  # A batch that has nothing to compile is set up far sooner.
_MEMORY_SECONDS = 0.1


@dataclass(frozen=True)
class Bundle:
    """Batches for one worker, by their numbers. A worker's first bundle is empty."""

    key: str  # Of its dask task.
    topic: str  # Under which the driver hears reports.
    pool: str  # The driver's name for this worker in this run.
    batches: dict[int, Batch]
    report_seconds: float  # The least time between two reports of results.
    quiet_seconds: float  # The time between reports while there are no results.

    async def run(self) -> None:
        if self.pool not in _pools:
            _pools[self.pool] = _Pool(get_worker(), self)
        await _pools[self.pool].run(self)


@dataclass
class Report:
    """What has happened on a worker since its last report."""

    pool: str
    ended: list[int] = field(default_factory=list)  # Batches, whether or not they did all.
    records: list[bytes] = field(default_factory=list)  # Their sums, pooled and packed.
    error: str | None = None
    memory: int | None = None  # What it has for networks, in answer to the first bundle.
    compiling: bool = False
    # For each batch that is on the same realization as before: its index, and the seconds so far.
    lasting: dict[int, tuple[int, float]] = field(default_factory=dict)


class _Pool:
    """One run's batches on one worker. Only `_compute` runs outside the worker's event loop."""

    def __init__(self, worker: Any, bundle: Bundle) -> None:
        self._worker, self._latest, self._loop = worker, bundle, asyncio.get_running_loop()
        self._limit = dask_internals.memory_limit(worker)
        self._memory, self._memory_read = 0, -math.inf
        self._bundles: dict[str, tuple[set[int], asyncio.Future[None]]] = {}
        self._unfinished: dict[int, Control] = {}
        self._seen: dict[int, tuple[int, float]] = {}  # Each batch's realization, and since when.
        self._report, self._sums = Report(bundle.pool), list[tuple[Recipe, Record]]()
        self._has_news, self._is_urgent = asyncio.Event(), asyncio.Event()
        self._reporter = asyncio.create_task(self._keep_reporting())

    async def run(self, bundle: Bundle) -> None:
        """Returns once all of the bundle's batches are reported."""
        self._latest, reported = bundle, self._loop.create_future()
        self._bundles[bundle.key] = set(bundle.batches), reported
        for number, batch in bundle.batches.items():
            self._unfinished[number] = control = Control()
            self._worker.executor.submit(self._compute, number, batch, control)
        if not bundle.batches:
            self._report.memory = usable_memory(self._limit)
            self._has_news.set()
            self._is_urgent.set()
        try:
            await reported
        except asyncio.CancelledError:  # The worker is closing.
            self._close()
            self._reporter.cancel()
            raise

    def _compute(self, number: int, batch: Batch, control: Control) -> None:
        outcome: Outcome = None, None
        try:
            with _gate.admitting(batch, self._usable_memory):
                if not control.interrupted:
                    outcome = batch.run(control)
        except InputError as error:
            outcome = None, str(error)
        except BaseException as error:  # Even a user's sys.exit() must be reported.
            what = f"{type(error).__name__}: {error}"
            outcome = None, f"{batch.point.label()}: a worker failed with {what}"
        with contextlib.suppress(RuntimeError):  # The worker's loop has closed.
            self._loop.call_soon_threadsafe(self._finish, number, batch.recipe, *outcome)

    def _usable_memory(self) -> int:
        """Asking the system takes as long as a tiny batch does, so an answer holds for a moment."""
        if time.monotonic() > self._memory_read + _MEMORY_SECONDS:
            self._memory, self._memory_read = usable_memory(self._limit), time.monotonic()
        return self._memory

    def _finish(
        self, number: int, recipe: Recipe, record: Record | None, error: str | None
    ) -> None:
        try:
            if record:
                self._add(recipe, record)
        except Exception as failure:  # Such as an overflow. On the loop, nobody would hear of it.
            error = f"{recipe.point.label()}: {failure or type(failure).__name__}"
        del self._unfinished[number]
        self._report.ended.append(number)
        self._report.error = self._report.error or error
        self._has_news.set()
        if error or not self._unfinished:
            self._is_urgent.set()

    def _add(self, recipe: Recipe, record: Record) -> None:
        for place, (other, total) in enumerate(self._sums):
            if other == recipe:
                self._sums[place] = recipe, total + record
                return
        self._sums.append((recipe, record))

    async def _keep_reporting(self) -> None:
        due = 0.0
        try:
            while True:
                if await _is_set_within(self._has_news, self._latest.quiet_seconds):
                    await _is_set_within(self._is_urgent, due - time.monotonic())
                    due = time.monotonic() + self._latest.report_seconds
                if not await self._send() or not self._bundles:
                    return
        except Exception as error:
            self._close(error)
        finally:
            self._close()

    async def _send(self) -> bool:
        """Returns whether the driver still wants this worker's batches."""
        report, sums, keys = self._report, self._sums, list(self._bundles)
        self._report, self._sums = Report(report.pool), []
        self._has_news.clear()
        self._is_urgent.clear()
        report.records = [record.pack(recipe.seed).to_bytes() for recipe, record in sums]
        self._describe_running(report)
        topic, content = self._latest.topic, pickle.dumps(report)
        wanted = await dask_internals.send_report(self._worker, topic, keys, content)
        for key in keys:
            unreported, reported = self._bundles[key]
            unreported.difference_update(report.ended)
            if not unreported:
                del self._bundles[key]
                reported.set_result(None)
        return wanted

    def _describe_running(self, report: Report) -> None:
        now, before, self._seen = time.monotonic(), self._seen, {}
        for number, control in self._unfinished.items():
            began, accumulation = control.began, control.accumulation
            if accumulation:
                index, since = before.get(number, (None, now))
                if index == accumulation.progress:
                    report.lasting[number] = index, now - since
                    self._seen[number] = index, since
                else:
                    self._seen[number] = accumulation.progress, now
            elif began and now - began > _COMPILING_SECONDS:
                report.compiling = True

    def _close(self, error: Exception | None = None) -> None:
        """Interrupt what still runs, and end the bundles' tasks."""
        if _pools.get(self._report.pool) is self:
            del _pools[self._report.pool]
        for control in self._unfinished.values():
            control.interrupt()
        for _, reported in self._bundles.values():
            if reported.done():
                continue
            if error:
                reported.set_exception(error)
            else:
                reported.set_result(None)


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


class _MemoryGate:
    """Lets only as many of a process's threads hold a network as fit in its memory."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._held = self._budget = 0

    @contextlib.contextmanager
    def admitting(self, batch: Batch, usable: Callable[[], int]) -> Iterator[None]:
        needed = batch.memory
        with self._changed:
            self._changed.wait_for(lambda: not self._held or self._held + needed <= self._budget)
            if not self._held:  # Only now is the free memory not lowered by our own networks.
                self._budget = usable()
                check_fits(batch.point.label(), needed, self._budget, "a worker")
            self._held += needed
        try:
            yield
        finally:
            with self._changed:
                self._held -= needed
                self._changed.notify_all()


_pools: dict[str, _Pool] = {}
_gate = _MemoryGate()
