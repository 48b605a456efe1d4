"""How a store is doing: its points, its run and its jobs."""

import contextlib
import dataclasses
import heapq
from dataclasses import InitVar, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ensemble.commands.arguments import AnyPath, store_path
from ensemble.driver.shards import shard_stores, usage_with_shards
from ensemble.errors import InputError, RunError, format_duration
from ensemble.output.display import MOST_ROWS, Displayed, Table
from ensemble.point import Point
from ensemble.statistics.stopping import is_precise, next_goal
from ensemble.store.ledger import Ledger
from ensemble.store.manifest import Manifest
from ensemble.store.record import Header
from ensemble.store.state import RunState, Usage, submission_file

if TYPE_CHECKING:
    from ensemble.backends.slurm.commands import Job
    from ensemble.backends.slurm.jobs import Submission

_LOW_EFFICIENCY = 0.8
_CURES = {
    "queueing workers": "the driver waited for them; smaller and shorter jobs start sooner",
    "idle cores": (
        "jobs were starting, or short of work or memory; give each core more realizations, and "
        "the memory that ensemble plan gives"
    ),
    "compiling": "each new process does it; use fewer and longer jobs",
    "lost work": "workers ended in the middle of it; raise walltime, or see their logs",
}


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
    place: InitVar[Point]

    def __post_init__(self, place: Point) -> None:
        self.point = place


@dataclass
class JobStatus:
    id: str
    role: str
    state: str
    reason: str | None


@dataclass(repr=False)
class Status(Displayed):
    """How a store is doing. Its fields are the keys of ``ensemble status --json``."""

    store: InitVar[Path]
    manifest: InitVar[Manifest]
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
    efficiency: float | None = None  # Of the latest run, if it was on SLURM.

    def __post_init__(self, store: Path, manifest: Manifest) -> None:
        self._store = store
        self._manifest = manifest
        self._usage = Usage()

    def account_for(self, usage: Usage) -> None:
        self._usage = usage
        self.efficiency = usage.efficiency

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def paragraphs(self) -> list[str | Table]:
        lines = [self.headline(), self.error, self.note, self.logs and f"Logs: {self.logs}"]
        parts: list[str | Table] = ["\n".join(filter(None, lines)), self._point_table()]
        if capped := self.capped_points():
            parts.append(capped)
        if self.jobs:
            parts.append(self._job_table())
        return parts

    def headline(self) -> str:
        left = f", about {format_duration(self.seconds_left)} left" if self.seconds_left else ""
        return (
            f"{self._store}: {self.state}, {self.done:,} of {self.total:,} realizations{left} "
            f"(seed {self.seed}, {format_duration(3600 * self.core_hours)} of core time)"
        ) + self._efficiency_line()

    def _efficiency_line(self) -> str:
        if self.efficiency is None:
            return ""
        charged = format_duration(sum(self._usage.charged.values()))
        line = f"\nEfficiency: {self.efficiency:.0%} of the {charged} of core time that was charged"
        if self.efficiency < _LOW_EFFICIENCY:
            kind, share = max(self._usage.losses.items(), key=lambda loss: loss[1])
            line += f". The largest loss is {kind} ({share:.0%}): {_CURES[kind]}"
        return line

    def capped_points(self) -> str | None:
        """A paragraph on the points that [until] gave up on, if there are any."""
        labels = [self._manifest.label(entry.point) for entry in self.points if entry.capped]
        if not labels or not (until := self._manifest.until):
            return None
        heading = (
            f"These reached the cap of {until.max_realizations:,} realizations before the "
            f"relative error of {until.variable} fell below {until.relative_error:g}:"
        )
        more = [f"... and {len(labels) - MOST_ROWS:,} more"] if len(labels) > MOST_ROWS else []
        return "\n  ".join([heading, *labels[:MOST_ROWS], *more])

    def _point_table(self) -> Table:
        unfinished_first = heapq.nsmallest(
            MOST_ROWS, self.points, key=lambda p: (p.done == p.total, not p.done)
        )
        rows = [
            (
                self._manifest.label(entry.point),
                f"{entry.done:,}",
                f"{entry.total:,}",
                format_duration(entry.core_seconds),
            )
            for entry in unfinished_first
        ]
        return Table(["point", "done", "total", "core time"], rows, of=len(self.points))

    def _job_table(self) -> Table:
        active_first = sorted(self.jobs, key=lambda job: job.state not in ("RUNNING", "PENDING"))
        rows = [(j.id, j.role, j.state, j.reason or "") for j in active_first[:MOST_ROWS]]
        return Table(["job", "role", "state", "waits for"], rows, of=len(self.jobs), left=4)


def status(store: AnyPath) -> Status:
    """Tell how far a store is, what runs on it, and why its last run failed if it did.

    Parameters
    ----------
    store : path
        The store, also while a run here or on a cluster is writing to it.

    Returns
    -------
    Status
        It shows as a table. Its attributes are the keys of ``ensemble status --json``, which
        ``to_dict()`` gives too: `state` ("queued", "running", "complete", "stopped" or "failed"),
        `done` and `total` in realizations of the latest sweep, `seed`, `core_hours`,
        `seconds_left`, `error`, `note`, `logs`, and the lists `jobs` and `points`. After a run on
        SLURM, `efficiency` is the share of its charged core-hours that went into realizations.

    Examples
    --------
    >>> import ensemble
    >>> sweep = {"realizations": 8, "N": 100, "models": [{"model": "ba", "m": 2}]}
    >>> _ = ensemble.run(sweep, "ba.zarr", progress=False)
    >>> found = ensemble.status("ba.zarr")
    >>> found.state, found.done, found.total
    ('complete', 8, 8)
    """
    return read_status(store_path(store))


def read_status(store: Path, ask_slurm: bool = True) -> Status:
    # In this order: once the jobs are gone the state is final, and then so is the ledger.
    submission = _submission(store) if ask_slurm else None
    jobs = []
    trouble = None
    try:
        jobs = submission.jobs() if submission else []
    except (InputError, RunError) as error:
        trouble = f"the jobs' state is unknown: {error}"
    run = RunState.read(store)
    if not (alive := run.is_alive(store)):
        run = RunState.read(store)  # It may have ended just now.
    shards = shard_stores(store)
    shard_runs = [state for shard in shards if (state := RunState.read(shard)).is_alive(shard)]
    found = _count(store, shards)
    # Workers alone finish nothing.
    writers = [job for job in jobs if submission and submission.role(job) != "worker"]
    active = [job for job in writers if job.is_active]
    if alive:
        found.state = "running"
        found.note = run.note
        found.seconds_left = run.seconds_left
    elif shard_runs or any(not job.is_pending for job in active):
        found.state = "running"
        found.seconds_left = _array_seconds_left(shard_runs, active)
        found.note = next((state.note for state in shard_runs if state.note), None)
    elif active or (trouble and run.state == "queued"):
        found.state = "queued"
    elif ask_slurm and run.requeued_job and (job := _requeued_job(run)):
        found.state = "queued"
        found.note = run.note
        found.jobs.append(JobStatus(job.id, "driver", job.state, job.reason))
    else:
        _explain_end(found, run, submission, writers, unmerged=bool(shards))
    usage = usage_with_shards(store, shards)
    if active:
        usage.charge({job.id: job.core_seconds for job in jobs})
    found.account_for(usage)
    if submission:
        found.logs = str(submission.logs)
        found.note = "; ".join(filter(None, [trouble, found.note])) or None
        for job in jobs:
            reason = job.reason if job.is_pending else None
            found.jobs.append(JobStatus(job.id, submission.role(job), job.state, reason))
        if blocked := next((job for job in active if job.can_never_start), None):
            found.note = (
                f"job {blocked.id} cannot start ({blocked.reason}); cancel, and mend the profile"
            )
    return found


def _submission(store: Path) -> "Submission | None":
    if not submission_file(store).exists():
        return None
    from ensemble.backends.slurm.jobs import Submission

    return Submission.of(store)


def _requeued_job(run: RunState) -> "Job | None":
    from ensemble.backends.slurm.this_job import requeued_job

    return requeued_job(run)


def _count(store: Path, shards: list[Path]) -> Status:
    """The realizations in the store and in its shards."""
    in_shards: dict[Point, list[Header]] = {}
    for shard in shards:
        with contextlib.suppress(InputError):  # The merge may just have taken it in.
            for point, shard_header in Ledger(shard).headers().items():
                in_shards.setdefault(point, []).append(shard_header)
    ledger = Ledger(store)
    manifest = ledger.manifest
    headers = {packed.header.point: packed.header for packed in ledger.records()}
    points = []
    for point, wanted in sorted(manifest.wanted.items()):
        header = headers.get(point)
        record = None
        if manifest.until and (packed := ledger.record(point)):
            header = packed.header
            record = packed.unpack()
        wanted = next_goal(manifest, wanted, record)
        own = [header] if header else []
        done = manifest.finished(own + in_shards.get(point, [])) & wanted
        capped = record is not None and done == wanted and not is_precise(manifest, record)
        seconds = header.seconds if header else 0.0
        place = point.model, point.m, point.parameter, point.N
        points.append(
            PointStatus(*place, len(done), len(wanted), seconds, capped, point.parameters, point)
        )
    return Status(
        store,
        manifest,
        state="stopped",
        done=sum(entry.done for entry in points),
        total=sum(entry.total for entry in points),
        seed=manifest.seed,
        core_hours=sum(header.seconds for header in headers.values()) / 3600,
        points=points,
    )


def _array_seconds_left(runs: list[RunState], active: "list[Job]") -> float | None:
    """Shards cost the same, so those that wait will each take as long as a running one."""
    timed = [(r.seconds_left, r.updated - r.started) for r in runs if r.seconds_left is not None]
    if not timed:
        return None
    waiting = sum(job.is_pending and "_" in job.id for job in active)
    each = sum(left + spent for left, spent in timed) / len(timed)
    return max(left for left, _ in timed) + each * waiting / len(timed)


def _explain_end(
    found: Status, run: RunState, submission: "Submission | None", jobs: "list[Job]", unmerged: bool
) -> None:
    """Fill in the state of a store on which nothing runs."""
    if run.state == "failed":
        found.state = "failed"
        found.error = run.error
    elif run.state not in ("queued", "running"):
        complete = found.done == found.total and not unmerged and run.state == "complete"
        found.state = "complete" if complete else "stopped"
        found.note = run.note
    elif submission and (failure := submission.last_job_failure(jobs)):
        found.state = "failed"
        found.error = failure
    else:
        found.note = "the run ended without a word (killed?); give the same command to resume"
