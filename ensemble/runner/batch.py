"""A batch: some seconds of one point's realizations, summed on a worker."""

import socket
import time
from dataclasses import dataclass

from ensemble.errors import InputError, RunError
from ensemble.plugins.shipping import Parcel
from ensemble.point import Point
from ensemble.ranges import Ranges
from ensemble.runner.accumulation import Accumulation, Overflow
from ensemble.runner.gate import gate
from ensemble.runner.task import Outcome
from ensemble.store.record import Record

_SLICE_SECONDS = 0.05  # Between two looks at the clock, for which the GIL must be won.


@dataclass(frozen=True)
class Batch:
    """Realizations from `start` up to `stop`. What `time_limit` cuts off is handed out again."""

    point: Point
    seed: int
    start: int
    stop: int
    time_limit: float
    memory: int
    model: Parcel
    revision: int
    observables: tuple[Parcel, ...]

    def run(self) -> Outcome:
        try:
            with gate.admitting(self.memory, self.point.label()):
                return self._run()
        except (InputError, RunError) as error:
            return None, str(error)
        except MemoryError:
            return None, f"{self.point.label()}: a worker ran out of memory; use fewer threads"

    def _run(self) -> Outcome:
        model = self.model.unpack()
        if model.revision != self.revision:
            raise RunError(
                f"a worker on {socket.gethostname()} has revision {model.revision} of the model "
                f"'{model.name}', and the driver has {self.revision}; install one version on both"
            )
        observables = [parcel.unpack() for parcel in self.observables]
        work = Accumulation(model, observables, self.point, self.seed, self.start)
        began, error = time.perf_counter(), None
        try:
            self._advance(work, began)
        except Overflow:
            raise
        except RunError as failure:
            error = str(failure)
        seconds, done = time.perf_counter() - began, Ranges([(self.start, work.stop)])
        record = Record(self.point, done, seconds, work.sums.trimmed())
        return record.pack(self.seed).to_bytes() if done else None, error

    def _advance(self, work: Accumulation, began: float) -> None:
        count = 1
        while count:
            work.advance(count)
            elapsed = time.perf_counter() - began
            each = max(elapsed, 1e-6) / (work.stop - self.start)
            in_time = max(0, int((self.time_limit - elapsed) / each))
            count = min(self.stop - work.stop, in_time, 1 + int(_SLICE_SECONDS / each))
