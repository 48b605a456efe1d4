"""Legends that cover no data, and whose keys look like the lines."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, Literal, get_args

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerBase
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Bbox, offset_copy
from matplotlib.typing import ColorType

from ensemble.errors import counted
from ensemble.plots.panel import Panel

LOOK: dict[str, Any] = {"frameon": False, "fontsize": "small", "labelspacing": 0.3}
_Corner = Literal["upper right", "lower left", "upper left", "lower right"]
_CLEARANCE = 4  # Points, which is more than a symbol's radius.
# To make room, the y axis may grow by this share of its height, so many times.
_GROWTH = 0.1
_MOST_GROWTHS = 10
_NARROWEST = 0.6  # The width that a legend beside the axes must leave them, over their height.
# A legend below the axes may be so much wider than they are. To fit, its font may shrink.
_WIDEST_BELOW = 1.1
_SMALLEST_FONT = 0.75
_KEY_LENGTH = 2.8  # In font sizes, enough to show a pattern of dashes.
_MOST_KEY_COLOURS = 4


def notes_of(panel: Panel) -> list[Artist]:
    """The entries that are no data: theory, the user's own lines, and what is not shown."""
    data = [id(series.artist) for series in panel.series]
    notes = [h for h in panel.ax.get_legend_handles_labels()[0] if id(h) not in data]
    notes.sort(key=_is_text)
    return notes + [
        Line2D([], [], linestyle="none", label=f"{what} not shown") for what in _not_shown(panel)
    ]


def _not_shown(panel: Panel) -> Iterator[str]:
    if panel.hidden:
        yield rf"{counted(panel.hidden, 'value')} $\leq 0$"
    if any(shares := [omitted.at_zero for omitted in panel.omitted]):
        relation = "=" if len(shares) == 1 else "≤"
        yield f"$P(0)$ {relation} {max(shares):.2g}"
    if any(omitted.below_m for omitted in panel.omitted):
        yield "$k < m$"
    if any(omitted.end_bins for omitted in panel.omitted):
        yield "partly filled end bins"
    if sparse := sum(omitted.sparse_bins for omitted in panel.omitted):
        yield counted(sparse, "sparse bin")


def _is_text(entry: Artist) -> bool:
    """Whether an entry has neither line nor symbol, as a definition has not."""
    return isinstance(entry, Line2D) and entry.get_linestyle() == entry.get_marker() == "None"


def add_legend(panel: Panel) -> None:
    ax = panel.ax
    entries: list[Any] = [*(series.artist for series in panel.series), *notes_of(panel)]
    # A layout engine finds room beside the axes. It may also resize them, which could move data
    # under a legend inside.
    engine = ax.get_figure(root=True).get_layout_engine()  # type: ignore[union-attr]
    if engine is not None or not put_inside(ax, entries):
        _put_outside(ax, entries, may_go_below=engine is not None)


def _put_outside(ax: Axes, entries: list[Artist], may_go_below: bool) -> None:
    """Beside the axes; or below, if it would squeeze them and takes a smaller share there."""
    beside = functools.partial(_legend, ax, entries, loc="upper left", bbox_to_anchor=(1, 1))
    width = beside().get_window_extent().width
    if not may_go_below or (cell := ax.get_subplotspec()) is None:
        return
    # That is the size of the axes before any legend has squeezed them.
    room = cell.get_position(ax.figure).transformed(ax.figure.transSubfigure)  # type: ignore[arg-type]
    if room.width - width > _NARROWEST * room.height:
        return
    depth = ax.bbox.y0 - (ax.xaxis.get_tightbbox() or ax.bbox).y0
    under_label = offset_copy(ax.transAxes, ax.get_figure(root=True), y=-depth / ax.figure.dpi)
    font = FontProperties(size=LOOK["fontsize"]).get_size_in_points()
    below = functools.partial(
        _legend,
        ax,
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under_label,
        borderaxespad=0.2,
        fontsize=font * np.clip(_WIDEST_BELOW * room.width / width, _SMALLEST_FONT, 1),
    )
    legend, _ = in_fewest_rows(below, len(entries), _WIDEST_BELOW * room.width)
    if legend.get_window_extent().height / room.height > width / room.width:
        beside()


def in_fewest_rows(make: Callable[..., Legend], count: int, width: float) -> tuple[Legend, int]:
    """The legend of so many entries that fits a width in pixels, and the number of its rows."""
    for rows in range(1, count + 1):
        columns = math.ceil(count / rows)
        legend = make(ncols=columns)
        if columns == 1 or legend.get_window_extent().width < width:
            break
        legend.remove()
    return legend, rows


def put_inside(ax: Axes, entries: list[Artist]) -> bool:
    """Put a legend in a free corner, raising the top of the axes if there is none."""
    ax.autoscale_view()
    legend, limits = _legend(ax, entries), ax.get_ylim()

    @functools.cache
    def box_in(corner: _Corner) -> Bbox:
        legend.set_loc(corner)
        return legend.get_window_extent().padded(_CLEARANCE * ax.figure.dpi / 72)

    scale = ax.yaxis.get_transform()
    bottom, top = scale.transform(np.array(limits))
    for step in range(_MOST_GROWTHS + 1):
        raised = np.array([bottom, top + step * _GROWTH * (top - bottom)])
        ax.set_ylim(*scale.inverted().transform(raised), auto=None)
        for corner in get_args(_Corner):
            if not covers(ax, box_in(corner)):
                legend.set_loc(corner)
                return True
    ax.set_ylim(*limits, auto=None)
    legend.set_loc("best")
    return False


def covers(ax: Axes, box: Bbox) -> bool:
    """Whether a box, in pixels, meets a symbol, a line or an error bar."""
    strokes = [path.vertices for bars in ax.collections for path in bars.get_paths()]
    for line in ax.lines:
        points = line.get_transform().transform(line.get_xydata())
        if box.count_contains(points):
            return True
        if line.get_linestyle() != "None" and _crosses(points, box):
            return True
    return any(_crosses(ax.transData.transform(stroke), box) for stroke in strokes)


def _crosses(points: np.ndarray, box: Bbox) -> bool:
    points = points[np.isfinite(points).all(axis=1)]
    return len(points) > 1 and Path(points).intersects_bbox(box, filled=False)


def _legend(ax: Axes, entries: list[Artist], **place: Any) -> Legend:
    texts = [str(entry.get_label()) for entry in entries]
    handlers = {}
    for entry, text in zip(entries, texts, strict=True):
        colours = list(dict.fromkeys(ln.get_color() for ln in ax.lines if ln.get_gid() == text))
        if len(colours) > 1:
            handlers[entry] = _ParallelLines(colours[:_MOST_KEY_COLOURS])
    look = {**LOOK, "handlelength": _KEY_LENGTH, "handler_map": handlers}
    return ax.legend(entries, texts, **(look | place))


class _ParallelLines(HandlerBase):
    """The key of a theory that is drawn for several curves: its line, in each of their colours."""

    def __init__(self, colours: list[ColorType]) -> None:
        super().__init__()
        self.colours = colours

    def legend_artist(
        self, legend: Legend, orig_handle: Artist, fontsize: float, handlebox: Any
    ) -> Artist:
        heights = np.linspace(handlebox.height, 0, len(self.colours))
        for colour, height in zip(self.colours, heights, strict=True):
            line = Line2D([0, handlebox.width], [height, height])
            line.update_from(orig_handle)
            line.set(color=colour, clip_on=False, transform=handlebox.get_transform())
            handlebox.add_artist(line)
        return line
