"""A digest of a user's function and of all that it uses: constants, arrays and helpers.

Comments, docstrings, layout, the file's name and the Python version do not count.
"""

import ast
import dis
import functools
import hashlib
import inspect
import sysconfig
import textwrap
import tokenize
from collections.abc import Iterator, Mapping
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np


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
    """The digest, and the user's own modules that were met on the way."""

    def __init__(self, function: Any) -> None:
        self.modules: set[ModuleType] = set()
        self._open: set[tuple[int, tuple[str, ...]]] = set()  # What is being walked, for cycles.
        parts = self._of_function(function)
        self.digest = hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]

    def _of_function(self, function: FunctionType) -> Iterator[str]:
        self._note(inspect.getmodule(function))
        yield _code_text(function)
        names = sorted(_names(function.__code__))
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        scope = {**function.__globals__, **{name: cell.cell_contents for name, cell in cells}}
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


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _names(code: CodeType) -> set[str]:
    return {name for inner in _codes(code) for name in inner.co_names}


def _global_names(code: CodeType) -> set[str]:
    steps = (step for inner in _codes(code) for step in dis.get_instructions(inner))
    return {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}


def _bytecode(code: CodeType) -> str:
    def constants(inner: CodeType) -> list[Any]:
        return [value for value in inner.co_consts if not isinstance(value, CodeType)]

    return repr([(inner.co_code, inner.co_names, constants(inner)) for inner in _codes(code)])


def _code_text(function: FunctionType) -> str:
    """The function's source in a normal form, or its bytecode where there is no source."""
    code = function.__code__
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(code)))
        if Path(code.co_filename).is_file():  # It may have been edited since it was imported.
            source = "".join(inspect.findsource(code)[0])
            on_disk = _codes(compile(source, code.co_filename, "exec", dont_inherit=True))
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
