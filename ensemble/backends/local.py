"""The back ends that need no SLURM: this machine's cores, and a user's own dask cluster."""

import contextlib
import importlib
import logging
from collections.abc import Iterator, Mapping

import dask
from distributed import Client, Scheduler, SpecCluster, Worker
from threadpoolctl import threadpool_limits

from ensemble.driver.backend import Backend
from ensemble.driver.work import Work
from ensemble.errors import InputError
from ensemble.resources.machine import usable_memory
from ensemble.worker import dask_internals

LOOPBACK = "127.0.0.1"
# Dask always starts a status server, and by default on every interface.
_STATUS_SERVER = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
_SETTINGS: dict[str, object] = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.admin.tick.interval": "500ms",  # By default its loop wakes 50 times a second.
    "distributed.admin.low-level-log-length": 100,
    "distributed.scheduler.work-stealing": False,  # The driver chooses each task's worker.
}


@contextlib.contextmanager
def own_cluster(
    listening: Mapping[str, object],
    workers: list[dict[str, object]],
    dashboard: bool,
    patient: bool = False,
) -> Iterator[Client]:
    """A client of a scheduler in this process. `listening` are the scheduler's options.

    A `patient` one never takes a silent worker for dead: a user's code may hold its GIL for hours.
    """
    settings = dict(_SETTINGS)
    if not dashboard:
        settings["distributed.scheduler.http.routes"] = []
    if patient:
        settings["distributed.scheduler.worker-ttl"] = None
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


class ThisMachine(Backend):
    """One worker in this process. It talks to the scheduler through memory, not a socket."""

    processes_at_once = False

    def __init__(self, threads: int, dashboard: bool = False, memory: int | None = None) -> None:
        self.threads = threads
        self._dashboard = dashboard
        self._memory = memory

    def check(self, work: Work) -> None:
        work.check_memory(usable_memory(self._memory), "this machine")

    @contextlib.contextmanager
    def workers(self, work: Work) -> Iterator[None]:
        dask_internals.label_threads_as(LOOPBACK)
        listening = {"protocol": "inproc"}
        options = {**_STATUS_SERVER, **listening, "nthreads": self.threads, "memory_limit": 0}
        worker = {"cls": dask_internals.ThreadWorker, "options": options}
        with (
            _one_blas_thread() if work.has_own_code else contextlib.nullcontext(),
            own_cluster(listening, [worker], self._dashboard, patient=True) as self.client,
        ):
            self.client.cluster.workers[0].job_memory = self._memory
            yield


def _one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """As in every other worker. A sum that BLAS splits among threads has other last bits."""
    importlib.import_module("scipy.linalg")  # It has its own BLAS, which must be loaded by now.
    return threadpool_limits(1)


class ExistingCluster(Backend):
    """A user's client, which stays open, or the address of a scheduler."""

    def __init__(self, client: Client | str) -> None:
        self._given = client

    def check(self, work: Work) -> None:
        if not work.missing:
            return
        self.client = self._connect()
        try:
            memory = self.client.run(_worker_memory)
        except ImportError as error:
            raise InputError(f"a worker lacks a package ({error}); install it there") from None
        except OSError:  # A firewall keeps us from asking. Each worker checks its own batches too.
            return
        if memory:
            work.check_memory(max(memory.values()), "the largest worker")

    def close(self) -> None:
        if self.client is not None and self.client is not self._given:
            self.client.close()

    def _connect(self) -> Client:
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


def _worker_memory(dask_worker: Worker) -> int:
    return usable_memory(dask_internals.memory_limit(dask_worker))
