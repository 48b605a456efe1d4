"""A digest of a user's function and of all that it uses: constants, arrays, objects and helpers.

Comments, docstrings, layout, the file's name and the Python version do not count. Stores hold this
digest, so for code that it already tells apart it must never change.
"""

import functools
import hashlib
import inspect
import random
from collections.abc import Iterable, Mapping
from numbers import Number
from pathlib import PurePath
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from ensemble.models.interface import Model
from ensemble.network.network import Network
from ensemble.observables.own import OwnObservable
from ensemble.plugins import copying_internals as internals
from ensemble.plugins.inspection import (
    home_of,
    is_library,
    mentions_in,
    names_in,
    scope_of,
    text_of,
    text_of_lambda,
)

CACHED_FUNCTION: Any = type(functools.cache(print))
# What counts of our own objects, where a function uses one. It is not all their fields, so that a
# later version may add some.
_OF_OURS = {
    Model: ("function", "jit_options", "kind", "weighted", "directed", "defaults", "revision"),
    OwnObservable: ("name", "function"),
    Network: ("N", "edges", "weights", "directed", "attributes"),
}


class Fingerprint:
    """The digest, and the user's own modules and functions that were met on the way.

    The first value counts as the user's, even if it is a function of an installed package.
    """

    def __init__(self, value: object, *beside: object) -> None:
        self._root = getattr(value, "py_func", value)
        self.modules: set[ModuleType] = set()
        self.functions: dict[FunctionType, None] = {}  # In the order in which they were met.
        self.recursive: set[FunctionType] = set()  # The compiled ones that may call themselves.
        # Each object's digest by its id, or None while it is being taken apart. The object is held
        # too, so that no other gets its id.
        self._known: dict[int, tuple[Any, str | None]] = {}
        self.digest = self._of([value, *beside])

    def _of(self, value: Any) -> str:
        if value is None or isinstance(value, Number | str | bytes | range | PurePath):
            return repr(value.item() if isinstance(value, np.generic) else value)
        if id(value) not in self._known:
            self._known[id(value)] = value, None
            parts = "\0".join(self._of(part) for part in self._parts(value))
            self._known[id(value)] = value, _hashed(parts.encode())[:32]
        digest = self._known[id(value)][1]
        if digest is None:  # All that is being taken apart, from this object on, forms a cycle.
            unfinished = [held for held, found in self._known.values() if found is None]
            start = next(i for i, held in enumerate(unfinished) if held is value)
            self.recursive |= {held.py_func for held in unfinished[start:] if is_jitted(held)}
        return digest or "itself"

    def _parts(self, value: Any) -> Iterable[object]:
        """What an object is made of."""
        if isinstance(value, FunctionType):
            return self._parts_of_function(value)
        if isinstance(value, ModuleType | type):
            return self._members(value)
        if type(value) in (list, tuple):
            return [type(value).__name__, *value]
        if type(value) is dict:
            return ["dict", *value.items()]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self._of, value))]
        if type(value) is np.ndarray:
            content = value.tolist() if value.dtype == object else _hashed(value.tobytes())
            return [str(value.dtype), value.shape, content]
        return _parts_of_object(value)

    def _parts_of_function(self, function: FunctionType) -> Iterable[object]:
        code = function.__code__
        if function is not self._root and is_library(home_of(function)):
            made_for_the_user = "<locals>" in code.co_qualname
            cells = function.__closure__ if made_for_the_user else None
            return [code.co_qualname, *(cell.cell_contents for cell in cells or ())]
        self._note(home_of(function))
        self.functions[function] = None
        text = text_of_lambda(code) if code.co_name == "<lambda>" else text_of(code)
        read: dict[str, dict[str, object]] = {}  # Two modules may have variables of one name.
        for mention in mentions_in(function):
            if mention.owner:
                # A library's variable counts by its name. Its state is not the user's code.
                value = mention.library or mention.value
                read.setdefault(mention.name, {})[mention.owner] = value
        self.modules |= _modules_named_in(function)
        return [
            text,
            [(name, *read[name].values()) for name in sorted(read)],
            function.__defaults__,
            function.__kwdefaults__,
            _own(vars(function)),
            internals.overloads_of(function),
        ]

    def _members(self, holder: ModuleType | type) -> Iterable[object]:
        """A module is met here only if it is handed on whole, so any part of it may be read."""
        home = inspect.getmodule(holder)
        if is_library(home) and not internals.is_jitclass(holder):
            return [holder.__name__]
        self._note(home)
        if isinstance(holder, ModuleType):
            return [_own(vars(holder))]
        if internals.is_jitclass(holder):
            return internals.jitclass_parts(holder)
        return [holder.__bases__, _own(vars(holder))]

    def _note(self, module: ModuleType | None) -> None:
        if module is not None and not is_library(module):
            self.modules.add(module)


def _modules_named_in(function: FunctionType) -> set[ModuleType]:
    """The user's modules through which the function may reach a variable, as in lab.settings.X."""
    names = {*names_in(function.__code__), *function.__code__.co_freevars}
    found: set[ModuleType] = set()
    scopes: list[Mapping[str, object]] = [scope_of(function)]
    for scope in scopes:
        for value in (scope.get(name) for name in names):
            if isinstance(value, ModuleType) and value not in found and not is_library(value):
                found.add(value)
                scopes.append(vars(value))
    return found


def _own(members: Mapping[str, object]) -> dict[str, object]:
    """Without what Python itself has put there, which differs between its versions."""
    return {name: value for name, value in sorted(members.items()) if _is_users(name, value)}


def _is_users(name: str, value: object) -> bool:
    if not name.startswith("__"):
        return not inspect.ismemberdescriptor(value)
    if not inspect.isfunction(value) or is_library(home_of(value)):
        return False
    return value.__code__.co_filename != "<string>"  # As are the methods that a dataclass is given.


def _parts_of_object(value: Any) -> Iterable[object]:
    for kind, fields in _OF_OURS.items():
        if isinstance(value, kind):
            return [getattr(value, name, None) for name in fields]
    if is_jitted(value):
        return [value.py_func, internals.settings_of(value).described()]
    if isinstance(value, numba.types.Type):
        return [internals.type_name(value)]
    if isinstance(value, CACHED_FUNCTION):
        return [value.__wrapped__]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, staticmethod | classmethod):
        return [type(value), value.__func__]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, Mapping):
        return [type(value), *value.items(), getattr(value, "__dict__", None)]
    return [pickled_parts(value), getattr(value, "__wrapped__", None)]


def pickled_parts(value: Any) -> object:
    """An object taken apart as pickle would: a spline, a deque, a class with slots."""
    # A generator's state changes with every draw. Drawing from one is caught in another way.
    if isinstance(value, random.Random | np.random.RandomState | np.random.Generator):
        return type(value)
    try:
        reduced = value.__reduce_ex__(2)
    except Exception:  # Such as a lock or an open file, which holds no numbers.
        return getattr(value, "__name__", type(value))
    if isinstance(reduced, str):
        return reduced
    _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    if isinstance(state, dict):  # Without what it has merely remembered.
        members = {key: getattr(type(value), str(key), None) for key in state}
        cached = {
            k for k, member in members.items() if isinstance(member, functools.cached_property)
        }
        state = {key: state[key] for key in sorted(state, key=str) if key not in cached}
    return type(value), arguments, state, list(items or ()), list(pairs or ())


def _hashed(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
