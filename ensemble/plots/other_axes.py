"""Panels that are no spectra: values of the whole network, histograms and P(k, k′)."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from ensemble.arrays import Floats
from ensemble.observables.axes import Numbers
from ensemble.plots import labels
from ensemble.plots.panel import Panel
from ensemble.plots.subjects import Subject
from ensemble.plots.ticks import LogLabels


class Line(NamedTuple):
    """The values of a variable at several points, and what those have in common."""

    subject: Subject
    x: Numbers
    y: Floats
    error: Floats


def named(subject: Subject, variable: str) -> str:
    """A variable's words and symbol. A symbol that is also a parameter's is left out."""
    about = subject.data[variable].attrs
    symbol = labels.symbol_of(variable, about)
    if not symbol:
        return labels.variable_label(variable, about)
    if symbol in subject.parameter_names:
        return str(about["long_name"])
    words, after, _ = about["long_name"].rpartition(" after ")
    if after:  # The symbol says "randomized".
        return f"{words}\n${symbol}$"
    return f"{textwrap.fill(about['long_name'], 28)} ${symbol}$"


def draw_lines(lines: Sequence[Line], variable: str, across: str, ax: Axes) -> None:
    """A variable against N, m, a parameter or any other dimension of this name."""
    # A curve of zeros, such as the clustering of trees, must not cost the others their power law.
    all_y = np.concatenate([[], *(line.y for line in lines if line.y.any())])
    panel = Panel.of(ax)
    all_x = place_along(ax.xaxis, across, np.concatenate([line.x for line in lines]))
    decades = 0.4 if ax.get_xscale() == "log" else 0.9  # Against a size, a power law is likely.
    panel.set_scales(x_log=False, y_log=spans_decades(all_y, decades))
    # All panels have the same range of x, even where some values are NaN.
    ax.update_datalim([(x, 1) for x in all_x], updatey=False)
    ends = np.cumsum([len(line.x) for line in lines])[:-1]
    for line, x in zip(lines, np.split(all_x, ends), strict=True):
        panel.add(line.subject.parts, named(line.subject, variable), (x, line.y, line.error))


def place_along(axis: Axis, name: str, values: Numbers) -> Floats:
    """Give an axis the label and the scale that suit these values, and return their places."""
    letter = "x" if axis is axis.axes.xaxis else "y"
    axis.set_label_text(labels.dimension_label(name))
    if values.dtype.kind == "b" or any(isinstance(value, str | bool) for value in values):
        texts = [str(x).lower() if isinstance(x, bool | np.bool_) else str(x) for x in values]
        words, ranks = np.unique(texts, return_inverse=True)
        axis.set_ticks(range(len(words)), list(map(labels.literal, words)))
        axis.axes.set(**{f"{letter}margin": 0.2})
        return ranks.astype(float)
    places = values.astype(float)
    is_size = name in ("N", "snapshot") and spans_decades(places, 0)
    if (is_size or suits_log(places)) and not axis.axes.has_data():
        axis.axes.set(**{f"{letter}scale": "log"})
        axis.set_major_formatter(LogLabels())
        axis.set_minor_formatter(LogLabels())
    elif values.dtype.kind == "i" and axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator("auto", integer=True))
    return places


def draw_side_by_side(subjects: Sequence[Subject], variable: str, ax: Axes) -> None:
    """A value of the whole network, with one symbol for each subject. The key tells them apart."""
    y, error = np.array(
        [[one.data[name].values for one in subjects] for name in _with_error(variable)]
    )
    panel, quantity = Panel.of(ax), named(subjects[0], variable)
    panel.set_scales(x_log=False, y_log=spans_decades(y[y != 0], 0.9))
    ax.set(xlim=(-1, len(subjects)), xticks=[])
    for i, subject in enumerate(subjects):
        panel.add(subject.parts, quantity, (np.array([i]), y[[i]], error[[i]]))


def _with_error(variable: str) -> tuple[str, str]:
    return variable, f"{variable}_err"


def spans_decades(values: Floats, decades: float) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) and (values > 0).all() and values.max() > 10**decades * values.min())


def suits_log(values: Floats) -> bool:
    """Whether values span two decades, or one in steps of about equal ratios."""
    if not spans_decades(values, 0.9):
        return False
    steps = np.diff(np.log(np.unique(values[np.isfinite(values)])))
    return spans_decades(values, 1.9) or bool(len(steps) > 1 and steps.max() < 1.5 * steps.min())


def draw_histograms(
    subjects: Sequence[Subject], samples: Sequence[Floats | None], variable: str, ax: Axes
) -> None:
    """A variable's distribution over the realizations of each point, with binomial errors."""
    kept = [np.empty(0) if values is None else values[np.isfinite(values)] for values in samples]
    logarithmic, panel = spans_decades(np.concatenate(kept), 0.7), Panel.of(ax)
    panel.set_scales(logarithmic, y_log=False)
    ax.set_xlabel(named(subjects[0], variable).replace("\n", " "))
    for subject, values in zip(subjects, kept, strict=True):
        panel.style_of(subject.parts)  # A point without samples keeps its style.
        if len(values):
            edges = _histogram_edges(values, logarithmic)
            counts, per_count = np.histogram(values, edges)[0], 1 / (len(values) * np.diff(edges))
            low, high = edges[:-1], edges[1:]
            middles = np.sqrt(low * high) if logarithmic else (low + high) / 2
            errors = np.sqrt(counts * (1 - counts / len(values)))
            density = middles, counts * per_count, errors * per_count
            panel.add(subject.parts, "probability density", density)
    ax.set_ylim(bottom=0)
    if not logarithmic:
        ax.xaxis.set_major_locator(MaxNLocator(4))


def _histogram_edges(values: Floats, logarithmic: bool) -> Floats:
    count, low, high = min(int(2 * len(values) ** (1 / 3)) + 1, 30), values.min(), values.max()
    if (values == values.round()).all():  # The edges then lie halfway between integers.
        if logarithmic:
            return np.unique(np.geomspace(low, high + 1, count + 1).round()) - 0.5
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
