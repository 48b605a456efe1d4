"""Whether a model's past can be known, which must be said before any work.

A graph is copied as it grows, so its past is always known. A table is seen only when it is full.
Its rows are then in order of birth, but its weights and attributes are the final ones. These were
a vertex's attributes all along if the rule sets them before it fills any row, or in the step that
fills that vertex's own. The rule's source is read for that, and any doubt counts against it.
"""

import ast
import functools
import re
from types import FunctionType

from ensemble.models.interface import Model
from ensemble.plugins.inspection import parsed, scope_of

_AS_A_GRAPH = 'write it with kind="graph", whose past is always known'
# These functions and methods neither change an array nor return a view of it.
_READERS = {
    *["abs", "all", "any", "argmax", "argmin", "argsort", "astype", "choice", "copy", "cos"],
    *["cumsum", "dot", "exp", "len", "log", "max", "maximum", "mean", "min", "minimum"],
    *["searchsorted", "shape", "sin", "size", "sqrt", "std", "sum", "var", "where"],
}
_TWO_OPERANDS = {"choice", "dot", "maximum", "minimum", "searchsorted", "where"}


def why_unknown(model: Model, with_weights: bool = True) -> str | None:
    """The reason why the past of this model's networks cannot be known, or None if it can."""
    name = model.rule_name
    if model.kind == "python":
        return f"the Python model '{name}' shows only its final network; {_AS_A_GRAPH}"
    if model.kind == "graph":
        return None
    if with_weights and model.weighted and not model.traits.reweigh:
        return f"the table of '{name}' holds only its final weights; {_AS_A_GRAPH}"
    if model.attributes and not model.built_in and (doubt := _doubt(model.function)):
        return (
            f"'{name}' may change an attribute after its vertex's birth ({doubt}), and a table "
            f"holds only the final values. Set them before the loop over t, or at [t]; or "
            f"{_AS_A_GRAPH}"
        )
    return None


class _Doubt(Exception):
    """Its argument is the code that may change an attribute."""


@functools.cache
def _doubt(function: FunctionType) -> str | None:
    try:
        _Source(function).check_rule()
    except _Doubt as doubt:
        return f"in `{ast.unparse(doubt.args[0]).splitlines()[0][:80]}`"
    except (OSError, SyntaxError, TypeError, RecursionError):
        return "its source cannot be read"
    return None


class _Source:
    """A function, in which the uses of the attributes' arrays are followed."""

    def __init__(self, function: FunctionType) -> None:
        tree = parsed(function.__code__).body[0]
        if not isinstance(tree, ast.FunctionDef):
            raise TypeError("a lambda's source is the whole statement that holds it")
        self._tree = tree
        self._scope = scope_of(function)
        self._arguments = [argument.arg for argument in tree.args.args]
        self._parents = {kid: node for node in ast.walk(tree) for kid in ast.iter_child_nodes(node)}
        self._followed: set[tuple[str, bool]] = set()
        self._before_growth: set[ast.AST] = set()
        self._newcomers: set[ast.AST] = set()  # Each use of t in a loop over the vertices.

    def check_rule(self) -> None:
        uses = [self._parents[use] for use in self._uses(self._arguments[0])]
        fields = {use: getattr(use, "attr", None) for use in uses}
        tables = [use for use in uses if fields[use] not in ("N", "m", "attributes")]
        self._find_steps(tables)
        for use in uses:
            parent = self._parents[use]
            if fields[use] == "attributes" and isinstance(parent, ast.Subscript):
                self._check(parent, is_whole=True)
            elif fields[use] in ("attributes", None) and not isinstance(parent, ast.Compare):
                raise _Doubt(use)  # Other code gets all of them.

    def _find_steps(self, tables: list[ast.AST]) -> None:
        """Growth begins with the first statement that does more with the table than to name it."""
        mentions: list[ast.AST] = []
        for table in tables:
            aliases = [use for name in self._names_given_to(table) for use in self._uses(name)]
            mentions += [use for use in aliases if isinstance(use.ctx, ast.Load)] or [table]
        has_begun = False
        for statement in self._tree.body:
            has_begun |= any(node in mentions for node in ast.walk(statement))
            if not has_begun or _fills_its_own_row(statement):
                self._allow(statement)

    def _allow(self, statement: ast.stmt) -> None:
        """In a loop, which may be that of growth, only the entry of its variable may be set."""
        if isinstance(statement, ast.If):
            for inner in statement.body + statement.orelse:
                self._allow(inner)
        elif isinstance(statement, ast.For):
            inside = set(ast.walk(statement))
            uses = [use for use in self._uses(ast.unparse(statement.target)) if use in inside]
            if sum(isinstance(use.ctx, ast.Store) for use in uses) == 1:
                self._newcomers.update(uses)
        elif not isinstance(statement, ast.While | ast.FunctionDef):
            self._before_growth.update(ast.walk(statement))

    def _uses(self, name: str) -> list[ast.Name]:
        nodes = ast.walk(self._tree)
        return [node for node in nodes if isinstance(node, ast.Name) and node.id == name]

    def follow(self, name: str, is_whole: bool) -> None:
        if (name, is_whole) not in self._followed:
            self._followed.add((name, is_whole))
            for use in self._uses(name):
                if isinstance(use.ctx, ast.Load) or isinstance(self._parents[use], ast.AugAssign):
                    self._check(use, is_whole)

    def _check(self, array: ast.expr, is_whole: bool) -> None:
        """Raise `_Doubt` unless this use of an attribute's array, or of a slice, is harmless."""
        use = self._parents[array]
        if isinstance(use, ast.Subscript) and use.value is array:
            if isinstance(use.ctx, ast.Store):
                if not (use in self._before_growth or (is_whole and use.slice in self._newcomers)):
                    raise _Doubt(self._parents[use])
            elif isinstance(use.slice, ast.Slice):
                self._check(use, is_whole=False)
        elif names := self._names_given_to(array):
            for name in names:
                self.follow(name, is_whole)
        elif not (self._only_reads(use, array) or self._is_over_before_growth(use)):
            raise _Doubt(use)

    def _names_given_to(self, value: ast.AST) -> list[str]:
        use = self._parents[value]
        targets = use.targets if isinstance(use, ast.Assign) else []
        if isinstance(use, ast.Tuple) and isinstance(pair := self._parents[use], ast.Assign):
            place = list[ast.AST](use.elts).index(value)
            targets = [
                one.elts[place] if isinstance(one, ast.Tuple) else one for one in pair.targets
            ]
            if not all(isinstance(one, ast.Tuple) for one in pair.targets):
                return []
        names = [target.id for target in targets if isinstance(target, ast.Name)]
        return names if len(names) == len(targets) else []

    def _is_over_before_growth(self, use: ast.AST) -> bool:
        """Whether it is in an early statement whose result is not kept, as in `fill(eta, rng)`."""
        while not isinstance(use, ast.stmt):
            use = self._parents[use]
        return use in self._before_growth and isinstance(use, ast.Expr | ast.AugAssign)

    def _only_reads(self, use: ast.AST, array: ast.expr) -> bool:
        if isinstance(use, ast.AugAssign):
            return use.value is array
        if isinstance(use, ast.Attribute):
            return use.attr in _READERS
        if isinstance(use, ast.Call):
            return self._call_only_reads(use, use.args.index(array))
        return isinstance(use, ast.BinOp | ast.UnaryOp | ast.Compare | ast.For | ast.comprehension)

    def _call_only_reads(self, call: ast.Call, place: int) -> bool:
        name = ast.unparse(call.func)
        if helper := getattr(self._scope.get(name), "py_func", None):
            source = _Source(helper)
            source.follow(source._arguments[place], is_whole=False)
            return True
        name = name.rpartition(".")[2]
        return name in _READERS and place <= (name in _TWO_OPERANDS)  # A later one may be `out`.


def _fills_its_own_row(loop: ast.stmt) -> bool:
    """Whether it is a loop over t that writes to `targets[t]`, and to no other row."""
    stores = [node for node in ast.walk(loop) if isinstance(getattr(node, "ctx", 0), ast.Store)]
    rows = [re.match(r"[\w.]*targets\[([^],]*)", ast.unparse(store)) for store in stores]
    written = {row[1] for row in rows if row}
    return isinstance(loop, ast.For) and written == {ast.unparse(loop.target)}
