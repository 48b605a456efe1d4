"""A variable as a colour: over any two dimensions, or P(k, k′) over its uncorrelated value."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from ensemble.arrays import Floats
from ensemble.plots import labels
from ensemble.plots.panel import Panel
from ensemble.plots.places import Places
from ensemble.plots.scales import place_along, spans_decades
from ensemble.plots.subjects import Subject


def draw_map(places: Places, rows: pd.DataFrame, x: str, y: str, ax: Axes) -> None:
    """Cells where the places fill much of a grid, and else dots."""
    colour = places.values(rows, places.variable)
    across, x_log = place_along(ax.xaxis, places.name(x), rows[x].to_numpy())
    up, y_log = place_along(ax.yaxis, places.name(y), rows[y].to_numpy())
    Panel.of(ax).set_scales(x_log, y_log)
    ax.set_xlabel(labels.dimension_label(places.name(x)))
    ax.set_ylabel(labels.dimension_label(places.name(y)))
    norm = LogNorm() if spans_decades(colour[colour != 0], 1.9) else Normalize()
    xs, columns = np.unique(across, return_inverse=True)
    ys, lines = np.unique(up, return_inverse=True)
    if min(len(xs), len(ys)) > 1 and 3 * len(rows) >= len(xs) * len(ys):
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[lines, columns] = colour
        painted = ax.pcolormesh(_edges(xs, x_log), _edges(ys, y_log), grid, norm=norm)
        for axis, values in ((ax.xaxis, xs), (ax.yaxis, ys)):
            if len(values) <= 6 and axis.get_scale() == "linear":
                axis.set_ticks(values)
    else:
        painted = ax.scatter(across, up, 30 if len(rows) < 300 else 6, colour, norm=norm)  # type: ignore[assignment]
    subject = places.subject(rows)
    ax.figure.colorbar(painted, ax=ax, label=subject.long_label(places.variable))
    ax.set_title(labels.own_parts(subject.parts, {}), fontsize="medium")


def _edges(values: Floats, logarithmic: bool) -> Floats:
    """Those of cells that meet halfway between the values."""
    if logarithmic:
        return np.exp(_edges(np.log(values), False))
    padded = np.concatenate([[2 * values[0] - values[1]], values, [2 * values[-1] - values[-2]]])
    return (padded[1:] + padded[:-1]) / 2


def draw_joint(subject: Subject, ax: Axes, with_size: bool = True) -> Axes:
    """P(k, k′) over its value without correlations, which is the product of its two marginals."""
    data = subject.data
    pkk, widths = data.pkk.values, data.k1_width.values
    marginal = pkk @ widths
    seen = np.flatnonzero(marginal > 0)
    shown = slice(seen[0], seen[-1] + 1) if len(seen) else slice(None)
    ratio = np.divide(pkk, np.outer(marginal, marginal), np.full(pkk.shape, np.nan), where=pkk > 0)
    edges = np.append(data.k1.values[shown], (data.k1.values + widths)[shown][-1]) - 0.5
    # The few cells that single edges fill must not set the scale.
    reach = np.exp(max(np.percentile(np.abs(np.log(ratio[pkk > 0])), 95), 0.1)) if len(seen) else 2
    scale = LogNorm(1 / reach, reach)
    mesh = ax.pcolormesh(edges, edges, ratio[shown, shown], cmap="RdBu_r", norm=scale)
    Panel.of(ax).set_scales(x_log=True, y_log=True)
    ax.set(xlabel="$k$", ylabel="$k'$", facecolor="0.75")  # Grey is where no edge was seen.
    ax.set_box_aspect(1)
    ax.set_anchor("W")
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)), extend="both")
    ticks = [float(f"{reach**power:.2g}") for power in (-0.9, -0.45, 0, 0.45, 0.9)]
    bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks])
    bar.minorticks_off()
    point = f", {subject.parts['N']}" if with_size and "N" in subject.parts else ""
    ax.set_title(f"$P(k, k')$ over uncorrelated{point}", fontsize="medium")
    return ax
