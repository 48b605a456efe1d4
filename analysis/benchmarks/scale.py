"""How a run fares with many realizations and with many points."""

import json
import tempfile
from pathlib import Path

from timing import command, heading, is_quick, row, sweep, timed

import ensemble

LPA = {"model": "lpa", "m": 4, "a": 0}


def run_in_process(table: dict[str, object], folder: Path, name: str) -> tuple[float, int, Path]:
    (folder / "sweep.json").write_text(json.dumps(table))
    seconds, peak, _ = command("run", folder / "sweep.json", "-o", folder / name)
    return seconds, peak, folder / name


def main() -> None:
    quick = is_quick(__doc__)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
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
