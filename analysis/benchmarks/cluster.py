"""Whether a run uses the cores that it has: two real ones, 10,000 simulated ones, 1,000 workers.

In the simulation the driver, dask and TLS are real, and the cores are timers.
"""

import asyncio
import contextlib
import dataclasses
import functools
import gc
import heapq
import logging
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from types import MethodType

import dask
import numpy as np
import psutil
from distributed import Security, Worker
from timing import heading, is_quick, row, sweep, timed

import ensemble
from ensemble.backends.local import LOOPBACK
from ensemble.backends.slurm.scheduler import listening_scheduler, make_room_for
from ensemble.driver.backend import Backend
from ensemble.driver.loop import Driver
from ensemble.driver.progress import Progress
from ensemble.driver.work import Work
from ensemble.point import Point, Ranges
from ensemble.resources.machine import allow_open_files
from ensemble.settings.sweep import load_sweep
from ensemble.store.lock import locked
from ensemble.store.record import Packed
from ensemble.store.writer import Writer
from ensemble.worker.batch import Batch, Control, Outcome

LPA = {"model": "lpa", "m": 4, "a": 0}
SECONDS_EACH = 0.05  # About what N = 10⁶ takes.
# Many workers share this machine's few cores, so each looks at its own health less often.
QUIET = {
    "distributed.admin.tick.interval": "10s",
    "distributed.admin.tick.cycle": "60s",
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "60s",
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.comm.timeouts.connect": "300s",
}


@ensemble.model(kind="python")
def plain(N: int, m: int, rng: np.random.Generator) -> np.ndarray:
    """Preferential attachment, as a user writes it in plain Python."""
    edges = [(v, u) for v in range(m + 1) for u in range(v)]
    for v in range(m + 1, N):
        targets = set()
        while len(targets) < m:
            targets.add(edges[rng.integers(len(edges))][rng.integers(2)])
        edges += [(v, u) for u in sorted(targets)]
    return np.array(edges)


def two_cores(seconds: float) -> None:
    """Whole runs, so the second includes its start on threads and that of its processes."""
    block = {"model": plain, "m": 2}

    def wall(count: int, **options: int) -> float:
        return timed(ensemble.run, sweep(block, 2000, count), progress=False, **options)[0]

    wall(1, workers=1)  # Compiles.
    count = max(2, round(seconds * 40 / wall(40, workers=1))) if seconds else 2
    one = wall(count, workers=1)
    two = wall(count, **({} if psutil.cpu_count() == 2 else {"workers": 2}))
    row(f"{count:,} realizations", f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}")


@dataclasses.dataclass
class SimulatedRecord:
    """Packs as the real sums in the file `sample`, labelled with the realizations that slept.

    Adding two costs nothing. A real node adds its threads' sums on one of its own cores, and
    this machine has no cores to stand in for those.
    """

    sample: Path
    pairs: list[tuple[int, int]]
    seconds: float

    def __add__(self, other: "SimulatedRecord") -> "SimulatedRecord":
        return SimulatedRecord(self.sample, self.pairs + other.pairs, self.seconds + other.seconds)

    def pack(self, seed: int) -> Packed:
        packed = _read(self.sample)
        parts = {
            name: part.model_copy(update={"ranges": list(Ranges(self.pairs))})
            for name, part in packed.header.parts.items()
        }
        header = packed.header.model_copy(update={"parts": parts, "seconds": self.seconds})
        return dataclasses.replace(packed, header=header)


@functools.cache
def _read(sample: Path) -> Packed:
    return Packed.from_bytes(sample.read_bytes())


class SimulatedCores(Executor):
    """In place of a worker's threads: each core is a timer, and a batch ends when that does.

    Thousands of real threads would spend this machine's few cores on waking each other.
    """

    def __init__(self, cores: int, sample: Path) -> None:
        self._free_at = [0.0] * cores
        self._sample = sample

    def submit(self, compute: MethodType, number: int, batch: Batch, control: Control) -> None:
        loop = asyncio.get_running_loop()
        count = min(batch.stop - batch.start, int(batch.time_limit / SECONDS_EACH))
        seconds = count * SECONDS_EACH
        end = max(loop.time(), self._free_at[0]) + seconds
        heapq.heapreplace(self._free_at, end)
        record = SimulatedRecord(self._sample, [(batch.start, batch.start + count)], seconds)
        loop.call_at(end, compute.__self__._finish, number, batch, Outcome(record), seconds, None)


class SleepingWork(Work):
    def memory(self, point: Point) -> int:
        return 1  # No network is grown.

    def rough_seconds(self, point: Point) -> float:
        return SECONDS_EACH


def serve(address: str, security: Security, workers: int, cores: int, sample: Path) -> None:
    """Real dask workers, each of which stands for a node."""

    async def work() -> None:
        options = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "memory_limit": 0}
        started = []
        for _ in range(workers):
            worker = Worker(address, nthreads=cores, security=security, **options)
            worker.executors["default"] = SimulatedCores(cores, sample)
            started.append(await worker)
        await asyncio.gather(*(worker.finished() for worker in started))

    allow_open_files(10 * workers + 100)
    logging.disable(logging.CRITICAL)
    gc.freeze()  # Else all workers go through the imported modules at once, on few cores.
    with dask.config.set(QUIET):
        asyncio.run(work())


@contextlib.contextmanager
def simulated_nodes(nodes: int, cores: int, processes: int, sample: Path) -> Iterator[Backend]:
    """Workers in so many processes, which reach the scheduler in this one as they do on SLURM."""
    backend = Backend()
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["igraph", "ensemble.driver.loop"])  # Imported once for all.
    make_room_for(nodes)
    with contextlib.ExitStack() as stack:
        scheduler = listening_scheduler(
            sample.parents[2] / "keys", LOOPBACK, dashboard=False, patient=False
        )
        backend.client = client = stack.enter_context(scheduler)
        for _ in range(processes):
            arguments = client.scheduler.address, client.security, nodes // processes, cores, sample
            process = context.Process(target=serve, args=arguments)
            process.start()
            stack.callback(process.join)
            stack.callback(process.kill)
        while len(client.nthreads()) < nodes:
            time.sleep(0.5)
        yield backend


def feed(nodes: int, cores: int, processes: int, seconds: float, N: int, folder: Path) -> None:
    """Busy is the time slept, over the cores' time from the first task to the last save."""
    ensemble.run(sweep(LPA, N, 64), folder / f"sample{N}.zarr", progress=False)
    count = round(nodes * cores * seconds / SECONDS_EACH)
    store = folder / f"{nodes}x{cores}.zarr"
    work = SleepingWork.of(load_sweep(sweep(LPA, N, count)), store)
    sample = next((folder / f"sample{N}.zarr").rglob("*.sums"))
    driver = psutil.Process()
    soft, hard = driver.rlimit(psutil.RLIMIT_NOFILE)
    driver.rlimit(psutil.RLIMIT_NOFILE, (1024, hard))
    memory = []
    files = []
    done = []
    times = []

    def note(progress: Progress) -> None:
        memory.append(driver.memory_info().rss)
        files.append(driver.num_fds())
        done.append(progress.done)
        times.append(time.monotonic())

    with locked(store), simulated_nodes(nodes, cores, processes, sample) as backend:
        writer = Writer(store, work.manifest)
        cpu = time.process_time()
        wall = timed(Driver(work, writer, backend, note).run)[0]
        cpu = time.process_time() - cpu
        connected = len(backend.client.nthreads())
    driver.rlimit(psutil.RLIMIT_NOFILE, (soft, hard))
    assert not Work.of(work.sweep, store).missing
    first, last = np.interp([0.15 * count, 0.85 * count], done, times)
    row(
        f"{connected:,} × {cores}",
        f"{wall:.0f} s",
        f"{count * SECONDS_EACH / (nodes * cores * wall):.1%}",
        f"{0.7 * seconds / (last - first):.0%}" if seconds > 60 else "",
        f"{cpu / wall:.0%} of a core",
        f"{max(memory) / 1e6:.0f} MB",
        f"{max(files):,}",
    )


def main() -> None:
    quick = is_quick(__doc__)
    heading("A model in plain Python", "one core", "two cores, with no option", "ratio")
    two_cores(0 if quick else 30)
    columns = "run", "cores busy", "in its middle", "driver's CPU", "its memory", "its open files"
    heading("Workers × cores, under a soft limit of 1,024 open files", *columns)
    cases = [(80, 128, 4, 120, 10**6), (1000, 8, 4, 10, 1000)]
    with tempfile.TemporaryDirectory() as folder:
        for case in [(1, 4, 1, 1, 1000)] if quick else cases:
            feed(*case, Path(folder))


if __name__ == "__main__":
    main()
