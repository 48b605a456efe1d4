"""Refusing, before anything is submitted, what could not run on a site."""

import warnings

from ensemble.backends.slurm.commands import MissingCommand, Refusal, check_script
from ensemble.backends.slurm.jobs import Role
from ensemble.driver.calibration import Cost, check_sizes, costs_of, doubts
from ensemble.driver.work import Work
from ensemble.errors import InputError, format_duration
from ensemble.point import Point
from ensemble.settings.site import Site, working_seconds

_START_SECONDS = 20.0  # Imports and compilation in a new job.
_ROUGHNESS = 30  # No built-in table takes more than this many times its rough guess.
# The driver's memory, as analysis/benchmarks/scale.py measures it, and half as much again.
_DRIVER_BYTES = 600 * 2**20
_BYTES_PER_WORKER = 2 * 2**20
_BYTES_PER_CORE = 4000
_BYTES_PER_POINT = 12_000
_RECORDS_AT_ONCE = 100  # The sums that wait to be saved, and those that are being added.


def worker_count(work: Work, site: Site) -> int:
    """The most workers that connect at once."""
    realizations = sum(map(len, work.missing.values()))
    return site.nodes * (site.jobs if work.sweep.until else min(site.jobs, realizations))


def driver_bytes(work: Work, site: Site) -> int:
    """The memory that the driver, or an array's merge, needs for this sweep."""
    workers = worker_count(work, site) * (_BYTES_PER_WORKER + site.cores * _BYTES_PER_CORE)
    points = len(work.wanted.keys() | work.headers.keys())
    largest = max(map(work.record_bytes, work.missing), default=0)
    records = min(points + 4, _RECORDS_AT_ONCE) * largest
    return _DRIVER_BYTES + workers + points * _BYTES_PER_POINT + records


def check_job_fits(
    work: Work, site: Site, with_driver_job: bool, costs: dict[Point, Cost] | None = None
) -> None:
    """Refuse a realization that no job of this site could finish. Without `costs` it tries them."""
    if (usable := site.network_bytes) is not None:
        work.check_memory(usable, "a job of this site")
    limits = {"walltime": site.walltime}
    if with_driver_job and site.driver_walltime:
        limits["driver_walltime"] = site.driver_walltime
    key = min(limits, key=lambda key: working_seconds(limits[key]))
    allowed = working_seconds(limits[key]) - _START_SECONDS
    if costs is None:
        has_own_code = work.has_own_code
        doubtful = [
            point
            for point in work.missing
            if has_own_code
            or work.sweep.models[point.model].kind != "table"
            or _ROUGHNESS * work.rough_seconds(point) > allowed
        ]
        costs = costs_of(work, doubtful)
        for doubt in doubts(costs):
            warnings.warn(doubt, stacklevel=1)
    check_sizes(work, costs, usable, "a job of this site")
    for point, cost in costs.items():
        if cost.seconds > allowed:
            raise InputError(
                f"{work.sweep.name}: one realization of {work.sweep.label(point)} takes "
                f"{'over' if cost.doubt else 'about'} {format_duration(cost.seconds)}, too long "
                f"for {key} = {limits[key]}; raise that"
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
