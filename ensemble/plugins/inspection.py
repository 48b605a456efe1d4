"""Reading a user's function: whether it is theirs, its text, and the names that it reads."""

import ast
import dis
import functools
import inspect
import sys
import sysconfig
import textwrap
import tokenize
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import NamedTuple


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


def home_of(function: FunctionType) -> ModuleType | None:
    """The module that a function was written in, whatever `functools.wraps` has made it claim."""
    return sys.modules.get(function.__globals__.get("__name__", ""))


def scope_of(function: FunctionType) -> dict[str, object]:
    """The global and the enclosing variables that a function can read."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {**function.__globals__, **{name: cell.cell_contents for name, cell in cells}}


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def names_in(code: CodeType) -> set[str]:
    """The global variables and the attributes that it names, also in its inner functions."""
    return {name for inner in codes_in(code) for name in inner.co_names}


class Mention(NamedTuple):
    """A variable from outside a function, as it is met there. Of `np.random.rand` it is `rand`."""

    owner: str  # The file or the module that holds the variable.
    name: str
    value: object
    line: int
    library: str = ""  # The installed module that it was taken from, as in `os.environ`.


def mentions_in(function: FunctionType) -> Iterator[Mention]:
    """What the function's lines read or rebind. A module that it imports comes as an empty one."""
    scope = scope_of(function)
    for code in codes_in(function.__code__):
        latest: Mention | None = None
        for step in _instructions(code):
            if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR") and latest:
                module = latest.value
                if isinstance(module, ModuleType):
                    value = getattr(module, step.argval, None)
                    library = module.__name__ if is_library(module) else ""
                    latest = Mention(_owner(vars(module)), step.argval, value, latest.line, library)
                    continue
            if latest:
                yield latest
            latest = _mention_at(step, function, scope)


def _mention_at(
    step: dis.Instruction, function: FunctionType, scope: dict[str, object]
) -> Mention | None:
    name = step.argval
    line = (step.positions and step.positions.lineno) or function.__code__.co_firstlineno
    if step.opname == "IMPORT_NAME":
        return Mention("", name, ModuleType(name), line)
    is_global = step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL")
    is_enclosing = step.opname.endswith("_DEREF") and name in function.__code__.co_freevars
    if is_global or is_enclosing:
        return Mention(_owner(function.__globals__), name, scope.get(name), line)
    return None


def _owner(variables: dict[str, object]) -> str:
    return str(variables.get("__file__") or variables.get("__name__"))


@functools.lru_cache(maxsize=1024)
def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]


def parsed(code: CodeType) -> ast.Module:
    """The statement that defines a function, as its file has it now."""
    return ast.parse(textwrap.dedent(inspect.getsource(code)))


def tree_of(code: CodeType) -> ast.Module | None:
    """The statement that defines a function, or None if its source is lost or has been edited."""
    try:
        tree = parsed(code)
        if Path(code.co_filename).is_file():
            source = "".join(inspect.findsource(code)[0])
            on_disk = codes_in(compile(source, code.co_filename, "exec", dont_inherit=True))
            same_line = [other for other in on_disk if other.co_firstlineno == code.co_firstlineno]
            if _bytecode(code) not in map(_bytecode, same_line):
                return None
    except (OSError, SyntaxError, tokenize.TokenError):
        return None
    return tree


def text_of(code: CodeType) -> str:
    """A function's source in a normal form, or its bytecode where there is no source."""
    return _text_of(code, id(code))


@functools.lru_cache(maxsize=1024)
def _text_of(code: CodeType, identity: int) -> str:
    """It is remembered by the code's `identity`, since equal code may come from other text."""
    tree = tree_of(code)
    if tree is None:
        return _bytecode(code)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            node.decorator_list = []
            if ast.get_docstring(node) is not None:
                node.body = node.body[1:] or [ast.Pass()]
    return ast.unparse(tree)


def text_of_lambda(code: CodeType) -> str:
    """A line may hold several. This one is the shortest that holds all of the code's steps."""
    if tree_of(code) is None:
        return _bytecode(code)
    steps = [
        (line, column)
        for line, _, column, end in code.co_positions()
        if line is not None and column is not None and end
    ]
    whole_file = ast.parse("".join(inspect.findsource(code)[0]))
    around = [
        ast.unparse(node)
        for node in ast.walk(whole_file)
        if isinstance(node, ast.Lambda) and steps and _holds(node.body, steps)
    ]
    return min(around, key=len, default=_bytecode(code))


def _holds(node: ast.expr, places: list[tuple[int, int]]) -> bool:
    first = (node.lineno, node.col_offset)
    last = (node.end_lineno or 0, node.end_col_offset or 0)
    return all(first <= place < last for place in places)


def _bytecode(code: CodeType) -> str:
    def constants(inner: CodeType) -> list[object]:
        return [value for value in inner.co_consts if not isinstance(value, CodeType)]

    return repr([(inner.co_code, inner.co_names, constants(inner)) for inner in codes_in(code)])
