"""How a store is doing: its points, its run and its jobs."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

from ensemble.errors import InputError, RunError
from ensemble.point import Point
from ensemble.ranges import Ranges
from ensemble.slurm.commands import Job
from ensemble.slurm.job_arrays import shard_stores
from ensemble.slurm.submission import Submission, log_tail
from ensemble.store.ledger import Ledger
from ensemble.store.state import RunState


@dataclass
class PointStatus:
    model: str
    m: int
    parameter: float
    N: int
    done: int
    total: int
    core_seconds: float
    capped: bool  # At [until]'s max_realizations, with the error still above the target.

    @property
    def point(self) -> Point:
        return Point(self.model, self.m, self.parameter, self.N)


@dataclass
class JobStatus:
    id: str
    role: str
    state: str
    reason: str | None


@dataclass
class Status:
    """What `status --json` prints. `done` and `total` count the latest sweep's realizations."""

    state: str
    done: int
    total: int
    seed: int
    core_hours: float
    seconds_left: float | None = None
    error: str | None = None
    note: str | None = None
    logs: str | None = None
    jobs: list[JobStatus] = field(default_factory=list)
    points: list[PointStatus] = field(default_factory=list)


def read_status(store: Path, ask_slurm: bool = True) -> Status:
    # In this order: once the jobs are gone the state is final, and then so is the ledger.
    submission, jobs, trouble = Submission.of(store) if ask_slurm else None, None, None
    try:
        jobs = submission.jobs() if submission else []
    except (InputError, RunError) as error:
        trouble = f"the jobs' state is unknown: {error}"
    run = RunState.read(store)
    if not (alive := run.is_alive(store)):
        run = RunState.read(store)
    shards = shard_stores(store)
    in_shards = _done_in(shards)
    ledger = Ledger(store)
    points, seconds = _points(ledger, in_shards)
    done, total = sum(p.done for p in points), sum(p.total for p in points)
    status = Status("stopped", done, total, ledger.manifest.seed, seconds / 3600, points=points)
    leading = [job for job in jobs or [] if submission and submission.role(job) != "worker"]
    living = [job for job in leading if job.lives]
    if alive or any(not job.waits for job in living):
        status.state, status.note = "running", run.note if alive else None
        status.seconds_left = run.seconds_left if alive else _array_seconds_left(shards, living)
    elif living or (jobs is None and run.state == "queued"):
        status.state = "queued"
    else:
        _explain_end(status, run, submission, leading, unmerged=bool(shards))
    if submission:
        status.logs, status.note = str(submission.logs), trouble or status.note
        status.jobs = [
            JobStatus(job.id, submission.role(job), job.state, job.reason if job.waits else None)
            for job in jobs or []
        ]
        if hopeless := next((job for job in living if job.is_hopeless), None):
            status.note = (
                f"job {hopeless.id} cannot start ({hopeless.reason}); cancel, and mend the profile"
            )
    return status


def _done_in(shards: list[Path]) -> dict[Point, Ranges]:
    done: dict[Point, Ranges] = {}
    for shard in shards:
        with contextlib.suppress(InputError):  # The merge may just have taken it in.
            for point, header in Ledger(shard).headers().items():
                done[point] = done.get(point, Ranges()) | header.done
    return done


def _points(ledger: Ledger, in_shards: dict[Point, Ranges]) -> tuple[list[PointStatus], float]:
    manifest, until = ledger.manifest, ledger.manifest.until
    headers = {packed.header.point: packed.header for packed in ledger.records()}
    points = []
    for point, wanted in sorted(manifest.wanted.items()):
        header, capped = headers.get(point), False
        done = (header.done if header else Ranges()) | in_shards.get(point, Ranges())
        if until:
            packed = ledger.record(point)
            record = packed.unpack() if packed else None
            wanted, done = manifest.goal(wanted, record), record.done if record else done
            capped = bool(
                record and not wanted - done and not until.is_met(record, manifest.variables)
            )
        seconds = header.seconds if header else 0.0
        points.append(PointStatus(*point, len(done & wanted), len(wanted), seconds, capped))
    return points, sum(header.seconds for header in headers.values())


def _array_seconds_left(shards: list[Path], living: list[Job]) -> float | None:
    """Shards cost the same, so those that wait will each take as long as a running one."""
    states = [state for shard in shards if (state := RunState.read(shard)).state == "running"]
    timed = [(s.seconds_left, s.updated - s.started) for s in states if s.seconds_left is not None]
    if not timed:
        return None
    waiting = sum(job.waits and "_" in job.id for job in living)
    each = sum(left + spent for left, spent in timed) / len(timed)
    return max(left for left, _ in timed) + each * waiting / len(timed)


def _explain_end(
    status: Status, run: RunState, submission: Submission | None, jobs: list[Job], unmerged: bool
) -> None:
    """The state of a store on which nothing runs."""
    if run.state == "failed":
        status.state, status.error = "failed", run.error
    elif run.state not in ("queued", "running"):
        complete = status.done == status.total and not unmerged and run.state == "complete"
        status.state, status.note = "complete" if complete else "stopped", run.note
    else:
        status.note = "the run ended without a word (killed?); give the same command to resume"
        if submission and submission.last_job:
            role, job_id = submission.last_job
            ended = next((job.state for job in jobs if job.id == job_id), None)
            # A job that is forgotten, and never wrote a log, was cancelled while it waited.
            if ended != "CANCELLED" and (ended or submission.log(role, job_id).exists()):
                what = f"the {role} job {job_id} ended {f'as {ended}' if ended else 'early'}"
                status.state, status.note = "failed", None
                status.error = f"{what}. {log_tail(submission.log(role, job_id))}"
