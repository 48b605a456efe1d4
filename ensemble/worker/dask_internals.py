"""Every use of a name that dask's distributed does not document.

`tests/worker/test_dask_internals.py` fails when one of them changes.
"""

import asyncio
import contextlib
from collections.abc import Callable, Iterable

from distributed import Client, Scheduler, SpecCluster, Worker
from distributed.comm import inproc

_HANDLER = "network_ensemble_report"
# The drivers of this process, by their topics. If their scheduler is here too, it calls them
# directly: passing a report on to a client takes twice as long as receiving it.
listeners: dict[str, Callable[[bytes], None]] = {}


def accept_reports(dask_scheduler: Scheduler) -> None:
    """On the scheduler: pass workers' reports on to the client that subscribes to their topic."""

    def pass_on(topic: str, tasks: Iterable[str], content: bytes) -> bool:
        if listener := listeners.get(topic):
            listener(content)
        else:
            dask_scheduler.log_event(topic, content)
            # Else the scheduler keeps the latest reports, as many as its log has room for.
            with contextlib.suppress(AttributeError):
                dask_scheduler._broker.truncate(topic)
        return any(key in dask_scheduler.tasks for key in tasks)

    dask_scheduler.handlers[_HANDLER] = pass_on


async def send_report(worker: Worker, topic: str, tasks: list[str], content: bytes) -> bool:
    """On a worker: send a report, and learn whether any of these tasks is still wanted.

    It goes over a connection that the worker opens. A task's result would be fetched over one to
    the worker, which many sites' firewalls forbid.
    """
    send = getattr(worker.scheduler, _HANDLER)
    return bool(await send(topic=topic, tasks=tasks, content=content))


def memory_limit(worker: Worker) -> int | None:
    """The bytes that a worker was told it may use, if any."""
    manager = getattr(worker, "memory_manager", None)
    return getattr(worker, "job_memory", None) or getattr(manager, "memory_limit", None)


def busy_workers(client: Client) -> dict[str, bool]:
    """For each worker of a scheduler in this process, by its name, whether it has a task."""

    async def look() -> dict[str, bool]:
        workers = client.cluster.scheduler.workers.values()
        return {str(worker.name): bool(worker.processing) for worker in workers}

    return dict(client.sync(look))


def label_threads_as(host: str) -> None:
    """Else dask looks for a route to the internet only to label addresses, and warns if offline."""
    with contextlib.suppress(AttributeError):
        inproc.global_manager._ip = inproc.global_manager._ip or host


def ignore_stale_timers(cluster: SpecCluster) -> None:
    """A timer of dask's that runs out as its loop stops would print "never retrieved" later."""

    def handle(loop: asyncio.AbstractEventLoop, context: dict[str, object]) -> None:
        if not isinstance(context.get("exception"), TimeoutError):
            loop.default_exception_handler(context)

    with contextlib.suppress(AttributeError):
        cluster.loop.asyncio_loop.set_exception_handler(handle)


class ThreadWorker(Worker):
    """A worker that closes without waiting for its threads, so that Ctrl-C answers at once."""

    job_memory: int | None = None  # Not as dask's own limit, near which it would pause the worker.

    async def close(self, **options: object) -> object:
        return await super().close(**{**options, "executor_wait": False})
