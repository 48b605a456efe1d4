"""Sets of realization indices, kept as ranges."""

from collections.abc import Iterable, Iterator, Sequence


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
        return Ranges((-((offset - a) // step), -((offset - b) // step)) for a, b in self.pairs)

    def __repr__(self) -> str:
        parts = [str(a) if b == a + 1 else f"{a}-{b - 1}" for a, b in self.pairs]
        return ", ".join(parts[:4] + ["..."] * (len(parts) > 4)) or "none"
