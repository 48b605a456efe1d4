"""The dask clusters that a run can use: threads, local processes, or one that exists."""

import contextlib
import importlib.util
import logging
import signal
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import dask
from distributed import Client, Nanny, Scheduler, Security, SpecCluster, Worker
from distributed.comm import inproc

from ensemble.errors import InputError
from ensemble.resources import PROCESS_BYTES, usable_memory
from ensemble.runner.gate import worker_memory
from ensemble.runner.work import Work

LOOPBACK = "127.0.0.1"
# Dask always starts a status server, and by default on every interface.
_STATUS_SERVER = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.admin.low-level-log-length": 100,
}


@dataclass
class Backend:
    """A dask client, and what the driver must know of the workers behind it."""

    client: Any
    shared_memory: int | None = None  # What all workers have between them, if they share it.
    worker_memory: dict[str, int] = field(default_factory=dict)

    def poll(self, demand: int, memory: int, done: int) -> str | None:
        """Called twice a second with the realizations that could run now, the memory that the
        largest of them needs, and the realizations done.

        Returns a note for the user, or raises to end the run. It must not block.
        """
        return None

    def placement(self, memory: int) -> dict[str, Any]:
        """Dask's options for a batch that needs this much memory."""
        fitting = [address for address, free in self.worker_memory.items() if free >= memory]
        limited = len(fitting) < len(self.worker_memory)
        return {"workers": fitting, "allow_other_workers": True} if limited else {}


def check_dashboard() -> None:
    if not importlib.util.find_spec("bokeh"):
        raise InputError("--dashboard needs bokeh: pip install bokeh")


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
        cluster.loop.asyncio_loop.set_exception_handler(_ignore_stale_timers)
        with cluster, Client(cluster, set_as_default=False, direct_to_workers=True) as client:
            yield client


def _ignore_stale_timers(loop: Any, context: dict[str, Any]) -> None:
    """A timer of dask's that runs out as the loop stops would print "never retrieved" later."""
    if not isinstance(context.get("exception"), TimeoutError):
        loop.default_exception_handler(context)


class _ThreadWorker(Worker):
    async def close(self, **options: Any) -> Any:
        # A kernel cannot be interrupted, and Ctrl-C should not wait for one.
        return await super().close(**{**options, "executor_wait": False})


@contextlib.contextmanager
def threads(count: int, dashboard: bool = False) -> Iterator[Backend]:
    """Threads of this process. They talk to the scheduler through memory, not a socket."""
    # Else dask asks for a route to the internet, only to label its addresses, and warns if offline.
    inproc.global_manager._ip = inproc.global_manager._ip or LOOPBACK
    options = {**_STATUS_SERVER, "nthreads": count, "memory_limit": 0, "protocol": "inproc"}
    worker = {"cls": _ThreadWorker, "options": options}
    with own_cluster({"protocol": "inproc"}, [worker], dashboard) as client:
        yield Backend(client, usable_memory())


@contextlib.contextmanager
def processes(count: int, dashboard: bool = False) -> Iterator[Backend]:
    """Local processes, over TLS: other users of a login node can reach its loopback too."""
    listening = {"protocol": "tls", "host": LOOPBACK, "security": Security.temporary()}
    options = {**_STATUS_SERVER, **listening, "nthreads": 1, "memory_limit": 0}
    worker = {"cls": Nanny, "options": {**options, "silence_logs": logging.CRITICAL}}
    memory = usable_memory() - count * PROCESS_BYTES
    with own_cluster({**listening, "port": 0}, [worker] * count, dashboard) as client:
        # Ctrl-C reaches them too, but it is the driver that ends them.
        client.run(_ignore_interrupts)
        yield Backend(client, memory)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextlib.contextmanager
def existing_cluster(client: Any, work: Work) -> Iterator[Backend]:
    """A user's client, which stays open, or the address of a scheduler."""
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(Client(client, set_as_default=False, timeout=10))
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise InputError(
                    f"no dask scheduler answers at {client} ({error}); check the address"
                ) from None
        if not isinstance(client, Client) or client.asynchronous or client.status != "running":
            raise InputError("client must be an open dask Client that is not asynchronous")
        try:
            memory = client.run(worker_memory)
        except ImportError as error:
            raise InputError(f"a worker lacks a package ({error}); install it there") from None
        if memory:
            work.check_memory(max(memory.values()), "the largest worker")
        yield Backend(client, worker_memory=memory)
