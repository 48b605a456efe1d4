"""What the jobs of ``ensemble check`` run. Each tries some things, and writes down how it went.

A finding is True or False, or None if it could not be tried, with some words on why.
"""

import contextlib
import gc
import json
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from distributed.utils import get_ip

from ensemble.backends.slurm import allocation
from ensemble.backends.slurm.fleet import Fleet
from ensemble.backends.slurm.jobs import Submission, log_tail
from ensemble.backends.slurm.scheduler import interface_address
from ensemble.backends.slurm.scripts import SITE, python_command, script
from ensemble.backends.slurm.this_job import ThisJob
from ensemble.backends.slurm.worker_jobs import scheduler_host
from ensemble.errors import InputError, RunError
from ensemble.settings.site import Site, load_site
from ensemble.store.files import write_atomically
from ensemble.store.lock import is_flocked, is_locked
from ensemble.version import __version__

MODULE = "ensemble.backends.slurm.probe"
VERSIONS = f"network-ensemble {__version__} on Python {sys.version_info[0]}.{sys.version_info[1]}"
_CONNECT_SECONDS = 15.0
_STEP_SECONDS = 120.0


class Finding(NamedTuple):
    works: bool | None
    words: str = ""


def read_findings(submission: Submission, name: str) -> dict[str, Finding]:
    """Those of one probe: none until it has finished."""
    with contextlib.suppress(FileNotFoundError):
        # Listing the folder makes NFS forget that the file was missing a moment ago.
        if f"{name}.json" in os.listdir(submission.folder):  # noqa: PTH208
            stored = json.loads((submission.folder / f"{name}.json").read_bytes())
            return {key: Finding(*value) for key, value in stored.items()}
    return {}


@contextlib.contextmanager
def listening(host: str | None, submission: Submission) -> Iterator[str]:
    """Stand in for a scheduler on this host, or on the one that dask would choose."""
    stopped = threading.Event()

    def answer() -> None:
        while not stopped.is_set():
            with contextlib.suppress(OSError), server.accept()[0] as connection:
                connection.sendall(submission.token.encode())

    with socket.create_server((host or get_ip(), 0)) as server:
        server.settimeout(0.2)
        threading.Thread(target=answer, daemon=True).start()
        try:
            yield "{}:{}".format(*server.getsockname())
        finally:
            stopped.set()


def _try_connection(submission: Submission, address: str) -> Finding:
    host, _, port = address.rpartition(":")
    try:
        with socket.create_connection((host, int(port)), _CONNECT_SECONDS) as connection:
            if connection.recv(100) != submission.token.encode():
                return Finding(False, f"something else answers at {host}")
    except OSError as error:
        return Finding(False, f"{socket.gethostname()} cannot reach {host} ({error})")
    return Finding(True)


def _try_locks(store: Path) -> Finding:
    """The login node holds this store's lock."""
    if is_flocked(store):
        return Finding(True, "by flock")
    if is_locked(store):
        return Finding(True, "by a heartbeat; flock does not reach the nodes")
    return Finding(False, "a node sees neither flock nor the heartbeat; are the clocks right?")


def _as_worker(site: Site, submission: Submission, address: str) -> dict[str, Finding]:
    found = {"python": Finding(True, VERSIONS), "locks": _try_locks(submission.store)}
    try:
        if site.interface:
            interface_address(site.interface, "mend interface in the site profile")
        found["connection"] = (
            Finding(None) if address == "none" else _try_connection(submission, address)
        )
    except InputError as error:
        found["connection"] = Finding(False, str(error))
    return found


def _as_driver(site: Site, submission: Submission, seconds: float) -> dict[str, Finding]:
    """Submit a worker as a driver does, and wait for it."""
    with listening(scheduler_host(site), submission) as address:
        command = python_command(site, MODULE, "worker", submission.store, address)
        text = script(site, submission, "worker", command)
        fleet = Fleet(site, submission, text, workers=lambda: {}, beside_driver_job=True)
        fleet.wanted = 1
        deadline = time.monotonic() + seconds
        fleet.start()
        while not (found := read_findings(submission, "worker")):
            if fleet.failure or time.monotonic() > deadline:
                break
            time.sleep(0.2)
        fleet.stop()
    if found:
        return {"submits": Finding(True), "connection": found["connection"]}
    if fleet.failure:
        return {"submits": Finding(False, str(fleet.failure))}
    return {"submits": Finding(None, f"no worker started in time ({fleet.note})")}


def _as_large_job(site: Site, submission: Submission) -> dict[str, Finding]:
    """Start a step on another node as `Allocation` does, which connects back."""
    job = ThisJob.find()
    node = job.nodes[-1]
    log = submission.log("worker", "step")
    python = site.python or allocation.worker_python()
    with listening(allocation.address_towards(job, node), submission) as address:
        command = [*python, "-P", "-m", MODULE, "step", str(submission.store), address]
        step = allocation.start_step(job, node, command, log)
        deadline = time.monotonic() + _STEP_SECONDS
        while step.poll() is None and time.monotonic() < deadline:
            time.sleep(0.2)
        step.terminate()
    found = read_findings(submission, "step")
    return {"srun": found.get("connection") or Finding(False, log_tail(log))}


def main(name: str, store: str, argument: str) -> None:
    submission = Submission.of(Path(store))
    if not submission:
        sys.exit(f"{socket.gethostname()} does not see the folder {Path(store).parent}")
    site = load_site(submission.folder / SITE)
    try:
        if name == "driver":
            found = _as_driver(site, submission, float(argument))
        elif name == "large":
            found = _as_large_job(site, submission)
        elif name == "step":
            found = {"connection": _try_connection(submission, argument)}
        else:
            found = _as_worker(site, submission, argument)
    except (InputError, RunError, OSError) as error:
        sys.exit(str(error))
    write_atomically(submission.folder / f"{name}.json", json.dumps(found).encode())


if __name__ == "__main__":
    gc.freeze()  # Or Python would take all that is imported apart at its exit.
    main(*sys.argv[1:])
