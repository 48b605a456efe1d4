"""Every use of a name that dask's distributed does not document.

`tests/worker/test_dask_internals.py` fails when one of them changes.
"""

import contextlib
from collections.abc import Iterable
from typing import Any

from distributed import Nanny, Status, Worker
from distributed.comm import inproc

_HANDLER = "network_ensemble_report"


def accept_reports(dask_scheduler: Any) -> None:
    """On the scheduler: pass workers' reports on to the client that subscribes to their topic."""

    def pass_on(topic: str, tasks: Iterable[str], content: Any) -> bool:
        dask_scheduler.log_event(topic, content)
        # Else the scheduler keeps the latest reports, as many as its log has room for.
        with contextlib.suppress(AttributeError):
            dask_scheduler._broker.truncate(topic)
        return any(key in dask_scheduler.tasks for key in tasks)

    dask_scheduler.handlers[_HANDLER] = pass_on


async def send_report(worker: Any, topic: str, tasks: list[str], content: Any) -> bool:
    """On a worker: send a report, and learn whether any of these tasks is still wanted.

    It goes over a connection that the worker opens. A task's result would be fetched over one to
    the worker, which many sites' firewalls forbid.
    """
    send = getattr(worker.scheduler, _HANDLER)
    return bool(await send(topic=topic, tasks=tasks, content=content))


def memory_limit(worker: Any) -> int | None:
    """The bytes that a worker was told it may use, if any."""
    return getattr(getattr(worker, "memory_manager", None), "memory_limit", None)


def busy_workers(client: Any) -> dict[str, bool]:
    """For each worker of a scheduler in this process, by its name, whether it has a task."""

    async def look() -> dict[str, bool]:
        workers = client.cluster.scheduler.workers.values()
        return {str(worker.name): bool(worker.processing) for worker in workers}

    return dict(client.sync(look))


def label_threads_as(host: str) -> None:
    """Else dask looks for a route to the internet only to label addresses, and warns if offline."""
    with contextlib.suppress(AttributeError):
        inproc.global_manager._ip = inproc.global_manager._ip or host


def ignore_stale_timers(cluster: Any) -> None:
    """A timer of dask's that runs out as its loop stops would print "never retrieved" later."""

    def handle(loop: Any, context: dict[str, Any]) -> None:
        if not isinstance(context.get("exception"), TimeoutError):
            loop.default_exception_handler(context)

    with contextlib.suppress(AttributeError):
        cluster.loop.asyncio_loop.set_exception_handler(handle)


class ProcessWorker(Nanny):
    """A worker process that is not restarted if it dies as it starts.

    Older versions of dask restart it without end, so that the run would hang.
    """

    async def _on_worker_exit(self, exitcode: int) -> None:
        if self.status not in (Status.init, Status.starting):
            await super()._on_worker_exit(exitcode)


class ThreadWorker(Worker):
    """A worker that closes without waiting for its threads, so that Ctrl-C answers at once."""

    async def close(self, **options: Any) -> Any:
        return await super().close(**{**options, "executor_wait": False})
