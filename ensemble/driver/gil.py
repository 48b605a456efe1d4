"""Deciding when work leaves a worker's threads for a process on each core.

Threads cost nothing to start, but share one GIL. A process takes a second, and compiles a user's
rule anew. So on a user's own machine a run begins on threads, and moves once that is seen to pay.
"""

from numba.extending import is_jitted

from ensemble.driver.backlog import Backlog
from ensemble.driver.work import Work
from ensemble.observables.own import OwnObservable
from ensemble.point import Point

EVERY_CORE = 10**6  # As the most processes of a worker.
START_SECONDS = 1.5  # Of a process.
LEAST_GAIN_SECONDS = 3.0  # What processes must promise to save, since estimates are rough.
PROBE_SECONDS = 1.0  # Python code is timed for so long, one short batch at a time.
PROBE_BATCH_SECONDS = 0.25
_LONG_SECONDS = 1.5  # The other threads wait no longer for a realization to be timed.
_PYTHON_SECONDS = 1e-4  # Between the kernels of one realization, unless its loop is compiled too.


class GilUse:
    """How much of a sweep's time holds the GIL."""

    def __init__(self, work: Work) -> None:
        models = work.sweep.models
        own = [one for one in work.sweep.observables.values() if isinstance(one, OwnObservable)]
        observes = any(not is_jitted(one.function) for one in own)
        # The models for which a user's plain Python runs, and those for which no Python does.
        self.in_python = {name for name in models if observes or models[name].kind == "python"}
        tables = {name for name in models if models[name].kind == "table"}
        only_basic = not work.sweep.observables and not work.sweep.samples
        self._compiled = {name for name in tables if only_basic and not models[name].start}

    def share(self, point: Point, seconds: float) -> float:
        """The share of a realization that takes so many seconds."""
        if point.model in self.in_python:
            return 1.0
        if point.model in self._compiled:
            return 0.0
        return _PYTHON_SECONDS / max(seconds, _PYTHON_SECONDS)


class ProcessChoice:
    """Follows a run, and says how many processes a worker may use for its next batches.

    `asked` is the user's number, if there is one. With `at_once`, Python code gets processes
    untried: a job has waited far longer than they take to start, and a remote worker whose GIL
    is held for minutes would be taken for dead.
    """

    def __init__(self, work: Work, asked: int | None, at_once: bool) -> None:
        self.gil = GilUse(work)
        self._is_settled = asked is not None
        self.processes = asked or 0
        self._seconds = self._cpu_seconds = self._python_seconds = self._longest_set_up = 0.0
        if at_once and self.gil.in_python:
            self._move()

    def is_probing(self, point: Point, threads: int) -> bool:
        """Whether a point's batches are still timed one by one.

        On all threads at once, a first round of long realizations would share one core.
        """
        is_open = threads > 1 and not self._is_settled and self._python_seconds < PROBE_SECONDS
        return is_open and point.model in self.gil.in_python

    def note_result(self, point: Point, seconds: float) -> None:
        self._seconds += seconds
        if point.model in self.gil.in_python:
            self._python_seconds += seconds

    def note_times(self, cpu_seconds: float, set_up_seconds: float) -> None:
        self._cpu_seconds += cpu_seconds
        self._longest_set_up = max(self._longest_set_up, set_up_seconds)

    def note_lasting(self, point: Point, seconds: float, threads: int) -> None:
        """One realization has run for so long, and has not ended."""
        if seconds > _LONG_SECONDS and threads > 1 and point.model in self.gil.in_python:
            self._move()

    def reconsider(self, point: Point, backlog: Backlog, workers: int, threads: int) -> None:
        """Weigh the work that is left of this point's model, for workers of so many threads."""
        if self._is_settled or self._seconds < PROBE_SECONDS or self.is_probing(point, threads):
            return
        # Threads that wait for the GIL, or sleep, make the backlog's times longer than the work is.
        on_a_core = min(1.0, self._cpu_seconds / self._seconds)
        left = on_a_core * backlog.core_seconds_left_of(point.model) / workers
        share = self.gil.share(point, on_a_core * backlog.seconds_each(point))
        if left * (share - 1 / threads) > LEAST_GAIN_SECONDS + self._longest_set_up:
            self._move()

    def cores_each(self, point: Point, threads: int) -> float:
        """The part of a core that a thread gets, when all run this point's Python code."""
        if point.model not in self.gil.in_python or not self._is_settled:
            return 1.0
        return min(1.0, max(self.processes, 1) / threads)

    def _move(self) -> None:
        if not self._is_settled:
            self._is_settled = True
            self.processes = EVERY_CORE
