"""The parts of a point's results, each of which has realizations of its own, and their names.

A part is named after its source: the basic variables, an observable, the drawn values or the
profile. "SOURCE" holds its sums, and "SOURCE@1000" those on the snapshot of that size.
"SOURCE/samples" and "SOURCE/rows" hold its values in single realizations.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.observables.sums import Sums
from ensemble.point import Ranges

ROWS = "rows"
# These sources have only rows. No observable has a space in its name.
DRAWN = "drawn values"
PROFILE = "profile along k"
BLOCK_ROWS = 2**14  # The realizations whose rows share a file.

Rows = NDArray[np.floating]  # By (realization, column).


class PartName(NamedTuple):
    """What a part holds. As text, it is the part's name."""

    source: str
    kind: str = ""  # "samples", "rows", or empty for sums.
    snapshot: int | None = None

    @classmethod
    def parse(cls, name: str) -> "PartName":
        name, _, size = name.partition("@")
        source, _, kind = name.partition("/")
        return cls(source, kind, int(size) if size else None)

    def __str__(self) -> str:
        name = f"{self.source}/{self.kind}" if self.kind else self.source
        return f"{name}@{self.snapshot}" if self.snapshot else name


def rows_part(source: str) -> str:
    return str(PartName(source, ROWS))


def is_rows(part: str) -> bool:
    return PartName.parse(part).kind == ROWS


def row_type(part: str) -> np.dtype[np.floating]:
    return np.dtype("<f4" if part == rows_part(PROFILE) else "<f8")


def members(ranges: Ranges) -> NDArray[np.int64]:
    return np.concatenate([np.arange(*pair, dtype=np.int64) for pair in [(0, 0), *ranges]])


def by_block(ranges: Ranges) -> dict[int, Ranges]:
    """These realizations, by the number of the block in which their rows lie."""
    numbers = {n for a, b in ranges for n in range(a // BLOCK_ROWS, (b - 1) // BLOCK_ROWS + 1)}
    return {n: ranges & Ranges([(n * BLOCK_ROWS, (n + 1) * BLOCK_ROWS)]) for n in sorted(numbers)}


@dataclass(frozen=True)
class Part:
    """The realizations in which something has been measured, and its sums or its rows.

    A point's entry in the ledger has no rows, but only says which are in the files of blocks.
    """

    done: Ranges
    sums: Sums
    rows: Rows | None = None

    @classmethod
    def of_rows(cls, done: Ranges, rows: Rows | None = None) -> "Part":
        return cls(done, Sums({}, {}), rows)

    @classmethod
    def joined(cls, pieces: list["Part"]) -> "Part":
        """The rows of all pieces. Rows follow from the seed, so pieces may overlap."""
        done = Ranges(pair for piece in pieces for pair in piece.done)
        indices = np.concatenate([members(piece.done) for piece in pieces])
        rows = np.concatenate([piece.rows for piece in pieces if piece.rows is not None])
        return cls.of_rows(done, rows[np.unique(indices, return_index=True)[1]])

    def rows_within(self, ranges: Ranges) -> "Part":
        assert self.rows is not None
        done = self.done & ranges
        return Part.of_rows(done, self.rows[np.searchsorted(members(self.done), members(done))])

    def __add__(self, other: "Part") -> "Part":
        if self.done & other.done:
            raise AssertionError(f"realizations {self.done & other.done} would be counted twice")
        if self.rows is not None:
            return Part.joined([self, other])
        return Part(self.done | other.done, self.sums + other.sums)
