"""Ending whatever runs on a store, and keeping what it has finished."""

from pathlib import Path

from ensemble.output.zarr_arrays import publish
from ensemble.runner.slurm.job_arrays import take_in_shards
from ensemble.runner.slurm.jobs import Submission
from ensemble.store.files import writing_to
from ensemble.store.ledger import Ledger
from ensemble.store.lock import locked
from ensemble.store.state import RunState, cancel_file

_WAIT_SECONDS = 60.0


def cancel(store: Path) -> tuple[bool, int]:
    """Returns whether a driver was running, and how many jobs were ended."""
    Ledger(store)
    submission, running = Submission.of(store), RunState.read(store).is_alive(store)
    if not running and not submission:
        return False, 0
    # The driver is told first, wherever it runs: else it would replace its workers.
    with writing_to(store):
        cancel_file(store).touch()
    try:
        jobs = submission.cancel(wait=_WAIT_SECONDS) if submission else 0
        with locked(store, _WAIT_SECONDS):
            if submission:
                submission.remove_keys()
            if take_in_shards(store):
                publish(store)
            if running or jobs:
                RunState(state="stopped", note="cancelled").write(store)
    finally:
        cancel_file(store).unlink(missing_ok=True)
    return running, jobs
