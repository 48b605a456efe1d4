"""What a sweep would cost."""

from dataclasses import dataclass
from pathlib import Path

from ensemble.errors import InputError
from ensemble.point import Point
from ensemble.resources import PROCESS_BYTES, how_many_fit, usable_cores, usable_memory
from ensemble.runner.backlog import SECONDS_A_POINT
from ensemble.runner.calibration import seconds_each
from ensemble.runner.slurm.submit import check_job_fits
from ensemble.runner.work import Work
from ensemble.settings.site import Site
from ensemble.settings.sweep import Sweep


@dataclass
class Plan:
    sweep: Sweep
    missing: dict[Point, int]
    seconds_each: dict[Point, float]
    memory_each: dict[Point, int]
    most_seconds: float | None  # If [until] takes every point to its cap.
    where: str
    threads: int  # Of one worker.
    wall_seconds: float
    obstacle: str | None

    @property
    def core_seconds(self) -> float:
        return sum(count * self.seconds_each[point] for point, count in self.missing.items())

    @property
    def worker_memory(self) -> tuple[int, int]:
        """The least that a worker needs, and what keeps all its threads busy."""
        largest = max(self.memory_each.values())
        least, most = (int(PROCESS_BYTES + n * largest / 0.9) for n in (1, self.threads))
        return least, most


def make_plan(sweep: Sweep, store: Path, site: Site | None) -> Plan:
    work, obstacle = Work.of(sweep, store), None
    missing = {point: len(ranges) for point, ranges in sorted(work.missing.items())}
    each, memory = seconds_each(work, missing), {point: work.memory(point) for point in missing}
    threads, workers = (site.cores, site.jobs) if site else (usable_cores(), 1)
    usable = site.network_bytes if site else usable_memory()
    try:
        if site:
            check_job_fits(work, site, with_driver_job=True, seconds=each)
        else:
            work.check_memory(usable_memory(), "this machine")
    except InputError as error:
        obstacle = str(error)
    at_once = {p: workers * how_many_fit(threads, memory[p], usable) for p in missing}
    wall = sum(count * each[point] / at_once[point] for point, count in missing.items())
    wall += SECONDS_A_POINT * len(missing)
    most = None
    if sweep.until:
        most = sum((sweep.until.max_realizations - len(work.done(p))) * each[p] for p in missing)
    where = f"{site.jobs} jobs of {site.cores} cores" if site else f"this machine's {threads} cores"
    return Plan(
        sweep, missing, each, memory, most, where, threads, max([wall, *each.values()]), obstacle
    )
