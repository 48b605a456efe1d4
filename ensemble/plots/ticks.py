"""The ticks of logarithmic axes: their labels, and a quick way to draw them."""

import math
from collections.abc import Iterable, Sequence

from matplotlib import markers, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, Formatter


class LogLabels(Formatter):
    """Powers of ten on a long axis; on a short one, enough plain numbers to read it by."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        if x <= 0 or low <= 0:
            return ""
        decades, power = math.log10(high / low), math.floor(math.log10(x) + 1e-9)
        leading = round(x / 10.0**power, 6)
        if decades > 2:
            return rf"$\mathdefault{{10^{{{power}}}}}$" if leading == 1 else ""
        if decades > 0.65 and leading not in ((1, 2, 5) if decades > 0.9 else (1, 2, 3, 4, 6)):
            return ""
        if low >= 1e-4 and high < 1e5:
            return f"{x:g}"
        factor = "" if leading == 1 else rf"{leading:g}{{\times}}"
        return rf"$\mathdefault{{{factor}10^{{{power}}}}}$"


def freeze_ticks(panels: Sequence[Axes]) -> None:
    """Fix the logarithmic ticks of panels whose limits and sizes are final.

    Matplotlib makes five artists for each tick, which takes longer than drawing the data. So only
    the ticks that have a label stay its own.
    """
    axes = [axis for ax in panels for axis in (ax.xaxis, ax.yaxis) if axis.get_scale() == "log"]
    # All are read before any is fixed, since panels may share an axis.
    ticks = [(axis, axis.get_majorticklocs(), axis.get_minorticklocs()) for axis in axes]
    for axis, major, minor in ticks:
        label = axis.get_minor_formatter()
        axis.set_major_locator(FixedLocator(_in_view(axis, major)))
        axis.set_minor_locator(FixedLocator([x for x in _in_view(axis, minor) if label(x)]))
        _draw_as_symbols(axis, [x for x in _in_view(axis, minor) if not label(x)])


def _in_view(axis: Axis, ticks: Iterable[float]) -> list[float]:
    low, high = sorted(axis.get_view_interval())
    return [x for x in ticks if low * (1 - 1e-9) <= x <= high * (1 + 1e-9)]


def _draw_as_symbols(axis: Axis, ticks: list[float]) -> None:
    """Minor ticks that point inwards, as the symbols of one line along each of the two edges."""
    ax = axis.axes
    for edge in (0, 1):
        edges = [edge] * len(ticks)
        if axis is ax.xaxis:
            line = Line2D(ticks, edges, transform=ax.get_xaxis_transform())
            line.set(marker=markers.TICKDOWN if edge else markers.TICKUP)
        else:
            line = Line2D(edges, ticks, transform=ax.get_yaxis_transform())
            line.set(marker=markers.TICKLEFT if edge else markers.TICKRIGHT)
        size, width = rcParams["xtick.minor.size"], rcParams["xtick.minor.width"]
        line.set(linestyle="none", color="black", ms=size, mew=width, clip_on=False)
        ax.add_artist(line)
