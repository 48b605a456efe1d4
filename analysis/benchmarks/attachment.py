"""Time `ensemble.attachment` on a million edges, on one core, after a warm-up on a small one."""

import argparse
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ensemble

M = 4


def inputs(edges: int, folder: Path) -> Iterator[tuple[str, Any]]:
    network = ensemble.grow("lpa", N=edges // M, m=M, a=-1, seed=1)
    yield "grown, k − 1", network
    table = pd.DataFrame(np.random.default_rng(1).permutation(network.edges))
    table[2] = pd.Timestamp("2000-01-01") + pd.to_timedelta(table[0], "min")
    table.to_csv(path := folder / "edges.csv", header=["source", "target", "date"], index=False)
    yield "the same, as a shuffled file with dates", path
    # Here most newcomers choose a hub, and need the integral instead of its series.
    yield "grown, k**1.5", ensemble.grow("nonlinear", N=edges // M, m=M, alpha=1.5, seed=1)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    edges = 10**3 if parser.parse_args(arguments).quick else 10**6
    print("| Input | Seconds | a | alpha |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for _, network in inputs(10**3, Path(folder)):
            ensemble.attachment(network)
        for name, network in inputs(edges, Path(folder)):
            start = time.process_time()
            fit = ensemble.attachment(network)
            seconds = time.process_time() - start
            print(
                f"| {name} | {seconds:.1f} | {fit.a:.4f} ± {fit.a_err:.4f} "
                f"| {fit.alpha:.4f} ± {fit.alpha_err:.4f} |"
            )


if __name__ == "__main__":
    main()
