"""What one driver can feed, and how it fares with many realizations and many points.

The first table is simulated: its realizations sleep.
"""

import asyncio
import contextlib
import dataclasses
import functools
import gc
import json
import logging
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Security, Worker
from timing import command, heading, is_quick, row, sweep, timed

import ensemble
from ensemble.backends.local import LOOPBACK, own_cluster
from ensemble.driver.backend import Backend
from ensemble.driver.loop import Driver
from ensemble.driver.work import Work
from ensemble.point import Point, Ranges
from ensemble.settings.sweep import load_sweep
from ensemble.store.lock import locked
from ensemble.store.record import Packed
from ensemble.store.writer import Writer
from ensemble.worker.batch import Batch, Control, Outcome

LPA = {"model": "lpa", "m": 4, "a": 0}
SECONDS_EACH = 0.05  # About what N = 10⁶ takes.
# Many workers share this machine's few cores, so each looks at its own health less often.
QUIET = {
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
}


@dataclasses.dataclass
class SimulatedRecord:
    """Packs as the real sums in the file `sample`, labelled with the realizations that slept.

    Adding two costs nothing. A real node adds its threads' sums on one of its own cores, and
    this machine has no cores to stand in for those.
    """

    sample: Path
    done: Ranges
    seconds: float

    def __add__(self, other: "SimulatedRecord") -> "SimulatedRecord":
        return SimulatedRecord(self.sample, self.done | other.done, self.seconds + other.seconds)

    def pack(self, seed: int) -> Packed:
        packed = _read(self.sample)
        parts = {
            name: part.model_copy(update={"ranges": list(self.done)})
            for name, part in packed.header.parts.items()
        }
        header = packed.header.model_copy(update={"parts": parts, "seconds": self.seconds})
        return dataclasses.replace(packed, header=header)


@functools.cache
def _read(sample: Path) -> Packed:
    return Packed.from_bytes(sample.read_bytes())


@dataclasses.dataclass(frozen=True)
class SleepingBatch(Batch):
    sample: Path

    def run(self, control: Control) -> Outcome:
        count = min(self.stop - self.start, int(self.time_limit / SECONDS_EACH))
        time.sleep(seconds := count * SECONDS_EACH)
        done = Ranges([(self.start, self.start + count)])
        return SimulatedRecord(self.sample, done, seconds), None


class SleepingWork(Work):
    sample: Path

    def memory(self, point: Point) -> int:
        return 1  # No network is grown.

    def batch(self, point: Point, start: int, stop: int, time_limit: float) -> Batch:
        real = super().batch(point, start, stop, time_limit)
        return SleepingBatch(real.recipe, start, real.stop, time_limit, real.memory, self.sample)


class CountingWriter(Writer):
    received = 0

    def add(self, record: Any) -> None:
        self.received += 1
        super().add(record)


def serve(address: str, security: Security, cores: int) -> None:
    """A real dask worker, with a thread for every core of the job that it stands for."""

    async def work() -> None:
        options = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "memory_limit": 0}
        async with Worker(address, nthreads=cores, security=security, **options) as worker:
            await worker.finished()

    logging.disable(logging.CRITICAL)
    gc.freeze()  # Else all workers go through the imported modules at once, on few cores.
    with dask.config.set(QUIET):
        asyncio.run(work())


@contextlib.contextmanager
def simulated_jobs(jobs: int, cores: int) -> Iterator[Backend]:
    """A process for each job, which reaches the scheduler in this one over TLS, as on SLURM."""
    security, backend = Security.temporary(), Backend()
    listening = {"protocol": "tls", "host": LOOPBACK, "port": 0, "security": security}
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    processes = multiprocessing.get_context("forkserver" if forks else "spawn")
    processes.set_forkserver_preload(["igraph", "ensemble.driver.loop"])  # Imported once for all.
    with own_cluster(listening, [], False) as backend.client, contextlib.ExitStack() as stack:
        for _ in range(jobs):
            arguments = backend.client.scheduler.address, security, cores
            process = processes.Process(target=serve, args=arguments)
            process.start()
            stack.callback(process.join)
            stack.callback(process.kill)
        backend.client.wait_for_workers(jobs, timeout=600)
        yield backend


def feed(jobs: int, cores: int, seconds: float, N: int, folder: Path) -> None:
    """Busy is the time slept, over the cores' time from the first task to the last save."""
    ensemble.run(sweep(LPA, N, 64), folder / "sample.zarr", progress=False)
    count, store = round(jobs * cores * seconds / SECONDS_EACH), folder / f"{jobs}x{cores}.zarr"
    work = SleepingWork.of(load_sweep(sweep(LPA, N, count)), store)
    work.sample = next((folder / "sample.zarr").rglob("*.sums"))
    memory = [0]

    def note_memory(progress: object) -> None:
        memory.append(psutil.Process().memory_info().rss)

    with locked(store), simulated_jobs(jobs, cores) as backend:
        writer, cpu = CountingWriter(store, work.manifest), time.process_time()
        wall = timed(Driver(work, writer, backend, note_memory).run)[0]
        cpu = time.process_time() - cpu
    assert not Work.of(work.sweep, store).missing
    row(
        f"{jobs} × {cores}",
        f"{wall:.0f} s",
        f"{count * SECONDS_EACH / (jobs * cores * wall):.1%}",
        f"{writer.received / wall:.0f} of {work.sample.stat().st_size / 1e3:.0f} kB",
        f"{cpu / wall:.0%} of a core",
        f"{max(memory) / 1e6:.0f} MB",
    )


def run_in_process(table: dict[str, object], folder: Path, name: str) -> tuple[float, int, Path]:
    (folder / "sweep.json").write_text(json.dumps(table))
    seconds, peak, _ = command("run", folder / "sweep.json", "-o", folder / name)
    return seconds, peak, folder / name


def main() -> None:
    quick = is_quick(__doc__)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        columns = "run", "cores busy", "sums per second", "driver's CPU", "driver's memory"
        heading("Jobs × cores, simulated", *columns)
        for jobs, cores, seconds in [(1, 4, 1)] if quick else [(8, 128, 60), (79, 128, 300)]:
            feed(jobs, cores, seconds, 1000 if quick else 10**6, folder)

        heading("Realizations at N = 100", "peak memory")
        for count in (10,) if quick else (3 * 10**4, 3 * 10**5, 3 * 10**6):
            peak = run_in_process(sweep(LPA, 100, count), folder, f"r{count}.zarr")[1]
            row(f"{count:.0e}", f"{peak / 1e6:.0f} MB")

        heading("Points", "run", "open and load", "ms per point", "files", "peak memory")
        for count in (5,) if quick else (500, 5000, 20000):
            block = {**LPA, "a": {"from": -3, "to": 10, "count": count}}
            seconds, peak, store = run_in_process(sweep(block, 1000, 32), folder, f"p{count}.zarr")
            opening = timed(lambda: ensemble.open(store).load())[0]  # noqa: B023
            each = f"{1e3 * seconds / count:.1f} and {1e3 * opening / count:.1f}"
            files = len(list(store.rglob("*")))
            row(count, f"{seconds:.1f} s", f"{opening:.1f} s", each, files, f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
