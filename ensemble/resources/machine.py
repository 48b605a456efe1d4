"""The cores and the memory that this process may use."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from ensemble.errors import InputError, format_bytes

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
PROCESS_BYTES = 400 * 2**20  # A worker before its first network: Python, dask and the compiler.
CHILD_BYTES = 200 * 2**20  # Each further process of a worker, which needs no dask.
# A realization has one core. Else the last bits of a user's algebra would depend on the machine.
ONE_BLAS_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}


def usable_cores() -> int:
    """Within the affinity mask, the cgroup's quota and the SLURM job's allocation."""
    from dask.system import cpu_count

    job = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE") or ""
    return max(1, min(cpu_count(), int(job))) if job.isdecimal() else cpu_count()


def usable_memory(limit: float | None = None, given_back: int = 0) -> int:
    """The bytes free for networks, within the cgroups' limits and the given one.

    Without one, it goes by the SLURM job's variables, which may have come down from another job.
    `given_back` are bytes that other processes hold, and that count as free.
    """
    held = psutil.Process().memory_info().rss
    limits = [*_cgroup_limits(), *([limit] if limit else _job_limits())]
    available = psutil.virtual_memory().available + given_back
    return max(0, int(0.9 * min([available, *(most - held for most in limits)])))


def memory_for_networks(of_a_worker: int) -> int:
    """What `usable_memory` will find in a worker that is given so many bytes."""
    return int(0.9 * (of_a_worker - PROCESS_BYTES))


def how_many_fit(threads: int, needed: int, usable: int | None) -> int:
    """The realizations that run at once: at least one, and all threads if no limit is known."""
    return threads if usable is None else max(1, min(threads, usable // max(needed, 1)))


def check_fits(label: str, needed: int, usable: int, where: str = "this machine") -> None:
    if needed > usable:
        raise InputError(
            f"one realization of {label} needs {format_bytes(needed)} of memory, and {where} has "
            f"{format_bytes(max(usable, 0))} for it; lower N, or use more memory"
        )


def allow_open_files(needed: int) -> int:
    """Raise this process's soft limit on open files to so many. Returns how many it may have."""
    if not hasattr(psutil, "RLIMIT_NOFILE"):  # Only Linux has SLURM, and so workers by the hundred.
        return needed
    process = psutil.Process()
    soft, hard = process.rlimit(psutil.RLIMIT_NOFILE)
    allowed = needed if hard == psutil.RLIM_INFINITY else min(needed, hard)
    if soft != psutil.RLIM_INFINITY and soft < allowed:
        process.rlimit(psutil.RLIMIT_NOFILE, (allowed, hard))
    return int(allowed)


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
