"""The jobs that belong to a store, and the folder of their logs.

Jobs carry a name made for the one submission. A name finds a job whose sbatch timed out before it
told the id, and cannot come to mean a stranger's job, as an id does when the counter wraps.
"""

import contextlib
import re
import secrets
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from ensemble.errors import InputError, RunError
from ensemble.runner.slurm.commands import Job, NoAnswer, Refusal, sbatch, scancel, squeue
from ensemble.store.files import write_atomically, writing_to
from ensemble.store.ledger import LEDGER

Role = Literal["driver", "worker", "shard", "merge"]
ROLES: tuple[Role, ...] = ("driver", "worker", "shard", "merge")
_RECORD = "submission.json"
_WAIT_SECONDS = 120.0


class Submission(BaseModel):
    """One `submit` or `run --site`, as ``ledger/submission.json`` records it."""

    store: Path
    token: str = Field(pattern=r"^[0-9a-f]{10}$")
    last_job: tuple[Role, str] | None = None  # The driver or the merge that is to end the run.
    idle_drivers: int = 0  # Driver jobs in a row whose workers finished nothing.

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
            found = cls.model_validate_json((store / LEDGER / _RECORD).read_bytes())
            return found if found.store.samefile(store) else None
        return None

    def save(self) -> None:
        with writing_to(self.store):
            self.folder.mkdir(parents=True, exist_ok=True)
            write_atomically(self.store / LEDGER / _RECORD, self.model_dump_json().encode())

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

    def jobs(self) -> list[Job]:
        return squeue(map(self.name, ROLES))

    def log(self, role: str, job_id: str) -> Path:
        return self.logs / f"{role}-{job_id}.log"

    def submit(self, role: Role, script: str, *options: str) -> str:
        """Submit a job, and record its id."""
        self.last_job = role, self._submit_once(role, script, *options)
        self.save()
        return self.last_job[1]

    def _submit_once(self, role: Role, script: str, *options: str) -> str:
        """Exactly once, even if the controller is silent for a while."""
        deadline = time.monotonic() + _WAIT_SECONDS

        def ids() -> set[str]:
            jobs = _retrying(lambda: squeue([self.name(role)]), deadline)
            return {job.id.partition("_")[0] for job in jobs}

        before = ids()
        while True:
            try:
                return sbatch(script, *options)
            except NoAnswer:
                time.sleep(2)
                if new := ids() - before:
                    return new.pop()
                if time.monotonic() > deadline:
                    raise

    def cancel(self, which: Callable[[Job], bool] = lambda job: True, wait: float = 20.0) -> int:
        """End these jobs, wait for the queue to show it, and return how many there were."""
        deadline, cancelled = time.monotonic() + wait, set[str]()
        while True:
            jobs = [job for job in _retrying(self.jobs, deadline) if which(job)]
            # The merge first, or the end of the shards would set it going.
            living = sorted(
                (job for job in jobs if job.lives), key=lambda j: self.role(j) != "merge"
            )
            with contextlib.suppress(Refusal, NoAnswer):  # The next look at the queue tells.
                scancel(job.id for job in living)
            cancelled |= {job.id for job in living}
            if not living and not any(job.state == "COMPLETING" for job in jobs):
                return len(cancelled)
            if time.monotonic() > deadline:
                if living:
                    raise RunError(f"job {living[0].id} is still there; try ensemble cancel again")
                return len(cancelled)
            time.sleep(0.5)

    def remove_keys(self) -> None:
        shutil.rmtree(self.keys, ignore_errors=True)

    def forget(self) -> None:
        """Once its jobs are over: the store is no longer tied to SLURM."""
        self.remove_keys()
        (self.store / LEDGER / _RECORD).unlink(missing_ok=True)


def check_not_submitted(store: Path) -> None:
    """Refuse a store that jobs are about to write to. A dead driver's workers do not count."""
    if submission := Submission.of(store):
        with contextlib.suppress(Refusal):  # No SLURM here, so no jobs to be seen.
            for job in submission.jobs():
                if job.lives and submission.role(job) != "worker":
                    raise InputError(
                        f"{store}: is already {'queued' if job.waits else 'running'} as job "
                        f"{job.id}; see ensemble status, or end it with ensemble cancel"
                    )


def _retrying(ask: Callable[[], list[Job]], deadline: float) -> list[Job]:
    while True:
        try:
            return ask()
        except NoAnswer:
            if time.monotonic() > deadline:
                raise
            time.sleep(2)


def log_tail(log: Path, lines: int = 8) -> str:
    """The end of a job's log, for a message."""
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - 30_000))
            text = file.read().decode(errors="replace")
    except OSError:
        return f"It left no log at {log}; can the compute nodes write there?"
    # Without tracebacks' frames, the first cause in a chain of exceptions is still in sight.
    tail = re.findall(r"^(?!Traceback|The above exc|During handling)\S.{0,300}", text, re.MULTILINE)
    tail = tail[-lines:]
    return "\n".join([f"The end of {log}:", *(f"  {line}" for line in tail or ["(empty)"])])
