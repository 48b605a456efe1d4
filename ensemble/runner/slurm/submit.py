"""Handing a whole run to SLURM, and taking it back."""

import contextlib
import json
from pathlib import Path

from ensemble.errors import InputError, format_duration
from ensemble.output.zarr_arrays import publish
from ensemble.point import Point
from ensemble.runner.calibration import seconds_each
from ensemble.runner.shards import MAX_SHARDS
from ensemble.runner.slurm import scripts
from ensemble.runner.slurm.commands import NoAnswer, Refusal, check_can_start, check_script
from ensemble.runner.slurm.job_arrays import take_in_shards
from ensemble.runner.slurm.jobs import Role, Submission, check_not_submitted
from ensemble.runner.work import Work, check_shardable
from ensemble.settings.site import Site
from ensemble.settings.sweep import Sweep
from ensemble.store.files import writing_to
from ensemble.store.lock import locked
from ensemble.store.state import RunState
from ensemble.store.writer import Writer

_START_SECONDS = 20.0  # Imports and compilation in a new job.


def check_job_fits(
    work: Work, site: Site, with_driver_job: bool, seconds: dict[Point, float] | None = None
) -> None:
    """Refuse a realization that no job of this site could finish. Trials tell its `seconds`."""
    if (usable := site.network_bytes) is not None:
        work.check_memory(usable, "a job of this site")
    limits = {"walltime": site.walltime}
    if with_driver_job and site.driver_walltime:
        limits["driver_walltime"] = site.driver_walltime
    key = min(limits, key=lambda key: scripts.working_seconds(limits[key]))
    allowed = scripts.working_seconds(limits[key]) - _START_SECONDS
    doubtful = [
        p for p in work.missing if work.has_own_code or 30 * work.rough_seconds(p) > allowed
    ]
    for point, each in (seconds or seconds_each(work, doubtful)).items():
        if each > allowed:
            raise InputError(
                f"{work.sweep.name}: one realization of {work.sweep.label(point)} takes about "
                f"{format_duration(each)}, too long for {key} = {limits[key]}; raise that"
            )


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
    count = min(array, sum(map(len, work.missing.values()))) or 1
    shard = scripts.shard_script(site, submission, count)
    return {"shard": shard, "merge": scripts.merge_script(site, submission)}


def check_scripts(texts: dict[Role, str]) -> None:
    for role, script in texts.items():
        try:
            check_script(script)
        except Refusal as error:
            hint = "lower --array" if "job array" in str(error) else "check the site profile"
            raise InputError(f"the {role} job: {error}; {hint}") from None


def clear_previous(store: Path) -> None:
    """Under the lock: end a dead driver's workers, and keep what an array's shards left."""
    check_not_submitted(store)
    if previous := Submission.of(store):
        with contextlib.suppress(Refusal):
            previous.cancel()
        previous.forget()
    take_in_shards(store)


def dry_run(sweep: Sweep, store: Path, site: Site, array: int | None) -> dict[Role, str]:
    return _job_scripts(Work.of(sweep, store), site, Submission.new(store), array)


def submit(
    sweep: Sweep, store: Path, site: Site, array: int | None
) -> tuple[Submission, dict[str, str]]:
    """Queue the run, and return its jobs' ids by role: none if nothing is left to do."""
    submission, work = Submission.new(store), Work.of(sweep, store)
    check_not_submitted(store)
    texts = _job_scripts(work, site, submission, array)
    check_scripts(texts)
    with locked(store):
        clear_previous(store)
        work = Work.of(sweep, store)
        Writer(store, work.manifest)
        if not work.missing:
            with RunState.recording(store):
                publish(store)
            return submission, {}
        submission.save()
        _freeze(work, site, submission.folder)
        try:
            RunState(state="queued").write(store)
            return submission, _queue(submission, texts)
        except BaseException as error:
            RunState(state="failed", error=str(error) or "interrupted").write(store)
            submission.cancel()
            raise


def _queue(submission: Submission, texts: dict[Role, str]) -> dict[str, str]:
    if "driver" in texts:
        ids = {"driver": submission.submit("driver", texts["driver"])}
    else:
        ids = {"array": submission.submit("shard", texts["shard"])}
        ids["merge"] = submission.submit(
            "merge", texts["merge"], f"--dependency=afterany:{ids['array']}"
        )
    # sbatch takes a job that exceeds a limit, and lets it wait. The user should hear now.
    with contextlib.suppress(NoAnswer):
        check_can_start(submission.jobs())
    return ids


def _freeze(work: Work, site: Site, folder: Path) -> None:
    """Jobs read copies, so the user may edit or move the files while they wait."""
    table = {**work.sweep.table, "seed": work.manifest.seed, "plugins": work.sweep.plugin_copies}
    profile = site.model_dump(exclude_none=True)
    if site.memory_per_cpu is None:
        profile.setdefault("memory", "none")
    with writing_to(folder):
        (folder / scripts.SWEEP).write_text(json.dumps(table))
        (folder / scripts.SITE).write_text(json.dumps(profile))
