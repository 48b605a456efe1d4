"""Saying where a user's code failed: the file, the line, and the cause."""

import ast
import functools
import inspect
import linecache
import re
import traceback
from collections.abc import Callable
from typing import Any

from ensemble.containers import sampler
from ensemble.containers.graph import methods as graph_methods
from ensemble.errors import suggestion
from ensemble.network.compiled import CompiledNetwork
from ensemble.plugins.fingerprint import Fingerprint
from ensemble.plugins.inspection import parsed, scope_of
from ensemble.randomness import distributions
from ensemble.randomness.stream import note_line

# What each of our types offers to compiled code, by the name that numba gives it.
_OFFERS = {
    "rng": ("rng", distributions.METHODS),
    "graph": ("g", graph_methods.METHODS),
    "Sampler": ("Sampler", sampler.METHODS),
    "Growth": ("net", ["N", "m", "targets", "weights", "attributes"]),
    "CompiledNetwork": ("net", list(CompiledNetwork._fields)),
}


def place_in(file: str, line: int | None) -> str:
    """A plugin's code is filed under its path and a digest, in angle brackets."""
    path = re.sub(r"^<(.*), [0-9a-f]{8}>$", r"\1", file)
    return f"{path}, line {line}"


def _quoted(file: str, line: int | None) -> str:
    text = linecache.getline(file, line or 0).strip()[:120]
    return f"\n{place_in(file, line)}" + (f": {text}" if text else "")


def _files_of(function: Any) -> set[str]:
    return {helper.__code__.co_filename for helper in Fingerprint(function).functions}


def where_it_raised(function: Any, error: BaseException, noted_line: int = 0) -> str:
    """The last line of the user's own that was running. Compiled code leaves no traceback: there
    it is the line that was noted, or else the function's first.
    """
    files, code = _files_of(function), getattr(function, "py_func", function).__code__
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    if own:
        return _quoted(own[-1].filename, own[-1].lineno)
    return _quoted(code.co_filename, noted_line or code.co_firstlineno)


@functools.cache
def noting_lines(function: Any) -> Callable[..., Any]:
    """A copy of a compiled model that notes in its `rng` each line as it comes to it."""
    first = inspect.getsourcelines(function.__code__)[1]
    tree = parsed(function.__code__)
    rng = function.__code__.co_varnames[function.__code__.co_argcount - 1]

    def note(statement: ast.stmt) -> ast.stmt:
        return ast.parse(f"_note_line({rng}, {first + statement.lineno - 1})").body[0]

    for node in list(ast.walk(tree))[1:]:
        for branch in ("body", "orelse"):
            if isinstance(statements := getattr(node, branch, None), list):
                setattr(node, branch, [s for one in statements for s in (note(one), one)])
        if isinstance(node, ast.While):  # Its condition comes again.
            node.body.append(note(node))
        if isinstance(node, ast.FunctionDef):
            node.decorator_list = []
    scope, defined = {**scope_of(function), "_note_line": note_line}, dict[str, Any]()
    exec(compile(tree, function.__code__.co_filename, "exec"), scope, defined)
    (copy,) = defined.values()
    return copy


def why_it_does_not_compile(function: Any, error: Exception) -> str:
    """Numba's long report, cut down to the user's line and the reason."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    files, code = _files_of(function), getattr(function, "py_func", function).__code__
    places = re.findall(r'File "(.*)", line (\d+)|typing of .* at (.*) \((\d+)\)', report)
    for file, line in ((a or c, int(b or d)) for a, b, c, d in places):
        # Numba shows a path relative to the working folder.
        if own := [name for name in files if name.endswith(file.lstrip("./"))]:
            return _reason(report) + _quoted(own[0], line)
    return _reason(report) + _quoted(code.co_filename, code.co_firstlineno)


def _reason(report: str) -> str:
    unknown = re.search(r"Unknown attribute '(\w+)' of type (\w+)", report)
    if unknown and unknown[2] in _OFFERS:
        owner, offered = _OFFERS[unknown[2]]
        nearest = suggestion(unknown[1], offered)
        guess = f" ({nearest})" if nearest.endswith("?") else ""
        return f"{owner} has no '{unknown[1]}'{guess}. It has {', '.join(offered)}"
    call = re.search(r"resolving callee type: BoundFunction\(.*'(\w+)'\) for (\w+)\)", report)
    if call and call[2] in _OFFERS and not call[1].startswith("_"):
        owner, offered = _OFFERS[call[2]]
        vertices = "; a vertex must be an integer" if call[2] == "graph" else ""
        return f"the arguments of {call[1]} do not fit{vertices}. {owner} has {', '.join(offered)}"
    if missing := re.search(
        r"No implementation of function .* found for signature:\s+>>> (.*)", report
    ):
        return f"numba cannot do {missing[1][:200]}"
    lines = (line.strip() for line in report.splitlines())
    first = next((line for line in lines if line and "nopython mode pipeline" not in line), "")
    return first[:300]
