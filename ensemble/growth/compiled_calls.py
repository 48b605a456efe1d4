"""Using the compiled methods and properties of `g` and `rng` from plain Python."""

import functools
from collections.abc import Callable

import numpy as np

from ensemble.compiling.jit import kernel


def read_property(owner: object, name: str) -> object:
    return _compiled(f"lambda owner: owner.{name}")(owner)


def call_method(owner: object, method: str, /, *given: object, **named: object) -> object:
    places = [f"_{place}" for place in range(len(given))]
    arguments = ", ".join([*places, *(f"{name}={name}" for name in named)])
    compiled = _compiled(
        f"lambda {', '.join(['owner', *places, *named])}: owner.{method}({arguments})"
    )
    values = [*given, *named.values()]
    return compiled(owner, *(np.array(x) if isinstance(x, list | range) else x for x in values))


@functools.cache
def _compiled(source: str) -> Callable[..., object]:
    """Numba knows a method only by a name that is written out, so the call is made from text."""
    call = eval(source, {"__name__": __name__})
    call.__qualname__ = f"call_{source.encode().hex()}"  # The cache knows a kernel by its name.
    return kernel(call)
