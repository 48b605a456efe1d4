"""Exact sums over realizations.

Floating-point addition is not associative. So each realization's totals are cut to multiples of
2**-56 and added as 128-bit integers, after which the order of addition cannot matter.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NotRequired, TypedDict

import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.errors import RunError
from ensemble.observables.axes import BIRTH_TIME, DEGREE

GROUPS = 32
NUMBER_BYTES = 16
FRACTION_BITS = 56
RESOLUTION = 2.0**-FRACTION_BITS
HIGH_LIMIT = 2**62  # Of the high limb, so that the sum of two valid numbers cannot wrap around.
LARGEST_SUM = float(HIGH_LIMIT * 2 ** (64 - FRACTION_BITS))
OVERFLOW = f"a sum is beyond {LARGEST_SUM:.0e}; scale the weights or the observable down"

ALONE = "/alone"  # It ends the name of a column that counts the values of x that came without y.

# Packed as (column, limb, group, bin), like numbers lie together and take under half the space.
_PACKED = (2, 3, 0, 1)

Table = NDArray[np.uint64]  # (group, bin, column, limb); low limb first, two's complement


class TableLayout(TypedDict):
    """What a header says of a table, so that a dataset can be laid out without the sums."""

    columns: list[str]
    bins: int  # One more than its last bin.
    first: NotRequired[int]  # Its first bin. Formats 1 and 2 kept all from bin 0.
    alone: NotRequired[list[str]]
    lost: NotRequired[list[str]]


Layout = dict[str, TableLayout]


@dataclass
class Sums:
    """For each axis, by its name, the totals of each group of realizations in each bin."""

    columns: dict[str, tuple[str, ...]]
    tables: dict[str, Table]
    first: dict[str, int] = field(default_factory=dict)  # The bin at which a table begins, or 0.
    lost: frozenset[str] = frozenset()  # The columns in which a total has been cut to 0.

    @classmethod
    def zeros(cls, columns: dict[str, tuple[str, ...]], N: int = 1) -> "Sums":
        """Empty sums, with room for the basic variables of a network of N vertices."""
        bins = {axis.name: axis.most_bins_at(N) for axis in (DEGREE, BIRTH_TIME)}
        shapes = {a: (GROUPS, bins.get(a, 1), len(names), 2) for a, names in columns.items()}
        return cls(columns, {axis: np.zeros(shape, np.uint64) for axis, shape in shapes.items()})

    def held(self, axis: str) -> range:
        """The bins of a table."""
        first = self.first.get(axis, 0)
        return range(first, first + self.tables[axis].shape[1])

    def bins(self, axis: str) -> int:
        return self.held(axis).stop

    def alone(self, axis: str) -> list[str]:
        """The columns of a table that have counted values of x alone."""
        table = self.tables[axis]
        named = enumerate(self.columns[axis])
        return [name for i, name in named if name.endswith(ALONE) and table[:, :, i].any()]

    def widened(self, axis: str, bins: range) -> "Sums":
        """The sums with a table that has at least these bins."""
        if self.tables[axis].any():
            bins = covering(bins, self.held(axis))
        tables = {**self.tables, axis: self._within(axis, bins)}
        return replace(self, tables=tables, first={**self.first, axis: bins.start})

    def _within(self, axis: str, bins: range) -> Table:
        """A new table of just these bins."""
        table = self.tables[axis]
        held = self.held(axis)
        new = np.zeros_like(table, shape=(len(table), len(bins), *table.shape[2:]))
        if both := _shared(bins, held):
            new[:, _places(both, bins)] = table[:, _places(both, held)]
        return new

    def trimmed(self) -> "Sums":
        """A view without the empty bins at both ends of each table."""
        tables = {}
        first = {}
        for axis, table in self.tables.items():
            used = _in_use(table)
            tables[axis] = table[:, used]
            first[axis] = self.held(axis).start + used.start if used.stop else 0
        return replace(self, tables=tables, first=first)

    def first_groups(self, count: int) -> "Sums":
        """A view that is only for `totals`."""
        return replace(self, tables={axis: table[:count] for axis, table in self.tables.items()})

    def only(self, groups: NDArray[np.bool_]) -> "Sums":
        """The sums with all other groups emptied."""
        keep = groups[:, None, None, None]
        tables = {axis: table * keep for axis, table in self.tables.items()}
        return replace(self, tables=tables).trimmed()

    def __add__(self, other: "Sums") -> "Sums":
        if self.columns != other.columns:
            raise RunError("sums of different observables cannot be added")
        tables = {}
        first = {}
        for axis in self.tables:
            bins = covering(self.held(axis), other.held(axis))
            tables[axis] = self._within(axis, bins)
            first[axis] = bins.start
            if added := other.held(axis):
                _add(tables[axis][:, _places(added, bins)], other.tables[axis])
        return Sums(self.columns, tables, first, self.lost | other.lost)

    def totals(self, axis: str, bins: range | None = None) -> dict[str, Floats]:
        """Each column as floats, by (group, bin), in these bins or in all from bin 0."""
        bins = range(self.bins(axis)) if bins is None else bins
        table = self.tables[axis]
        held = self.held(axis)
        totals = np.zeros((table.shape[2], len(table), len(bins)))
        if both := _shared(bins, held):
            low, high = table[:, _places(both, held)].view(np.int64).transpose(3, 2, 0, 1)
            # With the low limb read as signed, a small negative number does not cancel to nothing.
            inside = totals[..., _places(both, bins)]
            np.multiply(high - (low >> 63), 2.0 ** (64 - FRACTION_BITS), out=inside)
            inside += low * RESOLUTION
        return dict(zip(self.columns[axis], totals, strict=True))

    def layout(self) -> Layout:
        layout: Layout = {}
        for axis, names in self.columns.items():
            held = self.held(axis)
            layout[axis] = {"bins": held.stop, "first": held.start, "columns": list(names)}
            if alone := self.alone(axis):
                layout[axis]["alone"] = alone
            if lost := sorted(self.lost.intersection(names)):
                layout[axis]["lost"] = lost
        return layout

    def pack(self) -> tuple[Layout, bytes]:
        """A description that JSON can hold, and the tables, compressed."""
        sums = self.trimmed()
        tables = [sums.tables[axis].transpose(_PACKED) for axis in sorted(sums.tables)]
        flat = np.empty(sum(table.size for table in tables), "<u8")
        for table, part in zip(tables, _split(flat, [t.shape for t in tables]), strict=True):
            part[:] = table
        return sums.layout(), Blosc("lz4", 5, Blosc.SHUFFLE).encode(flat) if flat.size else b""

    @classmethod
    def unpack(cls, layout: Layout, data: bytes) -> "Sums":
        axes = sorted(layout)
        columns = {axis: tuple(layout[axis]["columns"]) for axis in axes}
        first = {axis: layout[axis].get("first", 0) for axis in axes}
        shapes = [(len(columns[a]), 2, GROUPS, layout[a]["bins"] - first[a]) for a in axes]
        parts = _split(np.frombuffer(Blosc().decode(data) if data else b"", "<u8"), shapes)
        tables = {axis: part.transpose(_PACKED) for axis, part in zip(axes, parts, strict=True)}
        lost = frozenset(name for table in layout.values() for name in table.get("lost", ()))
        return cls(columns, tables, first, lost)


def covering(one: range, other: range) -> range:
    """The shortest stretch of bins that holds both."""
    if not (one and other):
        return one or other
    return range(min(one.start, other.start), max(one.stop, other.stop))


def _shared(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def _places(bins: range, among: range) -> slice:
    return slice(bins.start - among.start, bins.stop - among.start)


def _in_use(table: Table) -> slice:
    if table[:, :1].any() and table[:, -1:].any():  # A search of the whole table can be spared.
        return slice(0, table.shape[1])
    seen = np.flatnonzero(np.bitwise_or.reduce(table).any(axis=(1, 2))).tolist()
    return slice(seen[0], seen[-1] + 1) if seen else slice(0, 0)


def _split(flat: Table, shapes: Sequence[tuple[int, ...]]) -> list[Table]:
    ends = itertools.pairwise(itertools.accumulate(map(math.prod, shapes), initial=0))
    return [flat[a:b].reshape(shape) for (a, b), shape in zip(ends, shapes, strict=True)]


def _add(total: Table, added: Table) -> None:
    total += added
    total[..., 1] += total[..., 0] < added[..., 0]
    high = total[..., 1].view(np.int64)
    if high.max() >= HIGH_LIMIT or high.min() <= -HIGH_LIMIT:
        raise RunError(OVERFLOW)
