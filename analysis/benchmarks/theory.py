"""Time the numerical methods of `ensemble.predict`, in CPU seconds.

Run it as ``python analysis/benchmarks/theory.py [--quick]``.
"""

import argparse
import time
import timeit
from collections.abc import Sequence
from typing import Any

import ensemble
from ensemble.theory.master import solver as master

Cases = list[tuple[str, dict[str, float]]]

RATE: Cases = [
    ("lpa", {"a": -2}),
    ("ba", {}),
    ("nonlinear", {"alpha": 0.5}),
    ("dms", {}),
    ("bbv", {"delta": 2}),
]
MASTER: Cases = [("lpa", {"a": -3}), ("ba", {}), ("lpa", {"a": 5}), ("bbv", {"delta": 2})]


def report(model: str, parameter: dict[str, float], repeat: int, **arguments: Any) -> None:
    def call() -> None:
        master.grow.cache_clear()  # Or else a repeat would only look its result up.
        ensemble.predict(model, m=4, **parameter, **arguments)

    seconds = min(timeit.repeat(call, timer=time.process_time, number=1, repeat=repeat))
    label = ", ".join([model, *(f"{name} = {value}" for name, value in parameter.items())])
    print(f"| {arguments['method']} | {label} | {arguments['N']:.0e} | {seconds:.2f} |", flush=True)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    quick = parser.parse_args(argv).quick
    sizes, repeat = ([100], 1) if quick else ([10**6, 10**9], 3)

    ensemble.predict("ba", N=10, m=4)  # Imports are not timed.
    print("| Method | Model, m = 4 | N | Seconds |\n| --- | --- | --- | --- |")
    for N in sizes:
        for model, parameter in RATE:
            report(model, parameter, repeat, N=N, method="rate")
        for model, parameter in MASTER:
            report(model, parameter, repeat, N=N, method="master")


if __name__ == "__main__":
    main()
