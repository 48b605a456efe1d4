"""Memory and cost: what this process may use, and what a realization takes."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from ensemble.errors import InputError, brief, format_bytes
from ensemble.models.interface import Model
from ensemble.observables.sums import GROUPS, LARGEST_SUM
from ensemble.point import Point

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
PROCESS_BYTES = 400 * 2**20  # A worker before its first network: Python, dask and the compiler.


def usable_cores() -> int:
    """Within the affinity mask, the cgroup's quota and the SLURM job's allocation."""
    from dask.system import cpu_count

    job = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE") or ""
    return max(1, min(cpu_count(), int(job))) if job.isdecimal() else cpu_count()


def usable_memory(limit: float | None = None) -> int:
    """The bytes free for networks, within the cgroups', the SLURM job's and the given limit."""
    held = psutil.Process().memory_info().rss
    limits = [*_cgroup_limits(), *_job_limits(), *([limit] if limit else [])]
    return max(0, int(0.9 * min([psutil.virtual_memory().available, *(x - held for x in limits)])))


def how_many_fit(threads: int, needed: int, usable: int | None) -> int:
    """The realizations that run at once: at least one, and all threads if no limit is known."""
    return threads if usable is None else max(1, min(threads, usable // max(needed, 1)))


def check_fits(label: str, needed: int, usable: int, where: str = "this machine") -> None:
    if needed > usable:
        raise InputError(
            f"one realization of {label} needs {format_bytes(needed)} of memory, and {where} has "
            f"{format_bytes(max(usable, 0))} for it; lower N, or use more memory"
        )


def _job_limits() -> Iterator[int]:
    job = {key: int(value) for key, value in os.environ.items() if value.isdecimal()}
    cores = job.get("SLURM_CPUS_ON_NODE", 0)
    megabytes = job.get("SLURM_MEM_PER_NODE") or job.get("SLURM_MEM_PER_CPU", 0) * cores
    if megabytes:
        yield megabytes * 2**20


def _cgroup_limits() -> Iterator[int]:
    """Every limit from this process's cgroup up to the root, in cgroups v2 and v1."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []:
        own = Path(line.split(":", 2)[-1].lstrip("/"))
        for group in [own, *own.parents]:
            for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
                with contextlib.suppress(OSError, ValueError):
                    yield int((_CGROUPS / file).read_text())


_SUMS_BYTES = 8 * 2**20


def check_size(model: Model, point: Point, realizations: int) -> None:
    """Refuse a point that could overflow an index or, in the worst case, a sum."""
    if point.N >= 2**31 or point.N * point.m >= 2**32:
        raise InputError(
            f"N = {brief(point.N)} with m = {brief(point.m)} would overflow an index; "
            "keep N below 2.1e9 and N * m below 4.2e9"
        )
    # No total of one realization exceeds N times the total strength. Of a user's weights nothing
    # is known in advance, so the sums check themselves too.
    bound = model.traits.mean_weight
    weight = bound(point.m, *point.parameters) if bound else 1
    per_group = LARGEST_SUM / (point.N * 2.0 * point.edges * weight)
    most = min(GROUPS * math.floor(per_group), 2**53 // point.N)
    if realizations > most:
        hint = f"use at most {most} realizations" if most else f"lower {model.parameter} or N"
        raise InputError(f"{point.label(model.parameters)} could overflow its sums; {hint}")


def memory_needed(model: Model, point: Point, with_observables: bool) -> int:
    """The bytes that growing and measuring one realization take."""
    m = point.m
    per_vertex = 4 * m + 15 + (model.scratch_bytes(m) if model.scratch_bytes else 32 + 8 * m)
    if model.weighted:
        per_vertex += 8 * m + 28
    if with_observables:  # The edge list, and a few arrays of its size and of the vertices'.
        per_vertex += 48 * m + 64
    return int(point.N * per_vertex) + _SUMS_BYTES


def rough_seconds(model: Model, point: Point) -> float:
    """A guess at a realization's time, the same on every machine. Measurements rescale it."""
    beyond_cache = 1 + math.log10(max(point.edges / 4e5, 1))
    cost = model.traits.cost or (10 if model.weighted else 1)
    per_edge = (5 + point.m / 2) * cost * beyond_cache
    return 1e-9 * (point.edges * per_edge + 5000)
