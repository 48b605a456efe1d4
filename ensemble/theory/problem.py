"""What a prediction is of, and which solver answers it. A model's own `law` decides that."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ensemble.errors import InputError, brief, suggestion
from ensemble.models.catalog import find_model
from ensemble.models.interface import Model
from ensemble.models.parameters import Value
from ensemble.models.start import Start
from ensemble.models.traits import KernelLaw
from ensemble.point import Point, rule_and_start
from ensemble.settings.model_values import resolve_point
from ensemble.settings.values import integer, real
from ensemble.theory import closed_forms
from ensemble.theory.degree_equation import Kernel
from ensemble.theory.master.expected_step import LinearGrowth, WeightedGrowth
from ensemble.theory.master.solver import Master
from ensemble.theory.master.starting_graph import StartingGraph
from ensemble.theory.rate import BBVRate, DMSRate, Rate
from ensemble.theory.scaling import Scaling, methods, models_with_theory, scaling
from ensemble.theory.solution import Solution

# The two subjects of a prediction that are not models of the catalog.
KERNEL = "kernel"
UNCORRELATED = "uncorrelated"
_LARGEST_PARAMETER = 1e9  # With a larger one, k + a loses too many digits.


@dataclass(frozen=True)
class Problem:
    """A point, with one of three things: its scaling laws, its kernel, or its two moments."""

    point: Point
    methods: tuple[str, ...]  # The default is the first.
    laws: Scaling | None = None
    kernel: Kernel | None = None
    moments: tuple[float, float] | None = None
    parameters: Mapping[str, Value] = field(default_factory=dict)
    start: Start | None = None

    @classmethod
    def of_model(
        cls, model: object, N: object, m: object, parameters: Mapping[str, object], start: object
    ) -> "Problem":
        if isinstance(model, str):  # A dataset names the starting graph with the model.
            model, shape = rule_and_start(model)
            start = (shape or None) if start is None else start
        found = _with_theory(model)
        _require_m(m)
        law = found.traits.law
        if start is not None and not (law and "master" in law.methods):
            raise takes_no_start(found.name)
        found, point = resolve_point(found, N, m, parameters, start)
        named = found.named(point.parameters)
        for name, value in zip(named, point.parameters, strict=False):
            if value > _LARGEST_PARAMETER:
                raise InputError(f"{name} must be at most {_LARGEST_PARAMETER:.0e}, not {value:g}")
        available = methods(point.rule, point.m, *point.parameters)
        if not available:
            values = ", ".join(f"{name} = {value:.12g}" for name, value in named.items())
            raise _no_theory(f"{point.rule} with {values}")
        laws = scaling(point.rule, point.m, *point.parameters)
        kernel = law.kernel(*point.parameters) if isinstance(law, KernelLaw) else None
        return cls(point, available, laws, kernel, parameters=named, start=found.start)

    @classmethod
    def of_kernel(
        cls, kernel: Kernel, N: object, m: object, parameters: Mapping[str, object], start: object
    ) -> "Problem":
        if parameters:
            name = brief(next(iter(parameters)))
            raise InputError(f"unknown key {name}: a kernel f(k) holds its own parameters")
        _require_m(m)
        if start is not None:
            raise takes_no_start("a kernel")
        links = integer(m, "m")
        size = integer(N, "N")
        if size <= links:
            raise InputError(
                f"N = {size} must be larger than m = {links}: growth starts from m + 1 vertices"
            )
        point = Point(KERNEL, links, (0.0,), size)
        if getattr(kernel, "degree", None) == "in":  # A fit of `attachment` to the in-degree k - m.
            return cls(point, KernelLaw.methods, kernel=lambda k: kernel(np.maximum(k - links, 0)))
        return cls(point, KernelLaw.methods, kernel=kernel)

    @classmethod
    def of_moments(
        cls, moments: object, N: object, m: object, parameters: Mapping[str, object], start: object
    ) -> "Problem":
        size = integer(N, "N", least=2)
        usage = f"{UNCORRELATED} takes N and moments=(mean degree, mean squared degree)"
        if start is not None:
            raise takes_no_start(UNCORRELATED)
        if m is not None or parameters:
            raise InputError(f"{usage}: leave out {next(iter(parameters), 'm')}")
        try:
            k1, k2 = map(_moment, moments)  # type: ignore[call-overload]
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"{usage}, not moments={brief(moments)}") from None
        if not (k1 > 0 and max(k1, k1 * k1) <= k2 * (1 + 1e-12) and k2 <= k1 * (size - 1)):
            raise InputError(
                f"no network of {size} vertices has the moments ({k1:g}, {k2:g}): "
                "they need 0 < ⟨k⟩ ≤ ⟨k²⟩ and ⟨k⟩² ≤ ⟨k²⟩ ≤ (N − 1)·⟨k⟩"
            )
        return cls(Point(UNCORRELATED, 1, (0.0,), size), ("asymptotic",), moments=(k1, k2))

    def solve(self, method: str, boundary: bool, printed: bool) -> Solution:
        N = self.point.N
        if self.moments:
            return closed_forms.Uncorrelated(N, *self.moments)
        if self.laws is None:
            assert self.kernel is not None
            return Rate(self.kernel, self.point.m, N, boundary)
        if method == "asymptotic":
            return closed_forms.of(self.laws, N, printed)
        if method == "rate":
            solution = _rate_equations(self.laws, N, boundary, printed)
        else:
            solution = _master_equation(self.laws, N, self.start)
        # The rate equations find their own exponents, which differ from these in the last digits.
        solution.beta = self.laws.beta
        solution.gamma = self.laws.gamma
        return solution


def _rate_equations(laws: Scaling, N: int, boundary: bool, printed: bool) -> Solution:
    if laws.law.closes_triangles:
        return DMSRate(laws.m, N, boundary, printed)
    if laws.delta is not None:
        return BBVRate(laws.m, laws.a, laws.delta, N, boundary)
    return Rate(lambda k: k + laws.a, laws.m, N, boundary)


def _master_equation(laws: Scaling, N: int, start: Start | None) -> Solution:
    graph = StartingGraph.of(start, laws.a) if start else StartingGraph.complete(laws.m)
    if laws.delta is not None:
        return Master(WeightedGrowth(laws.m, laws.a, graph, laws.delta), N)
    return Master(LinearGrowth(laws.m, laws.a, graph), N)


def _moment(value: object) -> float:
    """A moment often comes out of a dataset, as an array of one element."""
    is_array = getattr(value, "size", 0) == 1 and hasattr(value, "item")
    return real(value.item() if is_array else value, "a moment")  # type: ignore[attr-defined]


def _require_m(m: object) -> None:
    if m is None:
        raise InputError("give m, the number of links of a new vertex")


def _with_theory(model: object) -> Model:
    """The catalog's model, if it has a theory."""
    try:
        found = find_model(model)
    except InputError:
        hint = suggestion(str(model), [*models_with_theory(), UNCORRELATED])
        hint = f" ({hint})" if hint.endswith("?") else ""
        raise _no_theory(f"the unknown model {brief(model)}{hint}") from None
    if found.traits.law is None:
        raise _no_theory(found.name)
    return found


def _no_theory(subject: str) -> InputError:
    offers = [
        f"{name}: {', '.join(law.methods)}" + (f" ({law.requires})" if law.requires else "")
        for name, law in models_with_theory().items()
    ]
    return InputError(
        f"there is no theory for {subject}.\nThere is {'; '.join(offers)}; "
        f"a kernel f(k) as the model: rate; {UNCORRELATED}: asymptotic"
    )


def takes_no_start(subject: str) -> InputError:
    able = ", ".join(name for name, law in models_with_theory().items() if "master" in law.methods)
    return InputError(f"{subject} has no theory for a given start; method='master' has, for {able}")
