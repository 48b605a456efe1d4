"""Letting only as many of a worker's threads hold a network as fit in its memory."""

import contextlib
import threading
from collections.abc import Iterator

from distributed import get_worker

from ensemble.resources import check_fits, usable_memory


def worker_memory(dask_worker: object = None) -> int:
    """The bytes that this process has for networks."""
    with contextlib.suppress(ValueError):  # Not in a worker.
        dask_worker = dask_worker or get_worker()
    manager = getattr(dask_worker, "memory_manager", None)
    return usable_memory(manager.memory_limit if manager else None)


class _Gate:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._held = self._budget = 0

    @contextlib.contextmanager
    def admitting(self, needed: int, label: str) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._held or self._held + needed <= self._budget)
            if not self._held:  # Only now is the free memory not muddled by our own networks.
                self._budget = worker_memory()
                check_fits(label, needed, self._budget, "a worker")
            self._held += needed
        try:
            yield
        finally:
            with self._changed:
                self._held -= needed
                self._changed.notify_all()


gate = _Gate()
