"""The files that tell how the latest run on a store is doing. No result depends on them."""

import contextlib
import time
from collections.abc import Iterator, Mapping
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
    # The id and the name of a job that has stopped at its walltime, and will carry on.
    requeued_job: tuple[str, str] | None = None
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


class Usage(BaseModel):
    """Where the core-seconds of the latest run on SLURM went. No other run keeps this file."""

    charged: dict[str, float] = Field(default_factory=dict)  # For each job.
    useful: float = 0.0  # In realizations whose results have arrived.
    queueing: float = 0.0
    compiling: float = 0.0
    lost: float = 0.0

    @classmethod
    def read(cls, store: Path) -> "Usage":
        try:
            return cls.model_validate_json(usage_file(store).read_bytes())
        except (OSError, ValueError):
            return cls()

    def write(self, store: Path) -> None:
        if self.charged and not was_taken_over(store):
            with contextlib.suppress(OSError):
                write_atomically(usage_file(store), self.model_dump_json().encode())

    def charge(self, jobs: Mapping[str, float]) -> None:
        """Note what these jobs have cost so far. An older figure changes nothing."""
        for job_id, seconds in jobs.items():
            self.charged[job_id] = max(seconds, self.charged.get(job_id, 0.0))

    def add(self, shard: "Usage") -> None:
        self.charge(shard.charged)
        self.useful += shard.useful
        self.compiling += shard.compiling
        self.lost += shard.lost

    @property
    def efficiency(self) -> float | None:
        charged = sum(self.charged.values())
        return min(1.0, self.useful / charged) if charged else None

    @property
    def losses(self) -> dict[str, float]:
        """Each kind's share of what was charged. What no other kind explains was idle."""
        charged = sum(self.charged.values())
        known = {
            "queueing workers": self.queueing,
            "compiling": self.compiling,
            "lost work": self.lost,
        }
        known["idle cores"] = max(0.0, charged - self.useful - sum(known.values()))
        return {kind: min(1.0, seconds / charged) for kind, seconds in known.items()}


def usage_file(store: Path) -> Path:
    return store / LEDGER / "usage.json"


def cancel_file(store: Path) -> Path:
    """While this file exists, the run is asked to stop."""
    return store / LEDGER / "cancel"


def submission_file(store: Path) -> Path:
    """While this file exists, SLURM may have jobs that belong to the store."""
    return store / LEDGER / "submission.json"
