"""The one way from curves to a picture, which `plot`, the other plots and the command all take."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from ensemble.arrays import Floats
from ensemble.errors import InputError
from ensemble.observables.axes import POINT, Binned
from ensemble.plots.curves import Curve
from ensemble.plots.legends import add_legend
from ensemble.plots.panel import Panel
from ensemble.plots.scales import place_along, spans_decades

Overlay = Callable[[Panel], None]  # Draws over the curves, as theory does.

_COLUMNS = 3


def draw(
    curves: Sequence[Curve],
    ax: Axes | None,
    overlays: Sequence[Overlay] = (),
    label: str | None = None,
) -> Axes:
    """Draw curves of one variable on the scales that suit them, by default in a new figure."""
    panel = Panel.of(*axes_for(ax, 1))
    first = curves[0]
    panel.ax.set_xlabel(first.x_label)
    panel.add(curves, _set_scales(panel, curves), label)
    for overlay in overlays:
        overlay(panel)
    # The labels and the title say all about one curve across points.
    needs_legend = first.axis != POINT or len(panel.series) > 1 or panel.hidden
    if needs_legend and not panel.on_sheet:
        add_legend(panel)
    return panel.ax


def _set_scales(panel: Panel, curves: Sequence[Curve]) -> list[Floats]:
    """Returns the places of each curve's symbols along x."""
    first = curves[0]
    x, x_log = place_along(panel.ax.xaxis, first.across, np.concatenate([c.x for c in curves]))
    y = np.concatenate([curve.y for curve in curves])
    if isinstance(first.axis, Binned) and first.axis.is_logarithmic:
        # Built-in spectra are read as power laws, even with some zeros; a user's may have a sign.
        is_built_in = first.subject.symbol(first.variable)
        panel.set_scales(True, bool((y > 0).any() if is_built_in else (y > 0).all()))
    elif first.axis != POINT:
        panel.set_scales(x_log, spans_decades(y, 0.9 if x_log else 1.9))
    else:
        # A curve of zeros, such as the clustering of trees, must not cost the others their law.
        y = np.concatenate([[], *(curve.y for curve in curves if curve.y.any())])
        # Against a size, a power law is likely.
        panel.set_scales(x_log, spans_decades(y, 0.4 if x_log else 0.9))
        # All panels have the same range of x, even where some values are NaN.
        panel.ax.update_datalim([(place, 1) for place in x], updatey=False)
    return np.split(x, np.cumsum([len(curve.x) for curve in curves])[:-1])


def axes_for(given: object, count: int) -> list[Axes]:
    """The user's axes for so many panels, or else those of a new figure."""
    if given is None:
        import matplotlib.pyplot as plt  # It may look for a display, which sheets do without.

        columns = 2 if count == 4 else min(count, _COLUMNS)
        rows = -(-count // columns)
        size = (6.4 if count == 1 else 5 * columns), 3.6 * rows
        figure = plt.figure(figsize=size, layout="constrained")
        return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    axes = np.ravel(np.array(given, object)).tolist()
    if len(axes) != count or not all(isinstance(one, Axes) for one in axes):
        if count == 1:
            raise InputError(f"ax must be one matplotlib Axes, not a {type(given).__name__}")
        raise InputError(f"ax must be {count} matplotlib Axes, one for each panel")
    return list(axes)
