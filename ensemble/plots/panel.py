"""One set of axes: its symbols, scales and title. It remembers its curves, so that calls add up."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.container import ErrorbarContainer
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.plots import labels
from ensemble.plots.curves import Curve, Omitted
from ensemble.plots.ticks import LogLabels

# From Paul Tol's schemes for colour-blind readers. The first four also differ in lightness, and
# each has a symbol of its own; those follow the paper's order.
COLOURS = ("#004488", "#BB5566", "#DDAA33", "#000000", "#6699CC", "#117733", "#888888", "#EE99AA")
MARKERS = "osD^v<>p"
GREY = "#444444"

_CROWDED = 80  # A curve with more symbols gets smaller ones.


@dataclass(frozen=True)
class Series:
    """A curve as it was drawn."""

    parts: labels.Parts
    quantity: str
    label: str | None
    artist: ErrorbarContainer


@dataclass
class Panel:
    ax: Axes
    series: list[Series] = field(default_factory=list)
    subjects: list[labels.Parts] = field(default_factory=list)  # The n-th has the n-th style.
    hidden: int = 0  # Values that a logarithmic axis cannot show.
    omitted: list[Omitted] = field(default_factory=list)  # One for each curve.
    title: str = ""
    on_sheet: bool = False  # The sheet then makes the legends and titles.

    @classmethod
    def of(cls, ax: Axes) -> "Panel":
        panel = getattr(ax, "_ensemble_panel", None)
        if panel is None or (panel.series and not ax.containers):  # The axes were cleared.
            panel = ax._ensemble_panel = cls(ax)  # type: ignore[attr-defined]
        return panel

    def style_of(self, parts: labels.Parts) -> int:
        if parts not in self.subjects:
            self.subjects.append(parts)
        return self.subjects.index(parts) % len(COLOURS)

    def colour_of(self, parts: labels.Parts) -> str:
        return COLOURS[self.style_of(parts)]

    def set_scales(self, x_log: bool, y_log: bool) -> None:
        """The first curves decide; a later call leaves the user's changes alone."""
        if self.series:
            return
        self.ax.tick_params(which="both", direction="in", top=True, right=True)
        for axis, log in ((self.ax.xaxis, x_log), (self.ax.yaxis, y_log)):
            if log:
                self.ax.set(**{f"{axis.axis_name}scale": "log"})
                axis.set_major_formatter(LogLabels())
                axis.set_minor_formatter(LogLabels())

    def add(
        self, curves: Sequence[Curve], places: Sequence[Floats], label: str | None = None
    ) -> None:
        """Draw curves at these places along x. A `label` comes before what sets them apart."""
        shared = labels.shared_parts([curve.subject.parts for curve in curves])
        for curve, x in zip(curves, places, strict=True):
            self.style_of(curve.subject.parts)  # An empty curve keeps its style, so panels agree.
            self.omitted.append(curve.omitted)
            if len(x):
                own = labels.own_parts(curve.subject.parts, shared)
                self._add_symbols(curve, x, label and ", ".join(filter(None, [str(label), own])))
        self._name_series()

    def _add_symbols(self, curve: Curve, x: Floats, label: str | None) -> None:
        """A second quantity of the same subject gets filled symbols, and a rough bar is dotted."""
        parts = curve.subject.parts
        quantity = curve.y_label
        if any((s.parts, s.quantity) == (parts, quantity) for s in self.series):
            parts = {**parts, "number": f"no. {len(self.series) + 1}"}  # Two networks of one size.
        style = self.style_of(parts)
        y, error = curve.y, curve.error
        dashes = np.where(np.broadcast_to(curve.is_rough, y.shape), ":", "-")
        if self.ax.get_yscale() == "log":
            self.hidden += int((y <= 0).sum())
            x, y, error, dashes = (column[y > 0] for column in (x, y, error, dashes))
        filled = any(series.parts == parts for series in self.series)
        size = 2.5 if len(x) > _CROWDED else 4.5
        (symbols,) = self.ax.plot(
            x,
            y,
            linestyle="none",
            marker=MARKERS[style],
            markersize=0.85 * size if MARKERS[style] == "D" else size,  # Diamonds look larger.
            markeredgewidth=0.8,
            markerfacecolor=COLOURS[style] if filled else "none",
            color=COLOURS[style],
        )
        bars = self._bars(x, y, error, COLOURS[style], dashes)
        artist = ErrorbarContainer((symbols, (), bars), has_yerr=bool(bars))
        self.ax.add_container(artist)
        self.series.append(Series(parts, quantity, label, artist))

    def _bars(
        self, x: Floats, y: Floats, error: Floats, colour: str, dashes: NDArray[np.str_]
    ) -> tuple[LineCollection, ...]:
        known = np.isfinite(error)
        if not known.any():
            return ()
        x, y, error = x[known], y[known], error[known]
        ends = np.array([[x, y - error], [x, y + error]]).transpose(2, 0, 1)
        bars = LineCollection(
            list(ends), colors=colour, linewidths=0.7, linestyles=dashes[known].tolist()
        )
        # A bar that reaches almost to 0 would stretch a logarithmic axis over many decades.
        self.ax.add_collection(bars, autolim=False)
        lowest = np.maximum(y - error, y / 2) if self.ax.get_yscale() == "log" else y - error
        self.ax.update_datalim(np.column_stack([[*x, *x], [*lowest, *(y + error)]]))
        return (bars,)

    def add_key(self, label: str, **style: object) -> None:
        """A line in the legend alone, once."""
        if label not in (line.get_label() for line in self.ax.lines):
            self.ax.plot([], [], label=label, **style)  # type: ignore[arg-type]

    def _name_series(self) -> None:
        shared = labels.shared_parts([series.parts for series in self.series])
        quantities = list(dict.fromkeys(series.quantity for series in self.series))
        for series in self.series:
            words = [labels.own_parts(series.parts, shared)]
            words += [series.quantity] if len(quantities) > 1 else []
            grown = "m" in series.parts
            text = ", ".join(filter(None, words)) or ("simulation" if grown else "network")
            series.artist.set_label(series.label or text)
        self.ax.set_ylabel(",  ".join(quantities))
        if not self.on_sheet and self.ax.get_title() == self.title:
            self.title = ", ".join(shared.values())
            self.ax.set_title(self.title, fontsize="medium")
