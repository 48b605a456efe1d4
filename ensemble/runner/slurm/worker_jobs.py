"""The dask scheduler here, and its workers in SLURM jobs."""

import contextlib
import json
import math
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from distributed import Security

from ensemble.errors import InputError, RunError, suggestion
from ensemble.runner.backends import Backend, own_cluster
from ensemble.runner.slurm.commands import Refusal
from ensemble.runner.slurm.fleet import Fleet
from ensemble.runner.slurm.jobs import Submission
from ensemble.runner.slurm.scripts import (
    ADDRESS,
    CERTIFICATE,
    KEY,
    driver_script,
    margin,
    worker_script,
)
from ensemble.settings.site import Site, walltime_seconds
from ensemble.store.files import write_atomically, writing_to

_MOST_IDLE_DRIVERS = 3


class HandedOver(BaseException):
    """The driver job is at its walltime, and queues the next one. Like Ctrl-C, it is no failure."""


class _SlurmBackend(Backend):
    def __init__(self, client: Any, site: Site, submission: Submission, job_id: str | None) -> None:
        super().__init__(client)
        self.fleet = Fleet(site, submission, worker_script(site, submission), self._workers)
        self._site, self.progressed = site, False
        self._job_id, self._done_at_start = job_id, -1
        self._walltime = walltime_seconds(site.for_driver().walltime) if job_id else math.inf
        age = time.time() - psutil.Process().create_time()
        self._end = time.monotonic() - age + self._walltime

    def placement(self, memory: int) -> dict[str, Any]:
        """A batch that must wait for memory should do so where another worker can still take it."""
        crowded = self._site.at_once(memory) < self._site.cores
        return {"resources": {"memory": memory}} if crowded else {}

    def poll(self, demand: int, memory: int, done: int) -> str | None:
        fleet, site = self.fleet, self._site
        fleet.wanted, fleet.done = min(site.jobs, math.ceil(demand / site.at_once(memory))), done
        if self._done_at_start < 0:
            self._done_at_start = done
            fleet.start()
        self.progressed = done > self._done_at_start
        if fleet.failure:
            raise RunError(str(fleet.failure))
        # SLURM's word counts if there is one: an administrator may have changed the limit.
        if not math.isnan(end := fleet.ends.get(self._job_id or "", math.nan)):
            self._end = end
        if time.monotonic() > self._end - margin(self._walltime):
            raise HandedOver
        return fleet.note

    def _workers(self) -> dict[str, bool]:
        async def look() -> dict[str, bool]:
            workers = self.client.cluster.scheduler.workers.values()
            return {str(worker.name): bool(worker.processing) for worker in workers}

        return dict(self.client.sync(look))


def scheduler_interface(site: Site) -> str | None:
    """The interface to listen on, which this machine must have."""
    name, present = site.scheduler_interface or site.interface, psutil.net_if_addrs()
    if name and name not in present:
        raise InputError(
            f"the scheduler's machine has no interface '{name}'; set scheduler_interface in the "
            f"site profile ({suggestion(name, present)})"
        )
    return name


@contextlib.contextmanager
def slurm_workers(
    site: Site, submission: Submission, as_job: bool, dashboard: bool = False
) -> Iterator[Backend]:
    """Workers for the length of the block. No job and no key outlives it, except in a handover."""
    job_id = os.environ["SLURM_JOB_ID"] if as_job else None
    listening = {"protocol": "tls", "interface": scheduler_interface(site), "port": 0}
    kept: set[str] | None = None  # In a handover: the jobs that keep their place in the queue.
    try:
        with own_cluster({**listening, "security": _security(submission)}, [], dashboard) as client:
            address = json.dumps({"address": client.scheduler.address}).encode()
            with writing_to(submission.keys):
                write_atomically(submission.keys / ADDRESS, address)
            backend = _SlurmBackend(client, site, submission, job_id)
            try:
                yield backend
            except HandedOver:
                backend.fleet.stop()
                _hand_over(site, submission, backend, job_id)
                kept = backend.fleet.waiting
                raise
            finally:
                backend.fleet.stop()
                (submission.keys / ADDRESS).unlink(missing_ok=True)
    finally:
        dismiss_workers(submission, kept)


def dismiss_workers(submission: Submission, kept: set[str] | None = None) -> None:
    """End the worker jobs and remove the keys, unless some jobs are `kept` for a next driver."""
    if kept is None:
        submission.remove_keys()
    try:
        submission.cancel(
            lambda job: submission.role(job) == "worker" and job.id not in (kept or ())
        )
    except (InputError, RunError) as error:  # It must hide neither a result nor another error.
        print(f"Worker jobs may be left, and will end by themselves: {error}", file=sys.stderr)


def _hand_over(
    site: Site, submission: Submission, backend: _SlurmBackend, job_id: str | None
) -> None:
    idle = bool(backend.fleet.connected) and not backend.progressed
    submission.idle_drivers = submission.idle_drivers + 1 if idle else 0
    if submission.idle_drivers >= _MOST_IDLE_DRIVERS:
        raise RunError(
            f"{_MOST_IDLE_DRIVERS} driver jobs in a row ended before any realization did; "
            "raise driver_walltime and walltime"
        )
    successor = driver_script(site, submission), f"--dependency=afterany:{job_id}"
    try:
        submission.submit("driver", *successor)
    except Refusal:  # The workers may fill the user's share of the queue.
        dismiss_workers(submission, kept=set())
        submission.submit("driver", *successor)


def _security(submission: Submission) -> Any:
    """Keys for this submission alone, in a folder that only its owner can enter."""
    key, certificate = submission.keys / KEY, submission.keys / CERTIFICATE
    if not certificate.exists():
        fresh = Security.temporary()
        with writing_to(submission.keys):
            submission.keys.mkdir(mode=0o700, exist_ok=True)
            _write_private(key, fresh.tls_worker_key)
            _write_private(certificate, fresh.tls_ca_file)
    files = {"key": str(key), "cert": str(certificate)}
    roles = ("client", "scheduler", "worker")
    paths = {f"tls_{role}_{kind}": path for role in roles for kind, path in files.items()}
    return Security(require_encryption=True, tls_ca_file=str(certificate), **paths)


def _write_private(path: Path, text: str) -> None:
    path.touch(mode=0o600)
    path.write_text(text)
