"""Print the tables of simulation over prediction in docs/theory.md.

Run it as ``python analysis/theory_table.py [STORE] [--quick]``. The store keeps the simulations,
so a second run only prints.
"""

import argparse
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

import ensemble

SEED = 2005
BINS_PER_DECADE = 8
ABOVE_M = (0, 4, 16)
LARGE_K = 100
BIRTHS = (10, 1000)
SPECTRA = {"knn": "R_s", "clustering": "M_s", "knn_w": "Q_s", "pk": "k_s", "strength": "strength_s"}


class Case(NamedTuple):
    """A point, and the variables along k that each method's table shows of it."""

    model: str
    m: int
    parameter: dict[str, float]
    asymptotic: str = "knn clustering"
    rate: str = "knn clustering"
    master: str = ""
    realizations: int = 1024

    @property
    def label(self) -> str:
        values = {"m": self.m} | self.parameter
        return ", ".join([self.model, *(f"{name} {value}" for name, value in values.items())])


ALL, WEIGHTED = "pk knn clustering", "knn clustering knn_w strength"
CASES = [
    Case("lpa", 4, {"a": -3}, master="knn clustering"),
    Case("lpa", 4, {"a": -2}, ALL, ALL, ALL),
    Case("ba", 4, {}, master="knn clustering"),
    Case("lpa", 4, {"a": 2}, "", "", "knn clustering", realizations=4096),
    Case("lpa", 4, {"a": 5}, ALL, ALL, ALL, realizations=4096),
    Case("lpa", 4, {"a": 10}, "", "", "knn clustering", realizations=4096),
    Case("lpa", 1, {"a": -0.5}, "", "", "pk knn", realizations=4096),
    Case("nonlinear", 4, {"alpha": 0.5}, "", ALL),
    Case("dms", 8, {}, realizations=256),
    Case("bbv", 4, {"delta": 2}, WEIGHTED, WEIGHTED, realizations=256),
    Case("bbv", 2, {"delta": 5}, "knn knn_w", "knn knn_w", realizations=256),
]


def simulate(store: Path, N: int, quick: bool) -> None:
    blocks = [
        {"model": case.model, "m": case.m, "realizations": 2 if quick else case.realizations}
        | case.parameter
        for case in CASES
    ]
    ensemble.run({"seed": SEED, "realizations": 2, "N": N, "models": blocks}, store, workers=1)


def select(dataset: xr.Dataset, case: Case, N: int) -> xr.Dataset:
    parameter = next(iter(case.parameter.values()), 0)
    return dataset.sel(model=case.model, m=case.m, parameter=parameter, N=N)


def ratio(data: xr.Dataset, theory: xr.Dataset, name: str, **where: int) -> str:
    """Simulation over prediction in the bin that holds `where`, with the last digits' error."""
    data, predicted = data.sel(where, method="ffill"), theory[name].sel(where, method="ffill")
    value, error = (float(data[key] / predicted) for key in (name, f"{name}_err"))
    if not math.isfinite(value + error):
        return "–"
    decimals = min(3, max(0, -math.floor(math.log10(max(error, 1e-9)))))
    return f"{value:.{decimals}f}({math.ceil(error * 10**decimals)})"


def rows(case: Case, method: str, N: int, fine: xr.Dataset, coarse: xr.Dataset) -> list[list[str]]:
    point: dict[str, Any] = {"N": N, "m": case.m, "method": method, **case.parameter}
    degrees = [case.m + above for above in ABOVE_M]
    bins = {"k": coarse.k.sel(k=[LARGE_K], method="ffill")}
    bins |= {"s": coarse.s} if method == "rate" else {}
    single = ensemble.predict(case.model, **point, k=degrees)
    binned = ensemble.predict(case.model, **point, **bins)
    table: list[list[str]] = []
    for name in getattr(case, method).split():
        row = ["" if table else case.label, f"`{name}`"]
        row += [ratio(fine, single, name, k=k) for k in degrees]
        row += [ratio(coarse, binned, name, k=LARGE_K)]
        if method == "rate":
            row += [f"`{SPECTRA[name]}`"]
            row += [ratio(coarse, binned, SPECTRA[name], s=s) for s in BIRTHS]
        table.append(row)
    return table


def bin_label(dataset: xr.Dataset, name: str, value: int) -> str:
    width = dataset[f"{name}_width"].sel({name: value}, method="ffill")
    return f"{name} = {int(width[name])}–{int(width[name] + width) - 1}"


def print_table(method: str, N: int, fine: xr.Dataset, coarse: xr.Dataset) -> None:
    header = ["Point", "Along k", *(f"k = m+{d}" if d else "k = m" for d in ABOVE_M)]
    header += [bin_label(coarse, "k", LARGE_K)]
    header += ["Along s", *(bin_label(coarse, "s", s) for s in BIRTHS)] if method == "rate" else []
    table = [header, ["---"] * len(header)]
    for case in CASES:
        if getattr(case, method):
            table += rows(case, method, N, select(fine, case, N), select(coarse, case, N))
    print(f"\n{method}, N = {N}\n")
    print("\n".join(f"| {' | '.join(row)} |" for row in table))


def print_dms(N: int, fine: xr.Dataset) -> None:
    """The finite-size term of the clustering, printed and corrected, and C(m)."""
    case = next(case for case in CASES if case.model == "dms")
    m, data = case.m, select(fine, case, N)
    near = data.sel(k=slice(50, 70))
    limit = (2 * near.k - m) / (near.k * (near.k - 1))

    def term(clustering: xr.DataArray) -> str:
        return f"{float((clustering - limit).weighted(near.vertices).mean()):.3g}"

    corrected, printed = (
        ensemble.predict("dms", N=N, m=m, k=near.k, printed=flag) for flag in (False, True)
    )
    print(f"\n{case.label}: finite-size term of the clustering, for k from 50 to 70")
    print(f"simulation {term(near.clustering)}, corrected {term(corrected.clustering)}, ", end="")
    print(f"printed {term(printed.clustering)}")
    print(f"mean_clustering over C(m): {ratio(data, corrected, 'mean_clustering')}")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", nargs="?", type=Path, help="default: a temporary one")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    options = parser.parse_args(argv)
    N = 2000 if options.quick else 10**5
    with tempfile.TemporaryDirectory() as folder:
        store = options.store or Path(folder) / "theory.zarr"
        simulate(store, N, options.quick)
        fine, coarse = ensemble.open(store), ensemble.open(store, bins_per_decade=BINS_PER_DECADE)
        for method in ("asymptotic", "rate", "master"):
            print_table(method, N, fine, coarse)
        print_dms(N, fine)


if __name__ == "__main__":
    main()
