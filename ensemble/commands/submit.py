"""Handing a whole run to SLURM."""

import contextlib
import json
import shlex
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ensemble.backends.slurm import scripts
from ensemble.backends.slurm.commands import NoAnswer, Refusal, check_can_start
from ensemble.backends.slurm.jobs import Role, Submission, check_not_submitted
from ensemble.backends.slurm.preflight import check_job_fits, check_scripts, driver_bytes, explained
from ensemble.commands.arguments import AnyPath, PathOrDict, store_for
from ensemble.commands.run import clear_previous_run
from ensemble.driver.shards import MAX_SHARDS
from ensemble.driver.work import Work, check_shardable
from ensemble.errors import InputError, format_bytes
from ensemble.output.display import Displayed
from ensemble.output.zarr_arrays import publish
from ensemble.settings.site import Site, load_site
from ensemble.settings.sweep import load_sweep
from ensemble.settings.values import integer
from ensemble.store.files import writing_to
from ensemble.store.lock import locked
from ensemble.store.state import RunState
from ensemble.store.writer import Writer


@dataclass(repr=False)
class Submitted(Displayed):
    """What `ensemble.submit` has queued, or would queue."""

    store: Path
    scripts: dict[Role, str]
    dry_run: bool = False
    jobs: dict[str, str] = field(default_factory=dict)
    logs: Path | None = None

    def paragraphs(self) -> list[str]:
        if self.dry_run:
            return [f"# ---- the {role} job ----\n{text}" for role, text in self.scripts.items()]
        if not self.jobs:
            return [f"{self.store} holds all of the sweep already; nothing was submitted."]
        jobs = " and ".join(f"{role} job {job_id}" for role, job_id in self.jobs.items())
        name = shlex.quote(str(self.store))
        lines = [
            f"Submitted {jobs}.",
            f"Logs:   {self.logs}",
            f"Watch:  ensemble status {name}",
            f"Cancel: ensemble cancel {name}",
        ]
        return ["\n".join(lines)]


def submit(
    sweep: PathOrDict,
    store: AnyPath | None = None,
    *,
    site: PathOrDict,
    array: int | None = None,
    dry_run: bool = False,
) -> Submitted:
    """Hand a whole run to SLURM, and return at once. `status` then follows it.

    Parameters
    ----------
    sweep : path or dict
        As for `run`, except that your own models and observables must be in files, which
        ``plugins`` names. The jobs get copies, so you may edit yours while they wait.
    store : path, optional
        By default the sweep file's name with ``.zarr``. A dict needs one.
    site : path or dict
        The site profile.
    array : int, optional
        Use a job array of so many shards, which need only the shared file system.
    dry_run : bool
        Only make the job scripts; write and submit nothing.

    Returns
    -------
    Submitted
        It has the `store`, the ids of the `jobs` by role (none if nothing was left to do), their
        `scripts`, and the folder of their `logs`.

    Examples
    --------
    >>> import ensemble
    >>> sweep = {"seed": 1, "realizations": 1000, "N": 1e5, "models": [{"model": "ba", "m": 2}]}
    >>> site = {"cores": 16, "walltime": "04:00:00", "jobs": 10}
    >>> list(ensemble.submit(sweep, "ba.zarr", site=site, dry_run=True).scripts)
    ['driver', 'worker']
    """
    loaded = load_sweep(sweep)
    path = store_for(sweep, store)
    profile = load_site(site)
    shards = None if array is None else integer(array, "array")
    submission = Submission.new(path)
    work = Work.of(loaded, path)
    profile = _with_room_for_the_driver(work, profile)
    if isinstance(sweep, Mapping):
        _check_copy_is_complete(work)
    texts = _job_scripts(work, profile, submission, shards)
    if dry_run:
        return Submitted(path, texts, dry_run=True)
    check_not_submitted(path)
    check_scripts(texts)
    with locked(path):
        clear_previous_run(path)
        work = Work.of(loaded, path)  # Again, now that no one else can write.
        Writer(path, work.manifest)
        if not work.missing:
            with RunState.recording(path):
                publish(path)
            return Submitted(path, texts)
        submission.save()
        frozen = loaded.frozen(work.manifest.seed)
        with writing_to(submission.folder):
            (submission.folder / scripts.SWEEP).write_text(json.dumps(frozen))
            (submission.folder / scripts.SITE).write_text(profile.to_json())
        try:
            RunState(state="queued").write(path)
            return Submitted(path, texts, jobs=_queue(submission, texts), logs=submission.logs)
        except BaseException as error:
            RunState(state="failed", error=str(error) or "interrupted").write(path)
            submission.cancel()
            raise


def _with_room_for_the_driver(work: Work, site: Site) -> Site:
    needed = driver_bytes(work, site)
    if site.driver_memory and site.driver_memory * 2**20 < needed:
        warnings.warn(
            f"the driver may need {format_bytes(needed)} for this sweep, which is more than "
            "driver_memory; raise that, or leave it out",
            stacklevel=1,
        )
    return site.with_driver_of(needed)


def _check_copy_is_complete(work: Work) -> None:
    """A function in a dict has no file that a job could read it from."""
    with contextlib.suppress(InputError):
        frozen = json.loads(json.dumps(work.sweep.frozen(work.manifest.seed)))
        if _fingerprints(Work.of(load_sweep(frozen), work.store)) == _fingerprints(work):
            return
    raise InputError(
        "sweep: a submitted job cannot see functions that are defined here; put your models and "
        "observables in a file and name it under plugins, or use ensemble.run(..., site=)"
    )


def _fingerprints(work: Work) -> set[tuple[str, str]]:
    payloads = [*work.models.items(), *work.observables.items()]
    return {(name, payload.fingerprint) for name, payload in payloads}


def _job_scripts(
    work: Work, site: Site, submission: Submission, array: int | None
) -> dict[Role, str]:
    """The scripts of a submission, once all is checked that needs no SLURM."""
    if array:
        check_shardable(work.sweep)
        if array > MAX_SHARDS:
            raise InputError(f"--array must be at most {MAX_SHARDS}")
    check_job_fits(work, site, with_driver_job=not array)
    if not array:
        driver = scripts.driver_script(site, submission)
        return {"driver": driver, "worker": scripts.worker_script(site, submission)}
    count = max(1, min(array, sum(map(len, work.missing.values()))))
    shard = scripts.shard_script(site, submission, count)
    return {"shard": shard, "merge": scripts.merge_script(site, submission)}


def _queue(submission: Submission, texts: dict[Role, str]) -> dict[str, str]:
    def submit_job(role: Role, *options: str) -> str:
        try:
            return submission.submit(role, texts[role], *options)
        except Refusal as refusal:
            raise explained(refusal, role) from None

    if "driver" in texts:
        ids = {"driver": submit_job("driver")}
    else:
        ids = {"array": submit_job("shard")}
        ids["merge"] = submit_job("merge", f"--dependency=afterany:{ids['array']}")
    # sbatch takes a job that exceeds a limit, and lets it wait. The user should hear now.
    with contextlib.suppress(NoAnswer, Refusal):
        check_can_start(submission.jobs())
    return ids
