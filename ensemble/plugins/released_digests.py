"""The two digests by which stores of formats 1 and 2 know a user's code. They must never change.

They miss some edits, which `Fingerprint` sees. They serve only to let such a store be topped up.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
from collections.abc import Iterator, Mapping
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ensemble.models.interface import Model
from ensemble.network.network import Network
from ensemble.observables.own import OwnObservable
from ensemble.plugins.fingerprint import pickled_parts
from ensemble.plugins.inspection import codes_in, is_library, names_in, scope_of, text_of


def released_digests(function: Any) -> tuple[str, str]:
    """The first and the deep one. Each is empty if it cannot be made for this function."""
    first = deep = ""
    with contextlib.suppress(Exception):
        first = _FirstDigest(function).digest
        deep = _DeepDigest(function).digest
    return first, deep


class _FirstDigest:
    """That of format 1. It misses what some objects hold."""

    def __init__(self, function: Any) -> None:
        self._open: set[tuple[int, tuple[str, ...]]] = set()  # What is being walked, for cycles.
        parts = self._of_function(getattr(function, "py_func", function))
        self.digest = hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]

    def _of_function(self, function: FunctionType) -> Iterator[str]:
        yield text_of(function.__code__)
        names = sorted(names_in(function.__code__))
        scope = scope_of(function)
        for name in sorted({*_global_names(function.__code__), *function.__code__.co_freevars}):
            if name in scope:
                yield from self._of(scope[name], names)
        yield from self._of((function.__defaults__, function.__kwdefaults__), names)

    def _of(self, value: Any, names: list[str]) -> Iterator[str]:
        """Of a module, only the `names` count that the function at hand reads."""
        if not isinstance(value, ModuleType | FunctionType):
            value = getattr(value, "py_func", None) or getattr(value, "__wrapped__", value)
        key = id(value), tuple(names) if isinstance(value, ModuleType) else ()
        if value is None or isinstance(value, Number | str | bytes | range | PurePath):
            yield repr(value.item() if isinstance(value, np.generic) else value)
        elif isinstance(value, set | frozenset):
            yield from sorted("".join(self._of(item, names)) for item in value)
        elif isinstance(value, ModuleType) and is_library(value):
            yield value.__name__
        elif key in self._open:
            yield "itself"
        else:
            self._open.add(key)
            yield from self._of_object(value, names)
            self._open.remove(key)

    def _of_object(self, value: Any, names: list[str]) -> Iterator[str]:
        if isinstance(value, FunctionType | type) and is_library(inspect.getmodule(value)):
            yield value.__qualname__
        elif isinstance(value, FunctionType):
            yield from self._of_function(value)
        elif isinstance(value, Mapping | list | tuple):
            yield f"[{len(value)}"
            for item in value.items() if isinstance(value, Mapping) else value:
                yield from self._of(item, names)
        elif hasattr(value, "__array__") and not isinstance(value, type):
            array = np.asarray(value)
            data = repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
            yield f"{array.dtype}{array.shape}{hashlib.sha256(data).hexdigest()}"
        else:
            yield from self._of(self._parts(value, names), names)

    def _parts(self, value: Any, names: list[str]) -> Any:
        """What an object is made of."""
        if isinstance(value, ModuleType):
            return [getattr(value, name) for name in names if hasattr(value, name)]
        if isinstance(value, type):
            members = vars(value).items()
            own = {k: v for k, v in members if k[:2] != "__" or isinstance(v, FunctionType)}
            return value.__bases__, own
        if isinstance(value, OwnObservable):  # One observable may call another.
            return "Observable", {k: getattr(value, k) for k in ("name", "long_name", "function")}
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return value.fget
        state = _released_fields(value) or getattr(value, "__dict__", {})
        if not is_library(inspect.getmodule(type(value))):
            return type(value), state
        # Of a library's object, such as a distribution: its data, but not the objects behind it.
        data = Number | str | np.ndarray | tuple | list | dict | FunctionType
        kept = {k: v if isinstance(v, data) else type(v) for k, v in state.items() if k[:2] != "__"}
        return getattr(value, "__name__", type(value).__name__), kept


class _DeepDigest(_FirstDigest):
    """That of format 2, which takes every object apart as pickle would."""

    def __init__(self, function: Any) -> None:
        self._known: dict[int, tuple[Any, str]] = {}  # Holding an object keeps its id its own.
        super().__init__(function)

    def _of_function(self, function: FunctionType) -> Iterator[str]:
        yield from super()._of_function(function)
        yield from self._of({k: v for k, v in vars(function).items() if k[:2] != "__"}, [])

    def _of_object(self, value: Any, names: list[str]) -> Iterator[str]:
        if isinstance(value, Model | OwnObservable | Network):
            raise LookupError("the digest took in private fields, which have changed since")
        if isinstance(value, FunctionType) and is_library(inspect.getmodule(value)):
            made_for_the_user = "<locals>" in value.__qualname__
            cells = value.__closure__ if made_for_the_user else None
            yield from self._of(
                [value.__qualname__, *(c.cell_contents for c in cells or ())], names
            )
        elif type(value) in _PLAIN or isinstance(value, _CODE):
            yield from super()._of_object(value, names)
        else:
            if id(value) not in self._known:
                parts = "\0".join(self._of(pickled_parts(value), names))
                self._known[id(value)] = value, hashlib.sha256(parts.encode()).hexdigest()
            yield self._known[id(value)][1]


_PLAIN = (dict, list, tuple, np.ndarray)
_CODE = FunctionType | MethodType | ModuleType | type | property


def _released_fields(value: object) -> dict[str, object]:
    """Those that a model or a network had in these formats. Of a private one, its class counted."""

    def of_class(name: str) -> object:
        return type(name, (), {"__module__": __name__})()

    if isinstance(value, Model):
        names = "rule_name function kind parameters defaults weighted directed uses_m requires"
        names += " valid scratch_bytes revision"
        private = {"traits": of_class("Traits"), "start": None}
    elif isinstance(value, Network):
        names = "model m parameter N seed realization parameters directed"
        private = {"_structure": of_class("Structure")}
    else:
        return {}
    return {name: getattr(value, name) for name in names.split()} | private


@functools.lru_cache(maxsize=1024)
def _global_names(code: CodeType) -> set[str]:
    steps = (step for inner in codes_in(code) for step in dis.get_instructions(inner))
    return {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
