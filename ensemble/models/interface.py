"""What a model is, for the built-in ones and for users' own."""

import functools
import inspect
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numba

from ensemble.errors import InputError
from ensemble.kernels.jit import kernel
from ensemble.kernels.targets import MODEL_SIGNATURE
from ensemble.models.traits import Traits

# Keys of a sweep, and arguments of `grow`.
_TAKEN = {"model", "m", "n", "realizations", "realization", "seed", "plugins", "until", "models"}


@dataclass(frozen=True, eq=False)
class Model:
    """A growth rule with what a sweep must know of it. Made by `model`."""

    name: str
    function: Callable[..., None]
    parameter: str
    weighted: bool
    requires: str
    valid: Callable[[int, float], bool] | None
    scratch_bytes: Callable[[int], float] | None
    revision: int
    traits: Traits = field(default_factory=Traits)

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.parameter,) if self.parameter else ()

    @property
    def built_in(self) -> bool:
        home = self.function.__module__ or ""
        return home.startswith("ensemble.models.") and hasattr(sys.modules[home], self.name)

    @property
    def rule(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @functools.cached_property
    def compiled(self) -> Any:
        """The kernel. A user's gets bounds checks, so that a slip is an error and not a crash."""
        jit = kernel if self.built_in else numba.njit(nogil=True, boundscheck=True)
        dispatcher = jit(self.function)
        dispatcher.compile(MODEL_SIGNATURE)
        return dispatcher


def with_traits(**traits: Any) -> Callable[[Model], Model]:
    """Put above `model`, to declare the fields of `Traits`."""
    return lambda marked: replace(marked, traits=Traits(**traits))


def checked_name(name: str, what: str) -> str:
    """A name that is safe as a file name, a column and an attribute."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise InputError(f"{name!r} cannot name {what}: use a letter, then letters, digits and _")
    return name


def model(
    function: Callable[..., None] | None = None,
    *,
    parameter: str = "",
    weighted: bool = False,
    requires: str = "",
    valid: Callable[[int, float], bool] | None = None,
    scratch_bytes: Callable[[int], float] | None = None,
    revision: int = 1,
) -> Any:
    """Make a growth model of a function ``(net, parameter, rng)``, which numba compiles.

    The function fills ``net.targets[t]`` with ``net.m`` distinct older vertices, for each t from
    ``net.m + 1`` to ``net.N - 1``. It draws only from ``rng.random()``, ``rng.integers(n)``,
    ``rng.exponential()`` and ``rng.normal()``. Its name is the model's.

    Parameters
    ----------
    parameter : str, optional
        The name of the model's parameter in a sweep. Without one the function gets 0.
    weighted : bool
        Whether the function also sets ``net.weights``, which start at 1.
    requires : str, optional
        The allowed range in words, for messages.
    valid : callable, optional
        ``valid(m, parameter)`` says whether a point is allowed.
    scratch_bytes : callable, optional
        ``scratch_bytes(m)`` is the memory that the function allocates, in bytes per vertex.
        The default is 32 + 8 m.
    revision : int
        A store does not mix results of different revisions.

    Examples
    --------
    >>> import ensemble
    >>> @ensemble.model
    ... def chain(net, parameter, rng):
    ...     for t in range(net.m + 1, net.N):
    ...         for i in range(net.m):
    ...             net.targets[t, i] = t - 1 - i
    >>> ensemble.grow(chain, N=4, m=1).edges.tolist()
    [[1, 0], [2, 1], [3, 2]]
    """
    if parameter and checked_name(parameter, "a parameter").lower() in _TAKEN:
        raise InputError(f"'{parameter}' already has a meaning; give the parameter another name")

    for name, given, arguments in (
        ("valid", valid, "m, value"),
        ("scratch_bytes", scratch_bytes, "m"),
    ):
        try:
            if given is not None:
                inspect.signature(given).bind(*arguments.split())
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a function, as in lambda {arguments}: ...") from None

    def decorate(function: Any) -> Model:
        function = getattr(function, "py_func", function)
        if not inspect.isfunction(function) or function.__code__.co_argcount != 3:
            raise InputError("@ensemble.model takes a function of (net, parameter, rng)")
        name = checked_name(function.__name__, "a model")
        return Model(name, function, parameter, weighted, requires, valid, scratch_bytes, revision)

    return decorate if function is None else decorate(function)
