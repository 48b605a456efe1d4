"""A point of a sweep, and sets of its realizations."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

MOST_PARAMETERS = 6


def parameter_dimensions(count: int) -> list[str]:
    return ["parameter", *(f"parameter{number}" for number in range(2, count + 1))]


class Point(NamedTuple):
    """One model with values for m, its parameters and N.

    `parameters` is never empty: a model without any has the single value 0.
    """

    model: str
    m: int
    parameters: tuple[float, ...]
    N: int

    @property
    def parameter(self) -> float:
        """The first parameter."""
        return self.parameters[0]

    @property
    def family(self) -> tuple[str, int, tuple[float, ...]]:
        """What the points that differ only in N have in common."""
        return self.model, self.m, self.parameters

    @property
    def edges(self) -> int:
        """How many there are if each vertex after the first m + 1 brings m."""
        return self.m * (self.m + 1) // 2 + self.m * (self.N - self.m - 1)

    def place(self, count: int) -> tuple[Any, ...]:
        """Its coordinates in a dataset with so many dimensions of parameters."""
        return self.model, self.m, *(*self.parameters, *[0.0] * count)[:count], self.N

    def label(self, parameter_names: Sequence[str] = ("parameter",)) -> str:
        named = zip(parameter_names, self.parameters, strict=False)
        links = [f"m = {self.m}"] if self.m else []
        values = [f"{name} = {value:.12g}" for name, value in named]
        return ", ".join([self.model, *links, *values, f"N = {self.N}"])

    def digest(self, salt: int | str) -> bytes:
        """128 bits that depend on the point and the salt alone. Streams and stores rest on it."""
        values = ",".join(value.hex() for value in self.parameters)
        text = f"{salt}|{self.model}|{self.m}|{values}|{self.N}"
        return hashlib.sha256(text.encode()).digest()[:16]


class Ranges:
    """An immutable set of integers, as sorted (start, stop) pairs that do not touch."""

    def __init__(self, pairs: Iterable[Sequence[int]] = ()) -> None:
        merged: list[tuple[int, int]] = []
        for start, stop in sorted((a, b) for a, b in pairs if a < b):
            if merged and start <= merged[-1][1]:
                start, earlier_stop = merged.pop()
                stop = max(stop, earlier_stop)
            merged.append((start, stop))
        self.pairs = tuple(merged)

    @classmethod
    def first(cls, count: int) -> "Ranges":
        return cls([(0, count)])

    @property
    def stop(self) -> int:
        """One more than the largest member."""
        return self.pairs[-1][1] if self.pairs else 0

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return iter(self.pairs)

    def __len__(self) -> int:
        return sum(stop - start for start, stop in self.pairs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ranges) and self.pairs == other.pairs

    def __hash__(self) -> int:
        return hash(self.pairs)

    def __or__(self, other: "Ranges") -> "Ranges":
        return Ranges(self.pairs + other.pairs)

    def __and__(self, other: "Ranges") -> "Ranges":
        stop = max(self.stop, other.stop)
        return (self._complement(stop) | other._complement(stop))._complement(stop)

    def __sub__(self, other: "Ranges") -> "Ranges":
        return self & other._complement(self.stop)

    def _complement(self, stop: int) -> "Ranges":
        ends = [0, *(end for pair in self.pairs for end in pair), stop]
        return Ranges(zip(ends[::2], ends[1::2], strict=True))

    def slice(self, first: int, last: int) -> "Ranges":
        """The members from the first-th smallest up to, and without, the last-th."""
        pairs, passed = [], 0
        for start, stop in self.pairs:
            pairs.append((max(start, start + first - passed), min(stop, start + last - passed)))
            passed += stop - start
        return Ranges(pairs)

    def strided(self, offset: int, step: int) -> "Ranges":
        """The j for which offset + j * step is a member."""

        def first_at(index: int) -> int:
            return (index - offset + step - 1) // step

        return Ranges((first_at(start), first_at(stop)) for start, stop in self.pairs)

    def __repr__(self) -> str:
        parts = [str(a) if b == a + 1 else f"{a}-{b - 1}" for a, b in self.pairs]
        shown = parts if len(parts) <= 4 else [*parts[:4], "..."]
        return ", ".join(shown) or "none"
