"""What a built-in model declares in its own file, beside its rule."""

from collections.abc import Callable
from dataclasses import dataclass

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
    # The model's theory is one of these two, or none. A kernel takes k in place of m, and is the
    # attraction of a vertex of that degree.
    law: LinearLaw | None = None
    kernel: Callable[..., Floats] | None = None
    methods: tuple[str, ...] = ()  # Those of `predict`, the default first.
    methods_hold: Callable[..., bool] | None = None  # Where they do, if not everywhere.
