"""The stores that a job array's shards write, and taking them into the store itself."""

import shutil
from pathlib import Path

from ensemble.errors import RunError, within
from ensemble.output.zarr_arrays import publish
from ensemble.runner.slurm.jobs import Submission, log_tail
from ensemble.store.ledger import LEDGER, Ledger, is_store
from ensemble.store.lock import locked
from ensemble.store.merging import merge_locked
from ensemble.store.state import RunState

JOB_WAIT_SECONDS = 120.0  # A job may start while `submit` still holds the lock.


def shards_folder(store: Path) -> Path:
    return store / LEDGER / "shards"


def shard_stores(store: Path) -> list[Path]:
    return sorted(path for path in shards_folder(store).glob("*.zarr") if is_store(path))


def take_in_shards(store: Path) -> bool:
    """Keep what shards have finished. The caller holds the lock, and no shard may be running."""
    if shards := shard_stores(store):
        with within(
            f"the shards in {shards_folder(store)} (delete that folder to go without them)"
        ):
            merge_locked(shards, store)
    # Renamed first: half a shard must never be taken for a whole one.
    spent = store / LEDGER / "spent-shards"
    shutil.rmtree(spent, ignore_errors=True)
    if shards_folder(store).exists():
        shards_folder(store).rename(spent)
        shutil.rmtree(spent, ignore_errors=True)
    return bool(shards)


def finish_array(store: Path) -> None:
    """The merge job: take the shards in, and say why if there are holes."""
    with locked(store, JOB_WAIT_SECONDS), RunState.recording(store):
        states = {path.stem: RunState.read(path) for path in shard_stores(store)}
        take_in_shards(store)
        publish(store)
        ledger = Ledger(store)
        done = {p: ledger.manifest.finished([header]) for p, header in ledger.headers().items()}
        wanted = ledger.manifest.wanted
        missing = sum(len(r - done[p] if p in done else r) for p, r in wanted.items())
        if missing:
            raise RunError(
                f"the shards left {missing} realizations undone; submit again to fill the holes. "
                + _cause(store, states)
            )


def _cause(store: Path, states: dict[str, RunState]) -> str:
    submission = Submission.of(store)
    logs = list(submission.logs.glob("shard-*_*.log")) if submission else []
    newest_first = sorted(logs, key=lambda log: log.stat().st_mtime, reverse=True)
    for log in newest_first:
        if states.get(log.stem.partition("_")[2], RunState()).state != "complete":
            return log_tail(log)
    return "Some shards never started."
