"""The distribution of a network's value over the realizations of a point."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ensemble.arrays import Floats
from ensemble.plots.curves import Curve
from ensemble.plots.panel import Panel
from ensemble.plots.scales import spans_decades
from ensemble.plots.subjects import Subject


def draw_histograms(
    subjects: Sequence[Subject], samples: Sequence[Floats | None], variable: str, ax: Axes
) -> None:
    kept = [np.empty(0) if values is None else values[np.isfinite(values)] for values in samples]
    logarithmic = spans_decades(np.concatenate(kept), 0.7)
    x_label = subjects[0].long_label(variable).replace("\n", " ")
    curves = [
        Curve(subject, variable, *_density(values, logarithmic), x_label, "probability density")
        for subject, values in zip(subjects, kept, strict=True)
    ]
    panel = Panel.of(ax)
    panel.set_scales(logarithmic, y_log=False)
    panel.add(curves, [curve.x for curve in curves])
    ax.set_xlabel(x_label)
    ax.set_ylim(bottom=0)
    if not logarithmic:
        ax.xaxis.set_major_locator(MaxNLocator(4))


def _density(values: Floats, logarithmic: bool) -> tuple[Floats, Floats, Floats]:
    """The middles of the bins, the density in them, and its binomial error."""
    if not len(values):
        return values, values, values
    edges = _edges(values, logarithmic)
    counts, _ = np.histogram(values, edges)
    per_count = 1 / (len(values) * np.diff(edges))
    middles = np.sqrt(edges[:-1] * edges[1:]) if logarithmic else (edges[:-1] + edges[1:]) / 2
    errors = np.sqrt(counts * (1 - counts / len(values)))
    return middles, counts * per_count, errors * per_count


def _edges(values: Floats, logarithmic: bool) -> Floats:
    count = min(int(2 * len(values) ** (1 / 3)) + 1, 30)
    low, high = values.min(), values.max()
    if (values == values.round()).all():  # The edges then lie halfway between integers.
        if logarithmic:
            return np.unique(np.geomspace(low, high + 1, count + 1).round()) - 0.5
        width = max(1, np.ceil((high - low) / count))
        return np.arange(low - 0.5, high + width, width)
    if low == high:
        return low + abs(low) * np.array([-0.01, 0.01])
    return (np.geomspace if logarithmic else np.linspace)(low, high, count + 1)
