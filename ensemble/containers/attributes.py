"""The attributes of vertices in compiled code, where `attributes["eta"]` is an array of floats.

It has one numba type whatever the names are, so nothing is compiled again for other ones. A name is
found by a number that stands for it, which is a constant if the name is written out.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numba import typeof, types
from numba.extending import (
    models,
    overload,
    overload_method,
    register_jitable,
    register_model,
    typeof_impl,
)
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.jit import OPTIONS, inline

_KEY, _GIVEN = range(2)
_PRIME = 2**42 - 11  # Below it, a key has room for one more character in 63 bits.


class NoAttribute(LookupError):
    """Its argument is the name that was asked for."""

    def __str__(self) -> str:
        return f"the vertices have no attribute {self.args[0]!r} that holds numbers"


class CompiledAttributes(NamedTuple):
    entries: NDArray[
        np.int64
    ]  # For each attribute: its name's key, and how many values are `given`.
    rows: Floats  # (attribute, vertex)

    @classmethod
    def empty(cls, names: Sequence[str], vertices: int) -> "CompiledAttributes":
        entries = np.array([(_key(name), 0) for name in names], np.int64).reshape(-1, 2)
        return cls(entries, np.zeros((len(names), vertices)))

    @classmethod
    def of(cls, arrays: Mapping[str, NDArray[np.generic]], vertices: int) -> "CompiledAttributes":
        """A copy of those that hold numbers, which cannot be changed."""
        numbers = {name: values for name, values in arrays.items() if values.dtype.kind in "biuf"}
        attributes = cls.empty(list(numbers), vertices)
        attributes.reset(numbers)
        attributes.rows.flags.writeable = False
        return attributes

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and _row_of(self, name) >= 0

    def __getitem__(self, name: str) -> Floats:  # type: ignore[override]
        """For a rule that runs as plain Python."""
        if name not in self:
            raise NoAttribute(name)
        return self.rows[_row_of(self, name)]

    def given(self, name: str) -> int:
        """How many of the first vertices have this attribute's value from the starting graph."""
        row = _row_of(self, name)
        return int(self.entries[row, _GIVEN]) if row >= 0 else 0

    def reset(self, given: Mapping[str, NDArray[np.generic]]) -> None:
        """Make all values 0, but for those that are given for the first vertices."""
        self.rows.fill(0.0)
        for name, values in given.items():
            row = _row_of(self, name)
            self.entries[row, _GIVEN] = len(values)
            self.rows[row, : len(values)] = values


@register_jitable
def _key(name: str) -> int:
    key = 0
    for character in name:
        key = (key * 2_000_003 + ord(character)) % _PRIME
    return key


@inline
def _find(attributes: CompiledAttributes, key: int) -> int:
    for row in range(len(attributes.entries)):
        if attributes.entries[row, _KEY] == key:
            return row
    return -1


def _row_of(attributes: CompiledAttributes, name: str) -> int:
    """Which row has this name, or -1."""
    return int(_find.py_func(attributes, _key(name)))


class _AttributesType(types.NamedTuple):
    pass


register_model(_AttributesType)(models.TupleModel)
typeof_impl.register(CompiledAttributes)(
    lambda value, _: _AttributesType([typeof(array) for array in value], CompiledAttributes)
)

# Numba calls the functions below with the types of the arguments, and compiles what they return.

_Compiled = Callable[[CompiledAttributes, str], object] | None
_OPTIONS = {
    "jit_options": {**OPTIONS, "forceinline": True},
    "strict": False,
    "prefer_literal": True,
}


def _is_lookup(attributes: types.Type, name: types.Type) -> bool:
    is_text = isinstance(name, types.StringLiteral | types.UnicodeType)
    return is_text and isinstance(attributes, _AttributesType)


@overload(_row_of, **_OPTIONS)
def _compile_row_of(attributes: types.Type, name: types.Type) -> _Compiled:
    if isinstance(name, types.StringLiteral):
        key = _key(name.literal_value)
        return lambda attributes, name: _find(attributes, key)
    return lambda attributes, name: _find(attributes, _key(name))


@overload(operator.contains, **_OPTIONS)
def _compile_contains(attributes: types.Type, name: types.Type) -> _Compiled:
    if not _is_lookup(attributes, name):
        return None
    return lambda attributes, name: _row_of(attributes, name) >= 0


@overload_method(_AttributesType, "given", **_OPTIONS)
def _compile_given(self: types.Type, name: types.Type) -> _Compiled:
    return CompiledAttributes.given if _is_lookup(self, name) else None


@overload(operator.getitem, **_OPTIONS)
def _compile_getitem(attributes: types.Type, name: types.Type) -> _Compiled:
    if not _is_lookup(attributes, name):
        return None
    written = getattr(name, "literal_value", None)  # A constant makes the error cheap to compile.

    def by_written_name(attributes: CompiledAttributes, name: str) -> object:
        row = _row_of(attributes, name)
        if row < 0:
            raise NoAttribute(written)
        return attributes.rows[row]

    def by_any_name(attributes: CompiledAttributes, name: str) -> object:
        row = _row_of(attributes, name)
        if row < 0:
            raise NoAttribute(name)
        return attributes.rows[row]

    return by_any_name if written is None else by_written_name
