"""The axes along which variables lie. Each knows its bins, how to pool them, and its label.

The sums have one table for each axis, whose *stored bins* are numbered from 0. A dataset shows
unions of stored bins, which are given by their *starts*: the stored bin at which each begins, and
one more that closes the last.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.observables.bins import EDGES, PAIR_EDGES, coarse_starts, log_edges, pair_side

Starts = NDArray[np.intp]
Numbers = NDArray[Any]  # Integers or floats.
Coordinates = dict[str, tuple[str, Numbers, dict[str, str]]]  # dimension, values, attributes


@dataclass(frozen=True)
class Axis:
    """An axis whose places have no width, and are never pooled.

    Two axes of one kind are equal if their sums may be added, whatever their labels are.
    """

    name: str
    values: tuple[float, ...] = ()  # Those that its declaration lists.
    long_name: str = field(default="", compare=False)
    symbol: str = field(default="", compare=False)

    bins: ClassVar[str] = ""  # The word for its kind of bins, in a store and in a dataset.

    @property
    def dimensions(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def coordinate_names(self) -> tuple[str, ...]:
        return self.dimensions

    @property
    def most_bins(self) -> int:
        """How many stored bins its table can come to have."""
        return len(self.values)

    def most_bins_at(self, N: int) -> int:
        """The same, for networks of N vertices."""
        return self.most_bins

    def shown(self, held: range, N: int) -> range:
        """The stored bins that a dataset covers, if these hold data of networks up to size N."""
        return range(self.most_bins)

    def estimated(self, held: range) -> range:
        """The stored bins over which one point is estimated, if these hold its data."""
        return range(self.most_bins)

    def starts(self, stored: range, per_decade: float | None) -> Starts:
        """The starts of the bins that cover these stored ones."""
        return np.arange(stored.start, stored.stop + 1)

    def pooled(self, column: Floats, starts: Starts) -> Floats:
        """Totals by (group, stored bin), from the first of the starts, summed within each bin."""
        if len(starts) == column.shape[1] + 1:
            return column
        return np.add.reduceat(column, starts[:-1] - starts[0], axis=1)

    def widths(self, starts: Starts) -> Numbers:
        return np.diff(starts)

    def coordinates(self, starts: Starts) -> Coordinates:
        return {self.name: (self.name, np.array(self.values), {"long_name": self.name})}

    def declaration(self) -> tuple[str, str, tuple[float, ...], str, str]:
        """What a store keeps of it. `declared_axis` makes the axis again."""
        return self.name, self.bins, self.values, self.long_name, self.symbol


class Whole(Axis):
    """The one place of a value that belongs to the whole network."""

    dimensions = ()
    most_bins = 1

    def coordinates(self, starts: Starts) -> Coordinates:
        return {}


class Realizations(Axis):
    """The axis of samples. Its bins are realizations."""

    def shown(self, held: range, N: int) -> range:
        return range(held.stop)

    def coordinates(self, starts: Starts) -> Coordinates:
        return {self.name: (self.name, starts[:-1], {"long_name": self.name})}


class Binned(Axis):
    """An axis on which stored bin i reaches from `edges[i]` up to, and without, `edges[i + 1]`."""

    is_logarithmic: ClassVar[bool] = True  # Then `bins_per_decade` pools it.

    @property
    def edges(self) -> Numbers:
        raise NotImplementedError

    @property
    def width_names(self) -> tuple[str, ...]:
        return (f"{self.name}_width",)

    @property
    def coordinate_names(self) -> tuple[str, ...]:
        return self.dimensions + self.width_names

    @property
    def most_bins(self) -> int:
        return len(self.edges) - 1

    def bin_of(self, x: Numbers) -> NDArray[np.intp]:
        """The stored bin of each value. Raises a ValueError for one that has none."""
        return np.searchsorted(self.edges, x, side="right") - 1

    def starts(self, stored: range, per_decade: float | None) -> Starts:
        if per_decade is None or not self.is_logarithmic:
            return super().starts(stored, None)
        starts = coarse_starts(stored.stop, per_decade, self.edges)
        return starts[np.searchsorted(starts, stored.start, side="right") - 1 :]

    def widths(self, starts: Starts) -> Numbers:
        return np.diff(self.edges[starts])

    def last(self, high: Numbers) -> Numbers:
        """The largest value in bins that have these upper edges."""
        return high

    def middles(self, low: Numbers, high: Numbers) -> Floats:
        """Where to draw or to fit the bins between these edges."""
        return np.asarray((low + self.last(high)) / 2)

    def coordinates(self, starts: Starts) -> Coordinates:
        about = {"long_name": self.long_name or self.name}
        about_width = {"long_name": "width of the bin"}
        if self.name in _BUILT_IN:
            about_width = {"long_name": f"{self.long_name}s in the bin"}
        else:
            about |= {"bins": self.bins, "symbol": self.symbol}
        edges = self.edges[starts]
        coordinates: Coordinates = {}
        for dimension, width in zip(self.dimensions, self.width_names, strict=True):
            coordinates[dimension] = dimension, edges[:-1], about
            coordinates[width] = dimension, np.diff(edges), about_width
        return coordinates


class Integers(Binned):
    """Whole numbers from 0, in the bins of the degree. Bin 0 is shown if it holds something."""

    bins = "integer"
    edges = EDGES

    def bin_of(self, x: Numbers) -> NDArray[np.intp]:
        is_bad = (x < 0) | (x >= EDGES[-1]) | (x != np.floor(x))
        if is_bad.any():
            raise ValueError(
                f"{self.name} = {x[is_bad][0]:.17g} is no whole number from 0 to {EDGES[-1]:.0e}; "
                'use "log" or a list of edges for its bins'
            )
        return super().bin_of(x)

    def shown(self, held: range, N: int) -> range:
        return range(min(held.start, 1), max(held.stop, 2)) if held else range(1, 2)

    def estimated(self, held: range) -> range:
        return range(max(held.stop, 1))

    def last(self, high: Numbers) -> Numbers:
        return high - 1


class Degrees(Integers):
    """The integers below N."""

    def most_bins_at(self, N: int) -> int:
        return int(np.searchsorted(self.edges, N, side="right"))


class BirthTimes(Degrees):
    """The integers from 1 to N."""

    def shown(self, held: range, N: int) -> range:
        return range(1, max(held.stop, self.most_bins_at(N)))


class Pairs(Degrees):
    """Two degrees in either order. The table is a triangle, and a dataset shows the square."""

    edges = PAIR_EDGES
    dimensions = ("k1", "k2_bin")  # The name k2 is that of the mean squared degree.
    width_names = ("k1_width", "k2_width")

    def most_bins_at(self, N: int) -> int:
        side = super().most_bins_at(N)
        return side * (side + 1) // 2

    def shown(self, held: range, N: int) -> range:
        return range(1, max(held.stop, 2))

    def starts(self, stored: range, per_decade: float | None) -> Starts:
        return super().starts(range(stored.start, pair_side(stored.stop)), per_decade)

    def pooled(self, column: Floats, starts: Starts) -> Floats:
        """The totals by (group, bin, bin). Each goes half to either order."""
        side = pair_side(column.shape[1])
        rows, columns = (indices[: column.shape[1]] for indices in np.tril_indices(side))
        square = np.zeros((len(column), side, side))
        square[:, rows, columns] = column / 2
        square = square + square.transpose(0, 2, 1)
        return np.add.reduceat(np.add.reduceat(square, starts[:-1], axis=1), starts[:-1], axis=2)

    def widths(self, starts: Starts) -> Numbers:
        widths = super().widths(starts).astype(float)
        return np.outer(widths, widths)


class Logarithmic(Binned):
    """Positive numbers of any size. Only the stretch that holds data is kept and shown."""

    bins = "log"

    @property
    def edges(self) -> Floats:
        return log_edges()

    def bin_of(self, x: Numbers) -> NDArray[np.intp]:
        if not len(x):
            return np.empty(0, np.intp)
        x = x * (1 + 1e-13)  # A weight of 1 that rounding has made 0.999… stays at its edge.
        ends = np.array([x.min(), x.max()])
        first, last = super().bin_of(ends)
        if first < 1 or last >= self.most_bins:
            raise ValueError(
                f"{self.name} = {ends[int(first >= 1)]:g} has no place on a log axis, which takes "
                "numbers above 0, from 1e-300 to 1e300; leave it out, or give a list of edges"
            )
        return first + np.searchsorted(self.edges[first + 1 : last + 1], x, side="right")

    def shown(self, held: range, N: int) -> range:
        return self.estimated(held)

    def estimated(self, held: range) -> range:
        one = self.most_bins // 2 + 1
        return held or range(one, one + 1)

    def middles(self, low: Numbers, high: Numbers) -> Floats:
        return np.asarray(np.sqrt(low) * np.sqrt(high))


class Edges(Binned):
    """Bins between the listed values, as in `numpy.histogram`. Bin 0 counts what lies outside."""

    bins = "edges"
    is_logarithmic = False

    @functools.cached_property
    def edges(self) -> Floats:
        return np.array([np.nan, *self.values])

    def bin_of(self, x: Numbers) -> NDArray[np.intp]:
        found = np.searchsorted(self.edges[1:-1], x, side="right")
        found[x > self.values[-1]] = 0
        return found

    def shown(self, held: range, N: int) -> range:
        return range(1, self.most_bins)

    def coordinates(self, starts: Starts) -> Coordinates:
        """The edges are shown rounded, but values are binned by the exact ones."""
        coordinates = super().coordinates(starts)
        dimension, _, about = coordinates[self.name]
        return coordinates | {self.name: (dimension, np.array(rounded(self.values)[:-1]), about)}


def rounded(values: tuple[float, ...]) -> tuple[float, ...]:
    """The values rounded like a sweep's ranges, so that selecting 0.3 finds that of linspace."""
    shorter = tuple(float(f"{value:.12g}") for value in values)
    return shorter if len(set(shorter)) == len(values) else values


POINT = Whole("point")
DEGREE = Degrees("k", long_name="degree", symbol="k")
BIRTH_TIME = BirthTimes("s", long_name="birth time", symbol="s")
PAIR = Pairs("k1 and k2", long_name="degree", symbol="k")  # At the two ends of an edge.
REALIZATIONS = Realizations("realization")

_BUILT_IN: dict[str, Axis] = {axis.name: axis for axis in (POINT, DEGREE, BIRTH_TIME, PAIR)}
_KINDS = {kind.bins: kind for kind in (Axis, Integers, Logarithmic, Edges)}


def declared_axis(
    name: str, bins: str = "", values: tuple[float, ...] = (), long_name: str = "", symbol: str = ""
) -> Axis:
    """The axis of a declaration. Raises a KeyError if its kind of bins is unknown."""
    return _BUILT_IN.get(name) or _KINDS[bins](name, tuple(values), long_name, symbol)


def axis_of(dimension: str, attributes: Mapping[str, str]) -> Axis:
    """The axis of a dataset's dimension, from its coordinate's attributes. It lists no values."""
    if dimension in PAIR.dimensions and "bins" not in attributes:
        return PAIR if attributes.get("long_name") != dimension else Axis(dimension)
    about = [attributes.get(key, "") for key in ("long_name", "symbol")]
    return declared_axis(dimension, attributes.get("bins", ""), (), *about)
