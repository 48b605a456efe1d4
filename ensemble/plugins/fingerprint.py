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
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def is_library(module: ModuleType | None) -> bool:
    """Whether a module is installed, so that workers have it too, and is not the user's code."""
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    if file is None or module.__name__.partition(".")[0] == "ensemble":
        return True
    path = Path(file)
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(installed) or path.is_relative_to(sysconfig.get_path("stdlib"))


class Fingerprint:
    """The digest, and the user's own modules that were met on the way."""

    def __init__(self, function: Any) -> None:
        self.modules: set[ModuleType] = set()
        self._seen: dict[int, Any] = {}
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
        if not isinstance(value, ModuleType):
            value = getattr(value, "py_func", None) or inspect.unwrap(value)
        if value is None or isinstance(value, int | float | complex | str | bytes | range | Path):
            yield repr(value.item() if isinstance(value, np.generic) else value)
        elif isinstance(value, set | frozenset):
            yield from sorted("".join(self._of(item, names)) for item in value)
        elif isinstance(value, ModuleType) and is_library(value):
            yield value.__name__
        elif id(value) in self._seen:
            yield "again"
        else:
            self._seen[id(value)] = value
            yield from self._of_object(value, names)

    def _of_object(self, value: Any, names: list[str]) -> Iterator[str]:
        if isinstance(value, ModuleType):
            self._note(value)
            del self._seen[id(value)]  # Another function may use other names of it.
            used = [getattr(value, n) for n in names if hasattr(value, n)]
            yield from self._of([v for v in used if v is not value], [])
        elif isinstance(value, FunctionType | type) and is_library(inspect.getmodule(value)):
            yield value.__qualname__
        elif isinstance(value, FunctionType):
            yield from self._of_function(value)
        elif isinstance(value, type):
            self._note(inspect.getmodule(value))
            members = {k: v for k, v in vars(value).items() if k[:2] != "__" or k == "__init__"}
            yield from self._of(members, names)
        elif isinstance(value, functools.partial):
            yield from self._of((value.func, value.args, value.keywords), names)
        elif isinstance(value, Mapping | list | tuple):
            yield f"[{len(value)}"
            for item in value.items() if isinstance(value, Mapping) else value:
                yield from self._of(item, names)
        elif hasattr(value, "__array__"):
            array = np.asarray(value)
            data = repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
            yield f"{array.dtype}{array.shape}{hashlib.sha256(data).hexdigest()}"
        elif is_library(inspect.getmodule(type(value))):
            name = getattr(value, "__name__", type(value).__name__)
            yield from self._of(vars(value) if name == "SimpleNamespace" else name, names)
        else:
            yield from self._of((type(value), getattr(value, "__dict__", None)), names)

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


def _code_text(function: FunctionType) -> str:
    """The function's source in a normal form, or its bytecode where there is no source."""
    code = function.__code__
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(code)))
    except (OSError, SyntaxError):
        plain = [
            (c.co_code, c.co_names, [k for k in c.co_consts if not isinstance(k, CodeType)])
            for c in _codes(code)
        ]
        return repr(plain)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            node.decorator_list = []
            if ast.get_docstring(node) is not None:
                node.body = node.body[1:] or [ast.Pass()]
    return ast.unparse(tree)
