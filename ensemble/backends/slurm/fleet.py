"""Keeping the right number of worker jobs in the queue, going by what SLURM says of them.

Two rules decide when to give up. While any worker job is left, no trouble with SLURM ends the run.
And when nothing can come of waiting, the run ends and says why.
"""

import contextlib
import math
import os
import re
import threading
import time
from collections import Counter
from collections.abc import Callable

from ensemble.backends.slurm.commands import Job, MissingCommand, NoAnswer, Refusal, check_can_start
from ensemble.backends.slurm.jobs import Submission, log_tail
from ensemble.errors import RunError, format_duration
from ensemble.settings.site import Site, parse_time
from ensemble.store.state import cancel_file

_QUICKEST_POLL = 2.0
_SLOWEST_POLL = 30.0
_MOST_DEATHS = 3
_IDLE_SECONDS = 5.0
PATIENCE_SECONDS = 1800.0  # The run waits so long for SLURM once no worker is left.
# Other jobs are looked for again soon if there were none, to confirm it, and else much later.
_CONFIRM_SECONDS = 15.0
_LOOK_AGAIN_SECONDS = 300.0
_LIMIT_PER_USER = re.compile(r"AssocMaxJobsLimit|QOSMax\w+PerUser\w*")
OTHER_WAYS = (
    "Use a way that needs no driver job: ensemble run inside one large job, ensemble run --site, "
    "or ensemble submit --array"
)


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
        beside_driver_job: bool = False,
    ) -> None:
        self._site = site
        self._submission = submission
        self._script = script
        self._workers = workers  # For each connected job's id, whether it is busy.
        self._beside_driver_job = beside_driver_job
        self.wanted = self.done = 0
        self.note: str | None = None
        self.failure: Exception | None = None
        self.ends: dict[str, float] = {}  # When each running job ends, by the monotonic clock.
        self.ever_connected: set[str] = set()
        self.pending: list[Job] = []
        self._latest: tuple[list[Job], float] = [], 0.0  # All jobs at the last poll, and its time.
        self._active: set[str] = set()
        self._had_jobs = False
        self._last_busy: dict[str, float] = {}
        self._deaths: list[str] = []  # The jobs that have ended since the last result.
        self._done_at_poll = self._failed_starts = self._refusals = 0
        self._refusal: Refusal | None = None  # Why the latest sbatch failed, if it did.
        self._next_submission = self._next_look = 0.0
        self._was_alone = False
        self._could_work_at = time.monotonic()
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
    def active_jobs(self) -> int:
        """The worker jobs that are pending or running."""
        return len(self._active)

    @property
    def is_queueing(self) -> bool:
        """Whether no worker job runs."""
        return len(self._active) <= len(self.pending)

    def charged(self) -> dict[str, float]:
        """The core-seconds of each job. Those that ran at the last poll have run on since."""
        jobs, polled = self._latest
        charged = {job.id: job.core_seconds for job in jobs}
        for job in jobs:
            if job.state == "RUNNING" and job.cores.isdecimal():
                charged[job.id] += int(job.cores) * (time.monotonic() - polled)
        return charged

    def _watch(self) -> None:
        """Poll soon after anything has changed, and ever less often while nothing does."""
        polled = -math.inf
        pause = _QUICKEST_POLL
        seen = None
        try:
            while not self._stopped.wait(0.2):
                now = time.monotonic()
                workers = self._workers()
                for job_id, busy in workers.items():
                    if busy or job_id not in self.ever_connected:
                        self._last_busy[job_id] = now
                if workers.keys() - self.ever_connected:
                    self.ever_connected = self.ever_connected | workers.keys()
                    self._failed_starts = 0
                situation = set(workers), self.wanted, self._idle(workers)
                if situation != seen:
                    seen = situation
                    pause = _QUICKEST_POLL
                if now >= polled + pause:
                    acted = self._poll(workers)
                    pause = _QUICKEST_POLL if acted else min(1.5 * pause, _SLOWEST_POLL)
                    polled = time.monotonic()
        except Exception as error:
            self.failure = error

    def _idle(self, workers: dict[str, bool]) -> set[str]:
        return {i for i in workers if time.monotonic() - self._last_busy[i] > _IDLE_SECONDS}

    def _poll(self, workers: dict[str, bool]) -> bool:
        """Look at the queue and correct it. Returns whether jobs were submitted or ended."""
        try:
            everything = self._submission.jobs()
        except MissingCommand:
            raise
        except (NoAnswer, Refusal) as error:  # That says nothing of the jobs, which work on.
            cause = "SLURM's controller does not answer" if isinstance(error, NoAnswer) else error
            self.note = f"{cause}; trying again"
            self._check_patience(error, can_work=bool(workers))
            return False
        if cancel_file(self._submission.store).exists():  # The driver has not seen it yet.
            return False
        now = time.monotonic()
        self._latest = everything, now
        self.ends = {j.id: now + parse_time(j.time_left) for j in everything if not j.is_pending}
        jobs = [job for job in everything if self._submission.role(job) == "worker"]
        check_can_start(jobs)
        active = [job for job in jobs if job.is_active and not job.failed_to_launch]
        self.pending = [job for job in active if job.is_pending]
        self._count_deaths({job.id for job in active})
        self._check_deaths(jobs, bool(workers))
        self._submission.scancel(job.id for job in jobs if job.failed_to_launch)
        if len(active) >= self.wanted:
            self._refusal = None
            acted = self._release(active, self._idle(workers))
        else:
            acted = now >= self._next_submission and self._submit(self.wanted - len(active))
        self.note = _describe(active, self._refusal)
        # A full queue is no trouble: like a long one, it empties in time.
        is_refused = self._refusal and not self._refusal.queue_is_full
        self._check_patience(self._refusal, can_work=bool(self._active) or not is_refused)
        none_has_started = not self.ever_connected and active == self.pending
        if self._beside_driver_job and none_has_started:
            with contextlib.suppress(NoAnswer, Refusal):
                self._check_driver_is_not_in_the_way()
        return acted

    def _check_patience(self, trouble: Exception | None, can_work: bool) -> None:
        if can_work:
            self._could_work_at = time.monotonic()
        elif time.monotonic() - self._could_work_at > PATIENCE_SECONDS:
            raise RunError(f"no worker for {format_duration(PATIENCE_SECONDS)}: {trouble}")

    def _check_driver_is_not_in_the_way(self) -> None:
        """Workers may wait for a limit, or for cores, that only the driver's own job takes up."""
        reasons = [job.reason for job in self.pending]
        limit = next(filter(_LIMIT_PER_USER.fullmatch, reasons), None)
        if self._refusal and not self.pending and self._refusal.queue_is_full:
            # A group's limit may be taken up by its other members, whose jobs will end.
            limit = None if "Grp" in str(self._refusal) else str(self._refusal)
        if not limit and "Resources" not in reasons:
            self._was_alone = False
        elif time.monotonic() >= self._next_look:
            alone = self._submission.no_other_jobs(of_this_user=bool(limit))
            if alone and self._was_alone:
                raise RunError(
                    f"no worker job can start while the driver job runs ({limit or 'Resources'}). "
                    + OTHER_WAYS
                )
            self._was_alone = alone
            pause = _CONFIRM_SECONDS if alone else _LOOK_AGAIN_SECONDS
            self._next_look = time.monotonic() + pause

    def _count_deaths(self, active: set[str]) -> None:
        dead = sorted(self._active - active)
        self._active = active
        self._had_jobs = self._had_jobs or bool(active)
        self._deaths += dead
        if self.done != self._done_at_poll:
            self._done_at_poll = self.done
            self._deaths = []
        # If a node kills jobs as they start, they are replaced ever more slowly.
        if never_connected := set(dead) - self.ever_connected:
            self._failed_starts += len(never_connected)
            if (excess := self._failed_starts - _MOST_DEATHS) > 0:
                self._next_submission = time.monotonic() + 2 ** min(excess, 10)

    def _check_deaths(self, jobs: list[Job], any_connected: bool) -> None:
        never_connected = [job_id for job_id in self._deaths if job_id not in self.ever_connected]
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

    def _submit(self, count: int) -> bool:
        before = len(self._active)
        try:
            while len(self._active) < before + count and not self._stopped.is_set():
                # A new set, since the driver's thread may be reading the old one.
                self._active = self._active | {self._submission.sbatch(self._script)}
                self._had_jobs = True
                self._refusal = None
                self._refusals = 0
        except NoAnswer:
            pass  # The next poll shows whether the job is there.
        except MissingCommand:
            raise
        except Refusal as refusal:
            # A script that was accepted once is not at fault.
            if not self._had_jobs and not refusal.may_pass:
                hint = ""
                if "SLURM_JOB_ID" in os.environ:
                    hint = f". If jobs may not submit jobs here: {OTHER_WAYS.lower()}"
                raise RunError(f"{refusal}{hint}") from None
            self._refusal = refusal
            self._refusals += 1
            self._next_submission = time.monotonic() + 2 ** min(self._refusals, 6)
        return len(self._active) > before

    def _release(self, active: list[Job], idle: set[str]) -> bool:
        """Cancel the jobs that are not wanted: pending ones first, then idle ones."""
        spare = [job.id for job in self.pending] + [job.id for job in active if job.id in idle]
        spare = spare[: len(active) - self.wanted]
        self._active = self._active - set(spare)
        self._submission.scancel(spare)
        return bool(spare)


def _describe(active: list[Job], refusal: Refusal | None) -> str:
    reasons = Counter(job.reason for job in active if job.is_pending)
    parts = [f"worker jobs: {len(active) - reasons.total()} running"]
    parts += [f"{count} pending ({reason})" for reason, count in reasons.items()]
    if refusal:
        parts.append(f"more will be tried later ({refusal})")
    return ", ".join(parts)
