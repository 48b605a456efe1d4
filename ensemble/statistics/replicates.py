"""A variable's values in a range of its axis, with each group of realizations left out in turn."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.dataset.estimates import Ratio, estimate, ratio
from ensemble.errors import InputError
from ensemble.observables.axes import BIRTH_TIME, DEGREE, POINT, Binned, Numbers, Starts
from ensemble.observables.sums import GROUPS, Sums
from ensemble.observables.variables import VARIABLES, Variable
from ensemble.statistics.selection import Results, Span
from ensemble.store.record import groups_of

_SHARP = 5  # A stored bin with so many values, beside empty ones, is a limit and no sparse tail.
_STRAY = 0.02  # Fewer values than this share of it, such as those of a start, do not move a limit.


@dataclass(frozen=True)
class Replicates:
    """Values and their places by (replicate, bin). Row 0 has all groups, and row g + 1 lacks g."""

    x: Floats
    y: Floats
    low: Numbers  # The first value of x in each bin.
    last: Numbers
    groups: list[int]  # Those that have realizations.
    seen_by: NDArray[np.intp]  # How many groups have values in each bin.

    @classmethod
    def of(
        cls, results: Results, variable: Variable, span: Span, per_decade: float | None
    ) -> "Replicates":
        """Those in the whole bins within a span, or in the bin that holds a span of one value."""
        part = results.part(variable.part, variable.name)
        sums, axis = part.sums, variable.axis
        if not set(variable.columns) <= set(sums.columns.get(axis.name, ())):
            raise InputError(f"{variable.name} needs a weighted model; choose another variable")
        estimate(sums, {variable.name: variable})  # It warns of values that the sums have cut.
        variable = variable.settled(sums.alone(axis.name))
        if isinstance(axis, Binned):
            starts, inside = _filled_bins(variable, axis, sums, per_decade)
            edges = axis.edges[starts]
            if axis == BIRTH_TIME:
                edges = np.minimum(edges, results.size + 1)
            low, last = edges[:-1], axis.last(edges[1:])
            x = low if variable.kind == "threshold" else axis.middles(low, edges[1:])
        else:
            starts = np.arange(axis.most_bins + 1)
            x = low = last = np.array(axis.values or [0])
            inside = np.ones(len(x), bool)
        top, bottom = _ratio(variable, sums, starts)
        y = _without_each(top, bottom)
        if axis == DEGREE and variable.by_degree:
            degrees = results.part(VARIABLES["k_mean"].part, "k_mean").sums
            x = _without_each(*_ratio(VARIABLES["k_mean"], degrees, starts))
        x = np.broadcast_to(x, y.shape)
        if axis != POINT:
            inside &= np.maximum.accumulate(np.isfinite(y[0] + x[0]))
            if isinstance(axis, Binned) and axis.is_logarithmic and axis != BIRTH_TIME:
                _check_reach(axis, span, starts, sums.held(axis.name))
            inside = _within(inside, low, last, span, axis.name)
        seen_by = np.count_nonzero(top if variable.kind == "density" else bottom, axis=0)
        groups = groups_of(part.done)
        return cls(x[:, inside], y[:, inside], low[inside], last[inside], groups, seen_by[inside])


def _ratio(variable: Variable, sums: Sums, starts: Starts) -> Ratio:
    """A density is over all values, also those beyond the last of these bins."""
    axis = variable.axis
    stop = max(starts[-1], sums.bins(axis.name))
    totals = sums.totals(axis.name, range(starts[0], stop))
    top, bottom = ratio(variable, totals, np.union1d(starts, stop))
    return top[:, : len(starts) - 1], bottom[:, : len(starts) - 1]


def _without_each(top: Floats, bottom: Floats) -> Floats:
    leaving = np.vstack([np.ones(GROUPS), 1 - np.eye(GROUPS)])
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray((leaving @ top) / (leaving @ bottom))


def _filled_bins(
    variable: Variable, axis: Binned, sums: Sums, per_decade: float | None
) -> tuple[Starts, NDArray[np.bool_]]:
    """The starts of the bins, and which of them lie within the limits of the values.

    Where the values begin or end sharply, as degrees do at m, a bin that reaches across that limit
    is cut there. Its density would else be too low, and its middle in the wrong place.
    """
    stored = axis.estimated(sums.held(axis.name))
    starts = axis.starts(stored, per_decade)
    if axis == BIRTH_TIME or not axis.is_logarithmic or variable.kind == "threshold":
        return starts, starts[:-1] > 0
    counts = sums.totals(axis.name, stored)[variable.over].sum(axis=0)
    low = axis.edges[stored.start : stored.stop]
    # A wide stored bin may itself be filled only in part.
    is_wide = axis.last(axis.edges[stored.start + 1 : stored.stop + 1]) > low
    first, stop = starts[0], starts[-1]
    below = np.cumsum(counts) - counts
    for i in np.flatnonzero((counts >= _SHARP) & (below <= _STRAY * counts))[-1:]:
        first = stored.start + i + is_wide[i]
    for i in np.flatnonzero(counts)[-1:]:
        if counts[max(i - is_wide[i], 0) : i + 1].max() >= _SHARP:
            stop = max(stored.start + i + 1 - is_wide[i], first)
    cut = np.union1d(starts[starts < stop], [first, stop])
    is_rest = (cut[1:] == first) & (first not in starts)
    is_empty = (cut[1:] <= first) & (not below[first - stored.start :][:1].any())
    return cut, (cut[:-1] > 0) & ~is_rest & ~is_empty


def _check_reach(axis: Binned, span: Span, starts: Starts, held: range) -> None:
    """A range must end within the tail, unless that ends sharply."""
    end = axis.edges[starts[-1]]
    if span[1] >= end and (axis == DEGREE or starts[-1] > held.stop):
        what = "vertex has k" if axis == DEGREE else f"value of {axis.name} lies"
        raise InputError(f"no {what} above {axis.last(end):.12g}; end the range well below that")


def _within(
    usable: NDArray[np.bool_], low: Numbers, last: Numbers, span: Span, name: str
) -> NDArray[np.bool_]:
    start, end = span
    slack = 1 + 1e-9  # Listed edges are rounded where they are shown.
    if start < end:
        inside = usable & (low * slack >= start) & (last <= end * slack)
    else:
        holding = np.flatnonzero((low <= start * slack) & (last * slack >= start))
        inside = usable & np.isin(np.arange(len(low)), holding[-1:])
    if not inside.any():
        where = f"{start:g}" if start == end else f"{start:g} to {end:g}"
        raise InputError(f"no whole bin with data lies at {name} = {where}; widen or move it")
    return inside
