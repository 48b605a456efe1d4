"""Print the tables of simulation over prediction in docs/theory-evidence.md.

Run it as ``python analysis/theory_table.py [STORE] [--quick] [--limits]``. The store keeps the
simulations, so a second run only prints.
"""

import argparse
import math
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

import ensemble

SEED = 2005
BINS_PER_DECADE = 8
ABOVE_M = (0, 16)
LARGE_K = 100
BIRTHS = (10, 1000)
SPECTRA = {"knn": "R_s", "clustering": "M_s", "knn_w": "Q_s", "pk": "k_s", "strength": "strength_s"}
SMALL, MIDDLE, LARGE = 10**3, 10**5, 10**7
QUICK_N = 1000


class Case(NamedTuple):
    """A point, its realizations by size, and the variables that each method's table shows of it.

    The master equation's table has every size, and the others have the middle one.
    """

    model: str
    m: int
    parameter: dict[str, float]
    realizations: dict[int, int]
    asymptotic: str = ""
    rate: str = ""
    master: str = ""
    start: str | None = None

    @property
    def name(self) -> str:
        """As in a dataset."""
        return f"{self.model}+{self.start}" if self.start else self.model

    @property
    def label(self) -> str:
        values = {"m": self.m} | self.parameter
        return ", ".join([self.name, *(f"{name} {value}" for name, value in values.items())])


BOTH, ALL = "knn clustering", "pk knn clustering"
KNN_W, WEIGHTED = "knn knn_w", "knn clustering knn_w strength"
FIVE = f"pk {WEIGHTED}"
CASES = [
    Case("lpa", 4, {"a": -3.9}, {SMALL: 8192, MIDDLE: 1024}, master=BOTH),
    Case("lpa", 4, {"a": -3}, {SMALL: 8192, MIDDLE: 1024}, BOTH, BOTH, BOTH),
    Case("lpa", 4, {"a": -2}, {MIDDLE: 1024, LARGE: 32}, ALL, ALL, ALL),
    Case("ba", 4, {}, {MIDDLE: 1024}, BOTH, BOTH, BOTH),
    Case("lpa", 4, {"a": 5}, {MIDDLE: 4096}, ALL, ALL, ALL),
    Case("lpa", 2, {"a": -1.9}, {SMALL: 8192, MIDDLE: 1024}, master=BOTH),
    Case("lpa", 2, {"a": -1.5}, {SMALL: 8192, MIDDLE: 1024}, master=BOTH),
    Case("lpa", 1, {"a": -0.5}, {MIDDLE: 4096}, master="pk knn"),
    Case("nonlinear", 4, {"alpha": 0.5}, {MIDDLE: 1024}, rate=ALL),
    Case("dms", 8, {}, {MIDDLE: 256}, BOTH, BOTH),
    Case("bbv", 4, {"delta": 2}, {SMALL: 4096, MIDDLE: 256}, WEIGHTED, WEIGHTED, FIVE),
    Case("bbv", 2, {"delta": 5}, {SMALL: 4096, MIDDLE: 256, LARGE: 12}, KNN_W, KNN_W, FIVE),
    Case("bbv", 1, {"delta": 2}, {SMALL: 8192}, master=KNN_W),
    Case("lpa", 2, {"a": -0.5}, {SMALL: 4096, MIDDLE: 512}, master=BOTH, start="star:20"),
    Case("lpa", 2, {"a": -1.5}, {SMALL: 4096}, master=BOTH, start="ring:20"),
    Case("bbv", 4, {"delta": 2}, {SMALL: 4096}, master=WEIGHTED, start="complete:10"),
    Case("bbv", 2, {"delta": 2}, {SMALL: 4096}, master=WEIGHTED, start="star:20"),
]
# Points on either side of the limits at which `predict` begins to warn.
LIMITS = [
    Case("ba", 1, {}, {SMALL: 2048}),
    Case("lpa", 2, {"a": -1.25}, {SMALL: 2048}),
    Case("lpa", 2, {"a": -1.999}, {SMALL: 2048}),
    Case("lpa", 4, {"a": -3}, {30: 4096}),
    Case("lpa", 4, {"a": 10}, {SMALL: 2048}),
    Case("lpa", 20, {"a": -16}, {SMALL: 256}),
    Case("lpa", 100, {"a": -50}, {SMALL: 32}),
    Case("bbv", 4, {"delta": 10}, {SMALL: 1024}),
    Case("bbv", 2, {"delta": 10}, {SMALL: 1024}),
    Case("lpa", 2, {"a": -0.5}, {SMALL: 2048}, start="star:5"),
    Case("lpa", 2, {"a": -0.5}, {SMALL: 2048}, start="star:200"),
]


class Results:
    """The simulations of all cases, in the store's own bins and in coarse ones."""

    def __init__(self, cases: Sequence[Case], store: Path) -> None:
        blocks = [
            {"model": case.model, "m": case.m, "N": N, "realizations": count}
            | case.parameter
            | ({"start": case.start} if case.start else {})
            for case in cases
            for N, count in case.realizations.items()
        ]
        ensemble.run({"seed": SEED, "realizations": 2, "models": blocks}, store, workers=1)
        self.fine = ensemble.open(store)
        self.coarse = ensemble.open(store, bins_per_decade=BINS_PER_DECADE)

    def of(self, case: Case, N: int) -> tuple[xr.Dataset, xr.Dataset]:
        parameter = next(iter(case.parameter.values()), 0)
        point = {"model": case.name, "m": case.m, "parameter": parameter, "N": N}
        return self.fine.sel(point), self.coarse.sel(point)

    def bin_label(self, name: str, value: int) -> str:
        width = self.coarse[f"{name}_width"].sel({name: value}, method="ffill")
        return f"{name} = {int(width[name])}–{int(width[name] + width) - 1}"


def ratio(data: xr.Dataset, theory: xr.Dataset, name: str, **where: float) -> str:
    """Simulation over prediction in the bin that holds `where`, with the last digits' error."""
    data, predicted = data.sel(where, method="ffill"), theory[name].sel(where, method="ffill")
    value, error = (float(data[key] / predicted) for key in (name, f"{name}_err"))
    if not (math.isfinite(value + error) and value):
        return "–"
    decimals = min(3, max(0, -math.floor(math.log10(max(error, 1e-9)))))
    return f"{value:.{decimals}f}({math.ceil(error * 10**decimals)})"


def rows(case: Case, method: str, N: int, results: Results) -> Iterator[list[str]]:
    fine, coarse = results.of(case, N)
    point: dict[str, Any] = {"N": N, "m": case.m, "method": method, **case.parameter}
    degrees = [case.m + above for above in ABOVE_M]
    bins = {"k": coarse.k, "s": coarse.s} if method == "rate" else {"k": coarse.k}
    single = ensemble.predict(case.name, **point, k=degrees)
    binned = ensemble.predict(case.name, **point, **bins)
    for number, name in enumerate(getattr(case, method).split()):
        row = [case.label if number == 0 else ""]
        if method == "master":
            row += [f"{N:,}" if number == 0 else ""]
        row += [f"`{name}`", *(ratio(fine, single, name, k=k) for k in degrees)]
        row += [ratio(coarse, binned, name, k=LARGE_K)]
        if method == "master":
            row += [ratio(coarse, binned, name, k=float(coarse.k_max))]
        if method == "rate":
            row += [f"`{SPECTRA[name]}`"]
            row += [ratio(coarse, binned, SPECTRA[name], s=s) for s in BIRTHS]
        yield row


def print_table(title: str, header: list[str], body: list[list[str]]) -> None:
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *body]:
        print("|", " | ".join(row), "|")


def print_methods(cases: Sequence[Case], middle: int, results: Results) -> None:
    along_k = ["Along k", *(f"k = m+{above}" if above else "k = m" for above in ABOVE_M)]
    along_k += [results.bin_label("k", LARGE_K)]
    along_s = ["Along s", *(results.bin_label("s", s) for s in BIRTHS)]
    for method, header in {"asymptotic": along_k, "rate": along_k + along_s}.items():
        shown = [case for case in cases if getattr(case, method)]
        body = [row for case in shown for row in rows(case, method, middle, results)]
        print_table(f"{method}, N = {middle}", ["Point", *header], body)
    tables = {
        "master": [case for case in cases if case.name in ("lpa", "ba")],
        "master, bbv": [case for case in cases if case.name == "bbv"],
        "master, from a given start": [case for case in cases if case.start],
    }
    for title, shown in tables.items():
        points = [(case, N) for case in shown for N in case.realizations]
        body = [row for case, N in points for row in rows(case, "master", N, results)]
        print_table(title, ["Point", "N", *along_k, "k ≈ k_max"], body)


def print_dms(case: Case, N: int, results: Results) -> None:
    """The finite-size term of the clustering, printed and corrected, and C(m)."""
    m, data = case.m, results.of(case, N)[0]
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


def print_limits(cases: Sequence[Case], results: Results) -> None:
    """The ratio that is furthest from 1 at small k. A star says that `predict` warns there."""

    def worst(case: Case, N: int, method: str) -> str:
        if case.start and method != "master":
            return "–"
        data = results.of(case, N)[0].sel(k=[case.m, case.m + 4, case.m + 16])
        point: dict[str, Any] = {"N": N, "m": case.m, "method": method, **case.parameter}
        theory = ensemble.predict(case.name, **point, k=data.k)
        cells = []
        for name in BOTH.split():
            ratios = [x for x in (data[name] / theory[name]).values if 0 < x < math.inf]
            furthest = max(ratios, key=lambda x: abs(math.log(x)), default=None)
            cells.append("–" if furthest is None else f"{furthest:.3g}")
        return ", ".join(cells) + " ★" * ("caveat" in theory.attrs)

    methods = ("asymptotic", "rate", "master")
    points = [(case, N) for case in cases for N in case.realizations]
    body = [[c.label, f"{N:,}", *(worst(c, N, method) for method in methods)] for c, N in points]
    print_table("at the limits: knn, clustering", ["Point", "N", *methods], body)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", nargs="?", type=Path, help="default: a temporary one")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    parser.add_argument("--limits", action="store_true", help="only the table of the limits")
    options = parser.parse_args(argv)
    cases = [] if options.limits else CASES
    limits = LIMITS
    middle = MIDDLE
    if options.quick:
        cases = [case._replace(realizations={QUICK_N: 2}) for case in cases]
        limits = [case._replace(realizations={QUICK_N: 2}) for case in LIMITS[:2]]
        middle = QUICK_N
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* outside the checked range")  # This is the check.
        results = Results([*cases, *limits], options.store or Path(folder) / "theory.zarr")
        print_limits(limits, results)
        if cases:
            print_methods(cases, middle, results)
            print_dms(next(case for case in cases if case.model == "dms"), middle, results)


if __name__ == "__main__":
    main()
