"""On a worker: running batches on its threads, and pooling their sums into few reports.

The driver sends a worker many batches at once, as a bundle, which is one task for dask. The sums
of all that finish between two reports are added up on the worker. So the driver's work grows with
the number of workers, and not with that of their cores.
"""

import asyncio
import contextlib
import math
import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from distributed import Worker, get_worker

from ensemble.point import Point
from ensemble.resources.machine import CHILD_BYTES, allow_open_files, check_fits, usable_memory
from ensemble.store.record import Record
from ensemble.worker import dask_internals
from ensemble.worker.accumulation import Recipe
from ensemble.worker.batch import Batch, Control, Outcome
from ensemble.worker.children import Children, Died

_COMPILING_SECONDS = 0.5  # A batch that has nothing to compile is set up far sooner.
_MEMORY_SECONDS = 0.1
_FILES = 512
_LINGER_SECONDS = 60.0  # Idle children wait so long for the run's next bundle.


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
    died: dict[int, str] = field(default_factory=dict)  # Batches whose process died, and how.
    cpu_seconds: float = 0.0  # The part of the records' time in which their threads had a core.
    set_up_seconds: list[float] = field(default_factory=list)  # Of each batch, before its work.
    lost_seconds: float = 0.0  # Of the batches that gave no result.
    # For each batch that is on the same realization as before: its index, and the seconds so far.
    lasting: dict[int, tuple[int, float]] = field(default_factory=dict)


class _Pool:
    """One run's batches on one worker. Only `_compute` runs outside the worker's event loop."""

    def __init__(self, worker: Worker, bundle: Bundle) -> None:
        self._worker = worker
        self._latest = bundle
        self._loop = asyncio.get_running_loop()
        self._limit = dask_internals.memory_limit(worker)
        self._memory = 0
        self._memory_read = -math.inf
        self._children = Children()
        self._bundles: dict[str, tuple[set[int], asyncio.Future[None]]] = {}
        self._unfinished: dict[int, Control] = {}
        self._seen: dict[int, tuple[int, float]] = {}  # Each batch's realization, and since when.
        self._report = Report(bundle.pool)
        self._sums: dict[tuple[Point, tuple[str, ...], int], Record] = {}
        self._has_bundles = asyncio.Event()
        self._has_news = asyncio.Event()
        self._is_urgent = asyncio.Event()
        self._reporter = asyncio.create_task(self._keep_reporting())

    async def run(self, bundle: Bundle) -> None:
        """Returns once all of the bundle's batches are reported."""
        self._latest = bundle
        reported = self._loop.create_future()
        self._has_bundles.set()
        self._bundles[bundle.key] = set(bundle.batches), reported
        for number, batch in bundle.batches.items():
            self._unfinished[number] = control = Control()
            self._worker.executor.submit(self._compute, number, batch, control)
        if not bundle.batches:
            self._report.memory = usable_memory(self._limit)
            allow_open_files(_FILES + 2 * (os.cpu_count() or 1))  # Two pipes for each child.
            self._has_news.set()
            self._is_urgent.set()
        try:
            await reported
        except asyncio.CancelledError:  # The worker is closing.
            self._close()
            self._reporter.cancel()
            raise

    def _compute(self, number: int, batch: Batch, control: Control) -> None:
        outcome = Outcome()
        death = None
        try:
            with _gate.admitting(batch, self._usable_memory):
                control.began = time.monotonic()
                if batch.processes:
                    outcome = self._children.run(batch.attempt, control, batch.processes)
                elif not control.interrupted:
                    outcome = batch.attempt(control)
        except Died as error:
            death = str(error)
        except Exception as error:
            outcome = Outcome(error=str(error) or type(error).__name__)
        seconds = time.monotonic() - control.began if control.began else 0.0
        control.began = None
        with contextlib.suppress(RuntimeError):  # The worker's loop has closed.
            self._loop.call_soon_threadsafe(self._finish, number, batch, outcome, seconds, death)

    def _usable_memory(self) -> int:
        """Asking the system takes as long as a tiny batch does, so an answer holds for a moment."""
        if time.monotonic() > self._memory_read + _MEMORY_SECONDS:
            # A batch's need includes that of its process, so those that exist count as free.
            children = len(self._children) * CHILD_BYTES
            self._memory = usable_memory(self._limit, given_back=children)
            self._memory_read = time.monotonic()
        return self._memory

    def _finish(
        self, number: int, batch: Batch, outcome: Outcome, seconds: float, death: str | None
    ) -> None:
        report = self._report
        record, error, cpu_seconds = outcome
        try:
            if record:
                self._add(batch.recipe, record)
        except Exception as failure:  # Such as an overflow. On the loop, nobody would hear of it.
            error = f"{batch.point.label()}: {failure or type(failure).__name__}"
        if record:
            report.cpu_seconds += cpu_seconds
            report.set_up_seconds.append(max(0.0, seconds - record.seconds))
        else:
            report.lost_seconds += seconds
        if death:
            report.died[number] = death
        del self._unfinished[number]
        report.ended.append(number)
        report.error = report.error or error
        self._has_news.set()
        if error or not self._unfinished:
            self._is_urgent.set()

    def _add(self, recipe: Recipe, record: Record) -> None:
        key = recipe.point, recipe.parts, recipe.seed
        self._sums[key] = self._sums[key] + record if key in self._sums else record

    async def _keep_reporting(self) -> None:
        due = 0.0
        try:
            while True:
                if await _is_set_within(self._has_news, self._latest.quiet_seconds):
                    await _is_set_within(self._is_urgent, due - time.monotonic())
                    due = time.monotonic() + self._latest.report_seconds
                if not await self._send():
                    return
                if not self._bundles:
                    self._has_bundles.clear()
                    if not self._children:
                        return
                    if not await _is_set_within(self._has_bundles, _LINGER_SECONDS):
                        return
        except Exception as error:
            self._close(error)
        finally:
            self._close()

    async def _send(self) -> bool:
        """Returns whether the driver still wants this worker's batches."""
        report = self._report
        keys = list(self._bundles)
        self._report = Report(report.pool)
        self._has_news.clear()
        self._is_urgent.clear()
        report.records = [sums.pack(seed).to_bytes() for (_, _, seed), sums in self._sums.items()]
        self._sums = {}
        self._describe_running(report)
        content = pickle.dumps(report)
        wanted = await dask_internals.send_report(self._worker, self._latest.topic, keys, content)
        for key in keys:
            unreported, reported = self._bundles[key]
            unreported.difference_update(report.ended)
            if not unreported:
                del self._bundles[key]
                reported.set_result(None)
        return wanted

    def _describe_running(self, report: Report) -> None:
        now = time.monotonic()
        before = self._seen
        self._seen = {}
        for number, control in self._unfinished.items():
            began = control.began
            realization = control.realization
            if began and realization is not None:
                index, since = before.get(number, (None, now))
                if index == realization:
                    report.lasting[number] = realization, now - since
                else:
                    since = now
                self._seen[number] = realization, since
            elif began and now - began > _COMPILING_SECONDS:
                report.compiling = True

    def _close(self, error: Exception | None = None) -> None:
        """Interrupt what still runs, and end the bundles' tasks."""
        if _pools.get(self._report.pool) is self:
            del _pools[self._report.pool]
        for control in self._unfinished.values():
            control.interrupt()
        self._children.end()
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
                for_network = needed - (CHILD_BYTES if batch.processes else 0)
                check_fits(batch.point.label(), for_network, self._budget, "a worker")
            self._held += needed
        try:
            yield
        finally:
            with self._changed:
                self._held -= needed
                self._changed.notify_all()


_pools: dict[str, _Pool] = {}
_gate = _MemoryGate()
