"""What a network's past costs: ten snapshots against none, and an observable that looks back."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from timing import command, core_seconds, heading, is_quick, ms, row, sweep

import ensemble

BLOCKS: list[dict[str, Any]] = [
    {"model": "lpa", "m": 4, "a": 0},
    {"model": "bbv", "m": 4, "delta": 1},
    {"model": "deletion", "m": 4, "r": 0.3},
    {"model": "fitness", "m": 4},
]


def with_snapshots(table: dict[str, Any]) -> dict[str, Any]:
    """Ten sizes from 100, evenly spaced in log N, with N itself as the eleventh."""
    sizes = np.geomspace(100, table["N"], 10, endpoint=False)
    return {**table, "snapshots": sizes.round().astype(int).tolist()}


def seconds_each(table: dict[str, Any]) -> float:
    ds = ensemble.run(table, workers=1, progress=False)
    return core_seconds(ds) / table["realizations"]


def peak_bytes(table: dict[str, Any]) -> int:
    """That of the whole process."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "sweep.json")
        file.write_text(json.dumps(table))
        return command("run", file, "-o", Path(folder, "s.zarr"), "--workers", "1")[1]


def snapshots(blocks: list[dict[str, Any]], N: int, vertices: int, with_memory: bool) -> None:
    """Each run grows about so many vertices in all."""
    heading(f"Ten snapshots, N = {N:.0e}", "none", "ten", "ratio", "ratio of peak memory")
    for block in blocks:
        plain = sweep(block, N, (vertices // N) * (8 if block["model"] == "lpa" else 1))
        none, ten = seconds_each(plain), seconds_each(with_snapshots(plain))
        memory = ""
        if with_memory:
            one = sweep(block, N, 1)
            memory = f"{peak_bytes(with_snapshots(one)) / peak_bytes(one):.2f}"
        row(block["model"], ms(none), ms(ten), f"{ten / none:.2f}", memory)


def looking_back(blocks: list[dict[str, Any]], N: int, count: int) -> None:
    heading(f"The largest hub at {count} sizes, N = {N:.0e}", "growth", "rising", "falling")
    sizes = np.linspace(10, N, count, endpoint=False).astype(int)
    for block in blocks:
        ensemble.grow(**block, N=20).at(10).degree.max()  # It compiles.
        times = [time.process_time()]
        net = ensemble.grow(**block, N=N, seed=1)
        times.append(time.process_time())
        for order in (sizes, sizes[::-1]):
            for size in order:
                net.at(size).degree.argmax()
            times.append(time.process_time())
        row(block["model"], *map(ms, np.diff(times)))


def main() -> None:
    if is_quick(__doc__):
        snapshots(BLOCKS[:1], 1000, 1000, with_memory=False)
        looking_back(BLOCKS[:1], 100, 5)
        return
    snapshots(BLOCKS, 10**4, 5 * 10**5, with_memory=False)
    snapshots(BLOCKS, 10**6, 10**6, with_memory=True)
    looking_back(BLOCKS[:3], 10**4, 200)


if __name__ == "__main__":
    main()
