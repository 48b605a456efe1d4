"""The SLURM job in which this process runs: what it has, and when it ends.

SLURM is asked, since a job's variables may be left over from the job that submitted it.
"""

import contextlib
import math
import os
import re
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil

from ensemble.backends.slurm import commands
from ensemble.backends.slurm.commands import LOCAL, Job, NoAnswer, Refusal, scontrol
from ensemble.settings.site import margin, parse_time
from ensemble.store.state import RunState

_FIRST_RESERVED_STEP = 0xFFFFFFF0  # From here on: the batch script, salloc's shell, and the like.
_MOST_START_SECONDS = 60.0  # What came before the run, and is charged to it.


class Node(NamedTuple):
    name: str
    cores: int
    memory: int | None  # The job's bytes there, if SLURM counts memory.
    component: int | None  # Of a heterogeneous job.


@dataclass(frozen=True)
class ThisJob:
    id: str
    queue_id: str  # As squeue shows it: a task of an array has two.
    name: str
    nodes: list[Node]
    may_requeue: bool
    seconds_run: float
    seconds_left: float

    @classmethod
    def find(cls) -> "ThisJob":
        """Raises a `Refusal` or `NoAnswer` if SLURM does not tell."""
        job_id = os.environ["SLURM_JOB_ID"]
        # It also shows a heterogeneous job's other components, and an array's other tasks.
        components = [
            text
            for text in re.split(r"(?m)^(?=JobId=)", scontrol("--details", "show", "job", job_id))
            if job_id in (_field(text, "JobId"), _field(text, "HetJobId"))
        ]
        if not components or _field(components[0], "JobState") != "RUNNING":
            raise Refusal(f"job {job_id} is not running")
        first = components[0]
        task = _field(first, "ArrayTaskId")
        seconds_run = _seconds(first, "RunTime", otherwise=0.0)
        return cls(
            id=job_id,
            queue_id=f"{_field(first, 'ArrayJobId')}_{task}" if task else job_id,
            name=first.partition("JobName=")[2].partition("\n")[0],
            nodes=[node for text in components for node in _nodes(text)],
            may_requeue=_field(first, "Requeue") == "1" and _field(first, "BatchFlag") != "0",
            seconds_run=seconds_run,
            seconds_left=min(
                _seconds(text, "TimeLimit", otherwise=math.inf) - seconds_run for text in components
            ),
        )

    @property
    def here(self) -> Node | None:
        """The node that runs this process. The shell of salloc may be on the login node."""
        name = os.environ.get("SLURMD_NODENAME")
        return next((node for node in self.nodes if node.name == name), None)


def is_in_step() -> bool:
    """Whether srun has started this process, and so has given it a share of the job."""
    step = os.environ.get("SLURM_STEP_ID", "")
    if not step.isdecimal() or int(step) >= _FIRST_RESERVED_STEP:
        return False
    try:
        return step in commands.steps(os.environ["SLURM_JOB_ID"])
    except (NoAnswer, Refusal):
        return True


def _field(text: str, name: str) -> str | None:
    found = re.search(rf"(?<!\S){name}=(\S*)", text)
    return found[1] if found else None


def _seconds(text: str, name: str, otherwise: float) -> float:
    seconds = parse_time(_field(text, name) or "")
    return otherwise if math.isnan(seconds) else seconds


def _hostnames(nodes: str) -> list[str]:
    return scontrol("show", "hostnames", nodes).split() if "[" in nodes else nodes.split(",")


def _nodes(text: str) -> list[Node]:
    """Those of one component. SLURM sets the variable of their cores anew for every job.

    Unlike the CPUs that scontrol lists, it leaves out the threads of --hint=nomultithread.
    """
    component = _field(text, "HetJobOffset")
    variable = "SLURM_JOB_CPUS_PER_NODE" + (f"_HET_GROUP_{component}" if component else "")
    cores = []
    for count, times in re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get(variable, "")):
        cores += [int(count)] * int(times or 1)  # "128(x2),64" is 128, 128 and 64.
    names = _hostnames(_field(text, "NodeList") or "")
    if len(names) != len(cores):
        raise Refusal(f"{variable} does not agree with the job's nodes")
    memory = {
        name: int(megabytes) * 2**20
        for alike, megabytes in re.findall(r"(?m)^\s+Nodes=(\S+) CPU_IDs=\S+ Mem=(\d+)", text)
        for name in _hostnames(alike)
    }
    number = int(component) if component else None
    return [
        Node(name, count, memory.get(name) or None, number)
        for name, count in zip(names, cores, strict=True)
    ]


class Walltime:
    """Stops a run shortly before its job ends, and then puts the job back into the queue."""

    def __init__(self, job: ThisJob, store: Path, requeue: bool) -> None:
        self._job = job
        self._store = store
        # Someone at a terminal or a notebook would lose their session, and start no run.
        is_attended = os.isatty(0) or "ipykernel" in sys.modules
        self._may_requeue = requeue and job.may_requeue and not is_attended
        self._will_requeue = False
        self._done_at_start: int | None = None
        age = time.time() - psutil.Process().create_time()
        self._began = time.monotonic() - min(age, job.seconds_run, _MOST_START_SECONDS)
        self._margin = margin(job.seconds_left)
        self._end = time.monotonic() + job.seconds_left

    def charged(self, cores: int) -> dict[str, float]:
        return {self._job.queue_id: cores * (time.monotonic() - self._began)}

    def check(self, done: int) -> None:
        """Raise a KeyboardInterrupt if it is time to stop."""
        if self._done_at_start is None:
            self._done_at_start = done
        if time.monotonic() < self._end - self._margin:
            return
        with contextlib.suppress(NoAnswer, Refusal):  # An administrator may have raised the limit.
            self._end = time.monotonic() + ThisJob.find().seconds_left
        if time.monotonic() > self._end - self._margin - 2:
            # A job that finished nothing would come back for ever.
            self._will_requeue = self._may_requeue and done > self._done_at_start
            raise KeyboardInterrupt("the job's walltime is near")

    def requeue_if_due(self) -> None:
        """Call it once all is saved and unlocked, since SLURM then ends the job."""
        if not self._will_requeue:
            return
        note = "the job's walltime is near, so it goes back into the queue to carry on"
        print(f"Finished work is saved in {self._store}; {note}.", file=sys.stderr, flush=True)
        RunState(note=note, requeued_job=(self._job.queue_id, self._job.name)).write(self._store)
        try:
            scontrol("requeue", self._job.queue_id)
        except (NoAnswer, Refusal) as error:
            note = f"the job's walltime is near, and it was not requeued ({error})"
            print(f"Submit it again: {note}.", file=sys.stderr)
            RunState(note=note).write(self._store)


def requeued_job(run: RunState) -> Job | None:
    """The job that has gone back into the queue to carry this run on, if it is still there."""
    if run.requeued_job:
        job_id, name = run.requeued_job
        with contextlib.suppress(NoAnswer, Refusal):  # With the name, as ids are used again.
            for job in commands.squeue(f"--jobs={job_id}", cluster=LOCAL):
                if job.name == name and (job.is_active or job.state == "COMPLETING"):
                    return job
    return None
