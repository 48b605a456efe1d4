"""Panels that are no spectra: values of the whole network, histograms, own axes and P(k, k′)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from ensemble.arrays import Floats
from ensemble.plots import labels
from ensemble.plots.curves import Subject
from ensemble.plots.panel import Panel
from ensemble.point import MOST_PARAMETERS, parameter_dimensions


def _named(subject: Subject, variable: str) -> str:
    about = subject.data[variable].attrs
    label = labels.variable_label(variable, about)
    if not labels.symbol_of(variable, about):
        return label
    words = about["long_name"].removesuffix(" after swaps")
    return words + ("\n" if len(words) > 28 or words != about["long_name"] else " ") + label


def draw_overall(lines: Sequence[Sequence[Subject]], variable: str, across: str, ax: Axes) -> None:
    """A value of the whole network against N, m or the parameter: a curve for each line."""
    tables = [
        np.array(
            [[s.data[n].values for n in (across, variable, f"{variable}_err")] for s in line]
        ).T
        for line in lines
    ]
    x, y, _ = np.concatenate(tables, axis=1)
    panel = Panel.of(ax)
    panel.set_scales(across == "N" or _spans_decades(x, 1.9), _spans_decades(y, 0.9))
    if across == "m" and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    names = dict(
        zip(parameter_dimensions(MOST_PARAMETERS), lines[0][0].parameter_names, strict=False)
    )
    ax.set_xlabel(f"${labels.parameter_symbol(names.get(across, across))}$")
    for line, (x, y, error) in zip(lines, tables, strict=True):
        parts = {key: text for key, text in line[0].parts.items() if key != across}
        panel.add(parts, _named(line[0], variable), (x, y, error))


def _spans_decades(values: Any, decades: float) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) and (values > 0).all() and values.max() > 10**decades * values.min())


def draw_own_axis(subjects: Sequence[Subject], variable: str, ax: Axes) -> None:
    axis, panel = str(subjects[0].data[variable].dims[-1]), Panel.of(ax)
    curves = [subject.curve(variable, axis) for subject in subjects]
    x, y = (np.concatenate([getattr(curve, name) for curve in curves]) for name in "xy")
    panel.set_scales(_spans_decades(x, 1.9), _spans_decades(x, 1.9) and _spans_decades(y, 0.9))
    ax.set_xlabel(labels.literal(axis))
    for curve in curves:
        panel.add(
            curve.subject.parts, _named(curve.subject, variable), (curve.x, curve.y, curve.error)
        )


def draw_histograms(
    subjects: Sequence[Subject], samples: Sequence[Floats | None], variable: str, ax: Axes
) -> None:
    """A variable's distribution over the realizations of each point, with Poisson errors."""
    kept = [np.empty(0) if values is None else values[np.isfinite(values)] for values in samples]
    logarithmic, panel = _spans_decades(np.concatenate(kept), 0.7), Panel.of(ax)
    panel.set_scales(logarithmic, y_log=False)
    ax.set_xlabel(_named(subjects[0], variable).replace("\n", " "))
    for subject, values in zip(subjects, kept, strict=True):
        colour = panel.colour_of(subject.parts)
        if len(values):
            edges = _histogram_edges(values, logarithmic)
            counts = np.histogram(values, edges)[0]
            middles = (
                np.sqrt(edges[1:] * edges[:-1]) if logarithmic else (edges[1:] + edges[:-1]) / 2
            )
            ax.stairs(counts / len(values), edges, color=colour, linewidth=0.8)
            shares = middles, counts / len(values), np.sqrt(counts) / len(values)
            panel.add(subject.parts, "share of the realizations", shares)
    ax.set_ylim(bottom=0)
    if not logarithmic:
        ax.xaxis.set_major_locator(MaxNLocator(4))


def _histogram_edges(values: Floats, logarithmic: bool) -> Floats:
    count, low, high = min(int(2 * len(values) ** (1 / 3)) + 1, 30), values.min(), values.max()
    if (values == values.round()).all():  # Each bin then holds as many integers as the others.
        width = max(1, np.ceil((high - low) / count))
        return np.arange(low - 0.5, high + width, width)
    if low == high:
        return low + abs(low) * np.array([-0.01, 0.01])
    return (np.geomspace if logarithmic else np.linspace)(low, high, count + 1)


def draw_joint(subject: Subject, ax: Axes, named: bool = True) -> Axes:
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
    point = f", {subject.parts['N']}" if named and "N" in subject.parts else ""
    ax.set_title(f"$P(k, k')$ over uncorrelated{point}", fontsize="medium")
    return ax
