"""A batch: some seconds of one point's realizations, summed on one thread of a worker."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

from ensemble.errors import RunError
from ensemble.point import Point
from ensemble.randomness.stream import Interrupted
from ensemble.store.record import Record
from ensemble.worker.accumulation import Accumulation, Overflow, Recipe

_SLICE_SECONDS = 0.05  # Between two looks at the clock, each of which needs the GIL.


class Outcome(NamedTuple):
    """What a batch has done, and the error that ended it early."""

    record: Record | None = None
    error: str | None = None
    cpu_seconds: float = 0.0  # The part of the record's time in which its thread had a core.


class Control:
    """Lets another thread see how far a batch is, and interrupt it."""

    def __init__(self) -> None:
        self.interrupted = False
        self.began: float | None = None
        self.realization_in_child: int | None = None
        self._accumulation: Accumulation | None = None

    @property
    def realization(self) -> int | None:
        """The index of the realization at hand, or None while the batch is being set up."""
        accumulation = self._accumulation
        return accumulation.progress if accumulation else self.realization_in_child

    def watch(self, accumulation: Accumulation) -> None:
        self._accumulation = accumulation

    def release(self) -> None:
        """The batch has ended, and its network's memory is free again."""
        self._accumulation = None

    def interrupt(self) -> None:
        self.interrupted = True
        if accumulation := self._accumulation:
            accumulation.interrupt()


@dataclass(frozen=True)
class Batch:
    """Realizations from `start` up to `stop`. What `time_limit` cuts off is handed out again."""

    recipe: Recipe
    start: int
    stop: int
    time_limit: float
    memory: int
    # It runs in one of at most so many children of the worker; with 0, in the worker itself.
    processes: int = field(default=0, kw_only=True)

    @property
    def point(self) -> Point:
        return self.recipe.point

    def attempt(self, control: Control) -> Outcome:
        """Like `run`, but whatever is raised comes back in words, even a user's sys.exit()."""
        try:
            return self.run(control)
        except BaseException as error:
            what = f"{type(error).__name__}: {error}"
            return Outcome(error=f"{self.point.label()}: a worker failed with {what}")

    def run(self, control: Control) -> Outcome:
        try:
            accumulation = Accumulation(self.recipe, self.start)
            control.watch(accumulation)
            return self._accumulate(accumulation, control)
        except RunError as error:
            return Outcome(error=str(error))
        except MemoryError:
            label = self.point.label()
            return Outcome(error=f"{label}: a worker ran out of memory; use fewer threads")
        finally:
            control.release()

    def _accumulate(self, accumulation: Accumulation, control: Control) -> Outcome:
        began = time.perf_counter()
        cpu_began = time.thread_time()
        error = None
        count = 1
        try:
            while count and not control.interrupted:
                accumulation.advance(count)
                elapsed = time.perf_counter() - began
                each = max(elapsed, 1e-6) / (accumulation.stop - self.start)
                in_time = max(0, int((self.time_limit - elapsed) / each))
                count = min(self.stop - accumulation.stop, in_time, 1 + int(_SLICE_SECONDS / each))
        except Interrupted:
            pass
        except Overflow:
            raise  # The sums are spoilt, so none of them is kept.
        except RunError as failure:
            error = str(failure)
        cpu_seconds = time.thread_time() - cpu_began
        record = accumulation.record(time.perf_counter() - began)
        return Outcome(record if record.done else None, error, cpu_seconds)
