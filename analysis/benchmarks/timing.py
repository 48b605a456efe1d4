"""What the benchmarks share."""

import argparse
import contextlib
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import igraph
import psutil

import ensemble

ROOT = Path(__file__).parents[2]


def is_quick(description: str | None) -> bool:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    return bool(parser.parse_args().quick)


def sweep(block: dict[str, Any], N: int, realizations: int) -> dict[str, Any]:
    return {"seed": 1, "N": N, "realizations": realizations, "models": [block]}


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - began, result


def mean_time(function: Callable[[], float], seconds: float) -> float:
    """The mean of the times that `function` reports, over about this many seconds of calls."""
    deadline = time.perf_counter() + seconds
    times = [function()]
    while time.perf_counter() < deadline:
        times.append(function())
    return sum(times) / len(times)


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Threads that start in the block share a core, so dask's own work is counted too."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(before)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def run_seconds(block: dict[str, Any], N: int, realizations: int, workers: int = 1) -> float:
    """The wall time of a whole `ensemble.run`, from starting dask to the opened dataset."""
    with tempfile.TemporaryDirectory() as folder:
        table = sweep(block, N, realizations)
        return timed(ensemble.run, table, Path(folder, "s.zarr"), workers=workers, progress=False)[
            0
        ]


def realizations_in(seconds: float, block: dict[str, Any], N: int) -> int:
    """How many realizations make a run of about this length, once all is compiled."""
    count, work = 1, 0.0
    while seconds and work < seconds / 40:
        count *= 4 if work else 1
        with tempfile.TemporaryDirectory() as folder:
            work = core_seconds(
                ensemble.run(sweep(block, N, count), folder, workers=1, progress=False)
            )
    return math.ceil(count * seconds / work) if seconds else count


def core_seconds(dataset: Any) -> float:
    return 3600 * float(json.loads(dataset.provenance)["core_hours"])


def igraph_growth(N: int, m: int, a: float = 0, power: float = 1) -> tuple[float, igraph.Graph]:
    """igraph grows a < 0 only as a directed graph; making that undirected is not timed."""
    start = igraph.Graph.Full(m + 1)
    if a >= 0:
        options = {"outpref": True, "zero_appeal": a, "start_from": start, "power": power}
        return timed(igraph.Graph.Barabasi, N, m, **options)
    start.to_directed("acyclic")
    options = {"directed": True, "zero_appeal": m + a, "start_from": start}
    seconds, graph = timed(igraph.Graph.Barabasi, N, m, **options)
    graph.to_undirected(mode="each")
    return seconds, graph


def igraph_measures(graph: igraph.Graph) -> float:
    return timed(graph.knn)[0] + timed(graph.transitivity_local_undirected)[0]


def igraph_seconds(N: int, m: int, a: float = 0, power: float = 1) -> float:
    seconds, graph = igraph_growth(N, m, a, power)
    return seconds + igraph_measures(graph)


def command(*arguments: str | Path, **variables: str) -> tuple[float, int, str]:
    """The wall time, the peak memory and the output of `ensemble` in a process of its own."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        line = [sys.executable, "-m", "ensemble", *map(str, arguments)]
        environment = {**os.environ, **variables}
        process = psutil.Popen(line, stdout=output, stderr=subprocess.STDOUT, env=environment)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        output.seek(0)
        if process.returncode:
            raise RuntimeError(output.read())
        return time.perf_counter() - began, peak, output.read()


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def ms(seconds: float) -> str:
    return f"{float(f'{seconds * 1e3:.3g}'):g} ms"
