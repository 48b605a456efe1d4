"""What a built-in model declares in its own file, beside its rule."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from ensemble.arrays import Floats

# With a smaller chance that a step adds a vertex, each vertex would take more than minutes.
LEAST_BIRTH_CHANCE = 1e-10


@dataclass(frozen=True)
class LinearLaw:
    """A model whose degrees grow as if vertices attracted links in proportion to k + a.

    This fixes its exponents and its scaling forms, which `theory.scaling` writes out.
    """

    shift: Callable[..., float]  # a, as a function of m and the model's parameters.
    logarithmic_term: str = r"(m+a)\ln\frac{k}{m+a}"  # That of knn, in the model's own symbols.
    beta_formula: str = "m/(2m+a)"  # Likewise.
    closes_triangles: bool = False  # A newcomer links to both ends of m/2 edges.
    # If vertices attract links by their strength: the weight that a target's edges then share.
    reinforcement: Callable[..., float] | None = None
    requires: ClassVar[str] = ""

    @property
    def methods(self) -> tuple[str, ...]:
        """Those of `predict`, with the default first. The master equation draws no edges."""
        return ("asymptotic", "rate") if self.closes_triangles else ("asymptotic", "rate", "master")


@dataclass(frozen=True)
class KernelLaw:
    """A model whose vertices attract links by some function f(k), which the rate equations take."""

    kernel: Callable[..., Callable[[Floats], Floats]]  # It makes f from the model's parameters.
    valid: Callable[..., bool]  # Whether f is at most linear, given m and the parameters.
    requires: str  # The same in words.
    methods: ClassVar[tuple[str, ...]] = ("rate",)


@dataclass(frozen=True)
class Traits:
    """Each function takes m and the model's parameters. A user's model has the defaults."""

    cost: float | None = None  # The time per edge, over that of `lpa`.
    mean_weight: Callable[..., float] | None = None  # A bound on the edges' mean weight.
    mean_degree: Callable[..., float] | None = None  # At large N, if it is not 2 m.
    births: Callable[..., float] | None = None  # The vertices born, for each that survives.
    # Takes a starting graph first, and says why the rule cannot begin on it, if it cannot. A model
    # of the table kind takes a starting graph only if it has this.
    check_start: Callable[..., str | None] | None = None
    # Takes a table with its weights at birth first, and makes them those that growth leaves.
    reweigh: Callable[..., None] | None = None
    law: LinearLaw | KernelLaw | None = None  # All that `predict` and the plots know of the model.
