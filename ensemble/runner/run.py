"""A run from start to end: check, lock, start the workers, drive, publish."""

import contextlib
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from ensemble.errors import InputError
from ensemble.output.zarr_arrays import publish
from ensemble.resources import PROCESS_BYTES, usable_cores, usable_memory
from ensemble.runner import backends
from ensemble.runner.driver import Driver
from ensemble.runner.progress import showing_progress
from ensemble.runner.refresh import publish_briefly
from ensemble.runner.shards import Shard
from ensemble.runner.slurm.job_arrays import JOB_WAIT_SECONDS
from ensemble.runner.slurm.jobs import Submission, check_not_submitted
from ensemble.runner.slurm.scripts import worker_script
from ensemble.runner.slurm.submit import check_job_fits, check_scripts, clear_previous
from ensemble.runner.slurm.worker_jobs import (
    HandedOver,
    dismiss_workers,
    scheduler_interface,
    slurm_workers,
)
from ensemble.runner.work import Work
from ensemble.settings.site import Site, load_site
from ensemble.settings.sweep import Sweep, load_sweep
from ensemble.settings.values import integer
from ensemble.statistics import snapshot as reading
from ensemble.store.lock import locked
from ensemble.store.state import RunState, cancel_file
from ensemble.store.writer import Writer

_MOST_WORKERS = 4096


@dataclass(frozen=True)
class Options:
    """Where and how a run goes. None of it changes a result."""

    workers: int | None = None
    processes: bool = False
    client: Any = None
    site: Site | None = None
    progress: bool = True
    dashboard: bool = False
    shard: Shard | None = None
    base: Path | None = None  # For a job array's shard: the store that it will be merged into.
    as_job: bool = False  # This is the driver job of a submission.

    def __post_init__(self) -> None:
        elsewhere = (self.client is not None) + (self.site is not None)
        if elsewhere + self.processes > 1:
            raise InputError("processes, a scheduler and a site exclude each other; choose one")
        if self.workers is not None and elsewhere:
            raise InputError("workers counts local threads or processes; leave it out here")
        if self.dashboard and self.client is not None:
            raise InputError("an existing cluster has its own dashboard; leave --dashboard out")
        if self.workers is not None and self.workers > _MOST_WORKERS:
            raise InputError(f"workers must be at most {_MOST_WORKERS}")


def default_store(sweep: str | os.PathLike[str]) -> Path:
    return Path(Path(sweep).stem + ".zarr")


def run(
    sweep: str | os.PathLike[str] | Mapping[str, Any],
    store: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    processes: bool = False,
    client: Any = None,
    site: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Compute what the store lacks of the sweep, and return the store's dataset.

    An interrupt keeps what is finished; call it again to go on.

    Parameters
    ----------
    sweep : path or dict
        A sweep file, or a dict of the same keys. In a dict, ``plugins`` and ``model`` may hold
        functions marked with `model` or `observable`.
    store : path, optional
        By default the sweep file's name with ``.zarr``, in the working folder.
    workers : int, optional
        Local threads or processes. By default one for each core that this process may use.
    processes : bool
        Use processes, not threads. It helps only with observables that hold the GIL.
    client : dask.distributed.Client or str, optional
        An existing dask cluster, or its scheduler's address.
    site : path or dict, optional
        A site profile: workers are SLURM jobs, and the scheduler runs here.
    progress : bool
        Whether to show progress.

    Examples
    --------
    >>> import ensemble
    >>> block = {"model": "lpa", "m": 4, "a": [-2, 0]}
    >>> sweep = {"seed": 2004, "realizations": 10, "N": 1000, "models": [block]}
    >>> ds = ensemble.run(sweep, "results.zarr", workers=2, progress=False)
    >>> ds.realizations.values.ravel().tolist()
    [10, 10]
    """
    loaded = load_sweep(sweep)
    if store is None:
        if isinstance(sweep, Mapping):
            raise InputError("a sweep given as a dict has no name; give the store's path too")
        store = default_store(sweep)
    count = None if workers is None else integer(workers, "workers")
    options = Options(count, processes, client, None if site is None else load_site(site), progress)
    execute(loaded, path := Path(store).expanduser(), options)
    return reading.open(path)


def execute(sweep: Sweep, store: Path, options: Options) -> bool:
    """Run a sweep into a store. Returns False if a later driver job is to finish it."""
    if options.as_job or options.base:
        sweep = replace(sweep, table={})  # `submit` has recorded it, as the user wrote it.
    finished = True
    try:
        finished = _execute(sweep, store, options)
    finally:
        # A driver job inherits waiting workers, even if it never gets as far as needing them.
        if finished and options.as_job and (submission := Submission.of(store)):
            dismiss_workers(submission)
    return finished


def _execute(sweep: Sweep, store: Path, options: Options) -> bool:
    with contextlib.ExitStack() as stack:
        work = Work.of(sweep, store, options.shard, options.base)
        submission = _check(work, options)
        backend = None
        if options.client is not None and work.missing:
            backend = stack.enter_context(backends.existing_cluster(options.client, work))
        stack.enter_context(locked(store, JOB_WAIT_SECONDS if options.as_job else 1.0))
        if not options.as_job:
            clear_previous(store)
            cancel_file(store).unlink(missing_ok=True)
        # Again, now that no one else can write.
        work = Work.of(sweep, store, options.shard, options.base)
        writer = Writer(store, work.manifest)
        try:
            with RunState.recording(store):
                _drive(work, writer, options, backend, submission)
        except HandedOver:
            RunState(state="queued", note="waiting for the next driver job").write(store)
            return False
    return True


def _check(work: Work, options: Options) -> Submission | None:
    """Refuse what cannot run, before anything is written. Returns the submission, on SLURM."""
    if options.as_job:
        return Submission.of(work.store)
    check_not_submitted(work.store)
    if options.dashboard:
        backends.check_dashboard()
    if options.site and work.missing:
        submission = Submission.new(work.store)
        scheduler_interface(options.site)
        check_job_fits(work, options.site, with_driver_job=False)
        check_scripts({"worker": worker_script(options.site, submission)})
        return submission
    if options.client is None:
        work.check_memory(usable_memory() - options.processes * PROCESS_BYTES, "this machine")
    return None


def _drive(
    work: Work,
    writer: Writer,
    options: Options,
    backend: backends.Backend | None,
    submission: Submission | None,
) -> None:
    published = options.base is None  # Nobody reads the arrays of a job array's shard.
    try:
        if work.missing:
            start = (
                contextlib.nullcontext(backend) if backend else _start(work, options, submission)
            )
            with start as backend, showing_progress(options.progress) as show:
                if options.dashboard:
                    print(f"Dashboard: {backend.client.dashboard_link}", file=sys.stderr)
                Driver(work, writer, backend, show).run(publishing=published)
    except BaseException:
        if published:
            publish_briefly(work.store)
        raise
    if published:
        publish(work.store)


def _start(
    work: Work, options: Options, submission: Submission | None
) -> contextlib.AbstractContextManager[backends.Backend]:
    if options.site:
        submission = submission or Submission.new(work.store)
        submission.save()
        if options.progress:
            print(f"Logs: {submission.logs}", file=sys.stderr)
        return slurm_workers(options.site, submission, options.as_job, options.dashboard)
    count = options.workers or usable_cores()
    if not options.processes:
        return backends.threads(count, options.dashboard)
    spare = usable_memory() - max(map(work.memory, work.missing))
    return backends.processes(max(1, min(count, spare // PROCESS_BYTES)), options.dashboard)
