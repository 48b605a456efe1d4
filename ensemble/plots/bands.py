"""A network's spectra against the scatter of single realizations of some points."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from ensemble.dataset.opening import OpenedStore
from ensemble.plots import labels
from ensemble.plots.curves import Subject
from ensemble.plots.panel import COLOURS, Panel
from ensemble.plots.sheets import Sheet, house_style, save
from ensemble.point import Point

_SPECTRA = ("pk", "knn", "clustering")
_BLACK = COLOURS.index("#000000")
_OPACITY = 0.3


def draw_comparison(
    network: xr.Dataset, store: OpenedStore, points: Sequence[Point], path: Path
) -> None:
    """Up to three points. The file's suffix names its format."""
    dataset, cells = store.dataset(), {point: cell for cell, point in store.grid.cells.items()}
    places = [dict(zip(store.grid.dimensions, cells[point], strict=True)) for point in points]
    subjects, one = [Subject.of(dataset.isel(place)) for place in places], Subject.of(network)
    with house_style():
        sheet = Sheet(len(_SPECTRA), columns=3)
        for name, ax in zip(_SPECTRA, sheet.axes, strict=True):
            _draw_panel(ax, name, one, subjects)
        bands = [
            Patch(facecolor=colour, alpha=_OPACITY, label=labels.own_parts(each.parts, {"N": ""}))
            for each, colour in zip(subjects, COLOURS, strict=False)
        ]
        handles = [*sheet.axes[0].containers, *bands]
        title = f"{one.parts['N']}; a band is one standard deviation of single realizations"
        save(sheet.finish(title, key=handles), path)


def _draw_panel(ax: Axes, name: str, network: Subject, subjects: Sequence[Subject]) -> None:
    panel, curve = Panel.of(ax), network.curve(name, "k")
    panel.set_scales(x_log=True, y_log=bool((curve.y > 0).any()))
    ax.set_xlabel("$k$")
    # The bands take the first colours, which leaves black for the network.
    panel.subjects += [{"band": str(i)} for i in range(_BLACK)]
    label = network.parts.get("model", "the network")
    panel.add(
        network.parts, labels.variable_label(name, {}), (curve.x, curve.y, curve.error), label
    )
    for subject, colour in zip(subjects, COLOURS, strict=False):
        data = subject.data
        # The error of a mean falls with the realizations that have a part in it.
        taking_part = (
            data.realizations if name == "pk" else np.minimum(data.realizations, data.vertices)
        )
        x, mean = data.k_mean.values, data[name].values
        scatter = (data[f"{name}_err"] * np.sqrt(taking_part)).values
        shown = np.isfinite(x + mean + scatter) & (x > 0) & (mean > 0)
        x, mean, scatter = x[shown], mean[shown], scatter[shown]
        ax.plot(x, mean, color=colour, linewidth=1)
        # A band that reaches 0 runs off the lower edge, and must not stretch the axis.
        outline = np.column_stack([[*x, *x[::-1]], [*(mean + scatter), *(mean - scatter)[::-1]]])
        band = PolyCollection([outline], facecolor=colour, alpha=_OPACITY, linewidth=0)
        ax.add_collection(band, autolim=False)
        ax.update_datalim(np.column_stack([x, mean + scatter]))
