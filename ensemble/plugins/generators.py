"""Finding where a user's code draws from a global generator, and not from its `rng`."""

import ast
import inspect
import random
from collections.abc import Iterable
from types import FunctionType
from typing import NamedTuple

import numpy as np

from ensemble.errors import InputError
from ensemble.plugins.diagnosis import place_in
from ensemble.plugins.inspection import mentions_in, parsed

IGRAPH = "igraph"  # It has a global generator of its own, which most of its calls do not use.
_MODULES = {"np.random": np.random, "random": random}

SAFE_USE = (
    "take every random number from rng: give networkx seed=rng, and for igraph first call "
    "igraph.set_random_number_generator(random.Random(int(rng.integers(2**63))))"
)


class Use(NamedTuple):
    generator: str
    call: str
    place: str


def uses_in(functions: Iterable[FunctionType]) -> list[Use]:
    found = []
    for function in functions:
        for mention in mentions_in(function):
            if named := _generator_of(mention.value):
                found.append(Use(*named, place_in(function.__code__.co_filename, mention.line)))
    return found


def _generator_of(value: object) -> tuple[str, str] | None:
    name = getattr(value, "__name__", "") if callable(value) or inspect.ismodule(value) else ""
    home = name if inspect.ismodule(value) else getattr(value, "__module__", None)
    if isinstance(home, str) and home.partition(".")[0] == IGRAPH:
        return IGRAPH, IGRAPH
    for label, module in _MODULES.items():
        if inspect.ismodule(value) and name == module.__name__:
            return label, label
        makes_its_own = inspect.isclass(value) or name == "default_rng"
        if name and getattr(module, str(name), None) is value and not makes_its_own:
            return label, f"{label}.{name}"
    return None


def check_compiled(name: str, function: FunctionType, uses: list[Use]) -> None:
    """Numba's global generators know nothing of the realization, unless `rng` has seeded them."""
    seeded = _seeded_from_rng(function)
    for use in uses:
        if use.generator not in {IGRAPH, *seeded}:
            raise InputError(
                f"{use.place}: '{name}' uses {use.call}, so its results would not follow from the "
                "seed; draw from its argument rng instead, as in rng.integers(n) or rng.random()"
            )


def _seeded_from_rng(function: FunctionType) -> set[str]:
    """The generators that a function's first lines seed, as in np.random.seed(rng.integers(n))."""
    try:
        tree = parsed(function.__code__)
    except (OSError, SyntaxError):
        return set()
    rng = function.__code__.co_varnames[function.__code__.co_argcount - 1]
    seeded = set()
    for statement in getattr(tree.body[0], "body", ()):
        text = ast.unparse(statement)
        call = statement.value if isinstance(statement, ast.Expr) else None
        if isinstance(call, ast.Call) and text.partition("(")[0].endswith("random.seed"):
            if f"{rng}." in text:
                seeded.add("random" if text.startswith("random.") else "np.random")
        elif "random" in text or isinstance(statement, ast.For | ast.While):
            break
    return seeded
