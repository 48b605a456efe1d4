"""The commands as a user meets them: --help, and the paper with its plan."""

import re
import tempfile
from pathlib import Path

from timing import ROOT, command, core_seconds, heading, is_quick, row

import ensemble


def main() -> None:
    quick = is_quick(__doc__)
    heading("Command", "time")
    row("`ensemble --help`", f"{min(command('--help')[0] for _ in range(3)):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        quickstart, store = ROOT / "jobs/quickstart.toml", Path(folder, "paper.zarr")
        sweep = quickstart if quick else ROOT / "jobs/paper.toml"
        seconds = command("run", sweep, "-o", store, "--workers", "2")[0]
        row(f"`ensemble run {sweep.name}`", f"{seconds:.0f} s")
        seconds, _, output = command("plan", sweep, "-o", Path(folder, "new.zarr"))
        planned = float(re.findall(r"(\S+) core-hours", output)[0])
        used = core_seconds(ensemble.open(store)) / 3600
        row(
            f"`ensemble plan {sweep.name}`",
            f"{seconds:.1f} s; planned over used core-hours: {planned / used:.2f}",
        )


if __name__ == "__main__":
    main()
