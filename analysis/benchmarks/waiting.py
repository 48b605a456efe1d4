"""What users wait for around the kernels, on one core."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import (
    ROOT,
    command,
    heading,
    igraph_seconds,
    is_quick,
    mean_time,
    ms,
    one_core,
    row,
    run_seconds,
    sweep,
    timed,
)

import ensemble


def many_points(count: int) -> tuple[float, float]:
    """The seconds for so many points of 32 networks, and for as many networks in one point."""
    block = {"model": "lpa", "m": 4, "a": 0}
    run_seconds(block, 1000, 1)
    one = run_seconds(block, 1000, 32 * count)
    return run_seconds({**block, "a": {"from": 0, "to": 1, "count": count}}, 1000, 32), one


def loop(seconds: float) -> tuple[float, float]:
    """The time of one network at N = 10⁴ in a loop: igraph's, and that of `measure(grow())`."""

    def once() -> None:
        ensemble.measure(ensemble.grow("lpa", N=10**4, m=4, a=0))

    once()
    ours = mean_time(lambda: timed(once)[0], seconds)
    return mean_time(lambda: igraph_seconds(10**4, 4), seconds), ours


def first_run() -> tuple[float, float]:
    """The seconds of the quickstart with an empty kernel cache, and then with that cache."""
    with tempfile.TemporaryDirectory() as folder:
        file = ROOT / "jobs/quickstart.toml"
        stores = [Path(folder, f"{name}.zarr") for name in ("first", "second")]
        first, second = (command("run", file, "-o", s, XDG_CACHE_HOME=folder)[0] for s in stores)
        return first, second


def first_figure() -> tuple[float, float]:
    """The seconds until `ensemble plot` of 20 points has written one figure, and all of them."""
    table = sweep({"model": "lpa", "m": [2, 4], "a": [-1, 0, 1, 2, 5]}, 1000, 32)
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "s.zarr")
        ensemble.run({**table, "N": [1000, 10**4]}, store, workers=1, progress=False)
        line = [sys.executable, "-m", "ensemble", "plot", store, "-o", Path(folder, "plots")]
        began = time.perf_counter()
        with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
            times = [time.perf_counter() - began for _ in process.stdout or ()]
        if process.returncode:
            raise RuntimeError("ensemble plot failed")
        return times[0], times[-1]


def compare(case: str, seconds: float, other: float) -> None:
    row(case, ms(seconds), ms(other), f"{seconds / other:.2g}")


def main() -> None:
    quick = is_quick(__doc__)
    heading("Case; what it is compared with", "its time", "the other's", "ratio")
    with one_core():
        count = 3 if quick else 1000
        compare(f"{count:,} points of 32 networks; one point", *many_points(count))
        compare("igraph; `measure(grow(...))` at N = 10⁴", *loop(0.0 if quick else 2.0))
        if not quick:
            compare("The quickstart with no kernel cache; with it", *first_run())
            compare("The first figure of 20 points; all figures", *first_figure())


if __name__ == "__main__":
    main()
