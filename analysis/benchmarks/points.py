"""What priors cost, and the memory and the files of very many draws and points."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from timing import heading, is_quick, row, sweep

import ensemble
from ensemble.driver.work import Work
from ensemble.settings.sweep import load_sweep
from ensemble.store.ledger import LEDGER, Ledger, is_store
from ensemble.store.record import Packed
from ensemble.store.writer import Writer
from ensemble.worker.batch import Control

Block = dict[str, object]
# Each prior is narrow, so that its networks take as long to grow as those of its middle.
PRIORS: list[tuple[Block, dict[str, float]]] = [
    ({"model": "lpa", "m": 1}, {"a": 1}),
    ({"model": "lpa", "m": 2}, {"a": 1}),
    ({"model": "lpa", "m": 4}, {"a": 1}),
    ({"model": "aging", "m": 3}, {"alpha": 0.4, "a": 3}),
    ({"model": "local_events", "m": 2}, {"p": 0.25, "q": 0.2}),
]


def seconds_each(blocks: list[Block], N: int, seconds: float) -> list[float]:
    """A worker's time for one realization of each block, with the packing of its results."""
    with tempfile.TemporaryDirectory() as empty:
        works = [Work.of(load_sweep(sweep(block, N, 10**6)), Path(empty)) for block in blocks]
    best = [np.inf] * len(blocks)
    for turn in range(4):
        for i, work in enumerate(works):
            (point,) = work.missing
            began = time.process_time()
            record = work.batch(point, 0, 10**6 if turn else 1, seconds).run(Control()).record
            assert record
            record.pack(work.manifest.seed)
            best[i] = min(best[i], (time.process_time() - began) / len(record.done))
    return best


def cost_of_priors(quick: bool) -> None:
    heading("N = 2,000", "fixed values", "drawn values", "ratio")
    for block, values in PRIORS[: 1 if quick else None]:
        priors = {name: {"uniform": [0.99 * x, 1.01 * x]} for name, x in values.items()}
        fixed, drawn = seconds_each([block | values, block | priors], 2000, 0.01 if quick else 0.3)
        label = f"{block['model']}, m = {block['m']}"
        row(label, f"{fixed * 1e6:.0f} µs", f"{drawn * 1e6:.0f} µs", f"{drawn / fixed:.2f}×")


def peak_memory(program: str) -> str:
    """That of a new process."""
    peak = 0
    process = psutil.Popen([sys.executable, "-c", f"import ensemble; {program}"])
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    assert process.returncode == 0
    return f"{peak / 1e9:.2f} GB"


def listing(count: int, N: int, realizations: int) -> dict[str, object]:
    values = np.random.default_rng(1).uniform(0, 5, count).round(9).tolist()
    return sweep({"model": "lpa", "m": 2, "points": [{"a": a} for a in values]}, N, realizations)


def many_draws(store: Path, count: int) -> None:
    table = sweep({"model": "lpa", "m": 2, "a": {"uniform": [0, 5]}}, 10, count)
    ensemble.run(table, store, progress=False)
    program = f"ensemble.samples({str(store)!r}).load()"
    row(f"{count:,} draws, all loaded", peak_memory(program), files_in(store))


def many_points(store: Path, count: int) -> None:
    """To run them would take many minutes, so each point gets the sums of the first."""
    work = Work.of(load_sweep(listing(count, 1000, 4)), store)
    record = work.batch(next(iter(work.wanted)), 0, 4, 60).run(Control()).record
    assert record
    first = record.pack(work.manifest.seed)
    (store / LEDGER).mkdir(parents=True)
    writer = Writer(store, work.manifest)
    for point in work.wanted:
        writer.put(point, Packed(first.header.model_copy(update={"point": point}), first.data))
    writer.save()
    program = f"ensemble.open({str(store)!r}).isel(point=slice(0, None, 100)).load()"
    row(
        f"{count:,} points, a hundredth loaded", peak_memory(program), f"{files_in(store)} (ledger)"
    )


def killed_points(store: Path, count: int, kills: int) -> None:
    file = store.with_suffix(".json")
    file.write_text(json.dumps(listing(count, 20, 2)))
    line = [sys.executable, "-m", "ensemble", "run", str(file), "-o", str(store)]
    for kill in range(1, kills + 1):
        with subprocess.Popen(line, stderr=subprocess.DEVNULL) as driver:
            while not is_store(store) or len(Ledger(store).headers()) < kill * count / (kills + 2):
                time.sleep(0.2)
            driver.kill()
    assert (ensemble.run(file, store, progress=False).realizations == 2).all()
    row(f"{count:,} points, killed {kills} times", "", files_in(store))


def files_in(store: Path) -> int:
    return sum(path.is_file() for path in store.rglob("*"))


def main() -> None:
    quick = is_quick(__doc__)
    cost_of_priors(quick)
    heading("store", "peak memory to open it", "files")
    with tempfile.TemporaryDirectory() as folder:
        many_draws(Path(folder, "draws.zarr"), 100 if quick else 10**6)
        many_points(Path(folder, "points.zarr"), 10 if quick else 10**5)
        killed_points(Path(folder, "killed.zarr"), *((10, 0) if quick else (2000, 2)))


if __name__ == "__main__":
    main()
