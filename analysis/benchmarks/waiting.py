"""What users wait for around the kernels, on one core."""

import tempfile
from pathlib import Path

from timing import (
    ROOT,
    command,
    heading,
    igraph_seconds,
    is_quick,
    mean_time,
    one_core,
    row,
    run_seconds,
    timed,
)

import ensemble


def many_points(count: int) -> None:
    block = {"model": "lpa", "m": 4, "a": 0}
    run_seconds(block, 1000, 1)
    one = run_seconds(block, 1000, 32 * count)
    many = run_seconds({**block, "a": {"from": 0, "to": 1, "count": count}}, 1000, 32)
    row(
        f"{count:,} points of 32 networks; one point",
        f"{many:.1f} s",
        f"{one:.1f} s",
        f"{many / one:.1f}",
    )


def loop(seconds: float) -> None:
    def once() -> None:
        ensemble.measure(ensemble.grow("lpa", N=10**4, m=4, a=0))

    once()
    ours = mean_time(lambda: timed(once)[0], seconds)
    theirs = mean_time(lambda: igraph_seconds(10**4, 4), seconds)
    times = (f"{1e3 * time:.1f} ms" for time in (theirs, ours))
    row("igraph; `measure(grow(...))` at N = 10⁴", *times, f"{theirs / ours:.1f}")


def first_run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        sweep = ROOT / "jobs/quickstart.toml"
        stores = [Path(folder, f"{name}.zarr") for name in ("first", "second")]
        first, second = (command("run", sweep, "-o", s, XDG_CACHE_HOME=folder)[0] for s in stores)
        row(
            "The quickstart with no kernel cache; with it",
            f"{first:.1f} s",
            f"{second:.1f} s",
            f"{first / second:.1f}",
        )
        seconds = command("plot", stores[0], "-o", Path(folder, "plots"))[0]
        row("`ensemble plot quickstart.zarr`", f"{seconds:.1f} s", "", "")


def main() -> None:
    quick = is_quick(__doc__)
    heading("Case; what it is compared with", "its time", "the other's", "ratio")
    with one_core():
        many_points(3 if quick else 1000)
        loop(0.0 if quick else 2.0)
        if not quick:
            first_run()


if __name__ == "__main__":
    main()
