"""What a model is, for the built-in ones and for users' own."""

import inspect
import numbers
import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, overload

import numba
from numba.extending import is_jitted

from ensemble.compiling.jit import pointed_at
from ensemble.compiling.numba_internals import Compiled, options_of
from ensemble.containers import sampler  # noqa: F401 (compiled code needs them)
from ensemble.containers.graph.methods import GRAPH
from ensemble.containers.targets import GROWTH
from ensemble.errors import InputError, brief, suggestion
from ensemble.models.parameters import FLOAT, Declaration, ParameterType, Value
from ensemble.models.start import Start
from ensemble.models.traits import Traits
from ensemble.point import MOST_PARAMETERS
from ensemble.randomness import distributions  # noqa: F401 (compiled code needs them)
from ensemble.randomness.stream import INTERRUPTIBLE, PLAIN

Kind = Literal["table", "graph", "python"]
Rule = Callable[..., Any]  # Its arguments and its result depend on its kind.
# What a function of each kind gets before its parameters.
_FIRST_ARGUMENTS = {"table": ["net"], "graph": ["g"], "python": ["N", "m"]}
# Keys of a sweep, and arguments of `grow`.
_TAKEN = {"model", "m", "n", "realizations", "realization", "seed", "plugins", "until", "models"}
_COMPILED_TYPES = {
    "float": numba.float64,
    "int": numba.int64,
    "bool": numba.boolean,
    "choice": numba.types.unicode_type,
}


@dataclass(frozen=True, eq=False)
class Model:
    """A growth rule with what a sweep must know of it. Made by `model`."""

    rule_name: str
    function: Rule
    kind: Kind
    parameters: tuple[str, ...]
    types: tuple[ParameterType, ...]  # One for each parameter.
    defaults: Mapping[str, Value]
    attributes: tuple[str, ...]  # The names of the floats that each vertex carries.
    weighted: bool
    directed: bool
    uses_m: bool
    requires: str
    valid: Callable[..., bool] | None
    scratch_bytes: Callable[[int], float] | None
    revision: int
    # What changes results, of the options of a function that is also marked @numba.njit.
    jit_options: Mapping[str, object] = field(default_factory=dict)
    traits: Traits = field(default_factory=Traits)
    start: Start | None = None  # If it is not the usual one.

    @property
    def name(self) -> str:
        """As in a dataset: with the starting graph, if one is given."""
        return f"{self.rule_name}+{self.start.name}" if self.start else self.rule_name

    @property
    def parameter(self) -> str:
        """The name of the first parameter, if there is one."""
        return self.parameters[0] if self.parameters else ""

    @property
    def built_in(self) -> bool:
        home = self.function.__module__ or ""
        return home.startswith("ensemble.models.") and hasattr(sys.modules[home], self.rule_name)

    @property
    def rule(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def start_size(self, m: int) -> int:
        """The vertices that there are before growth begins."""
        if self.start:
            return self.start.N
        return m + 1 if self.uses_m or self.kind == "python" else 2

    def numbers(self, given: Mapping[str, object]) -> tuple[float, ...]:
        """The floats that a point keeps for a user's value of each parameter."""
        pairs = zip(self.parameters, self.types, strict=True)
        return tuple(type_.to_number(given[name], name) for name, type_ in pairs)

    def named(self, values: Sequence[float]) -> dict[str, Value]:
        """A point's floats under their parameters' names, each in its own type."""
        return dict(zip(self.parameters, self._typed(values), strict=False))

    def _typed(self, values: Sequence[float]) -> tuple[Value, ...]:
        types = self.types or (FLOAT,)  # The point of a model without parameters holds a 0.
        return tuple(type_.from_number(x) for type_, x in zip(types, values, strict=False))

    def allows(self, m: int, values: Sequence[float]) -> bool:
        """Whether `valid` accepts m and a point's floats."""
        if self.valid is None:
            return True
        if self.parameters or _takes(self.valid, 2):
            return bool(self.valid(m, *self._typed(values)))
        return bool(self.valid(m))

    def arguments(self, m: int, values: Sequence[float]) -> tuple[Value, ...]:
        """What the function gets between its first argument and `rng`."""
        offered = (m, *self._typed(values)) if self.kind == "python" else self._typed(values)
        between = self.function.__code__.co_argcount - 2
        # It may leave out an m that is not used, or the 0 that stands for no parameters.
        return offered[len(offered) - between :] if self.parameters else offered[:between]

    @property
    def interruptible(self) -> bool:
        return not (self.built_in and self.kind == "table")

    @property
    def signature(self) -> Any:
        types = self.types or [FLOAT] * (self.function.__code__.co_argcount - 2)
        values = [_COMPILED_TYPES[type_.name] for type_ in types]
        rng = INTERRUPTIBLE if self.interruptible else PLAIN
        return numba.void(GROWTH if self.kind == "table" else GRAPH, *values, rng)

    @property
    def compiled(self) -> Compiled:
        """The kernel. A user's gets bounds checks, so that a slip is an error and not a crash."""
        # These fix the signature, which is itself slow to hash.
        key = self.function, self.kind, self.types, self.interruptible, repr(self.jit_options)
        if key not in _compiled:
            own = numba.njit(nogil=True, boundscheck=True, **self.jit_options)
            dispatcher = pointed_at(self.function) if self.built_in else own(self.function)
            dispatcher.compile(self.signature)
            _compiled.setdefault(key, dispatcher)
        return _compiled[key]


_compiled: dict[object, Compiled] = {}


def with_traits(**traits: Any) -> Callable[[Model], Model]:
    """Put above `model`, to declare the fields of `Traits`."""
    return lambda marked: replace(marked, traits=Traits(**traits))


def checked_name(name: str, what: str) -> str:
    """A name that is safe as a file name, a column and an attribute."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise InputError(f"{name!r} cannot name {what}: use a letter, then letters, digits and _")
    return name


@overload
def model(function: Rule) -> Model: ...


@overload
def model(
    function: None = None,
    *,
    parameter: str = "",
    weighted: bool = False,
    requires: str = "",
    valid: Callable[..., bool] | None = None,
    scratch_bytes: Callable[[int], float] | None = None,
    revision: int = 1,
    kind: Kind = "table",
    parameters: Sequence[str] | Mapping[str, Declaration] = (),
    defaults: Mapping[str, Value] | None = None,
    directed: bool = False,
    uses_m: bool = True,
    attributes: Sequence[str] = (),
) -> Callable[[Rule], Model]: ...


def model(
    function: Rule | None = None,
    *,
    parameter: str = "",
    weighted: bool = False,
    requires: str = "",
    valid: Callable[..., bool] | None = None,
    scratch_bytes: Callable[[int], float] | None = None,
    revision: int = 1,
    kind: Kind = "table",
    parameters: Sequence[str] | Mapping[str, Declaration] = (),
    defaults: Mapping[str, Value] | None = None,
    directed: bool = False,
    uses_m: bool = True,
    attributes: Sequence[str] = (),
) -> Model | Callable[[Rule], Model]:
    """Make a growth model of a function. The function's name is the model's.

    It must take all its random numbers from its last argument, `rng`. `ensemble.typing` has the
    types of a compiled function's arguments, for editors and type checkers.

    Parameters
    ----------
    kind : {"table", "graph", "python"}
        A "table" is the fastest: ``function(net, *parameters, rng)`` is compiled by numba, and
        fills ``net.targets[t]`` with ``net.m`` distinct older vertices, for each t from
        ``net.m + 1`` to ``net.N - 1``. For a "graph", ``function(g, *parameters, rng)`` is
        compiled, and adds and removes vertices and edges of `g` as it likes. For "python",
        ``function(N, m, *parameters, rng)`` is any Python, gets a numpy Generator, and returns
        anything that `measure` takes.
    parameters : sequence of str, or dict
        The names of up to six parameters, in the order of the function's arguments. They are
        floats, unless a dict gives each a type: ``{"p": float, "steps": int, "closed": bool,
        "rule": ("sum", "product")}``. The function and `valid` get values of that type.
    parameter : str
        The same, for a single one.
    defaults : dict, optional
        The values of parameters that a sweep may leave out.
    attributes : sequence of str
        The names of floats that each vertex carries, and that are 0 at first. A compiled function
        finds them as ``net.attributes[name]`` or ``g.attributes[name]``. For "python", they are
        taken from the graph that it returns.
    weighted : bool
        Whether the edges have weights. They start at 1.
    directed : bool
        Whether u → v and v → u are two edges.
    uses_m : bool
        If False, a sweep gives no m, and growth starts from one edge.
    requires : str, optional
        The allowed range in words, for messages.
    valid : callable, optional
        ``valid(m, *parameters)`` says whether a point is allowed.
    scratch_bytes : callable, optional
        ``scratch_bytes(m)`` is the memory that the function allocates, in bytes per vertex. The
        default is 32 + 8 m in compiled code, and enough for a networkx graph in Python.
    revision : int
        A store does not mix results of different revisions.

    Returns
    -------
    model
        To give to `grow`, or to put in a sweep.

    Examples
    --------
    >>> import ensemble
    >>> @ensemble.model
    ... def chain(net, rng):
    ...     for t in range(net.m + 1, net.N):
    ...         for i in range(net.m):
    ...             net.targets[t, i] = t - 1 - i
    >>> ensemble.grow(chain, N=4, m=1).edges.tolist()
    [[1, 0], [2, 1], [3, 2]]
    >>> @ensemble.model(kind="graph", parameters=("a",), uses_m=False)
    ... def tree(g, a, rng):
    ...     while g.vertex_count < g.N:
    ...         target = g.preferential(rng, a)
    ...         g.add_edge(g.add_vertex(), target)
    >>> len(ensemble.grow(tree, N=100, a=0.5).edges)
    99
    """
    if not isinstance(kind, str) or kind not in _FIRST_ARGUMENTS:
        raise InputError(f"unknown kind {brief(kind)}; {suggestion(str(kind), _FIRST_ARGUMENTS)}")
    if kind == "table" and not uses_m:
        raise InputError('a table has m targets in each row; without m, use kind="graph"')
    names = _parameter_names(parameter, parameters)
    types = dict.fromkeys(names, FLOAT)
    if isinstance(parameters, Mapping):
        types |= {name: ParameterType.declared(parameters[name], name) for name in parameters}
    known_defaults = _checked_defaults(defaults or {}, types)
    attribute_names = _attribute_names(attributes)
    if not (valid is None or _takes(valid, 1 + max(len(names), 1)) or _is_of_m(valid, names)):
        raise InputError(f"valid must be a function, as in lambda {', '.join(('m', *names))}: ...")
    if not (scratch_bytes is None or _takes(scratch_bytes, 1)):
        raise InputError("scratch_bytes must be a function, as in lambda m: ...")

    def decorate(marked: Rule) -> Model:
        function = getattr(marked, "py_func", marked)
        _check_arguments(function, kind, names, uses_m)
        return Model(
            rule_name=checked_name(function.__name__, "a model"),
            function=function,
            kind=kind,
            parameters=names,
            types=tuple(types.values()),
            defaults=known_defaults,
            attributes=attribute_names,
            weighted=bool(weighted),
            directed=bool(directed),
            uses_m=bool(uses_m),
            requires=requires,
            valid=valid,
            scratch_bytes=scratch_bytes,
            revision=revision,
            jit_options=_jit_options(marked),
        )

    return decorate if function is None else decorate(function)


def _jit_options(function: Any) -> dict[str, object]:
    """fastmath and parallel are not kept: with them, a seed would not give the same bits."""
    if not is_jitted(function):
        return {}
    options = {
        "error_model": options_of(function).get("error_model"),
        "locals": dict(function.locals),
    }
    return {name: value for name, value in options.items() if value}


def _takes(function: Callable[..., object], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def _is_of_m(valid: Callable[..., bool], names: tuple[str, ...]) -> bool:
    """Without parameters, `valid` may be of m alone. Under another name, m has been forgotten."""
    return not names and _takes(valid, 1) and "m" in inspect.signature(valid).parameters


def _parameter_names(parameter: str, parameters: Collection[str]) -> tuple[str, ...]:
    if parameter and parameters:
        raise InputError("parameter and parameters say the same thing; keep one")
    given = parameter or parameters
    names = tuple(given) if isinstance(given, list | tuple | Mapping) else (given,)
    if len(names) > MOST_PARAMETERS:
        raise InputError(
            f"a model has at most {MOST_PARAMETERS} parameters, and this one has {len(names)}; "
            "make the others constants"
        )
    taken = set(_TAKEN)
    for name in names:
        if checked_name(name, "a parameter").lower() in taken:
            raise InputError(f"'{name}' already has a meaning; give the parameter another name")
        taken.add(name.lower())
    return names


def _attribute_names(given: Sequence[str]) -> tuple[str, ...]:
    if not isinstance(given, str | list | tuple):
        raise InputError(f'attributes must be names, such as ("eta",), not {brief(given)}')
    names = (given,) if isinstance(given, str) else tuple(given)
    for place, name in enumerate(names):
        if checked_name(name, "an attribute") in names[:place]:
            raise InputError(f"attributes: '{name}' is there twice; keep one")
    return names


def _checked_defaults(
    defaults: Mapping[str, Value], types: Mapping[str, ParameterType]
) -> dict[str, Value]:
    if not isinstance(defaults, Mapping):
        raise InputError('defaults must be a dict, such as {"a": 0}')
    for name, value in defaults.items():
        if name not in types:
            hint = suggestion(str(name), types) if types else "name it in parameters"
            raise InputError(f"defaults: {brief(name)} is no parameter; {hint}")
        if types[name] != FLOAT:
            types[name].to_number(value, f"defaults: {name}")
        elif not isinstance(value, numbers.Real):
            raise InputError(f"defaults: {name} must be a number, not {brief(value)}")
    return dict(defaults)


def _check_arguments(function: object, kind: str, names: tuple[str, ...], uses_m: bool) -> None:
    expected = [*_FIRST_ARGUMENTS[kind], *names, "rng"]
    counts = {len(expected)}
    if not names:
        counts.add(len(expected) + 1)
    if kind == "python" and not uses_m:
        counts.add(len(expected) - 1)
    usage = f"a model of the kind '{kind}' is a function of ({', '.join(expected)})"
    if not inspect.isfunction(function) or function.__code__.co_argcount not in counts:
        raise InputError(f"{usage}; name each of its parameters in parameters=")
    own = function.__code__.co_varnames[: function.__code__.co_argcount][-1 - len(names) : -1]
    if set(own) == set(names) and own != names:
        raise InputError(f"{usage}, in that order")
