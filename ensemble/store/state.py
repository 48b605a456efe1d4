"""The files that tell how the latest run on a store is doing. No result depends on them."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from ensemble.store.files import write_atomically
from ensemble.store.ledger import LEDGER
from ensemble.store.lock import is_locked, was_taken_over

STATE = "state.json"


class RunState(BaseModel):
    state: Literal["queued", "running", "complete", "stopped", "failed"] = "stopped"
    error: str | None = None
    note: str | None = None
    seconds_left: float | None = None
    started: float = Field(default_factory=time.time)
    updated: float = 0.0

    @classmethod
    def read(cls, store: Path) -> "RunState":
        try:
            return cls.model_validate_json((store / LEDGER / STATE).read_bytes())
        except (OSError, ValueError):
            return cls()

    @classmethod
    @contextlib.contextmanager
    def recording(cls, store: Path) -> Iterator[None]:
        """Note that a run is on, and then how it ended."""
        cls(state="running").write(store)
        try:
            yield
        except Exception as error:
            cls(state="failed", error=str(error) or type(error).__name__).write(store)
            raise
        except BaseException as reason:
            cls(state="stopped", note=str(reason) or None).write(store)
            raise
        cls(state="complete").write(store)

    def write(self, store: Path) -> None:
        if was_taken_over(store):  # The state is now that of the other run.
            return
        self.updated = time.time()
        with contextlib.suppress(OSError):  # A full disk is reported by the ledger.
            write_atomically(store / LEDGER / STATE, self.model_dump_json().encode())

    def is_alive(self, store: Path) -> bool:
        return self.state == "running" and is_locked(store)


def cancel_file(store: Path) -> Path:
    """While this file exists, the run is asked to stop."""
    return store / LEDGER / "cancel"


def submission_file(store: Path) -> Path:
    """While this file exists, SLURM may have jobs that belong to the store."""
    return store / LEDGER / "submission.json"
