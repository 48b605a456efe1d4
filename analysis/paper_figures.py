"""Draw the five figures of the paper, and print their tables in docs/theory-evidence.md.

    ensemble run jobs/paper.toml
    python analysis/paper_figures.py paper.zarr [-o FOLDER]

The paper is A. Barrat and R. Pastor-Satorras, Phys. Rev. E 71, 036127 (2005).
"""

import argparse
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import ensemble
from ensemble.plots.labels import equation, parameter_symbol, size_symbol
from ensemble.plots.overlays import STYLES, Line
from ensemble.plots.panel import COLOURS, GREY, Panel
from ensemble.plots.sheets import Sheet, house_style
from ensemble.plots.subjects import Subject
from ensemble.theory.scaling import methods, scaling

BINS_PER_DECADE = 8
PANEL_HEIGHT = 2.1
PREFACTORS = ("knn", "clustering", "knn_w")
PARAMETER_NAMES = {"lpa": "a", "bbv": "delta"}


class Family(NamedTuple):
    """The points that differ only in N."""

    model: str
    m: int
    parameter: float = 0

    def of(self, ds: xr.Dataset) -> xr.Dataset:
        """Its sizes that have results."""
        try:
            data = ds.sel(self._asdict())
            if data.realizations.any():
                return data.isel(N=data.realizations.values > 0)
        except KeyError:
            pass
        raise ensemble.InputError(f"the store lacks {self}; run jobs/paper.toml into it")

    def predict(self, N: int, **options: Any) -> xr.Dataset:
        with warnings.catch_warnings():  # How far each method holds is what the tables measure.
            warnings.filterwarnings("ignore", ".* outside the checked range")
            return ensemble.predict(self.model, N=N, m=self.m, **self.by_name(), **options)

    def by_name(self) -> dict[str, Any]:
        """The parameter under its own name, if the model has one."""
        name = PARAMETER_NAMES.get(self.model)
        return {name: self.parameter} if name else {}

    def __str__(self) -> str:
        values = {"m": self.m} | self.by_name()
        return ", ".join([self.model, *(f"{name} {value}" for name, value in values.items())])


NEGATIVE = [Family("lpa", 4, a) for a in (-2, -3)]
POSITIVE = [Family("lpa", 4, a) for a in (2, 5, 10)]
DMS = [Family("dms", m) for m in (2, 4, 8)]
WEIGHTED = [Family("bbv", m, delta) for m in (4, 2) for delta in (2, 5)]
BA = Family("ba", 4)


def three_rows(ds: xr.Dataset, families: Sequence[Family], variable: str) -> Sheet:
    """A column for each family: raw, rescaled, and rescaled with the logarithmic correction."""
    sheet = Sheet(6, columns=2, height=PANEL_HEIGHT)
    for column, family in enumerate(families):
        data, (top, middle, bottom) = family.of(ds), sheet.axes[column::2]
        ensemble.plot_spectrum(data, variable, theory="master", ax=top)
        ensemble.plot_collapse(data, variable, ax=middle)
        ensemble.plot_collapse(data, variable, logarithmic=True, ax=bottom)
        top.set_title(parameter_text(family), fontsize="medium")
        for ax in (middle, bottom):
            ax.sharex(top)
    return sheet


def parameter_text(family: Family) -> str:
    return equation(parameter_symbol(PARAMETER_NAMES[family.model]), family.parameter)


def figure_1(ds: xr.Dataset) -> Figure:
    return three_rows(ds, NEGATIVE, "knn").finish("Figure 1: lpa, $m = 4$")


def figure_2(ds: xr.Dataset) -> Figure:
    return three_rows(ds, NEGATIVE, "clustering").finish("Figure 2: lpa, $m = 4$")


def figure_3(ds: xr.Dataset) -> Figure:
    sheet = Sheet(6, columns=2, height=PANEL_HEIGHT)
    for row, family in enumerate(POSITIVE):
        left, right = sheet.axes[2 * row : 2 * row + 2]
        for variable, ax in {"knn": left, "clustering": right}.items():
            ensemble.plot_collapse(family.of(ds), variable, ax=ax)
            draw_rescaled_master(family.of(ds), family, variable, ax)
            ax.set_title(parameter_text(family), fontsize="medium")
        left.set_yscale("linear")
    return sheet.finish("Figure 3: lpa, $m = 4$")


def draw_rescaled_master(data: xr.Dataset, family: Family, variable: str, ax: Axes) -> None:
    """The master equation of each size, rescaled as the symbols of a collapse are."""
    form = scaling(*family).forms(variable)[0]
    for N, symbols in zip(data.N.values, ax.containers, strict=True):
        k = np.arange(family.m, symbols[0].get_xdata().max())
        values = family.predict(N, k=k, method="master")[variable].values
        subject = Subject.of(data.sel(N=N))
        Line(k, form.rescale(values, k, N), "master equation", subject)(Panel.of(ax))


def figure_4(ds: xr.Dataset) -> Figure:
    sheet, sizes = Sheet(3, columns=3), DMS[0].of(ds).N.values[[0, -1]]
    for ax, N in zip(sheet.axes, sizes, strict=False):
        for family in DMS:
            data, k = family.of(ds).sel(N=N), np.geomspace(family.m, N - 1, 400)
            printed = family.predict(N, k=k, printed=True)
            ensemble.plot_spectrum(data, "clustering", theory=["asymptotic", printed], ax=ax)
        ax.set_title(equation("N", size_symbol(N)), fontsize="medium")
    draw_mean_clustering(ds, sheet.axes[2])
    return sheet.finish("Figure 4: dms")


def by_m(ds: xr.Dataset) -> xr.Dataset:
    """The overall values of dms, at the size that has the most values of m."""
    data = ds[["mean_clustering", "mean_clustering_err"]].sel(model="dms", parameter=0)
    return data.isel(N=int(data.mean_clustering.count("m").values.argmax())).dropna("m")


def continuum_clustering(m: Any) -> Any:
    """The paper's C(m), at any real m. At m = 2, `predict` gives the exact value instead."""
    return 2 * m**2 - 3 * m - 4 / 3 + 2 * m**2 * (2 - m) * np.log(m / (m - 1))


def draw_mean_clustering(ds: xr.Dataset, ax: Axes) -> None:
    data = by_m(ds)
    m = np.linspace(2, data.m.values[-1], 200)
    exact = DMS[0].predict(int(data.N)).mean_clustering.item()
    ax.errorbar(
        data.m, data.mean_clustering, data.mean_clustering_err, fmt="o", color=COLOURS[3], ms=4
    )
    ax.plot(
        m, continuum_clustering(m), ls=STYLES["closed form"], color=GREY, lw=1, label="closed form"
    )
    ax.plot(2, exact, "s", color=GREY, mfc="none", ms=9, label=r"exact: $C(2) = 2\pi^2 - 19$")
    ax.set(xlabel="$m$", ylabel="$C(m)$", xticks=data.m.values, ylim=(0, 0.8))
    ax.tick_params(direction="in", top=True, right=True)
    ax.set_title(equation("N", size_symbol(int(data.N))), fontsize="medium")


def figure_5(ds: xr.Dataset, m: int) -> Figure:
    families = [family for family in WEIGHTED if family.m == m]
    sheet = three_rows(ds, families, "knn")
    for family, ax in zip(families, sheet.axes[2:4], strict=True):
        ax.plot([], [], "o", color=GREY, ms=4, label=r"filled: $\bar{k}_{nn}^{w}$")
        ensemble.plot_collapse(family.of(ds), "knn_w", theory=False, ax=ax)
    return sheet.finish(f"Figure 5: bbv, $m = {m}$", key_from=sheet.axes[0])


def figures(ds: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    for number, figure in enumerate((figure_1, figure_2, figure_3, figure_4), start=1):
        yield f"figure-{number}", figure(ds)
    for m in (4, 2):
        yield f"figure-5-m{m}", figure_5(ds, m)


def save_small(figure: Figure, path: Path) -> None:
    """With a palette, which keeps a line drawing sharp at a third of the bytes."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    picture = Image.open(buffer).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


class Law(NamedTuple):
    """A claimed exponent. `form` picks among the scaling forms; the fit along k is at the top N."""

    families: Sequence[Family]
    variable: str
    along: str
    k: tuple[int, int]
    form: int = 0
    sizes: tuple[int, int] | None = None  # Along N; by default all.


LAWS = {
    "Degree distribution": [Law([*NEGATIVE, BA, DMS[1], *WEIGHTED[:2]], "pk", "k", (30, 300))],
    "Figure 1": [
        Law(NEGATIVE, "knn", "k", (10, 1000)),
        Law(NEGATIVE, "knn", "k", (10, 1000), form=1),
        Law(NEGATIVE, "knn", "N", (4, 30), form=1),
        Law(NEGATIVE, "knn", "N", (100, 300), form=1),
    ],
    "Figure 2": [
        Law(NEGATIVE, "clustering", "k", (4, 10), form=1),
        Law(NEGATIVE, "clustering", "k", (100, 1000)),
        Law(NEGATIVE, "clustering", "N", (4, 10), form=1),
        Law(NEGATIVE, "clustering", "N", (100, 300)),
    ],
    "Figure 3": [
        Law(POSITIVE, "knn", "k", (30, 150)),
        Law(POSITIVE, "knn", "N", (4, 30)),
        Law(POSITIVE, "clustering", "k", (30, 150)),
        Law(POSITIVE, "clustering", "N", (4, 30)),
    ],
    "Figure 4": [
        Law(DMS, "clustering", "k", (30, 300)),
        Law(DMS[1:2], "knn", "k", (30, 300)),
        Law(DMS[1:2], "knn", "N", (30, 100)),
    ],
    "Figure 5": [
        Law(WEIGHTED, "knn", "k", (10, 300), form=1),
        Law(WEIGHTED, "knn", "N", (4, 30), form=1),
        Law(WEIGHTED, "knn_w", "k", (10, 300)),
        Law(WEIGHTED, "knn_w", "N", (4, 30)),
        Law(WEIGHTED[:2], "clustering", "k", (4, 10), form=1),
        Law(WEIGHTED[:2], "clustering", "k", (30, 300)),
    ],
    "The collapse of lpa and of bbv, at the sizes that both have": [
        Law([*NEGATIVE, *WEIGHTED], "knn", "N", (100, 300), form=1, sizes=(10**4, 10**5))
    ],
    "The case a = 0": [
        Law([BA], variable, along, k)
        for variable in ("knn", "clustering")
        for along, k in (("k", (30, 300)), ("N", (30, 100)))
    ],
}


def with_error(value: float, error: float) -> str:
    """-0.4973 and 0.0012 as -0.497(2). The error is rounded up, and to 0.001 at least."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return f"{value:.3f}" if math.isfinite(value) else "–"
    digits = 3 if error <= 0.009 else 2
    return f"{round(value, digits) + 0:.{digits}f}({max(1, math.ceil(error * 10**digits))})"


def claimed(law: Law, family: Family) -> tuple[str, float, Any]:
    """What is fitted, in words; the exponent that the paper gives it; and how it is rescaled."""
    laws = scaling(*family)
    form = laws.forms(law.variable)[law.form]
    if law.along == "k" and form.k_power is None:
        # If knn grows as (m + a) ln k, then this grows as k.
        return "exp[knn/(m+a)]", 1, lambda y, k, N: np.exp(y / (laws.m + laws.a))
    name = law.variable + (" − log term" if form.log_scale else "")
    name += ("", " / ln N", " / ln²N")[form.log_power] if law.along == "N" else ""
    power = form.k_power if law.along == "k" else form.N_power
    return name, power, lambda y, k, N: form.rescale(y, k, N) * float(N) ** form.N_power


def exponents(store: Path, ds: xr.Dataset, law: Law, family: Family) -> list[str]:
    """The paper's exponent, the measured one and its drift."""
    _, power, rescale = claimed(law, family)
    N = int(family.of(ds).N[-1]) if law.along == "k" else law.sizes
    try:
        fit = ensemble.fit_exponent(
            store, law.variable, along=law.along, k=law.k, N=N, rescale=rescale, **family._asdict()
        )
    except ensemble.InputError:  # The ranges are for the paper's sizes.
        return [f"{power:.3f}", "too few data", "–"]
    measured = with_error(fit.exponent, fit.error)
    return [f"{power:.3f}", measured, with_error(fit.drift, fit.drift_error)]


def ratio(data: xr.Dataset, variable: str, predicted: Any) -> str:
    return with_error(*(float(data[name] / predicted) for name in (variable, f"{variable}_err")))


def prefactor_rows(ds: xr.Dataset) -> Iterator[list[str]]:
    for family in [*NEGATIVE, BA, *POSITIVE, DMS[1], *WEIGHTED]:
        data = family.of(ds).isel(N=-1).sel(k=[50], method="ffill")
        cells = []
        for method in ("asymptotic", "master"):
            theory = xr.Dataset()
            if method in methods(*family):
                theory = family.predict(int(data.N), k=data.k, method=method).squeeze()
            for name in PREFACTORS:
                cells.append(ratio(data.squeeze(), name, theory[name]) if name in theory else "–")
        yield [str(family), *cells]


def dms_rows(ds: xr.Dataset) -> Iterator[list[str]]:
    for family in DMS:
        for N in family.of(ds).N.values[[0, -1]]:
            data = family.of(ds).sel(N=N).sel(k=[family.m, 50, 150], method="ffill")
            for form, printed in {"corrected": False, "printed": True}.items():
                theory = family.predict(N, k=data.k, printed=printed).clustering
                cells = [ratio(data.isel(k=i), "clustering", theory[i]) for i in range(3)]
                if family.m > 2 or not printed:
                    yield [str(family.m), f"{N:,}", form if family.m > 2 else "both", *cells]


def print_table(title: str, header: Sequence[str], rows: Any) -> None:
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(row), "|")


def print_exponents(title: str, laws: Sequence[Law], store: Path, ds: xr.Dataset) -> None:
    """Several laws get a row each, and a column for each point. A single law is turned around."""
    families = laws[0].families
    if len(laws) == 1:
        rows = [[str(family), *exponents(store, ds, laws[0], family)] for family in families]
        print_table(title, ["Point", "Paper", "Measured", "Drift"], rows)
        return
    rows = []
    for law in laws:
        name = claimed(law, law.families[0])[0]
        found = {family: ", ".join(exponents(store, ds, law, family)) for family in law.families}
        cells = [found.get(family, "–") for family in families]
        rows.append([name, law.along, f"{law.k[0]}–{law.k[1]}", *cells])
    header = ["Fitted (paper, measured, drift)", "Along", "k", *map(str, families)]
    print_table(title, header, rows)


def print_tables(store: Path, ds: xr.Dataset) -> None:
    for title, laws in LAWS.items():
        print_exponents(title, laws, store, ds)
    header = ["m", "N", "Form", "k = m", "k ≈ 50", "k ≈ 150"]
    print_table("Clustering of dms over its closed form", header, dms_rows(ds))
    data = by_m(ds)
    cells = [
        ratio(data.sel(m=m), "mean_clustering", continuum_clustering(m)) for m in data.m.values
    ]
    header = ["m", *map(str, data.m.values)]
    print_table("Mean clustering of dms", header, [["C over C(m)", *cells]])
    header = ["Point", *(f"{name}, {by}" for by in ("closed", "master") for name in PREFACTORS)]
    print_table("Simulation over theory, at k ≈ 50", header, prefactor_rows(ds))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("store", type=Path, help="the store of jobs/paper.toml")
    parser.add_argument("-o", "--output", type=Path, default=Path("paper-plots"), metavar="FOLDER")
    options = parser.parse_args(arguments)
    try:
        ds = ensemble.open(options.store, bins_per_decade=BINS_PER_DECADE)
        for family in [*NEGATIVE, *POSITIVE, *DMS, *WEIGHTED, BA]:
            family.of(ds)
        options.output.mkdir(parents=True, exist_ok=True)
        with house_style():
            for name, figure in figures(ds):
                save_small(figure, path := options.output / f"{name}.png")
                print(path)
        print_tables(options.store, ds)
    except (ensemble.InputError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")


if __name__ == "__main__":
    main()
