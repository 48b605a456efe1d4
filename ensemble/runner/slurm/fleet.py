"""Keeping the right number of worker jobs in the queue, going by what SLURM says of them."""

import contextlib
import math
import os
import re
import threading
import time
from collections import Counter
from collections.abc import Callable

from ensemble.errors import RunError
from ensemble.runner.slurm.commands import Job, NoAnswer, Refusal, check_can_start, sbatch, scancel
from ensemble.runner.slurm.jobs import Submission, log_tail
from ensemble.settings.site import Site, parse_time

_QUICKEST_POLL, _SLOWEST_POLL = 2.0, 30.0
_MOST_DEATHS = 3
_IDLE_SECONDS = 5.0
_QUEUE_IS_FULL = re.compile(r"MaxSubmit|GrpSubmit|job submit limit")


class Fleet:
    """Runs on a thread of its own, since any call to SLURM may hang.

    The driver sets `wanted` and `done`, and reads `note` and `failure`.
    """

    def __init__(
        self,
        site: Site,
        submission: Submission,
        script: str,
        workers: Callable[[], dict[str, bool]],
    ) -> None:
        self._site, self._submission, self._script = site, submission, script
        self._workers = workers  # For each connected job's id, whether it is busy.
        self.wanted = self.done = 0
        self.note: str | None = None
        self.failure: Exception | None = None
        # When running jobs' walltimes end, by the monotonic clock.
        self.ends: dict[str, float] = {}
        self.connected: set[str] = set()  # Ever.
        self.waiting: set[str] = set()
        self._living: set[str] = set()
        self._last_busy: dict[str, float] = {}
        self._deaths: list[str] = []  # Since the last result.
        self._done_at_poll = self._failed_starts = 0
        self._hold_until = 0.0
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """After this, no further job is submitted."""
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def _watch(self) -> None:
        polled, pause, seen = -math.inf, _QUICKEST_POLL, None
        try:
            while not self._stopped.wait(0.2):
                now, workers = time.monotonic(), self._workers()
                for job_id, busy in workers.items():
                    if busy or job_id not in self.connected:
                        self._last_busy[job_id] = now
                if workers.keys() - self.connected:
                    self.connected, self._failed_starts = self.connected | workers.keys(), 0
                picture = set(workers), self.wanted, self._idle(workers)
                if picture != seen:
                    seen, pause = picture, _QUICKEST_POLL
                if now >= polled + pause:
                    acted = self._poll(workers)
                    pause = _QUICKEST_POLL if acted else min(1.5 * pause, _SLOWEST_POLL)
                    polled = time.monotonic()
        except Exception as error:
            self.failure = error

    def _idle(self, workers: dict[str, bool]) -> set[str]:
        return {i for i in workers if time.monotonic() - self._last_busy[i] > _IDLE_SECONDS}

    def _poll(self, workers: dict[str, bool]) -> bool:
        """Look at the queue and mend it. Returns whether jobs were submitted or ended."""
        try:
            everything, now = self._submission.jobs(), time.monotonic()
        except (NoAnswer, Refusal):  # Silence says nothing of the jobs, and the workers work on.
            self.note = "SLURM's controller does not answer; trying again"
            return False
        self.ends = {j.id: now + parse_time(j.time_left) for j in everything if not j.waits}
        jobs = [job for job in everything if self._submission.role(job) == "worker"]
        check_can_start(jobs)
        living = [job for job in jobs if job.lives and not job.failed_to_launch]
        self._count_deaths({job.id for job in living})
        self._judge(jobs, bool(workers))
        self.note, self.waiting = _describe(living), {job.id for job in living if job.waits}
        with contextlib.suppress(NoAnswer):
            _cancel([job.id for job in jobs if job.failed_to_launch])
            if len(living) > self.wanted:
                return self._release(living, self._idle(workers))
            return now >= self._hold_until and self._replenish(self.wanted - len(living))
        return False

    def _count_deaths(self, living: set[str]) -> None:
        dead, self._living = sorted(self._living - living), living
        self._deaths += dead
        if self.done != self._done_at_poll:
            self._done_at_poll, self._deaths = self.done, []
        # A node that kills jobs at their start is not fed at full speed for the rest of the run.
        if never_connected := set(dead) - self.connected:
            self._failed_starts += len(never_connected)
            excess = min(self._failed_starts - _MOST_DEATHS, 10)
            self._hold_until = time.monotonic() + (2**excess if excess > 0 else 0)

    def _judge(self, jobs: list[Job], any_connected: bool) -> None:
        never_connected = [job_id for job_id in self._deaths if job_id not in self.connected]
        # One bad node among working ones does not stop the run, nor does one mass cancellation.
        if len(never_connected) >= _MOST_DEATHS and not any_connected:
            what = f"{len(never_connected)} worker jobs ended before they connected"
            self._give_up(what, never_connected, jobs)
        if len(self._deaths) - len(never_connected) >= _MOST_DEATHS * self._site.jobs:
            self._give_up("worker jobs keep ending without a result", self._deaths, jobs)

    def _give_up(self, what: str, ids: list[str], jobs: list[Job]) -> None:
        logs = {job_id: self._submission.log("worker", job_id) for job_id in ids}
        last = next((i for i in reversed(ids) if logs[i].exists()), ids[-1])
        state = next((f" (job {last}: {job.state})" for job in jobs if job.id == last), "")
        raise RunError(f"{what}{state}. {log_tail(logs[last])}")

    def _replenish(self, count: int) -> bool:
        for submitted in range(count):
            if self._stopped.is_set():
                break
            try:
                self._living.add(sbatch(self._script))
            except Refusal as error:
                if not (self._living and _QUEUE_IS_FULL.search(str(error))):
                    hint = ". If jobs may not submit jobs here, use submit --array"
                    raise RunError(f"{error}{hint * ('SLURM_JOB_ID' in os.environ)}") from None
                return submitted > 0
        return count > 0

    def _release(self, living: list[Job], idle: set[str]) -> bool:
        spare = [job.id for job in living if job.waits] + [j.id for j in living if j.id in idle]
        spare = spare[: len(living) - self.wanted]
        self._living -= set(spare)
        _cancel(spare)
        return bool(spare)


def _cancel(ids: list[str]) -> None:
    with contextlib.suppress(Refusal):  # They have ended meanwhile, or the next poll finds them.
        scancel(ids)


def _describe(living: list[Job]) -> str:
    reasons = Counter(job.reason for job in living if job.waits)
    running = len(living) - reasons.total()
    waiting = [f"{count} pending ({reason})" for reason, count in reasons.items()]
    return ", ".join([f"worker jobs: {running} running", *waiting])
