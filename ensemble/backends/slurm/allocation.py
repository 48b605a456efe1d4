"""The back end of one large job: srun starts a worker on each node that the job already has."""

import contextlib
import math
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ensemble.backends.slurm.commands import LOCAL, NoAnswer, Refusal, scontrol, squeue
from ensemble.backends.slurm.jobs import Submission, log_tail
from ensemble.backends.slurm.scheduler import (
    interface_address,
    listening_scheduler,
    worker_arguments,
)
from ensemble.backends.slurm.scripts import SRUN_OPTIONS, margin
from ensemble.driver.backend import Backend
from ensemble.driver.work import Work
from ensemble.errors import InputError, RunError, format_duration
from ensemble.resources.machine import usable_memory
from ensemble.settings.jobqueue import configured
from ensemble.settings.site import parse_time
from ensemble.store.files import writing_to

_MOST_DEATHS = 3  # A node is given up when so many of its workers have died in a row.
_STEADY_SECONDS = 300.0  # A worker that has lasted so long did start properly.
CONNECT_SECONDS = 600.0  # The run ends if no worker is connected for so long.
_STARTS_PER_POLL = 25
_ONE_NODE = "or give --workers to use this node alone"
# What the job says of its own tasks, which srun would apply to a worker's step.
_TASK_SHAPE = re.compile(
    r"SLURM_(NTASKS\w*|NPROCS|\w+_PER_TASK|DISTRIBUTION|CPU_BIND\w*|EXACT|EXCLUSIVE)|SRUN_CPUS\w*"
)


def allocated_nodes() -> dict[str, int]:
    """This job's nodes, and its cores on each."""
    names = scontrol("show", "hostnames", os.environ.get("SLURM_JOB_NODELIST", "")).split()
    cores = []
    for count, times in re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ["SLURM_JOB_CPUS_PER_NODE"]):
        cores += [int(count)] * int(times or 1)  # "128(x2),64" is 128, 128 and 64.
    if not names or len(names) != len(cores):
        raise Refusal("SLURM_JOB_NODELIST and SLURM_JOB_CPUS_PER_NODE do not agree")
    return dict(zip(names, cores, strict=True))


def address_towards(node: str) -> str:
    """This machine's address on the network that SLURM itself uses to reach a node."""
    if name := configured("scheduler-options.interface") or configured("interface"):
        return interface_address(name, "mend jobqueue.slurm.interface in your dask configuration")
    found = re.search(r"\bNodeAddr=(\S+)", scontrol("show", "node", node))
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
            route.connect((found[1] if found else node, 1))  # It sends nothing.
            return str(route.getsockname()[0])
    except OSError as error:
        raise Refusal(f"there is no IPv4 route to the node {node} ({error})") from None


def start_step(node: str, command: list[str], log: Path) -> subprocess.Popen[bytes]:
    """Run a command on one of this job's nodes, with all that the job has there."""
    environment = {k: v for k, v in os.environ.items() if not _TASK_SHAPE.fullmatch(k)}
    # As variables, since a SLURM older than 20.11 would refuse the options, and needs neither.
    environment |= {"SLURM_WHOLE": "1", "SLURM_OVERLAP": "1"}
    with writing_to(log), log.open("ab") as output:
        return subprocess.Popen(
            ["srun", "--nodes=1", "--ntasks=1", f"--nodelist={node}", *SRUN_OPTIONS, *command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the driver, which then ends the workers.
        )


@dataclass
class _Node:
    name: str
    cores: int
    log: Path
    step: subprocess.Popen[bytes] | None = None
    started: float = 0.0
    deaths: int = 0


class Allocation(Backend):
    """``run`` in a batch script or under salloc. It submits nothing, and needs no profile."""

    def __init__(self, store: Path, dashboard: bool = False) -> None:
        self._store, self._dashboard = store, dashboard
        self._job_id = os.environ["SLURM_JOB_ID"]
        self._nodes: list[_Node] = []

    def check(self, work: Work) -> None:
        if not work.missing:
            return
        self._submission = submission = Submission.new(self._store)
        try:
            for command in ("srun", "scontrol"):
                if not shutil.which(command):
                    raise Refusal(f"{command} was not found; load SLURM's module")
            cores = allocated_nodes()
            self._host = address_towards(list(cores)[-1])  # A batch script runs on the first.
        except Refusal as error:
            raise InputError(f"this job's nodes cannot be used: {error}, {_ONE_NODE}") from None
        self._nodes = [
            _Node(name, count, submission.log("worker", f"{self._job_id}-{name}"))
            for name, count in cores.items()
        ]
        # This machine's memory tells that of the nodes only if it is one, and they are alike.
        if "SLURMD_NODENAME" in os.environ and len(set(cores.values())) == 1:
            work.check_memory(usable_memory(), "a node of this job")

    @contextlib.contextmanager
    def workers(self, work: Work) -> Iterator[None]:
        submission, self.logs = self._submission, self._submission.logs
        submission.save()
        left = self._seconds_left()
        self._margin, self._end = margin(left), time.monotonic() + left
        self._connected_at = time.monotonic()
        try:
            with listening_scheduler(submission.keys, self._host, self._dashboard) as self.client:
                yield
        finally:
            submission.remove_keys()
            self._end_steps()

    def poll(self, demand: int, memory: int, done: int) -> str | None:
        self._check_walltime()
        for node in self._nodes:
            if node.step and node.step.poll() is not None:
                was_steady = time.monotonic() - node.started > _STEADY_SECONDS
                node.step = None
                node.deaths = 1 if was_steady else node.deaths + 1
        usable = [node for node in self._nodes if node.deaths < _MOST_DEATHS]
        if not usable:
            raise RunError(
                f"the workers on this job's nodes keep ending. Mend the cause, {_ONE_NODE}. "
                + log_tail(self._nodes[-1].log)
            )
        without_worker = [node for node in usable[:demand] if not node.step]
        for node in without_worker[:_STARTS_PER_POLL]:
            node.step, node.started = self._start_worker(node), time.monotonic()
        threads = self.client.nthreads()
        if threads:
            self._connected_at = time.monotonic()
        elif time.monotonic() - self._connected_at > CONNECT_SECONDS:
            raise RunError(
                f"no worker has connected for {format_duration(CONNECT_SECONDS)}. Mend the cause, "
                f"{_ONE_NODE}. {log_tail(usable[0].log)}"
            )
        note = f"{sum(threads.values())} cores on {len(threads)} of {len(self._nodes)} nodes"
        if failed := next((node for node in self._nodes if node.deaths >= _MOST_DEATHS), None):
            note += f"; workers keep ending on {failed.name}, see {failed.log}"
        return note

    def _start_worker(self, node: _Node) -> subprocess.Popen[bytes]:
        worker = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", "--no-nanny"]
        # dask sets no memory limit, so the worker goes by what the job has on its node.
        options = [f"--nthreads={node.cores}", "--memory-limit=0", "--death-timeout=60"]
        joining = ["--protocol=tls", *worker_arguments(self._submission.keys)]
        return start_step(node.name, [*worker, *options, *joining], node.log)

    def _check_walltime(self) -> None:
        if time.monotonic() > self._end - self._margin:
            left = self._seconds_left()  # An administrator may have raised the limit.
            if left <= self._margin + 2 or math.isinf(left):
                raise KeyboardInterrupt("the job's walltime is near")
            self._end = time.monotonic() + left

    def _seconds_left(self) -> float:
        """Infinite if SLURM does not say. Its signal at the walltime then ends the run."""
        job_id = self._job_id
        # One task of an array has the array's id, for which squeue would list all the tasks.
        if task := os.environ.get("SLURM_ARRAY_TASK_ID"):
            job_id = f"{os.environ.get('SLURM_ARRAY_JOB_ID')}_{task}"
        with contextlib.suppress(NoAnswer, Refusal):
            for job in squeue(f"--jobs={job_id}", cluster=LOCAL):
                if not math.isnan(left := parse_time(job.time_left)):
                    return left
        return math.inf

    def _end_steps(self) -> None:
        steps = [node.step for node in self._nodes if node.step]
        for step in steps:
            step.terminate()  # srun then ends its step.
        deadline = time.monotonic() + 10
        for step in steps:
            try:
                step.wait(max(0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                step.kill()
                step.wait()
