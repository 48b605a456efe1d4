"""The back ends of a run inside a job, which uses the nodes that the job already has."""

import contextlib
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

from dask.system import cpu_count

from ensemble.backends.local import ThisMachine
from ensemble.backends.slurm import environment
from ensemble.backends.slurm.commands import TIMEOUT_SECONDS, NoAnswer, Refusal, scontrol
from ensemble.backends.slurm.jobs import Submission, log_tail
from ensemble.backends.slurm.scheduler import (
    WORKER_MODULE,
    interface_address,
    listening_scheduler,
    make_room_for,
    worker_arguments,
)
from ensemble.backends.slurm.scripts import SRUN_OPTIONS
from ensemble.backends.slurm.this_job import Node, ThisJob, Walltime, is_in_step
from ensemble.driver.backend import Backend
from ensemble.driver.work import Work
from ensemble.errors import InputError, RunError, counted, format_duration
from ensemble.resources.machine import ONE_BLAS_THREAD, memory_for_networks, usable_cores
from ensemble.settings.jobqueue import configured
from ensemble.settings.site import configured_python
from ensemble.store.files import writing_to

_MOST_DEATHS = 3  # A node is given up when so many of its workers have died in a row.
_STEADY_SECONDS = 300.0  # A worker that has lasted so long did start properly.
CONNECT_SECONDS = 600.0  # The run ends if no worker is connected for so long.
_STARTS_PER_POLL = 25
_ONE_NODE = "or give --workers to use this node alone"


def backend_in_job(
    store: Path, workers: int | None, is_shard: bool, dashboard: bool, requeue: bool
) -> Backend:
    """In a batch script or under salloc, a run takes the whole job, unless it is told its share."""
    in_step = is_in_step()
    takes_all = not (workers or is_shard or in_step)
    try:
        job = ThisJob.find()
    except (NoAnswer, Refusal) as error:  # As in a container that hides SLURM's commands.
        on_a_node = "SLURMD_NODENAME" in os.environ
        if takes_all and not (on_a_node and os.environ.get("SLURM_JOB_NUM_NODES", "1") == "1"):
            raise InputError(f"this job's nodes cannot be used: {error}, {_ONE_NODE}") from None
        cores = os.environ.get("SLURM_CPUS_ON_NODE", "")
        if takes_all and cores.isdecimal():
            workers = min(int(cores), cpu_count())
        return ThisMachine(workers or usable_cores(), dashboard)
    walltime = Walltime(job, store, requeue and not is_shard and not in_step)
    if takes_all and job.nodes != [job.here]:
        return Allocation(job, walltime, store, dashboard)
    if not job.here:
        return ThisMachine(workers or usable_cores(), dashboard)
    threads = min(job.here.cores, cpu_count()) if takes_all else workers or usable_cores()
    if in_step:
        if len(job.nodes) > 1 and not is_shard:
            others = counted(len(job.nodes) - 1, "other node")
            print(f"Inside srun, this run leaves the job's {others} alone.", file=sys.stderr)
        return OneNode(walltime, threads, threads, None, dashboard)
    charged = sum(node.cores for node in job.nodes)
    return OneNode(walltime, threads, charged, job.here.memory, dashboard)


class OneNode(ThisMachine):
    """Like a run on a user's own machine, but it watches the walltime."""

    processes_at_once = True

    def __init__(
        self, walltime: Walltime, threads: int, charged: int, memory: int | None, dashboard: bool
    ) -> None:
        super().__init__(threads, dashboard, memory)
        self._walltime = walltime
        self._charged_cores = charged

    def poll(self, demand: int, memory: int, done: int) -> str | None:
        self._walltime.check(done)
        return None

    def charged(self) -> dict[str, float]:
        return self._walltime.charged(self._charged_cores)

    def close(self) -> None:
        self._walltime.requeue_if_due()


def worker_python() -> list[str]:
    """The command that runs Python on a node. srun starts it outside any container."""
    if python := configured_python():
        return python
    for runtime in ("apptainer", "singularity"):
        if image := os.environ.get(f"{runtime.upper()}_CONTAINER"):
            return [runtime, "exec", image, sys.executable]
    return [sys.executable]


def address_towards(job: ThisJob, node: Node) -> str:
    """This machine's address on the network that SLURM itself uses to reach a node."""
    if name := configured("scheduler-options.interface") or configured("interface"):
        return interface_address(name, "mend jobqueue.slurm.interface in your dask configuration")
    with contextlib.suppress(Refusal, OSError):  # PrivateData=nodes hides the node.
        if found := re.search(r"\bNodeAddr=(\S+)", scontrol("show", "node", node.name)):
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
                route.connect((found[1], 1))  # It sends nothing.
                return str(route.getsockname()[0])
    # A step is told the address from which its srun has come.
    with _srun(job, node, ["printenv", "SLURM_LAUNCH_NODE_IPADDR"], subprocess.PIPE) as step:
        try:
            output = step.communicate(timeout=TIMEOUT_SECONDS)[0].decode(errors="replace")
        except subprocess.TimeoutExpired:
            step.kill()
            output = "srun did not answer"
    if found := re.search(r"(?m)^\d+(\.\d+){3}$", output):
        return found[0]
    raise Refusal(f"there is no IPv4 route to the node {node.name} ({output.strip()[-200:]})")


def start_step(job: ThisJob, node: Node, command: list[str], log: Path) -> subprocess.Popen[bytes]:
    """Run a command on one of this job's nodes, with all that the job has there."""
    with writing_to(log), log.open("ab") as output:
        return _srun(job, node, command, output.fileno())


def _srun(job: ThisJob, node: Node, command: list[str], output: int) -> subprocess.Popen[bytes]:
    place = ["--nodes=1", "--ntasks=1", f"--nodelist={node.name}"]
    if node.component is not None:
        place.append(f"--het-group={node.component}")
    return subprocess.Popen(
        ["srun", *place, *SRUN_OPTIONS, *command],
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        env=environment.for_step(job.id) | ONE_BLAS_THREAD,
        start_new_session=True,  # Ctrl-C is for the driver, which then ends the workers.
    )


@dataclass
class _Step:
    """The worker of one node, which is started again when it dies."""

    node: Node
    log: Path
    process: subprocess.Popen[bytes] | None = None
    started: float = 0.0
    deaths: int = 0


class Allocation(Backend):
    """srun starts a worker on each node. It submits nothing, and needs no profile."""

    def __init__(self, job: ThisJob, walltime: Walltime, store: Path, dashboard: bool) -> None:
        self._job = job
        self._walltime = walltime
        self._store = store
        self._dashboard = dashboard
        self._steps: list[_Step] = []

    def check(self, work: Work) -> None:
        if not work.missing:
            return
        nodes = self._job.nodes
        self._submission = Submission.new(self._store)
        self._python = worker_python()
        make_room_for(len(nodes))
        if all(node.memory for node in nodes):
            largest = max(node.memory or 0 for node in nodes)
            work.check_memory(memory_for_networks(largest), "the largest node of this job")
        try:
            if not shutil.which("srun"):
                raise Refusal("srun was not found; load SLURM's module")
            other = next(node for node in reversed(nodes) if node != self._job.here)
            self._host = address_towards(self._job, other)
        except Refusal as error:
            raise InputError(f"this job's nodes cannot be used: {error}, {_ONE_NODE}") from None
        for node in nodes:
            log = self._submission.log("worker", f"{self._job.id}-{node.name}")
            self._steps.append(_Step(node, log))

    @contextlib.contextmanager
    def workers(self, work: Work) -> Iterator[None]:
        submission = self._submission
        submission.save()
        self.logs = submission.logs
        self._connected_at = time.monotonic()
        patient = self.processes == 0
        try:
            with listening_scheduler(
                submission.keys, self._host, self._dashboard, patient
            ) as self.client:
                yield
        finally:
            submission.remove_keys()
            self._end_steps()

    def poll(self, demand: int, memory: int, done: int) -> str | None:
        self._walltime.check(done)
        usable = self._keep_steps_running()
        threads = self.client.nthreads()
        if threads:
            self._connected_at = time.monotonic()
        elif time.monotonic() - self._connected_at > CONNECT_SECONDS:
            raise RunError(
                f"no worker has connected for {format_duration(CONNECT_SECONDS)}. Mend the cause, "
                f"{_ONE_NODE}. {log_tail(usable[0].log)}"
            )
        is_recent = any(time.monotonic() - step.started < CONNECT_SECONDS for step in usable)
        self.expected_workers = len(usable) if is_recent else 0
        note = f"{sum(threads.values())} cores on {len(threads)} of {len(self._steps)} nodes"
        if failed := next((step for step in self._steps if step.deaths >= _MOST_DEATHS), None):
            note += f"; workers keep ending on {failed.node.name}, see {failed.log}"
        return note

    def charged(self) -> dict[str, float]:
        return self._walltime.charged(sum(node.cores for node in self._job.nodes))

    def close(self) -> None:
        self._walltime.requeue_if_due()

    def _keep_steps_running(self) -> list[_Step]:
        """Returns those that have not been given up."""
        for step in self._steps:
            if step.process and step.process.poll() is not None:
                was_steady = time.monotonic() - step.started > _STEADY_SECONDS
                step.process = None
                step.deaths = 1 if was_steady else step.deaths + 1
        usable = [step for step in self._steps if step.deaths < _MOST_DEATHS]
        if not usable:
            raise RunError(
                f"the workers on this job's nodes keep ending. Mend the cause, {_ONE_NODE}. "
                + log_tail(self._steps[-1].log)
            )
        for step in [step for step in usable if not step.process][:_STARTS_PER_POLL]:
            step.process = start_step(self._job, step.node, self._worker(step.node), step.log)
            step.started = time.monotonic()
        return usable

    def _worker(self, node: Node) -> list[str]:
        worker = [*self._python, "-P", "-m", WORKER_MODULE]
        shape = [f"--nthreads={node.cores}", f"--memory-limit={node.memory or 0}"]
        joining = ["--death-timeout=60", "--protocol=tls", *worker_arguments(self._submission.keys)]
        return [*worker, *shape, *joining]

    def _end_steps(self) -> None:
        processes = [step.process for step in self._steps if step.process]
        for process in processes:
            process.terminate()  # srun then ends its step.
        deadline = time.monotonic() + 10
        for process in processes:
            try:
                process.wait(max(0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
