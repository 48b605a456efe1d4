"""The one loop of a run: hand out batches, add their sums to the ledger, save, show progress."""

import contextlib
import time

from ensemble.driver.backend import Backend
from ensemble.driver.backlog import Backlog
from ensemble.driver.dispatch import Dispatcher
from ensemble.driver.progress import Progress, Show
from ensemble.driver.publisher import Publisher
from ensemble.driver.work import Work
from ensemble.errors import RunError
from ensemble.store.lock import check_still_locked
from ensemble.store.record import Packed
from ensemble.store.state import RunState, Usage, cancel_file
from ensemble.store.writer import Writer

SAVE_SECONDS = 2.0
_TICK_SECONDS = 0.5


class Driver:
    """Runs the work to its end, or to an exception. Either way, all that arrived is saved."""

    def __init__(self, work: Work, writer: Writer, backend: Backend, show: Show) -> None:
        self._work = work
        self._writer = writer
        self._backend = backend
        self._show = show
        self._backlog = Backlog(work)
        self._publisher = Publisher(work.store)
        self._usage = Usage.read(work.store)  # That of the driver jobs before this one.
        self._dispatcher = Dispatcher(backend, work, self._backlog, self._receive, self._usage)
        self._state = RunState(state="running")
        self._last_tick = time.monotonic()
        self._next_tick = self._next_save = 0.0

    def run(self, publishing: bool = True) -> None:
        if publishing:
            self._publisher.start()
        try:
            while not self._backlog.finished:
                if time.monotonic() >= self._next_tick:
                    self._tick()
                self._dispatcher.hand_out()
                self._dispatcher.collect(timeout=max(0, self._next_tick - time.monotonic()))
            self._show(self._progress(None, threads=0))
        except BaseException:
            with contextlib.suppress(RunError):
                check_still_locked(self._work.store)
                self._dispatcher.collect(timeout=0)
            raise
        finally:
            try:
                self._save()
            finally:
                self._dispatcher.close()
                self._publisher.stop()

    def _receive(self, result: Packed) -> None:
        self._writer.add(result)
        self._publisher.news.set()
        self._backlog.finish(result.header, self._writer.record)

    def _save(self) -> None:
        check_still_locked(self._work.store)
        self._writer.save()
        self._usage.charge(self._backend.charged())
        self._usage.write(self._work.store)

    def _tick(self) -> None:
        backlog = self._backlog
        store = self._work.store
        now = time.monotonic()
        self._usage.queueing += self._backend.queueing_cores() * (now - self._last_tick)
        self._last_tick = now
        self._next_tick = now + _TICK_SECONDS
        saving = now >= self._next_save
        if saving:
            self._next_save = now + SAVE_SECONDS
            self._save()
            if cancel_file(store).exists():
                raise KeyboardInterrupt
        self._dispatcher.update_workers()
        needs = [batch.memory for batch in self._dispatcher.batches]
        busy = min(len(needs), self._dispatcher.threads)
        if point := backlog.largest_point():
            needs.append(self._work.memory(point))
        note = self._backend.poll(backlog.demand, max(needs, default=0), backlog.done)
        self._dispatcher.check_memory()
        notes = [note] if note else []
        if self._dispatcher.threads or not note:
            notes += self._dispatcher.notes()
        progress = self._progress("; ".join(notes) or None, busy)
        self._show(progress)
        if saving:
            self._state.note = progress.note
            self._state.seconds_left = progress.seconds_left
            self._state.write(store)

    def _progress(self, note: str | None, threads: int) -> Progress:
        backlog = self._backlog
        left = 0.0 if backlog.finished else backlog.core_seconds_left
        fraction = backlog.core_seconds / (backlog.core_seconds + left) if left else 1.0
        return Progress(backlog.done, backlog.total, fraction, backlog.seconds_left(threads), note)
