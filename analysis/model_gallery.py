"""Draw the figures of docs/gallery.md: a small network of each model, and two of its spectra.

Run it as ``python analysis/model_gallery.py [MODEL...] [-o FOLDER]``. It needs networkx.
"""

import argparse
import io
from collections.abc import Sequence
from pathlib import Path

import networkx
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

import ensemble

FOLDER = Path(__file__).parents[1] / "docs/figures/models"
SEED = 1
DRAWN_N = 120
MEASURED_N = 10_000
REALIZATIONS = 32

# Each model's point, and the variable that is drawn beside P(k).
EXAMPLES: dict[str, tuple[dict[str, float], str]] = {
    "ba": ({"m": 2}, "knn"),
    "lpa": ({"m": 2, "a": -1}, "knn"),
    "nonlinear": ({"m": 2, "alpha": 0.5}, "knn"),
    "aging": ({"m": 2, "alpha": 1}, "knn"),
    "deactivation": ({"m": 3, "a": 3}, "clustering"),
    "dms": ({"m": 2}, "clustering"),
    "holme_kim": ({"m": 2, "p": 0.6}, "clustering"),
    "copying": ({"m": 2, "p": 0.6}, "knn"),
    "bbv": ({"m": 2, "delta": 1}, "strength"),
    "fitness": ({"m": 2, "theta": 0}, "knn"),
    "homophily": ({"m": 2, "f": 0.3, "h": 0.9}, "knn"),
    "popularity_similarity": ({"m": 2, "beta": 0.6}, "clustering"),
    "local_events": ({"m": 1, "p": 0.3, "q": 0.2}, "knn"),
    "deletion": ({"m": 2, "r": 0.3}, "knn"),
    "duplication": ({"sigma": 0.4}, "knn"),
    "forest_fire": ({"p": 0.35, "r": 0.5}, "clustering"),
    "random_growth": ({"delta": 0.8}, "knn"),
    "web": ({"alpha": 0.41, "beta": 0.54, "delta_in": 0.2, "delta_out": 0.2}, "knn"),
}
LABELS = {"pk": "$P(k)$", "knn": r"$\bar k_{nn}(k)$", "clustering": "$c(k)$", "strength": "$σ(k)$"}


def positions(net: ensemble.Network) -> np.ndarray:
    """A model with angles has a geometry of its own, with the oldest vertex at the centre."""
    if "angle" in net.attributes:
        angle = net.attributes["angle"]
        radius = np.sqrt(net.birth)
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    graph = networkx.Graph(net.edges.tolist())
    graph.add_nodes_from(range(net.N))
    largest, *others = sorted(networkx.connected_components(graph), key=len, reverse=True)
    layout = networkx.kamada_kawai_layout(graph.subgraph(largest))
    rest = [v for component in others for v in component]  # They stand on a circle around it.
    angles = np.linspace(0, 2 * np.pi, len(rest), endpoint=False)
    layout |= {v: (1.15 * np.cos(x), 1.15 * np.sin(x)) for v, x in zip(rest, angles, strict=True)}
    return np.array([layout[v] for v in range(net.N)])


def draw_network(net: ensemble.Network, ax: Axes) -> None:
    """A vertex's area shows its degree, and its colour its attribute or else its birth."""
    places = positions(net)
    widths = 0.5 if net.weights is None else 0.35 * net.weights
    ax.add_collection(LineCollection(list(places[net.edges]), colors="0.7", linewidths=widths))
    shown = [name for name in net.attributes if name != "angle"]
    colours = net.attributes[shown[0]] if shown else net.birth
    ax.scatter(*places.T, s=5 + 3 * net.degree, c=colours, ec="0.2", lw=0.3, zorder=2)
    ax.set_axis_off()


def draw_spectrum(ds: xr.Dataset, variable: str, ax: Axes) -> None:
    """Bins with fewer than 20 vertices in all are left out."""
    ds = ds.isel(k=(ds.vertices >= 20) & (ds.k > 0) & (ds[variable] > 0))
    ax.errorbar(ds.k_mean, ds[variable], ds[f"{variable}_err"], fmt="o", ms=3.5, color="#4477AA")
    is_wide = ds[variable].max() > 10 * ds[variable].min()
    ax.set(xscale="log", yscale="log" if is_wide else "linear", xlabel="$k$")
    ax.set_ylabel(LABELS[variable])
    if not is_wide:
        ax.set_ylim(0, 1.15 * float(ds[variable].max()))
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 100 * low:  # Powers of ten would be too few.
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    ax.spines[["top", "right"]].set_visible(False)


def figure_of(model: str) -> Figure:
    point, variable = EXAMPLES[model]
    networks = [
        ensemble.grow(model, N=MEASURED_N, seed=SEED, realization=index, **point)
        for index in range(REALIZATIONS)
    ]
    ds = ensemble.measure(networks, bins_per_decade=6)
    figure = Figure(figsize=(8, 2.6), layout="constrained")
    left, middle, right = figure.subplots(1, 3, width_ratios=[1.25, 1, 1])
    draw_network(ensemble.grow(model, N=DRAWN_N, seed=SEED, **point), left)
    draw_spectrum(ds, "pk", middle)
    draw_spectrum(ds, variable, right)
    values = ", ".join(f"{name} = {value}" for name, value in point.items())
    figure.suptitle(f"{model}: {values}", fontsize="medium")
    return figure


def save_small(figure: Figure, path: Path) -> None:
    """A palette makes the file a third of the size."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=100)
    picture = Image.open(full).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="default: all")
    parser.add_argument("-o", "--output", type=Path, default=FOLDER)
    options = parser.parse_args(argv)
    options.output.mkdir(parents=True, exist_ok=True)
    for model in options.models or EXAMPLES:
        save_small(figure_of(model), options.output / f"{model}.png")


if __name__ == "__main__":
    main()
