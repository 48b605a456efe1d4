"""A digest of a user's function and of all that it uses: constants, arrays and helpers.

Comments, docstrings, layout, the file's name and the Python version do not count.
"""

import ast
import dis
import functools
import hashlib
import inspect
import random
import sysconfig
import textwrap
import tokenize
from collections.abc import Iterator, Mapping
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ensemble.observables.own import OwnObservable


def is_library(module: ModuleType | None) -> bool:
    """Whether a module is installed, so that workers have it too, and is not the user's code."""
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    if file is None or module.__name__.partition(".")[0] == "ensemble":
        return True
    path = Path(file)
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(installed) or path.is_relative_to(sysconfig.get_path("stdlib"))


class Fingerprint:
    """The digest, and the user's own modules and functions that were met on the way.

    Stores hold this digest, so it must never change. It misses what some objects hold, which
    `DeepFingerprint` sees.
    """

    def __init__(self, function: Any) -> None:
        self.modules: set[ModuleType] = set()
        self.functions: dict[FunctionType, None] = {}  # In the order in which they were met.
        self._open: set[tuple[int, tuple[str, ...]]] = set()  # What is being walked, for cycles.
        parts = self._of_function(getattr(function, "py_func", function))
        self.digest = hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]

    def _of_function(self, function: FunctionType) -> Iterator[str]:
        self._note(inspect.getmodule(function))
        self.functions[function] = None
        yield _code_text(function.__code__, id(function.__code__))
        names = sorted(_names(function.__code__))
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
            self._note(value)
            return [getattr(value, name) for name in names if hasattr(value, name)]
        if isinstance(value, type):
            self._note(inspect.getmodule(value))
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
        state = getattr(value, "__dict__", {})
        if not is_library(inspect.getmodule(type(value))):
            return type(value), state
        # Of a library's object, such as a distribution: its data, but not the objects behind it.
        data = Number | str | np.ndarray | tuple | list | dict | FunctionType
        kept = {k: v if isinstance(v, data) else type(v) for k, v in state.items() if k[:2] != "__"}
        return getattr(value, "__name__", type(value).__name__), kept

    def _note(self, module: ModuleType | None) -> None:
        if module is not None and not is_library(module):
            self.modules.add(module)


class DeepFingerprint(Fingerprint):
    """It takes every object apart as pickle would: a spline, a deque, a class with slots."""

    def __init__(self, function: Any) -> None:
        self._known: dict[int, tuple[Any, str]] = {}  # Holding an object keeps its id its own.
        super().__init__(function)

    def _of_function(self, function: FunctionType) -> Iterator[str]:
        yield from super()._of_function(function)
        yield from self._of({k: v for k, v in vars(function).items() if k[:2] != "__"}, [])

    def _of_object(self, value: Any, names: list[str]) -> Iterator[str]:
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
                parts = "\0".join(self._of(_pickled_parts(value), names))
                self._known[id(value)] = value, hashlib.sha256(parts.encode()).hexdigest()
            yield self._known[id(value)][1]


_PLAIN = (dict, list, tuple, np.ndarray)
_CODE = FunctionType | MethodType | ModuleType | type | property


def _pickled_parts(value: Any) -> Any:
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


def scope_of(function: FunctionType) -> dict[str, Any]:
    """The global and the enclosing variables that a function can read."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {**function.__globals__, **{name: cell.cell_contents for name, cell in cells}}


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def _names(code: CodeType) -> set[str]:
    return {name for inner in codes_in(code) for name in inner.co_names}


@functools.lru_cache(maxsize=1024)
def _global_names(code: CodeType) -> set[str]:
    steps = (step for inner in codes_in(code) for step in dis.get_instructions(inner))
    return {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}


def _bytecode(code: CodeType) -> str:
    def constants(inner: CodeType) -> list[Any]:
        return [value for value in inner.co_consts if not isinstance(value, CodeType)]

    return repr([(inner.co_code, inner.co_names, constants(inner)) for inner in codes_in(code)])


@functools.lru_cache(maxsize=1024)
def _code_text(code: CodeType, identity: int) -> str:
    """A function's source in a normal form, or its bytecode where there is no source.

    It is remembered by the code's `identity`, since equal code may come from other text.
    """
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(code)))
        if Path(code.co_filename).is_file():  # It may have been edited since it was imported.
            source = "".join(inspect.findsource(code)[0])
            on_disk = codes_in(compile(source, code.co_filename, "exec", dont_inherit=True))
            same = [c for c in on_disk if c.co_firstlineno == code.co_firstlineno]
            if _bytecode(code) not in map(_bytecode, same):
                return _bytecode(code)
    except (OSError, SyntaxError, tokenize.TokenError):
        return _bytecode(code)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            node.decorator_list = []
            if ast.get_docstring(node) is not None:
                node.body = node.body[1:] or [ast.Pass()]
    return ast.unparse(tree)
