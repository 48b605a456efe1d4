"""What the driver needs of the place where a run computes."""

import contextlib
from pathlib import Path

from distributed import Client

from ensemble.driver.work import Work


class HandedOver(BaseException):
    """Another job has been queued to carry on. Like Ctrl-C, it is no failure."""


class Backend:
    """A source of dask workers. A run calls `check`, `workers`, `poll` and `close` in turn."""

    client: Client = None  # Set inside `workers`.
    logs: Path | None = None
    lock_seconds = 1.0  # How long to wait for the store's lock.
    processes: int | None = None  # The most children of a worker, if the user has chosen.
    processes_at_once = True  # For Python code, without timing it first.
    expected_workers = 0  # With those that are on their way, and may have more memory.

    def check(self, work: Work) -> None:
        """Refuse work that cannot run here. Nothing has been written yet."""

    def workers(self, work: Work) -> contextlib.AbstractContextManager[None]:
        """Provide `client` for the length of a block. The store is locked by now."""
        return contextlib.nullcontext()

    def poll(self, demand: int, memory: int, done: int) -> str | None:
        """Return a note for the user, or raise to end the run. It must not block.

        It is called twice a second with the realizations that could run now, the memory that the
        largest of them needs, and the realizations that are done.
        """
        return None

    def charged(self) -> dict[str, float]:
        """The core-seconds that SLURM has charged so far for each job of this run."""
        return {}

    def queueing_cores(self) -> int:
        """The cores that are charged right now while all workers wait in SLURM's queue."""
        return 0

    def close(self) -> None:
        """Called last, however far the run got. The store is no longer locked."""
