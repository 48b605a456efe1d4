"""A run from start to end: choose a back end, check, lock, drive, publish."""

import contextlib
import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr
from dask.system import cpu_count

from ensemble.backends import local as backends
from ensemble.commands.arguments import AnyPath, PathOrDict, store_for
from ensemble.driver.backend import Backend, HandedOver
from ensemble.driver.loop import Driver
from ensemble.driver.progress import showing_progress
from ensemble.driver.publisher import publish_briefly
from ensemble.driver.shards import Shard, take_in_shards
from ensemble.driver.work import Work
from ensemble.errors import InputError
from ensemble.output.zarr_arrays import publish, publish_and_open
from ensemble.resources.machine import usable_cores
from ensemble.settings.sweep import Sweep, load_sweep
from ensemble.settings.values import integer
from ensemble.store.lock import locked
from ensemble.store.state import RunState, cancel_file, submission_file
from ensemble.store.writer import Writer

_MOST_WORKERS = 4096


@dataclass(frozen=True)
class Options:
    """Where and how a run goes. None of it changes a result."""

    workers: int | None = None
    processes: bool = False
    client: Any = None
    site: PathOrDict | None = None
    progress: bool = True
    dashboard: bool = False
    shard: Shard | None = None
    base: Path | None = None  # For a job array's shard: the store that it will be merged into.
    as_job: bool = False  # This is the driver job of a submission.

    def __post_init__(self) -> None:
        elsewhere = [place for place in (self.client, self.site) if place is not None]
        if len(elsewhere) > 1 or (elsewhere and self.processes):
            raise InputError("processes, a scheduler and a site exclude each other; choose one")
        if self.workers is not None and elsewhere:
            raise InputError("workers counts local threads or processes; leave it out here")
        if self.dashboard and self.client is not None:
            raise InputError("an existing cluster has its own dashboard; leave --dashboard out")
        if self.dashboard and not importlib.util.find_spec("bokeh"):
            raise InputError("--dashboard needs bokeh: pip install bokeh")
        if self.workers is not None and self.workers > _MOST_WORKERS:
            raise InputError(f"workers must be at most {_MOST_WORKERS}")

    @property
    def publishing(self) -> bool:
        """Nobody reads the arrays of a job array's shard."""
        return self.base is None


def run(
    sweep: PathOrDict,
    store: AnyPath | None = None,
    *,
    workers: int | None = None,
    processes: bool = False,
    client: Any = None,
    site: PathOrDict | None = None,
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
        By default the sweep file's name with ``.zarr``, in the working folder. A dict has no name,
        so its store is a temporary one: the result is in memory, and an interrupt keeps nothing.
    workers : int, optional
        Local threads or processes. By default one for each core that this process may use. In a
        SLURM job, the default is every core of the job, on all its nodes.
    processes : bool
        Use processes, not threads. It helps only with observables that hold the GIL. A script
        must then call this function under ``if __name__ == "__main__":``.
    client : dask.distributed.Client or str, optional
        An existing dask cluster, or its scheduler's address.
    site : path or dict, optional
        A site profile: workers are SLURM jobs, and the scheduler runs here.
    progress : bool
        Whether to show progress.

    Returns
    -------
    xarray.Dataset
        All that the store holds, as from `open`.

    Examples
    --------
    >>> import ensemble
    >>> block = {"model": "lpa", "m": 4, "a": [-2, 0]}
    >>> sweep = {"seed": 2004, "realizations": 10, "N": 1000, "models": [block]}
    >>> ds = ensemble.run(sweep, "results.zarr", workers=2, progress=False)
    >>> ds.realizations.values.ravel().tolist()
    [10, 10]
    """
    backends.exit_if_imported_by_a_worker()
    loaded = load_sweep(sweep)
    count = None if workers is None else integer(workers, "workers")
    options = Options(count, processes, client, site, progress)
    if store is None and isinstance(sweep, Mapping) and site is None:
        # Workers on other nodes read their keys beside the store, and do not see this node's /tmp.
        parent = Path.cwd() if _spans_other_nodes(options) else None
        with tempfile.TemporaryDirectory(prefix="ensemble-", dir=parent) as folder:
            return _dataset_of(loaded, Path(folder, "temporary.zarr"), options).load()
    return _dataset_of(loaded, store_for(sweep, store), options)


def _dataset_of(sweep: Sweep, store: Path, options: Options) -> xr.Dataset:
    opened = []
    execute(sweep, store, options, lambda path: opened.append(publish_and_open(path)))
    return opened[0]


def execute(
    sweep: Sweep, store: Path, options: Options, finish: Callable[[Path], object] = publish
) -> bool:
    """Run a sweep into a store. Returns False if a later driver job is to finish it.

    `finish` writes the arrays at the end, under the lock.
    """
    if options.as_job or options.base:
        sweep = replace(sweep, table={})  # `submit` has recorded it, as the user wrote it.
    with contextlib.closing(_choose_backend(store, options)) as backend:
        work = Work.of(sweep, store, options.shard, options.base)
        if not options.as_job:
            check_no_jobs(store)
        backend.check(work)
        with locked(store, backend.lock_seconds):
            if not options.as_job:
                clear_previous_run(store)
            # Again, now that no one else can write.
            work = Work.of(sweep, store, options.shard, options.base)
            writer = Writer(store, work.manifest)
            try:
                with RunState.recording(store):
                    _drive(work, writer, backend, options)
                    if options.publishing:
                        finish(store)
            except HandedOver:
                RunState(state="queued", note="waiting for the next driver job").write(store)
                return False
    return True


def _choose_backend(store: Path, options: Options) -> Backend:
    """SLURM's back ends are imported only when they are chosen, so a laptop never loads them."""
    if options.site is not None:
        from ensemble.backends.slurm.worker_jobs import DriverJob, WorkerJobs
        from ensemble.settings.site import load_site

        kind = DriverJob if options.as_job else WorkerJobs
        return kind(load_site(options.site), store, options.dashboard)
    if options.client is not None:
        return backends.ExistingCluster(options.client)
    if options.processes:
        return backends.Processes(options.workers or usable_cores(), options.dashboard)
    if _spans_other_nodes(options):
        from ensemble.backends.slurm.allocation import Allocation

        return Allocation(store, options.dashboard)
    count = options.workers or usable_cores()
    if _owns_a_job(options) and (cores := os.environ.get("SLURM_CPUS_ON_NODE", "")).isdecimal():
        count = max(count, min(int(cores), cpu_count()))  # Those of all the job's tasks.
    return backends.Threads(count, options.dashboard)


def _owns_a_job(options: Options) -> bool:
    """Whether this is a batch script or a shell of salloc, all of whose cores are for this run."""
    chosen = (options.workers, options.client, options.site, options.shard)
    if options.processes or any(choice is not None for choice in chosen):
        return False
    # A job step has its own share. But salloc's shell may be a step too, with a reserved number.
    step = os.environ.get("SLURM_STEP_ID", "")
    in_step = step.isdecimal() and int(step) < 0xFFFFFFF0
    return {"SLURM_JOB_ID", "SLURM_JOB_CPUS_PER_NODE"} <= os.environ.keys() and not in_step


def _spans_other_nodes(options: Options) -> bool:
    on_a_node = "SLURMD_NODENAME" in os.environ  # The shell of salloc may be on the login node.
    one_node = os.environ.get("SLURM_JOB_NUM_NODES", "1") == "1"
    return _owns_a_job(options) and not (on_a_node and one_node)


def check_no_jobs(store: Path) -> None:
    """Refuse a store that SLURM's jobs are about to write to."""
    if submission_file(store).exists():
        from ensemble.backends.slurm.jobs import check_not_submitted

        check_not_submitted(store)


def clear_previous_run(store: Path) -> None:
    """Under the lock: keep what an array's shards left, and end a dead driver's workers."""
    check_no_jobs(store)
    take_in_shards(store)
    if submission_file(store).exists():
        from ensemble.backends.slurm.jobs import forget_submission

        forget_submission(store)
    cancel_file(store).unlink(missing_ok=True)


def _drive(work: Work, writer: Writer, backend: Backend, options: Options) -> None:
    try:
        if work.missing:
            with backend.workers(work):
                if backend.logs and options.progress:
                    print(f"Logs: {backend.logs}", file=sys.stderr)
                if options.dashboard:
                    print(f"Dashboard: {backend.client.dashboard_link}", file=sys.stderr)
                with showing_progress(options.progress) as show:
                    Driver(work, writer, backend, show).run(options.publishing)
    except BaseException:
        if options.publishing:
            publish_briefly(work.store)
        raise
