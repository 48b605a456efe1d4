"""Exact sums over realizations.

Floating-point addition is not associative. So each realization's totals are cut to multiples of
2**-56 and added as 128-bit integers, after which the order of addition cannot matter.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray

from ensemble.errors import RunError
from ensemble.observables.bins import bin_of

GROUPS = 32
FRACTION_BITS = 56
HIGH_LIMIT = 2**62  # Of the high limb, so that the sum of two valid numbers cannot wrap around.
LARGEST_SUM = float(HIGH_LIMIT * 2 ** (64 - FRACTION_BITS))
OVERFLOW = f"a sum is beyond {LARGEST_SUM:.0e}; scale the weights or the observable down"

# Packed as (column, limb, group, bin), like numbers lie together and take under half the space.
_PACKED = (2, 3, 0, 1)

Table = NDArray[np.uint64]  # (group, bin, column, limb); low limb first, two's complement


@dataclass
class Sums:
    """For each axis, the totals of each group of realizations in each bin."""

    columns: dict[str, tuple[str, ...]]
    tables: dict[str, Table]

    @classmethod
    def zeros(cls, columns: dict[str, tuple[str, ...]], N: int = 1) -> "Sums":
        """With room along k and s for a network of N vertices."""
        bins = {"k": int(bin_of(N - 1)) + 1, "s": int(bin_of(N)) + 1}
        shapes = {a: (GROUPS, bins.get(a, 1), len(names), 2) for a, names in columns.items()}
        return cls(columns, {axis: np.zeros(shape, np.uint64) for axis, shape in shapes.items()})

    def bins(self, axis: str) -> int:
        return int(self.tables[axis].shape[1])

    def has_k_0(self) -> bool:
        """Whether a density along k, which is a count alone, has anything in its bin 0."""
        names = self.columns.get("k", ())
        densities = [
            i for i, name in enumerate(names) if name == "vertices" or _is_lone_count(name, names)
        ]
        return bool(densities) and bool(self.tables["k"][:, 0, densities].any())

    def widened(self, axis: str, bins: int) -> "Sums":
        """With at least so many bins on this axis, if it has that axis."""
        if axis not in self.tables or self.bins(axis) >= bins:
            return self
        wider = np.zeros((GROUPS, bins, *self.tables[axis].shape[2:]), np.uint64)
        wider[:, : self.bins(axis)] = self.tables[axis]
        return Sums(self.columns, {**self.tables, axis: wider})

    def trimmed(self) -> "Sums":
        """A view without the empty bins at the end of each axis."""
        tables = {axis: table[:, : _bins_in_use(table)] for axis, table in self.tables.items()}
        return Sums(self.columns, tables)

    def first_groups(self, count: int) -> "Sums":
        """A view that is only for `totals`."""
        return Sums(self.columns, {axis: table[:count] for axis, table in self.tables.items()})

    def only(self, groups: NDArray[np.bool_]) -> "Sums":
        """With all other groups emptied."""
        keep = groups[:, None, None, None]
        tables = {axis: table * keep for axis, table in self.tables.items()}
        return Sums(self.columns, tables).trimmed()

    def __add__(self, other: "Sums") -> "Sums":
        if self.columns != other.columns:
            raise RunError("sums of different observables cannot be added")
        tables = {axis: _add(table, other.tables[axis]) for axis, table in self.tables.items()}
        return Sums(self.columns, tables)

    def totals(self, axis: str) -> dict[str, NDArray[np.float64]]:
        """Each column as floats, by (group, bin)."""
        # With the low limb read as signed, a small negative number does not cancel to nothing.
        limbs = self.tables[axis].view(np.int64).transpose(3, 2, 0, 1)
        totals = {}
        for name, low, high in zip(self.columns[axis], *limbs, strict=True):
            totals[name] = (high - (low >> 63)) * 2.0 ** (64 - FRACTION_BITS)
            totals[name] += low * 2.0**-FRACTION_BITS
        return totals

    def pack(self) -> tuple[dict[str, Any], bytes]:
        """A description that JSON can hold, and the tables, compressed."""
        layout = {
            axis: {"bins": table.shape[1], "columns": list(self.columns[axis])}
            for axis, table in self.tables.items()
        }
        tables = [self.tables[axis].transpose(_PACKED) for axis in sorted(layout)]
        flat = np.empty(sum(table.size for table in tables), "<u8")
        for table, part in zip(tables, _split(flat, [t.shape for t in tables]), strict=True):
            part[:] = table
        return layout, Blosc("lz4", 5, Blosc.SHUFFLE).encode(flat)

    @classmethod
    def unpack(cls, layout: dict[str, Any], data: bytes) -> "Sums":
        axes = sorted(layout)
        shapes = [(len(layout[axis]["columns"]), 2, GROUPS, layout[axis]["bins"]) for axis in axes]
        parts = _split(np.frombuffer(Blosc().decode(data), "<u8"), shapes)
        tables = {axis: part.transpose(_PACKED) for axis, part in zip(axes, parts, strict=True)}
        return cls({axis: tuple(layout[axis]["columns"]) for axis in axes}, tables)


def _bins_in_use(table: Table) -> int:
    if table[:, -1].any():  # As along s, where a search of the whole table can be spared.
        return int(table.shape[1])
    seen = np.flatnonzero(np.bitwise_or.reduce(table))
    return int(seen.max(initial=0)) // table[0, 0].size + 1


def _split(flat: Table, shapes: Sequence[tuple[int, ...]]) -> list[Table]:
    ends = itertools.pairwise(itertools.accumulate(map(math.prod, shapes), initial=0))
    return [flat[a:b].reshape(shape) for (a, b), shape in zip(ends, shapes, strict=True)]


def _is_lone_count(name: str, names: tuple[str, ...]) -> bool:
    return name.endswith("/count") and name.removesuffix("/count") not in names


def _add(one: Table, other: Table) -> Table:
    short, long = sorted([one, other], key=lambda table: table.shape[1])
    total = long.copy(order="K")
    both = total[:, : short.shape[1]]
    both += short
    both[..., 1] += both[..., 0] < short[..., 0]
    high = both[..., 1].view(np.int64)
    if high.max() >= HIGH_LIMIT or high.min() <= -HIGH_LIMIT:
        raise RunError(OVERFLOW)
    return total
