"""The back ends that need no SLURM: threads, processes and a user's own dask cluster."""

import contextlib
import inspect
import logging
import os
import signal
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Scheduler, Security, SpecCluster

from ensemble.driver.backend import Backend
from ensemble.driver.work import Work
from ensemble.errors import InputError, RunError
from ensemble.resources.machine import PROCESS_BYTES, usable_memory
from ensemble.worker import dask_internals

LOOPBACK = "127.0.0.1"
# Dask always starts a status server, and by default on every interface.
_STATUS_SERVER = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.admin.low-level-log-length": 100,
    "distributed.scheduler.work-stealing": False,  # The driver chooses each task's worker.
}
# In a worker process: the file to make if its parent's script turns out to lack the guard.
_UNGUARDED = "NETWORK_ENSEMBLE_UNGUARDED"


@contextlib.contextmanager
def own_cluster(
    listening: dict[str, Any], workers: list[dict[str, Any]], dashboard: bool
) -> Iterator[Any]:
    """A client of a scheduler in this process. `listening` are the scheduler's options."""
    settings = _SETTINGS if dashboard else {**_SETTINGS, "distributed.scheduler.http.routes": []}
    options = {**_STATUS_SERVER, **listening, "dashboard": dashboard}
    with dask.config.set(settings):
        cluster = SpecCluster(
            scheduler={"cls": Scheduler, "options": options},
            workers=dict(enumerate(workers)),
            security=listening.get("security"),
            silence_logs=logging.CRITICAL,
        )
        dask_internals.ignore_stale_timers(cluster)
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


class Threads(Backend):
    """Threads of this process. They talk to the scheduler through memory, not a socket."""

    def __init__(self, count: int, dashboard: bool = False) -> None:
        self._count, self._dashboard = count, dashboard

    def check(self, work: Work) -> None:
        work.check_memory(usable_memory(), "this machine")

    @contextlib.contextmanager
    def workers(self, work: Work) -> Iterator[None]:
        dask_internals.label_threads_as(LOOPBACK)
        listening = {"protocol": "inproc"}
        options = {**_STATUS_SERVER, **listening, "nthreads": self._count, "memory_limit": 0}
        worker = {"cls": dask_internals.ThreadWorker, "options": options}
        with own_cluster(listening, [worker], self._dashboard) as self.client:
            yield


class Processes(Backend):
    """Local processes, over TLS: other users of a login node can reach its loopback too."""

    def __init__(self, count: int, dashboard: bool = False) -> None:
        self._count, self._dashboard = count, dashboard

    def check(self, work: Work) -> None:
        work.check_memory(usable_memory() - PROCESS_BYTES, "this machine")

    @contextlib.contextmanager
    def workers(self, work: Work) -> Iterator[None]:
        spare = usable_memory() - max(map(work.memory, work.missing))
        count = max(1, min(self._count, spare // PROCESS_BYTES))
        self.shared_memory = usable_memory() - count * PROCESS_BYTES
        listening = {"protocol": "tls", "host": LOOPBACK, "security": Security.temporary()}
        options = {**_STATUS_SERVER, **listening, "nthreads": 1, "memory_limit": 0}
        options["silence_logs"] = logging.CRITICAL
        worker = {"cls": dask_internals.ProcessWorker, "options": options}
        cluster = own_cluster({**listening, "port": 0}, [worker] * count, self._dashboard)
        with contextlib.ExitStack() as stack:
            with _explaining_a_missing_guard():
                self.client = stack.enter_context(cluster)
                # Ctrl-C reaches them too, but it is the driver that ends them.
                self.client.run(_ignore_interrupts)
            yield


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextlib.contextmanager
def _explaining_a_missing_guard() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ[_UNGUARDED] = str(sign := Path(folder, "unguarded"))
        try:
            yield
        except Exception as error:
            if sign.exists():
                raise InputError(
                    "with processes=True each worker process imports your script, and so would "
                    'start the run again; put the call under `if __name__ == "__main__":`'
                ) from None
            raise RunError(f"the worker processes did not start ({error})") from None
        finally:
            os.environ.pop(_UNGUARDED, None)


def exit_if_imported_by_a_worker() -> None:
    """End a worker process that meets `run` while it imports its parent's script."""
    if sign := os.environ.get(_UNGUARDED):
        for caller in inspect.stack(context=0):
            in_script = caller.frame.f_globals.get("__name__") == "__mp_main__"
            if in_script and caller.function == "<module>":
                with contextlib.suppress(OSError):  # The parent has heard from another already.
                    Path(sign).touch()
                os._exit(1)


class ExistingCluster(Backend):
    """A user's client, which stays open, or the address of a scheduler."""

    def __init__(self, client: Any) -> None:
        self._given = client

    def check(self, work: Work) -> None:
        if not work.missing:
            return
        self.client = client = self._connect()
        try:
            memory = client.run(_worker_memory)
        except ImportError as error:
            raise InputError(f"a worker lacks a package ({error}); install it there") from None
        except OSError:  # A firewall keeps us from asking. Each worker checks its own batches too.
            return
        if memory:
            work.check_memory(max(memory.values()), "the largest worker")

    def close(self) -> None:
        if self.client is not None and self.client is not self._given:
            self.client.close()

    def _connect(self) -> Any:
        given = self._given
        if isinstance(given, str):
            try:
                return Client(given, set_as_default=False, timeout=10)
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise InputError(
                    f"no dask scheduler answers at {given} ({error}); check the address"
                ) from None
        if not isinstance(given, Client) or given.asynchronous or given.status != "running":
            raise InputError("client must be an open dask Client that is not asynchronous")
        return given


def _worker_memory(dask_worker: Any) -> int:
    return usable_memory(dask_internals.memory_limit(dask_worker))
