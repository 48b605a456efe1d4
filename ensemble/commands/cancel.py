"""Ending whatever runs on a store, and keeping what it has finished."""

from dataclasses import dataclass
from pathlib import Path

from ensemble.backends.slurm.commands import LOCAL, scancel
from ensemble.backends.slurm.jobs import Submission
from ensemble.backends.slurm.this_job import requeued_job
from ensemble.commands.arguments import AnyPath, store_path
from ensemble.driver.shards import take_in_shards
from ensemble.output.display import Displayed
from ensemble.output.zarr_arrays import publish
from ensemble.store.files import writing_to
from ensemble.store.ledger import Ledger
from ensemble.store.lock import locked
from ensemble.store.state import RunState, cancel_file

_WAIT_SECONDS = 60.0


@dataclass(repr=False)
class Cancelled(Displayed):
    """What `ensemble.cancel` has ended."""

    store: Path
    stopped: bool
    jobs: int
    logs: Path | None

    def paragraphs(self) -> list[str]:
        text = f"Nothing runs on {self.store}."
        if self.stopped:
            text = (
                f"Stopped the run on {self.store}; SLURM jobs ended: {self.jobs}. "
                "Finished work is saved."
            )
        return [f"{text}\nLogs: {self.logs}" if self.logs else text]


def cancel(store: AnyPath) -> Cancelled:
    """End the run on a store, wherever it runs, and its SLURM jobs. Finished work stays.

    Parameters
    ----------
    store : path
        The store's folder.

    Returns
    -------
    Cancelled
        It has `stopped`, which is False if nothing was running or queued, the number of `jobs`
        that were ended, and the folder of their `logs`.

    Examples
    --------
    >>> import ensemble
    >>> sweep = {"realizations": 8, "N": 100, "models": [{"model": "ba", "m": 2}]}
    >>> _ = ensemble.run(sweep, "ba.zarr", progress=False)
    >>> ensemble.cancel("ba.zarr")
    Nothing runs on ba.zarr.
    """
    path = store_path(store)
    Ledger(path)  # It refuses what is no store.
    submission = Submission.of(path)
    run = RunState.read(path)
    running = run.is_alive(path)
    logs = submission.logs if submission else None
    if job := requeued_job(run):
        scancel([job.id], LOCAL, whole_arrays=False)
        RunState(note="cancelled").write(path)
        return Cancelled(path, True, 1, logs)
    if not running and not submission:
        return Cancelled(path, False, 0, logs)
    has_jobs = submission is not None and submission.has_jobs_to_cancel()
    # The driver is told first, wherever it runs: else it would replace its workers.
    with writing_to(path):
        cancel_file(path).touch()
    try:
        jobs = submission.cancel(wait=_WAIT_SECONDS) if submission and has_jobs else 0
        with locked(path, _WAIT_SECONDS):
            if submission:
                submission.remove_keys()
            if take_in_shards(path):
                publish(path)
            if running or jobs:
                RunState(state="stopped", note="cancelled").write(path)
    finally:
        cancel_file(path).unlink(missing_ok=True)
    return Cancelled(path, running or jobs > 0, jobs, logs)
