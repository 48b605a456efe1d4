"""The jobs that belong to a store, and the folder of their logs.

Jobs carry a name made for the one submission. A name finds a job whose sbatch timed out before it
told the id, and cannot come to mean a stranger's job, as an id does when the counter wraps.
"""

import contextlib
import functools
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from ensemble.backends.slurm import commands
from ensemble.backends.slurm.commands import LOCAL, Job, NoAnswer, Refusal
from ensemble.errors import InputError, RunError
from ensemble.store.files import write_atomically, writing_to
from ensemble.store.state import RunState, submission_file

Role = Literal["driver", "worker", "shard", "merge"]
ROLES: tuple[Role, ...] = ("driver", "worker", "shard", "merge")
LOCK_WAIT_SECONDS = 120.0  # A job may start while `submit` still holds the store's lock.
_RETRY_SECONDS = 120.0


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else -1


class Submission(BaseModel):
    """One run on SLURM, as ``ledger/submission.json`` records it."""

    store: Path
    token: str = Field(pattern=r"^[0-9a-f]{10}$")
    last_job: tuple[Role, str] | None = None  # The driver or the merge that is to end the run.
    idle_drivers: int = 0  # Driver jobs in a row that got no result.
    # The store may be looked at by a colleague, or from another cluster that shares the disk.
    user: int = Field(default_factory=_user)
    cluster: str | None = None  # Known from the first job on.

    @classmethod
    def new(cls, store: Path) -> "Submission":
        store = store.resolve()
        if "\\" in str(store) or not str(store).isprintable():
            raise InputError(f"{store!r}: SLURM cannot log under a path with \\ or a line break")
        return cls(store=store, token=secrets.token_hex(5))

    @classmethod
    def of(cls, store: Path) -> "Submission | None":
        """The store's latest submission. A copy of a store does not own the original's jobs."""
        with contextlib.suppress(OSError, ValueError):
            found = cls.model_validate_json(submission_file(store).read_bytes())
            return found if found.store.samefile(store) else None
        return None

    def save(self) -> None:
        with writing_to(self.store):
            self.folder.mkdir(parents=True, exist_ok=True)
            write_atomically(submission_file(self.store), self.model_dump_json().encode())

    @property
    def logs(self) -> Path:
        return self.store.with_name(self.store.name.removesuffix(".zarr") + ".jobs")

    @property
    def folder(self) -> Path:
        """Where the sweep and the profile lie, as they were when they were submitted."""
        return self.logs / self.token

    @property
    def keys(self) -> Path:
        return self.folder / "keys"

    def name(self, role: Role) -> str:
        return f"ensemble-{role}-{self.token}"

    def role(self, job: Job) -> str:
        return job.name.split("-")[1]

    def log(self, role: str, job_id: str) -> Path:
        return self.logs / f"{role}-{job_id}.log"

    def jobs(self) -> list[Job]:
        """Its jobs, with those that ended in the last few minutes."""
        if not self._is_ours and self._local.hides_jobs:
            raise Refusal(f"this cluster hides the jobs of user {self.user} from other users")
        names = ",".join(map(self.name, ROLES))
        filters = ["--states=all", f"--user={self.user}", f"--name={names}"]
        return commands.squeue(*filters, cluster=self._target)

    def _jobs_by(self, deadline: float) -> list[Job]:
        """Its jobs. While a trouble with SLURM may pass, it asks again until the deadline."""
        while True:
            try:
                return self.jobs()
            except (NoAnswer, Refusal) as error:
                may_pass = isinstance(error, NoAnswer) or error.may_pass
                if not may_pass or time.monotonic() > deadline:
                    raise
                time.sleep(2)

    def no_other_jobs(self, of_this_user: bool) -> bool:
        """Whether it is certain that this user has no other jobs, or that no others run at all."""
        if not of_this_user and self._local.hides_jobs:
            return False
        only = f"--user={self.user}" if of_this_user else "--states=running,completing,configuring"
        jobs = commands.squeue(only, cluster=self._target)
        return all(job.name.endswith(self.token) for job in jobs)

    def sbatch(self, script: str, *options: str) -> str:
        """Submit a job to the cluster that the first one went to."""
        local = self._local.name
        job_id, named = commands.sbatch(script, *options, cluster=self._target)
        if not self.cluster and (named or local):
            self.cluster = named or local
            self.save()
        return job_id

    def scancel(self, ids: Iterable[str]) -> None:
        # A refusal may only mean that they have ended. The next look at the queue tells.
        with contextlib.suppress(Refusal, NoAnswer):
            commands.scancel(ids, self._target)

    def spare_the_mail(self, job_id: str) -> None:
        """This job is not the one that ends the run after all."""
        with contextlib.suppress(Refusal, NoAnswer):
            commands.scontrol("update", f"JobId={job_id}", "MailType=NONE")

    def submit(self, role: Role, script: str, *options: str) -> str:
        """Submit a job exactly once, even if the controller is silent for a while. Record it."""
        deadline = time.monotonic() + _RETRY_SECONDS

        def ids() -> set[str]:
            jobs = self._jobs_by(deadline)
            return {job.id.partition("_")[0] for job in jobs if self.role(job) == role}

        before = ids()
        job_id = None
        while not job_id:
            try:
                job_id = self.sbatch(script, *options)
            except NoAnswer:
                time.sleep(2)
                job_id = min(ids() - before, default=None)
                if not job_id and time.monotonic() > deadline:
                    raise
        self.last_job = role, job_id
        self.save()
        return job_id

    def has_jobs_to_cancel(self) -> bool:
        """Raises an InputError if jobs may be there that we cannot end."""
        jobs = self.visible_jobs()
        if any(job.is_active for job in jobs) and not self._is_ours:
            raise InputError(
                f"{self.store}: its jobs belong to user {self.user}, who alone can cancel them"
            )
        return bool(jobs) and self._is_ours

    def visible_jobs(self) -> list[Job]:
        """Its jobs. If they are out of sight from here, none, provided that its run has ended."""
        try:
            return self._jobs_by(time.monotonic() + 20)
        except Refusal as error:
            if self.last_job and RunState.read(self.store).state in ("queued", "running"):
                where = f" on the cluster {self.cluster}" if self.cluster else ""
                raise InputError(
                    f"{self.store}: job {self.last_job[1]} of user {self.user}{where} may still "
                    f"write to it, and cannot be seen from here ({error}). Use ensemble cancel "
                    f"there; or, if you know that it has ended, delete "
                    f"{submission_file(self.store)}"
                ) from None
            return []

    def cancel(self, which: Callable[[Job], bool] = lambda job: True, wait: float = 20.0) -> int:
        """End these jobs, wait for the queue to show it, and return how many there were."""
        deadline = time.monotonic() + wait
        cancelled: set[str] = set()
        while True:
            jobs = [job for job in self._jobs_by(deadline) if which(job)]
            active = [job for job in jobs if job.is_active]
            # The merge first, or the end of the shards would set it going.
            active.sort(key=lambda job: self.role(job) != "merge")
            self.scancel(job.id for job in active)
            cancelled |= {job.id for job in active}
            if not active and not any(job.state == "COMPLETING" for job in jobs):
                return len(cancelled)
            if time.monotonic() > deadline:
                if active:
                    raise RunError(f"job {active[0].id} is still there; try ensemble cancel again")
                return len(cancelled)
            time.sleep(0.5)

    def last_job_failure(self, jobs: list[Job]) -> str | None:
        """How the job that should have ended the run died, unless it was cancelled."""
        if not self.last_job:
            return None
        role, job_id = self.last_job
        state = next((job.state for job in jobs if job.id == job_id), None)
        # A job that SLURM has forgotten, and that never wrote a log, was cancelled as it waited.
        if state == "CANCELLED" or not (state or self.log(role, job_id).exists()):
            return None
        how = f"as {state}" if state else "early"
        return f"the {role} job {job_id} ended {how}. {log_tail(self.log(role, job_id))}"

    def remove_keys(self) -> None:
        shutil.rmtree(self.keys, ignore_errors=True)

    @property
    def _is_ours(self) -> bool:
        return _user() in (self.user, 0)

    @functools.cached_property
    def _local(self) -> commands.LocalCluster:
        return commands.local_cluster()

    @property
    def _target(self) -> str | None:
        """Naming a cluster needs the accounting database, so this machine's own is not named."""
        return LOCAL if self.cluster and self.cluster == self._local.name else self.cluster


def check_not_submitted(store: Path) -> None:
    """Refuse a store that jobs are about to write to. A dead driver's workers do not count."""
    if submission := Submission.of(store):
        for job in submission.visible_jobs():
            if job.is_active and submission.role(job) != "worker":
                raise InputError(
                    f"{store}: is already {'queued' if job.is_pending else 'running'} as job "
                    f"{job.id}; see ensemble status, or end it with ensemble cancel"
                )


def forget_submission(store: Path) -> None:
    """Untie a store from SLURM. Workers that cannot be cancelled from here end by themselves."""
    if submission := Submission.of(store):
        with contextlib.suppress(InputError):
            if submission.has_jobs_to_cancel():
                submission.cancel()
        submission.remove_keys()
    submission_file(store).unlink(missing_ok=True)


def log_tail(log: Path, lines: int = 8) -> str:
    """The end of a job's log, for a message."""
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - 30_000))
            text = file.read().decode(errors="replace")
    except OSError:
        return f"It left no log at {log}; can the compute nodes write there?"
    # The frames of tracebacks are left out, so that the first of several errors stays in sight.
    tail = re.findall(r"^(?!Traceback|The above exc|During handling)\S.{0,300}", text, re.MULTILINE)
    tail = tail[-lines:]
    return "\n".join([f"The end of {log}:", *(f"  {line}" for line in tail or ["(empty)"])])
