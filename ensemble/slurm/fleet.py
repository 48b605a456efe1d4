"""Keeping the right number of worker jobs in the queue, going by what SLURM says of them."""

import math
import os
import re
import threading
import time
from collections import Counter
from collections.abc import Callable

from ensemble.errors import RunError
from ensemble.slurm.commands import Job, NoAnswer, Refusal, check_hope, sbatch, scancel
from ensemble.slurm.site import Site, parse_time
from ensemble.slurm.submission import Submission, log_tail

_QUICKEST_POLL, _SLOWEST_POLL = 2.0, 30.0
_MOST_DEATHS = 3
_IDLE_SECONDS = 5.0
_QUEUE_IS_FULL = re.compile(r"MaxSubmit|GrpSubmit|job submit limit")


class Fleet:
    """Runs on a thread of its own, since any call to SLURM may hang.

    The driver sets `demand` and `done`, and reads `note` and `failure`.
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
        self.demand = self.done = 0
        self.note: str | None = None
        self.failure: Exception | None = None
        self.ends: dict[
            str, float
        ] = {}  # When running jobs' walltimes end, by the monotonic clock.
        self.connected: set[str] = set()  # Ever.
        self.waiting: set[str] = set()
        self._living: set[str] = set()
        self._last_busy: dict[str, float] = {}
        self._deaths: list[str] = []  # Since the last result.
        self._done_at_poll = 0
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """After this, no further job is submitted."""
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    @property
    def _wanted(self) -> int:
        return min(self._site.jobs, math.ceil(self.demand / self._site.cores))

    def _watch(self) -> None:
        polled, pause, seen = -math.inf, _QUICKEST_POLL, None
        try:
            while not self._stopped.wait(0.2):
                now, workers = time.monotonic(), self._workers()
                for job_id, busy in workers.items():
                    if busy or job_id not in self.connected:
                        self._last_busy[job_id] = now
                self.connected |= workers.keys()
                picture = set(workers), self._wanted, self._idle(workers)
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
            self.ends = {j.id: now + parse_time(j.time_left) for j in everything if not j.waits}
            jobs = [job for job in everything if self._submission.role(job) == "worker"]
            living = [job for job in jobs if job.lives]
            self._judge(jobs, bool(workers))
            self.note, self.waiting = _describe(living), {job.id for job in living if job.waits}
            if len(living) > self._wanted:
                return self._release(living, self._idle(workers))
            return self._replenish(self._wanted - len(living))
        except NoAnswer:  # Silence says nothing of the jobs, and the workers work on.
            self.note = "SLURM's controller does not answer; trying again"
            return False

    def _judge(self, jobs: list[Job], any_connected: bool) -> None:
        check_hope(jobs)
        living = {job.id for job in jobs if job.lives}
        self._deaths += sorted(self._living - living)
        self._living = living
        if self.done != self._done_at_poll:
            self._done_at_poll, self._deaths = self.done, []
        stillborn = [job_id for job_id in self._deaths if job_id not in self.connected]
        # One bad node among working ones does not stop the run, nor does one mass cancellation.
        if len(stillborn) >= _MOST_DEATHS and not any_connected:
            self._give_up(
                f"{len(stillborn)} worker jobs ended before they connected", stillborn, jobs
            )
        if len(self._deaths) - len(stillborn) >= _MOST_DEATHS * self._site.jobs:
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
                    cure = ". If jobs may not submit jobs here, use submit --array"
                    raise RunError(f"{error}{cure * ('SLURM_JOB_ID' in os.environ)}") from None
                return submitted > 0
        return count > 0

    def _release(self, living: list[Job], idle: set[str]) -> bool:
        spare = [job.id for job in living if job.waits] + [j.id for j in living if j.id in idle]
        spare = spare[: len(living) - self._wanted]
        self._living -= set(spare)
        scancel(spare)
        return bool(spare)


def _describe(living: list[Job]) -> str:
    reasons = Counter(job.reason for job in living if job.waits)
    running = len(living) - reasons.total()
    waiting = [f"{count} pending ({reason})" for reason, count in reasons.items()]
    return ", ".join([f"worker jobs: {running} running", *waiting])
