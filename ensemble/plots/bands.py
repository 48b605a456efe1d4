"""A network's spectra against the scatter of single realizations of some points."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from ensemble.inference.comparison import Comparison
from ensemble.observables.axes import DEGREE
from ensemble.plots import labels
from ensemble.plots.curves import curve_of
from ensemble.plots.drawing import draw
from ensemble.plots.panel import COLOURS, Panel
from ensemble.plots.sheets import Sheet, house_style, save
from ensemble.plots.subjects import Subject

_SPECTRA = ("pk", "knn", "clustering")
_BLACK = COLOURS.index("#000000")
_OPACITY = 0.3


def draw_comparison(found: Comparison, path: Path) -> None:
    """The best three points. The file's suffix names its format."""
    best = found.standings[:3]
    grid = found.store.grid
    dataset = found.store.dataset()
    cells = {point: cell for cell, point in grid.cells.items()}
    places = [dict(zip(grid.dimensions, cells[one.point], strict=True)) for one in best]
    subjects = [Subject.of(dataset.isel(place)) for place in places]
    one = Subject.of(found.network)
    names = [
        f"{labels.own_parts(subject.parts, {'N': ''})} (p-value {standing.p_text})"
        for subject, standing in zip(subjects, best, strict=True)
    ]
    with house_style():
        sheet = Sheet(len(_SPECTRA), columns=3)
        for name, ax in zip(_SPECTRA, sheet.axes, strict=True):
            _draw_panel(ax, name, one, subjects)
        bands = [
            Patch(facecolor=colour, alpha=_OPACITY, label=name)
            for name, colour in zip(names, COLOURS, strict=False)
        ]
        handles = [*sheet.axes[0].containers, *bands]
        title = f"{found.verdict} A band is one standard deviation of single realizations."
        save(sheet.finish(title, key=handles), path)


def _draw_panel(ax: Axes, name: str, network: Subject, subjects: Sequence[Subject]) -> None:
    # The bands take the first colours, which leaves black for the network.
    Panel.of(ax).subjects += [{"band": str(i)} for i in range(_BLACK)]
    draw([curve_of(network, name, DEGREE)], ax, label=network.parts.get("model", "the network"))
    for subject, colour in zip(subjects, COLOURS, strict=False):
        data = subject.data
        # The error of a mean falls with the realizations that have a part in it.
        taking_part = (
            data.realizations if name == "pk" else np.minimum(data.realizations, data.vertices)
        )
        x = data.k_mean.values
        mean = data[name].values
        scatter = (data[f"{name}_err"] * np.sqrt(taking_part)).values
        shown = np.isfinite(x + mean + scatter) & (x > 0) & (mean > 0)
        x, mean, scatter = x[shown], mean[shown], scatter[shown]
        ax.plot(x, mean, color=colour, linewidth=1)
        # A band that reaches 0 runs off the lower edge, and must not stretch the axis.
        outline = np.column_stack([[*x, *x[::-1]], [*(mean + scatter), *(mean - scatter)[::-1]]])
        band = PolyCollection([outline], facecolor=colour, alpha=_OPACITY, linewidth=0)
        ax.add_collection(band, autolim=False)
        ax.update_datalim(np.column_stack([x, mean + scatter]))
