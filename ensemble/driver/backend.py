"""What the driver needs of the place where a run computes."""

import contextlib
from pathlib import Path
from typing import Any

from ensemble.driver.work import Work


class HandedOver(BaseException):
    """The back end has queued another driver to carry on. Like Ctrl-C, it is no failure."""


class Backend:
    """A source of dask workers. A run calls `check`, `workers`, `poll` and `close` in turn."""

    client: Any = None  # Set inside `workers`.
    shared_memory: int | None = None  # What all workers have between them, if they share it.
    logs: Path | None = None
    lock_seconds = 1.0  # How long to wait for the store's lock.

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

    def close(self) -> None:
        """Called last, however far the run got."""
