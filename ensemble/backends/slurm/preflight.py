"""Refusing, before anything is submitted, what could not run on a site."""

from ensemble.backends.slurm.commands import MissingCommand, Refusal, check_script
from ensemble.backends.slurm.jobs import Role
from ensemble.backends.slurm.scripts import working_seconds
from ensemble.driver.calibration import seconds_each
from ensemble.driver.work import Work
from ensemble.errors import InputError, format_duration
from ensemble.point import Point
from ensemble.settings.site import Site

_START_SECONDS = 20.0  # Imports and compilation in a new job.
_ROUGHNESS = 30  # No built-in model takes more than this many times its rough guess.


def check_job_fits(
    work: Work, site: Site, with_driver_job: bool, seconds: dict[Point, float] | None = None
) -> None:
    """Refuse a realization that no job of this site could finish.

    `seconds` has the time of one realization at each point, if trials have already measured it.
    """
    if (usable := site.network_bytes) is not None:
        work.check_memory(usable, "a job of this site")
    limits = {"walltime": site.walltime}
    if with_driver_job and site.driver_walltime:
        limits["driver_walltime"] = site.driver_walltime
    key = min(limits, key=lambda key: working_seconds(limits[key]))
    allowed = working_seconds(limits[key]) - _START_SECONDS
    doubtful = [
        point
        for point in work.missing
        if work.has_own_code or _ROUGHNESS * work.rough_seconds(point) > allowed
    ]
    for point, each in (seconds or seconds_each(work, doubtful)).items():
        if each > allowed:
            raise InputError(
                f"{work.sweep.name}: one realization of {work.sweep.label(point)} takes about "
                f"{format_duration(each)}, too long for {key} = {limits[key]}; raise that"
            )


def check_scripts(scripts: dict[Role, str]) -> None:
    """Ask sbatch about each script. Workers are submitted later, and can wait for their turn."""
    for role, script in scripts.items():
        try:
            check_script(script)
        except Refusal as refusal:
            if not (role == "worker" and refusal.may_pass):
                raise explained(refusal, role) from None


def explained(refusal: Refusal, role: Role) -> InputError:
    """The site's words on a job, and what to do about them."""
    if isinstance(refusal, MissingCommand):
        return refusal
    if refusal.queue_is_full:
        hint = "this is the site's limit on the jobs that you may have in the queue"
        if role in ("shard", "merge"):
            hint += ", where each shard counts as one, and so does the merge; lower --array"
        else:
            hint += "; submit again when some have ended"
    elif refusal.may_pass:
        hint = "submit again later"
    elif "job array" in str(refusal):
        hint = "lower --array"
    else:
        hint = "check the site profile"
    return InputError(f"the {role} job: {refusal}; {hint}")
