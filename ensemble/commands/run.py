"""A run from start to end: choose a back end, check, lock, drive, publish."""

import contextlib
import importlib.util
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr
from distributed import Client

from ensemble.backends.local import ExistingCluster, ThisMachine
from ensemble.commands.arguments import AnyPath, PathOrDict, store_for
from ensemble.driver.backend import Backend, HandedOver
from ensemble.driver.gil import EVERY_CORE
from ensemble.driver.loop import Driver
from ensemble.driver.progress import showing_progress
from ensemble.driver.publisher import publish_briefly
from ensemble.driver.shards import Shard, take_in_shards
from ensemble.driver.work import Work
from ensemble.errors import InputError, RunError
from ensemble.output.zarr_arrays import publish, publish_and_open
from ensemble.resources.machine import usable_cores
from ensemble.settings.sweep import Sweep, load_sweep
from ensemble.settings.values import integer
from ensemble.store.ledger import Ledger
from ensemble.store.lock import locked
from ensemble.store.state import RunState, cancel_file, submission_file, usage_file
from ensemble.store.writer import Writer

_MOST_WORKERS = 4096


@dataclass(frozen=True)
class Options:
    """Where and how a run goes. None of it changes a result."""

    workers: int | None = None
    children: int | None = None  # The most processes that a worker starts, if the user chooses.
    client: Client | str | None = None
    site: PathOrDict | None = None
    progress: bool = True
    dashboard: bool = False
    shard: Shard | None = None
    base: Path | None = None  # For a job array's shard: the store that it will be merged into.
    as_job: bool = False  # This is the driver job of a submission.
    temporary: bool = False  # The store is deleted afterwards.

    def __post_init__(self) -> None:
        elsewhere = [place for place in (self.client, self.site) if place is not None]
        if len(elsewhere) > 1:
            raise InputError("a scheduler and a site exclude each other; choose one")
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
        """Nobody reads the arrays of a job array's shard, or of a temporary store."""
        return self.base is None and not self.temporary


def run(
    sweep: PathOrDict,
    store: AnyPath | None = None,
    *,
    workers: int | None = None,
    processes: bool | None = None,
    client: Client | str | None = None,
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
        If the run fails, what it has finished is kept, and the error says where.
    workers : int, optional
        Local threads or processes. By default one for each core that this process may use. In a
        SLURM job, the default is every core of the job, on all its nodes.
    processes : bool, optional
        Whether each core gets a process, or all are threads of one. By default, work that holds
        the GIL, such as a model in plain Python, gets processes unless the run is short.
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
    loaded = load_sweep(sweep)
    count = None if workers is None else integer(workers, "workers")
    children = None if processes is None else EVERY_CORE * bool(processes)
    options = Options(count, children, client, site, progress)
    if store is None and isinstance(sweep, Mapping) and site is None:
        return _without_a_store(loaded, replace(options, temporary=True))
    return _dataset_of(loaded, store_for(sweep, store), options)


def _without_a_store(sweep: Sweep, options: Options) -> xr.Dataset:
    # Other nodes read their keys beside the store, and a job's own /tmp ends with it.
    in_a_job = _is_in_a_job() and options.client is None and os.access(Path.cwd(), os.W_OK)
    folder = Path(tempfile.mkdtemp(prefix="ensemble-", dir=Path.cwd() if in_a_job else None))
    store = folder / "temporary.zarr"
    is_kept = False
    try:
        return _dataset_of(sweep, store, options)
    except BaseException as error:
        is_by_hand = isinstance(error, KeyboardInterrupt) and not error.args
        with contextlib.suppress(InputError):
            is_kept = not is_by_hand and bool(Ledger(store).headers())
        if is_kept and str(store) not in str(error):
            where = f"Finished work is kept in {store}; give that as the store to carry on."
            if isinstance(error, InputError | RunError | KeyboardInterrupt):
                raise type(error)(f"{error}\n{where}") from None
            error.add_note(where)
        raise
    finally:
        if not is_kept:
            shutil.rmtree(folder, ignore_errors=True)


def _dataset_of(sweep: Sweep, store: Path, options: Options) -> xr.Dataset:
    opened = []

    def finish(path: Path) -> None:
        opened.append(publish_and_open(path, temporary=options.temporary))

    execute(sweep, store, options, finish)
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
        if options.children is not None:
            backend.processes = options.children
        work = Work.of(sweep, store, options.shard, options.base)
        if not options.as_job:
            _check_no_jobs(store)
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
                    if not options.base:
                        _finish(store, finish)
            except HandedOver:
                RunState(state="queued", note="waiting for the next driver job").write(store)
                return False
    return True


def _finish(store: Path, finish: Callable[[Path], object]) -> None:
    try:
        finish(store)
    except Exception as error:
        known = isinstance(error, InputError | RunError)
        what = str(error) if known else f"{type(error).__name__}: {error}".removesuffix(": ")
        raise RunError(
            f"all realizations are saved in {store}, but its dataset could not be made: {what}"
        ) from (None if known else error)


def _choose_backend(store: Path, options: Options) -> Backend:
    """SLURM's back ends are imported only when they are chosen, so a laptop never loads them."""
    if options.site is not None:
        from ensemble.backends.slurm.worker_jobs import DriverJob, WorkerJobs
        from ensemble.settings.site import load_site

        kind = DriverJob if options.as_job else WorkerJobs
        return kind(load_site(options.site), store, options.dashboard)
    if options.client is not None:
        return ExistingCluster(options.client)
    if _is_in_a_job():
        from ensemble.backends.slurm.allocation import backend_in_job

        is_shard = options.shard is not None
        requeue = not options.temporary
        return backend_in_job(store, options.workers, is_shard, options.dashboard, requeue)
    return ThisMachine(options.workers or usable_cores(), options.dashboard)


def _is_in_a_job() -> bool:
    has_cores = any(name.startswith("SLURM_JOB_CPUS_PER_NODE") for name in os.environ)
    return "SLURM_JOB_ID" in os.environ and has_cores


def _check_no_jobs(store: Path) -> None:
    """Refuse a store that SLURM's jobs are about to write to."""
    if submission_file(store).exists():
        from ensemble.backends.slurm.jobs import check_not_submitted

        check_not_submitted(store)


def clear_previous_run(store: Path) -> None:
    """Under the lock: keep what an array's shards left, and end a dead driver's workers."""
    _check_no_jobs(store)
    take_in_shards(store)
    if submission_file(store).exists():
        from ensemble.backends.slurm.jobs import forget_submission

        forget_submission(store)
    cancel_file(store).unlink(missing_ok=True)
    usage_file(store).unlink(missing_ok=True)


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
