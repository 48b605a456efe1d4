"""What a sweep would cost."""

import heapq
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ensemble.backends.slurm.preflight import check_job_fits, driver_bytes
from ensemble.commands.arguments import AnyPath, PathOrDict, store_for
from ensemble.driver.backlog import SECONDS_PER_POINT
from ensemble.driver.calibration import Cost, check_sizes, costs_of, doubts
from ensemble.driver.gil import EVERY_CORE, LEAST_GAIN_SECONDS, START_SECONDS, GilUse
from ensemble.driver.work import Work
from ensemble.errors import InputError, counted, format_bytes, format_duration
from ensemble.output.display import MOST_ROWS, Displayed, Table
from ensemble.point import Point
from ensemble.resources.machine import (
    CHILD_BYTES,
    PROCESS_BYTES,
    how_many_fit,
    usable_cores,
    usable_memory,
)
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
    processes: int  # That one worker starts.
    driver_memory: int | None  # On a site.
    doubts: list[str]

    @property
    def realizations(self) -> int:
        return sum(self.missing.values())

    @property
    def core_hours(self) -> float:
        return sum(map(self._core_seconds, self.missing)) / 3600

    @property
    def worker_memory(self) -> tuple[int, int]:
        """The least that a worker needs, and what keeps all its cores busy.

        Small networks fill the cores beside large ones, so each counts by its share of the time.
        """
        largest = max(self.memory_each.values(), default=0)
        seconds = sum(map(self._core_seconds, self.missing)) or 1
        mean = sum(self._core_seconds(p) * self.memory_each[p] for p in self.missing) / seconds
        ample = largest + (self.threads - 1) * mean + self.processes * CHILD_BYTES
        return int(PROCESS_BYTES + largest / 0.9), int(PROCESS_BYTES + ample / 0.9)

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
            for point in heapq.nlargest(MOST_ROWS, self.missing, key=self._core_seconds)
        ]
        headings = ["point", "to do", "each", "core time", "memory each"]
        least, most = map(format_bytes, self.worker_memory)
        at_least = "at least " if self.doubts else ""
        lines = [
            f"To do:  {counted(self.realizations, 'realization')} "
            f"at {counted(len(self.missing), 'point')}",
            f"Cost:   {at_least}{self.core_hours:.3g} core-hours, timed on this machine",
        ]
        if self.most_seconds:
            hours = self.most_seconds / 3600
            lines.append(f"        up to {hours:.3g} if [until] takes them to its cap")
        wall = format_duration(self.wall_seconds)
        how = f", with {self.processes} processes to a machine" if self.processes > 1 else ""
        lines += [
            f"Time:   {at_least or 'about '}{wall} on {self.where}{how}",
            f"Memory: a worker needs {least}, and {most} to keep "
            f"{counted(self.threads, 'core')} busy",
        ]
        if self.driver_memory:
            lines.append(f"        the driver needs {format_bytes(self.driver_memory)}")
        lines += [f"Note:   {doubt}" for doubt in self.doubts]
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
    A trial that takes over 10 s is ended, and the plan then says what is not known.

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
    costs = costs_of(work, missing)
    if site:
        cores = _Cores(site.jobs * site.nodes, site.cores, site.network_bytes)
        where = f"{counted(site.jobs, 'job')} of {counted(site.nodes * site.cores, 'core')}"
    else:
        cores = _Cores(1, usable_cores(), usable_memory())
        where = f"this machine's {counted(cores.threads, 'core')}"
    gil = GilUse(work)
    processes = site.children if site else None
    if processes is None:  # As the run will choose.
        on_threads = cores.wall_seconds(missing, costs, gil, 0)
        gain = on_threads - cores.wall_seconds(missing, costs, gil, cores.threads)
        processes = EVERY_CORE * bool((site and gil.in_python) or gain > LEAST_GAIN_SECONDS)
    processes = min(processes, cores.threads)
    most = None
    if until := work.sweep.until:
        most = sum((until.max_realizations - len(work.done(p))) * costs[p].seconds for p in missing)
    return Plan(
        sweep=work.sweep,
        missing=missing,
        seconds_each={point: costs[point].seconds for point in missing},
        memory_each={point: costs[point].memory for point in missing},
        most_seconds=most,
        where=where,
        threads=cores.threads,
        wall_seconds=cores.wall_seconds(missing, costs, gil, processes)
        + START_SECONDS * bool(processes),
        obstacle=_obstacle(work, site, costs),
        processes=processes,
        driver_memory=driver_bytes(work, site) if site else None,
        doubts=doubts(costs),
    )


class _Cores(NamedTuple):
    workers: int
    threads: int  # Of each worker,
    memory: int | None  # and its bytes for networks.

    def wall_seconds(
        self, missing: dict[Point, int], costs: dict[Point, Cost], gil: GilUse, processes: int
    ) -> float:
        """The time that it takes on what is scarcest: the cores, the memory or the GILs."""
        for_process = CHILD_BYTES * processes // self.threads
        on_cores = in_memory = under_gil = longest = 0.0
        for point, count in missing.items():
            each, memory, *_ = costs[point]
            on_cores += count * each / self.threads
            under_gil += count * each * gil.share(point, each) / max(processes, 1)
            if self.memory:
                fitting = how_many_fit(self.memory, memory + for_process, self.memory)
                in_memory += count * each / fitting
            longest = max(longest, each)
        shared = max(on_cores, in_memory, under_gil) / self.workers
        return max(shared + SECONDS_PER_POINT * len(missing), longest)


def _obstacle(work: Work, site: Site | None, costs: dict[Point, Cost]) -> str | None:
    try:
        if site:
            check_job_fits(work, site, with_driver_job=True, costs=costs)
        else:
            work.check_memory(usable_memory(), "this machine")
            check_sizes(work, costs, usable_memory(), "this machine")
    except InputError as error:
        return str(error)
    return None
