"""Time per edge and peak memory as networks grow, up to N = 10⁸. Draws the plot of the docs."""

import json
import tempfile
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from timing import ROOT, command, core_seconds, heading, is_quick, row, sweep

import ensemble

CASES = {
    "lpa, m = 4, a = 0": ({"model": "lpa", "m": 4, "a": 0}, range(3, 9), 10**8),
    "bbv, m = 4, δ = 5": ({"model": "bbv", "m": 4, "delta": 5}, range(4, 8), 10**7),
}


def measure(block: dict[str, Any], N: int, realizations: int) -> tuple[float, int]:
    """The workers' nanoseconds an edge, and the whole process's peak bytes."""
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, "sweep.json"), Path(folder, "s.zarr")
        file.write_text(json.dumps(sweep(block, N, realizations)))
        peak = command("run", file, "-o", store, "--workers", "1")[1]
        seconds = core_seconds(ensemble.open(store))
    return seconds * 1e9 / (realizations * N * block["m"]), peak


def main() -> None:
    quick, figure = is_quick(__doc__), Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.subplots()
    for (label, (block, powers, vertices)), marker in zip(CASES.items(), "os", strict=True):
        heading(label, "ns per edge", "peak memory", "bytes per vertex, above an empty run")
        sizes, times = [10**power for power in (powers[:1] if quick else powers)], []
        empty = min(measure(block, 100, 1)[1] for _ in range(1 if quick else 2))
        for N in sizes:
            each, peak = measure(block, N, 1 if quick else vertices // N)
            times.append(each)
            per_vertex = f"{(peak - empty) / N:.0f}" if N >= 10**7 else ""
            row(f"N = {N:.0e}", f"{each:.1f}", f"{peak / 1e9:.2f} GB", per_vertex)
        axes.loglog(sizes, times, marker=marker, label=label)
    axes.set(xlabel="$N$", ylabel="growth and measures, ns per edge", ylim=(3, 1000))
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(
        "time-per-edge.png" if quick else ROOT / "docs/figures/time-per-edge.png", dpi=110
    )


if __name__ == "__main__":
    main()
