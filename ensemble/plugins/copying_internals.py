"""The private names of numba and cloudpickle that copying a user's code needs.

`tests/plugins/test_as_written.py` fails when one of them changes.
"""

import re
from types import FunctionType
from typing import Any, NamedTuple

import numba
from numba.extending import as_numba_type


class Settings(NamedTuple):
    """All that a user gave to `numba.njit` besides the function."""

    options: dict[str, Any]
    locals: dict[str, Any]
    signatures: list[Any]  # Empty unless the user listed them, which forbids all others.
    pipeline_class: type

    def described(self) -> list[object]:
        """Without the options that cannot change a result."""
        harmless = ("nogil", "boundscheck", "nopython", "debug")
        options = {key: self.options[key] for key in sorted(self.options) if key not in harmless}
        types = [(signature.return_type, *signature.args) for signature in self.signatures]
        return [options, sorted(self.locals.items()), types, self.pipeline_class]


def settings_of(dispatcher: Any) -> Settings:
    signatures = [] if dispatcher._can_compile else dispatcher.nopython_signatures
    pipeline_class = dispatcher._compiler.pipeline_class
    return Settings(dispatcher.targetoptions, dispatcher.locals, signatures, pipeline_class)


class Overload(NamedTuple):
    """What `register_jitable` or `overload` has told numba about a plain function."""

    implementation: FunctionType
    options: dict[str, Any]


def overloads_of(function: FunctionType) -> list[Overload]:
    from numba.core.typing.templates import builtin_registry

    found = []
    for value, kind in builtin_registry.globals:
        for template in kind.templates if value is function else ():
            options = {
                "jit_options": template._jit_options,
                "strict": template._strict,
                "inline": template._inline.value,
                "prefer_literal": template.prefer_literal,
            }
            found.append(Overload(template._overload_func, options))
    return found


def is_jitclass(value: object) -> bool:
    return type(value).__name__ == "JitClassType"


def jitclass_parts(value: Any) -> tuple[type, list[tuple[str, Any]]]:
    """The class that the user wrote, and the types of its fields."""
    return value.__bases__[0], list(value.class_type.struct.items())


def jitclass_of(instance_type: numba.types.Type) -> type:
    known = as_numba_type.lookup.items()
    return next(jitclass for jitclass, kind in known if kind is instance_type)


def type_name(kind: numba.types.Type) -> str:
    """Without the address by which numba tells two jitclasses apart."""
    return re.sub(r"#[0-9a-f]+", "", str(kind))


def as_a_new_class(reduced: Any) -> Any:
    """From cloudpickle's recipe for a class, one that makes a copy even in the same process.

    Its own would find the user's class again, and put the copied methods in the place of theirs.
    """
    if reduced is NotImplemented or not reduced[0].__name__.startswith("_make_skeleton"):
        return reduced
    make, (*description, _identity, extra), *rest = reduced
    return make, (*description, None, extra), *rest
