"""A point of a sweep, and sets of its realizations."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

MOST_PARAMETERS = 6
MOST_ROWS = 10**7  # The realizations of a point that are kept one by one.


def parameter_dimensions(count: int) -> list[str]:
    return ["parameter", *(f"parameter{number}" for number in range(2, count + 1))]


def rule_and_start(model: str) -> tuple[str, str]:
    """The two halves of a name such as "lpa+star:5". Nothing else takes a model's name apart."""
    rule, _, start = model.partition("+")
    return rule, start


class Prior(NamedTuple):
    """The law from which each realization draws one parameter."""

    place: int  # Among the model's parameters.
    law: str  # "uniform", "log_uniform" or "normal".
    numbers: tuple[float, float]  # The bounds, or the mean and the standard deviation.

    def __str__(self) -> str:
        return f"{self.law}({self.numbers[0]:.12g}, {self.numbers[1]:.12g})"


class _Type(Protocol):
    def text(self, number: float) -> str: ...


class Point(NamedTuple):
    """One growth rule and its starting graph, with values for m, its parameters and N.

    `parameters` is never empty: a model without any has the single value 0. A parameter that has
    a prior is 0 too, until `with_values` gives the point of one realization.
    """

    rule: str
    m: int
    parameters: tuple[float, ...]
    N: int
    start: str = ""  # The name of the starting graph, if it is not the usual one.
    priors: tuple[Prior, ...] = ()

    @classmethod
    def named(cls, model: str, m: int, parameters: Sequence[float], N: int) -> "Point":
        """The point of a model that is spelt as in a store or a dataset."""
        rule, start = rule_and_start(model)
        return cls(rule, m, tuple(parameters), N, start)

    @property
    def model(self) -> str:
        """The rule and its starting graph in one name, as stores and datasets have it."""
        return f"{self.rule}+{self.start}" if self.start else self.rule

    @property
    def parameter(self) -> float:
        """The first parameter."""
        return self.parameters[0]

    @property
    def family(self) -> tuple[str, int, tuple[float, ...], tuple[Prior, ...]]:
        """What the points that differ only in N have in common."""
        return self.model, self.m, self.parameters, self.priors

    @property
    def edges(self) -> int:
        """How many there are if each vertex after the first m + 1 brings m."""
        return self.m * (self.m + 1) // 2 + self.m * (self.N - self.m - 1)

    def with_values(self, parameters: Sequence[float]) -> "Point":
        """The point that has these values for all parameters, and no prior."""
        return Point(self.rule, self.m, tuple(parameters), self.N, self.start)

    def place(self, count: int) -> tuple[str | float, ...]:
        """Its coordinates on a grid with so many dimensions of parameters."""
        return self.model, self.m, *(*self.parameters, *[0.0] * count)[:count], self.N

    def label(self, names: Sequence[str] = ("parameter",), types: Sequence[_Type] = ()) -> str:
        """The point in words, given the names and the types of its model's parameters."""
        texts = [f"= {value:.12g}" for value in self.parameters]
        for place, type_ in enumerate(types):
            texts[place] = f"= {type_.text(self.parameters[place])}"
        for prior in self.priors:
            texts[prior.place] = f"~ {prior}"
        links = [f"m = {self.m}"] if self.m else []
        values = [f"{name} {text}" for name, text in zip(names, texts, strict=False)]
        return ", ".join([self.model, *links, *values, f"N = {self.N}"])

    def digest(self, salt: int | str) -> bytes:
        """128 bits that depend on the point and the salt alone. Streams and stores rest on it."""
        return self.digests(salt, [self.parameters], self.priors)

    def digests(
        self, salt: int | str, rows: Iterable[Sequence[float]], priors: Iterable[Prior] = ()
    ) -> bytes:
        """The digests of `with_values` for each row, one after another."""
        head = f"{salt}|{self.model}|{self.m}|"
        tail = f"|{self.N}"
        for place, law, (first, second) in priors:
            tail += f"|{place},{law},{first.hex()},{second.hex()}"
        texts = (head + ",".join(map(float.hex, values)) + tail for values in rows)
        return b"".join([hashlib.sha256(text.encode()).digest()[:16] for text in texts])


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
