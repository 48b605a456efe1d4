"""What a sweep would cost."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ensemble.backends.slurm.preflight import check_job_fits
from ensemble.commands.arguments import AnyPath, PathOrDict, store_for
from ensemble.driver.backlog import SECONDS_PER_POINT
from ensemble.driver.calibration import seconds_each
from ensemble.driver.work import Work
from ensemble.errors import InputError, counted, format_bytes, format_duration
from ensemble.output.display import MOST_ROWS, Displayed, Table
from ensemble.point import Point
from ensemble.resources.machine import PROCESS_BYTES, how_many_fit, usable_cores, usable_memory
from ensemble.settings.site import Site, load_site
from ensemble.settings.sweep import Sweep, load_sweep


@dataclass(repr=False)
class Plan(Displayed):
    """What is left of a sweep, and what that takes. `ensemble.plan` lists the attributes."""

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
    def realizations(self) -> int:
        return sum(self.missing.values())

    @property
    def core_hours(self) -> float:
        return sum(map(self._core_seconds, self.missing)) / 3600

    @property
    def worker_memory(self) -> tuple[int, int]:
        """The least that a worker needs, and what keeps all its threads busy."""
        largest = max(self.memory_each.values(), default=0)
        least, most = (int(PROCESS_BYTES + n * largest / 0.9) for n in (1, self.threads))
        return least, most

    def paragraphs(self) -> list[str | Table]:
        if not self.missing:
            return ["Nothing is left to do: the store holds all of the sweep."]
        rows = [
            (
                self.sweep.label(point),
                f"{self.missing[point]:,}",
                format_duration(self.seconds_each[point]),
                format_duration(self._core_seconds(point)),
                format_bytes(self.memory_each[point]),
            )
            for point in sorted(self.missing, key=self._core_seconds, reverse=True)[:MOST_ROWS]
        ]
        headings = ["point", "to do", "each", "core time", "memory each"]
        least, most = map(format_bytes, self.worker_memory)
        lines = [
            f"To do:  {counted(self.realizations, 'realization')} "
            f"at {counted(len(self.missing), 'point')}",
            f"Cost:   {self.core_hours:.3g} core-hours, timed on this machine",
        ]
        if self.most_seconds:
            hours = self.most_seconds / 3600
            lines.append(f"        up to {hours:.3g} if [until] takes them to its cap")
        lines += [
            f"Time:   about {format_duration(self.wall_seconds)} on {self.where}",
            f"Memory: a worker needs {least}, and {most} to keep "
            f"{counted(self.threads, 'thread')} busy",
        ]
        if self.obstacle:
            lines.append(f"It would be refused: {self.obstacle}")
        return [Table(headings, rows, of=len(self.missing)), "\n".join(lines)]

    def _core_seconds(self, point: Point) -> float:
        return self.missing[point] * self.seconds_each[point]


def plan(
    sweep: PathOrDict, store: AnyPath | None = None, *, site: PathOrDict | None = None
) -> Plan:
    """Say what a store lacks of a sweep, and the time and the memory that this would take.

    Times come from the store, or from a few seconds of trials on this machine. Nothing is written.

    Parameters
    ----------
    sweep : path or dict
        As for `run`.
    store : path, optional
        By default that of `run`: the sweep file's name with ``.zarr``, and none for a dict.
    site : path or dict, optional
        A site profile, to estimate the time on its jobs rather than on this machine.

    Returns
    -------
    Plan
        It shows as a table. It has the `realizations` that are left, their `core_hours` and
        `wall_seconds`, a worker's least and ample `worker_memory` in bytes, and the `obstacle` for
        which a run would be refused, or None.

    Examples
    --------
    >>> import ensemble
    >>> sweep = {"realizations": 50, "N": [100, 1000], "models": [{"model": "ba", "m": 2}]}
    >>> ensemble.plan(sweep, site={"cores": 16, "jobs": 4}).realizations
    100
    """
    profile = None if site is None else load_site(site)
    loaded = load_sweep(sweep)
    if store is None and isinstance(sweep, Mapping):
        with tempfile.TemporaryDirectory() as empty:
            return _plan(Work.of(loaded, Path(empty)), profile)
    return _plan(Work.of(loaded, store_for(sweep, store)), profile)


def _plan(work: Work, site: Site | None) -> Plan:
    missing = {point: len(ranges) for point, ranges in sorted(work.missing.items())}
    each, memory = seconds_each(work, missing), {point: work.memory(point) for point in missing}
    if site:
        threads, workers, usable = site.cores, site.jobs * site.nodes, site.network_bytes
        where = f"{counted(site.jobs, 'job')} of {counted(site.nodes * site.cores, 'core')}"
    else:
        threads, workers, usable = usable_cores(), 1, usable_memory()
        where = f"this machine's {counted(threads, 'core')}"
    at_once = {p: workers * how_many_fit(threads, memory[p], usable) for p in missing}
    wall = sum(count * each[point] / at_once[point] for point, count in missing.items())
    wall = max([wall + SECONDS_PER_POINT * len(missing), *each.values()])
    most = None
    if until := work.sweep.until:
        most = sum((until.max_realizations - len(work.done(p))) * each[p] for p in missing)
    obstacle = _obstacle(work, site, each)
    return Plan(work.sweep, missing, each, memory, most, where, threads, wall, obstacle)


def _obstacle(work: Work, site: Site | None, seconds: dict[Point, float]) -> str | None:
    try:
        if site:
            check_job_fits(work, site, with_driver_job=True, seconds=seconds)
        else:
            work.check_memory(usable_memory(), "this machine")
    except InputError as error:
        return str(error)
    return None
