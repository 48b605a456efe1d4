"""Pooling stores: those that a user names, and the shards of a job array."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from ensemble.backends.slurm.jobs import (
    LOCK_WAIT_SECONDS,
    Submission,
    check_not_submitted,
    log_tail,
)
from ensemble.commands.arguments import AnyPath, store_path
from ensemble.commands.status import read_status
from ensemble.dataset import opening
from ensemble.driver.shards import shard_stores, take_in_shards
from ensemble.errors import InputError, RunError, counted
from ensemble.output.zarr_arrays import publish
from ensemble.store.lock import locked
from ensemble.store.state import RunState, Usage
from ensemble.store.union import merge_locked, survey


def merge(sources: AnyPath | Iterable[AnyPath], store: AnyPath) -> xr.Dataset:
    """Pool stores of one seed, counting each realization once. A refusal changes nothing.

    Parameters
    ----------
    sources : path or list of paths
        The stores to pool, as folders or zipped. They are only read.
    store : path
        The store that receives them. It may be new, or one of the sources.

    Returns
    -------
    xarray.Dataset
        That of the pooled store, as from `open`.

    Examples
    --------
    >>> import ensemble
    >>> sweep = {"seed": 1, "realizations": 8, "models": [{"model": "ba", "m": 2}]}
    >>> _ = ensemble.run({**sweep, "N": 100}, "small.zarr", progress=False)
    >>> _ = ensemble.run({**sweep, "N": 1000}, "large.zarr", progress=False)
    >>> ensemble.merge(["small.zarr", "large.zarr"], "both.zarr").N.values.tolist()
    [100, 1000]
    """
    is_one = isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable)
    paths = [store_path(source) for source in ([sources] if is_one else sources)]  # type: ignore[union-attr]
    merge_stores(paths, target := store_path(store))
    return opening.open(target)


def merge_stores(sources: list[Path], target: Path) -> None:
    if not sources:
        raise InputError("there are no stores to pool; name at least one")
    check_not_submitted(target)
    survey(sources, target)  # Taking the lock would make the target's folder.
    with locked(target):
        merge_locked(sources, target)
        with RunState.recording(target):
            publish(target)


def merge_array(store: Path) -> None:
    """The last job of an array: take the shards in, and say why if realizations are missing."""
    with locked(store, LOCK_WAIT_SECONDS), RunState.recording(store):
        states = {path.stem: RunState.read(path) for path in shard_stores(store)}
        take_in_shards(store)
        _note_charges(store)
        publish(store)
        found = read_status(store, ask_slurm=False)
        if missing := found.total - found.done:
            raise RunError(
                f"the shards left {counted(missing, 'realization')} undone; "
                "submit again to fill the holes. " + _why_shards_failed(store, states)
            )


def _note_charges(store: Path) -> None:
    """SLURM also charges for the shards' set-up, and for those that died. It soon forgets."""
    if submission := Submission.of(store):
        with contextlib.suppress(InputError, RunError):
            usage = Usage.read(store)
            usage.charge({job.id: job.core_seconds for job in submission.jobs()})
            usage.write(store)


def _why_shards_failed(store: Path, states: dict[str, RunState]) -> str:
    submission = Submission.of(store)
    logs = list(submission.logs.glob("shard-*_*.log")) if submission else []
    for log in sorted(logs, key=lambda log: log.stat().st_mtime, reverse=True):
        number = log.stem.partition("_")[2]
        if states.get(number, RunState()).state != "complete":
            return log_tail(log)
    return "Some shards never started."
