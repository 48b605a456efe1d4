"""A copy of a user's code, with all that it uses, that runs in any process as it was written."""

import functools
import inspect
import io
import linecache
import marshal
import pickle
import sys
from collections.abc import Collection
from contextlib import ExitStack
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import numba
from numba.experimental import jitclass
from numba.extending import as_numba_type, is_jitted, overload

from ensemble.plugins import copying_internals as internals
from ensemble.plugins.fingerprint import CACHED_FUNCTION, Fingerprint
from ensemble.plugins.inspection import is_library
from ensemble.plugins.recursion import GUARD, guard, with_guard

# The copies that were made by the latest `loaded`, each with the signatures that it is limited to.
_limited: list[tuple[Any, list[Any]]] = []


def dumped(item: object, fingerprint: Fingerprint) -> bytes:
    """The item by value. The fingerprint says which functions and modules are the user's."""
    files = sorted({function.__code__.co_filename for function in fingerprint.functions})
    sources = {name: linecache.getlines(name) for name in files}
    overloads = [(f, one) for f in fingerprint.functions for one in internals.overloads_of(f)]
    recursive = [f for f in fingerprint.functions if f in fingerprint.recursive]
    with ExitStack() as stack:
        for module in fingerprint.modules:
            is_imported = sys.modules.get(module.__name__) is module
            if is_imported and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        file = io.BytesIO()
        _Pickler(file, recursive).dump((item, sources, overloads, recursive))
    return file.getvalue()


def loaded(code: bytes) -> Any:
    """The item again. Only one thread may call this at a time."""
    _limited.clear()
    item, sources, overloads, recursive = pickle.loads(code)
    for file, lines in sources.items():  # For messages, where the file is absent.
        linecache.cache.setdefault(file, (0, None, lines, file))
    for function in recursive:
        # Numba's recursive calls miss a function that claims a module which cannot be imported.
        function.__module__ = None
    for function, (implementation, options) in overloads:
        overload(function, **options)(implementation)
    # These are compiled last, when all that they call is in place, and each after what it calls.
    for dispatcher, signatures in _limited:
        for signature in signatures:
            dispatcher.compile(signature)
        dispatcher.disable_compile()
    return item


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, recursive: Collection[FunctionType]) -> None:
        super().__init__(file)
        self._recursive = recursive
        self._guarded: set[CodeType] = set()

    def reducer_override(self, value: Any) -> Any:
        # Numba would hand back the compiled original, with the globals that it saw then.
        if is_jitted(value):
            guarded = value.py_func in self._recursive
            if guarded:
                self._guarded.add(value.py_func.__code__)
            return _jit_again, (value.py_func, internals.settings_of(value), guarded)
        if internals.is_jitclass(value):
            return _jitclass_again, internals.jitclass_parts(value)
        if isinstance(value, numba.types.ClassInstanceType):
            return _instance_type, (internals.jitclass_of(value),)
        if isinstance(value, CACHED_FUNCTION) and not is_library(inspect.getmodule(value)):
            return _cached_again, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name from messages.
            code = with_guard(value) if value in self._guarded else value
            return marshal.loads, (marshal.dumps(code, 2),)
        reduced = super().reducer_override(value)
        return internals.as_a_new_class(reduced) if isinstance(value, type) else reduced


def _jit_again(function: Any, settings: internals.Settings, guarded: bool) -> Any:
    """With bounds checks, so that a slip is an error and not a crash."""
    if guarded:
        function.__globals__[GUARD] = guard()
    options = {**settings.options, "boundscheck": True}
    dispatcher = numba.jit(
        locals=settings.locals, pipeline_class=settings.pipeline_class, **options
    )(function)
    if settings.signatures:
        _limited.append((dispatcher, settings.signatures))
    return dispatcher


def _jitclass_again(definition: type, fields: list[tuple[str, Any]]) -> Any:
    if not inspect.isfunction(inspect.getattr_static(definition, "__init__")):
        raise TypeError(f"the methods of the jitclass {definition.__name__} name the class itself")
    return jitclass(fields)(definition)


def _instance_type(jitted_class: type) -> numba.types.Type:
    return as_numba_type(jitted_class)


def _cached_again(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)
