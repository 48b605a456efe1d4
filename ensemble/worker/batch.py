"""A batch: some seconds of one point's realizations, summed on one thread of a worker."""

import time
from dataclasses import dataclass

from ensemble.errors import RunError
from ensemble.point import Point
from ensemble.randomness.stream import Interrupted
from ensemble.store.record import Record
from ensemble.worker.accumulation import Accumulation, Overflow, Recipe

_SLICE_SECONDS = 0.05  # Between two looks at the clock, each of which needs the GIL.

Outcome = tuple[Record | None, str | None]  # What was done, and the error that ended it early.


class Control:
    """Lets another thread see how far a batch is, and interrupt it."""

    def __init__(self) -> None:
        self.interrupted = False
        self.began: float | None = None
        self.accumulation: Accumulation | None = None

    def interrupt(self) -> None:
        self.interrupted = True
        if accumulation := self.accumulation:
            accumulation.interrupt()


@dataclass(frozen=True)
class Batch:
    """Realizations from `start` up to `stop`. What `time_limit` cuts off is handed out again."""

    recipe: Recipe
    start: int
    stop: int
    time_limit: float
    memory: int

    @property
    def point(self) -> Point:
        return self.recipe.point

    def run(self, control: Control) -> Outcome:
        try:
            control.began = time.monotonic()
            control.accumulation = work = Accumulation(self.recipe, self.start)
            return self._accumulate(work, control)
        except RunError as error:
            return None, str(error)
        except MemoryError:
            return None, f"{self.point.label()}: a worker ran out of memory; use fewer threads"
        finally:
            control.began = control.accumulation = None  # Its network's memory is free again.

    def _accumulate(self, work: Accumulation, control: Control) -> Outcome:
        began, error, count = time.perf_counter(), None, 1
        try:
            while count and not control.interrupted:
                work.advance(count)
                elapsed = time.perf_counter() - began
                each = max(elapsed, 1e-6) / (work.stop - self.start)
                in_time = max(0, int((self.time_limit - elapsed) / each))
                count = min(self.stop - work.stop, in_time, 1 + int(_SLICE_SECONDS / each))
        except Interrupted:
            pass
        except Overflow:
            raise  # The sums are spoilt, so none of them is kept.
        except RunError as failure:
            error = str(failure)
        record = work.record(time.perf_counter() - began)
        return record if record.done else None, error
