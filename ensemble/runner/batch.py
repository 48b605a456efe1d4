"""A batch: some seconds of one point's realizations, summed on a worker."""

import time
from dataclasses import dataclass

from ensemble.errors import InputError, RunError
from ensemble.networks.accumulation import Accumulation, Overflow, Recipe
from ensemble.point import Point
from ensemble.runner.gate import gate
from ensemble.runner.task import Outcome

_SLICE_SECONDS = 0.05  # Between two looks at the clock, for which the GIL must be won.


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

    def run(self) -> Outcome:
        try:
            with gate.admitting(self.memory, self.point.label()):
                return self._run()
        except (InputError, RunError) as error:
            return None, str(error)
        except MemoryError:
            return None, f"{self.point.label()}: a worker ran out of memory; use fewer threads"

    def _run(self) -> Outcome:
        work = Accumulation(self.recipe, self.start)
        began, error = time.perf_counter(), None
        try:
            self._advance(work, began)
        except Overflow:
            raise
        except RunError as failure:
            error = str(failure)
        record = work.record(time.perf_counter() - began)
        return record.pack(self.recipe.seed).to_bytes() if record.done else None, error

    def _advance(self, work: Accumulation, began: float) -> None:
        count = 1
        while count:
            work.advance(count)
            elapsed = time.perf_counter() - began
            each = max(elapsed, 1e-6) / (work.stop - self.start)
            in_time = max(0, int((self.time_limit - elapsed) / each))
            count = min(self.stop - work.stop, in_time, 1 + int(_SLICE_SECONDS / each))
