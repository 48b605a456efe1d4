"""What one driver can feed, and how it fares with many realizations and many points."""

import dataclasses
import functools
import json
import pickle
import tempfile
import time
from pathlib import Path

from distributed import Nanny, Security
from timing import command, heading, is_quick, row, sweep, timed

import ensemble
from ensemble.point import Ranges
from ensemble.runner.backends import LOOPBACK, Backend, own_cluster
from ensemble.runner.backlog import batch_seconds
from ensemble.runner.batch import Batch
from ensemble.runner.driver import Driver
from ensemble.runner.task import Outcome
from ensemble.runner.work import Work
from ensemble.settings.sweep import load_sweep
from ensemble.store.lock import locked
from ensemble.store.record import Packed
from ensemble.store.writer import Writer

LPA = {"model": "lpa", "m": 4, "a": 0}
SECONDS_EACH = 0.05  # About what N = 10⁶ takes.
_slept: list[tuple[float, float]] = []


def sleeping_batch(sample: str, payload: bytes, version: str) -> Outcome:
    """Sleeps as long as the batch would work, and returns real sums under the batch's range."""
    batch: Batch = pickle.loads(payload)
    began = time.time()
    time.sleep(seconds := min((batch.stop - batch.start) * SECONDS_EACH, batch.time_limit))
    _slept.append((began, time.time()))
    packed, done = (
        _read(sample),
        Ranges([(batch.start, batch.start + round(seconds / SECONDS_EACH))]),
    )
    header = packed.header.model_copy(update={"ranges": list(done), "seconds": seconds})
    return dataclasses.replace(packed, header=header).to_bytes(), None


@functools.cache
def _read(sample: str) -> Packed:
    return Packed.from_bytes(Path(sample).read_bytes())


def slept() -> list[tuple[float, float]]:
    return _slept


def feed(threads: int, seconds: float, N: int, folder: Path) -> None:
    """Workers are four processes that reach the driver over TLS, as on SLURM."""
    ensemble.run(sweep(LPA, N, 64), folder / "sample.zarr", progress=False)
    sample = next((folder / "sample.zarr").rglob("*.sums"))
    store = folder / f"{threads}.zarr"
    work = Work.of(load_sweep(sweep(LPA, N, round(threads * seconds / SECONDS_EACH))), store)
    listening = {"protocol": "tls", "host": LOOPBACK, "security": Security.temporary()}
    options = {**listening, "nthreads": threads // 4, "dashboard_address": f"{LOOPBACK}:0"}
    workers = [{"cls": Nanny, "options": {**options, "silence_logs": 50}}] * 4
    with locked(store), own_cluster({**listening, "port": 0}, workers, False) as client:
        from scale import sleeping_batch, slept  # By name, so that workers keep one list.

        client.run(slept)
        task = functools.partial(sleeping_batch, str(sample))
        driver = Driver(work, Writer(store, work.manifest), Backend(client), lambda _: None, task)
        cpu, wall = time.process_time(), time.time()
        driver.run()
        cpu, wall = time.process_time() - cpu, time.time() - wall
        spans = [span for spans in client.run(slept).values() for span in spans]
    busy, each = sum(end - began for began, end in spans) / (threads * wall), cpu / len(spans)
    fed = f"{batch_seconds(10**4) / each:.0f}"
    row(
        threads,
        f"{wall:.0f} s",
        f"{busy:.1%}",
        len(spans),
        f"{sample.stat().st_size / 1e3:.0f} kB",
        f"{each * 1e3:.1f} ms",
        fed,
    )


def run_in_process(table: dict[str, object], folder: Path, name: str) -> tuple[float, int, Path]:
    (folder / "sweep.json").write_text(json.dumps(table))
    seconds, peak, _ = command("run", folder / "sweep.json", "-o", folder / name)
    return seconds, peak, folder / name


def main() -> None:
    quick = is_quick(__doc__)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        heading(
            "Threads",
            "run",
            "busy",
            "batches",
            "sums",
            "driver's CPU a batch",
            "cores fed, extrapolated",
        )
        for threads in (4,) if quick else (256, 1000):
            feed(threads, 1 if quick else 90, 1000 if quick else 10**6, folder)

        heading("Realizations at N = 100", "peak memory")
        for count in (10,) if quick else (3 * 10**4, 3 * 10**5, 3 * 10**6):
            peak = run_in_process(sweep(LPA, 100, count), folder, f"r{count}.zarr")[1]
            row(f"{count:.0e}", f"{peak / 1e6:.0f} MB")

        heading("Points", "run", "open and load", "ms per point", "files", "peak memory")
        for count in (5,) if quick else (500, 5000):
            block = {**LPA, "a": {"from": -3, "to": 10, "count": count}}
            seconds, peak, store = run_in_process(sweep(block, 1000, 32), folder, f"p{count}.zarr")
            opening = timed(lambda: ensemble.open(store).load())[0]  # noqa: B023
            each = f"{1e3 * seconds / count:.1f} and {1e3 * opening / count:.1f}"
            files = len(list(store.rglob("*")))
            row(count, f"{seconds:.1f} s", f"{opening:.1f} s", each, files, f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
