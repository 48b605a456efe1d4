"""How a store is doing: its points, its run and its jobs."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

from ensemble.errors import InputError, RunError
from ensemble.point import Point
from ensemble.runner.slurm.commands import Job
from ensemble.runner.slurm.job_arrays import shard_stores
from ensemble.runner.slurm.jobs import Submission, log_tail
from ensemble.statistics.stopping import is_precise, next_goal
from ensemble.store.ledger import Ledger
from ensemble.store.record import Header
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
    parameters: tuple[float, ...]  # All of them; `parameter` is the first.

    @property
    def point(self) -> Point:
        return Point(self.model, self.m, self.parameters, self.N)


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
    in_shards = _headers_in(shards)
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
        if blocked := next((job for job in living if job.can_never_start), None):
            status.note = (
                f"job {blocked.id} cannot start ({blocked.reason}); cancel, and mend the profile"
            )
    return status


def _headers_in(shards: list[Path]) -> dict[Point, list[Header]]:
    found: dict[Point, list[Header]] = {}
    for shard in shards:
        with contextlib.suppress(InputError):  # The merge may just have taken it in.
            for point, header in Ledger(shard).headers().items():
                found.setdefault(point, []).append(header)
    return found


def _points(
    ledger: Ledger, in_shards: dict[Point, list[Header]]
) -> tuple[list[PointStatus], float]:
    manifest = ledger.manifest
    headers = {packed.header.point: packed.header for packed in ledger.records()}
    points = []
    for point, wanted in sorted(manifest.wanted.items()):
        header, record = headers.get(point), None
        if manifest.until and (packed := ledger.record(point)):
            header, record = packed.header, packed.unpack()
        wanted = next_goal(manifest, wanted, record)
        own = [header] if header else []
        done = manifest.finished(own + in_shards.get(point, [])) & wanted
        capped = record is not None and done == wanted and not is_precise(manifest, record)
        seconds = header.seconds if header else 0.0
        place = point.model, point.m, point.parameter, point.N
        points.append(
            PointStatus(*place, len(done), len(wanted), seconds, capped, point.parameters)
        )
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
