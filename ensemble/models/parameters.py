"""The types of a model's parameters.

A point keeps every value as a float: a switch as 0 or 1, and a choice as its place in the list.
This module converts in both directions. It loads no compiler, so opening a store may use it.
"""

import math
import numbers
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ensemble.errors import InputError, brief, suggestion

# A parameter's value, as the user and the model's function see it.
Value = float | int | bool | str
# What `model(parameters=...)` takes for a type.
Declaration = type[float] | type[int] | type[bool] | tuple[str, ...] | list[str]

_SWITCH = {"false": 0.0, "true": 1.0, "0": 0.0, "1": 1.0, "0.0": 0.0, "1.0": 1.0}


@dataclass(frozen=True)
class ParameterType:
    """A float, an integer, a switch, or one of several words."""

    name: Literal["float", "int", "bool", "choice"] = "float"
    choices: tuple[str, ...] = ()

    @classmethod
    def declared(cls, declaration: object, key: str) -> "ParameterType":
        """The type that a user has written for the parameter `key`."""
        for known in (FLOAT, INT, BOOL):
            if isinstance(declaration, type) and declaration.__name__ == known.name:
                return known
        words = tuple(declaration) if isinstance(declaration, tuple | list) else ()
        if not words or not all(isinstance(word, str) and word.strip() for word in words):
            raise InputError(
                f"parameters: the type of {key} must be float, int, bool or a tuple of words, "
                f'such as ("sum", "product"), not {brief(declaration)}'
            )
        if len({_folded(word) for word in words}) < len(words):
            raise InputError(f"parameters: {key} has the same choice twice, in {brief(words)}")
        return cls("choice", tuple(map(str, words)))

    def to_number(self, value: object, key: str) -> float:
        """The float that a point keeps for a user's value, which may be text from a file."""
        if self.name == "choice":
            return self._place_of(value, key)
        if self.name == "bool":
            if (text := _folded(str(value))) not in _SWITCH:
                raise InputError(f"{key} must be true or false, not {brief(value)}")
            return _SWITCH[text]
        number = _finite(value, key)
        if self.name == "int" and not number.is_integer():
            raise InputError(f"{key} must be a whole number, not {brief(value)}")
        if self.name == "int" and abs(number) >= 2**53:
            raise InputError(f"{key} must lie between -2**53 and 2**53, not {brief(value)}")
        return number

    def from_number(self, number: float) -> Value:
        """The value that a point's float stands for."""
        if self.name == "choice":
            return self.choices[int(number)]
        if self.name == "bool":
            return bool(number)
        return int(number) if self.name == "int" else float(number)

    def text(self, number: float) -> str:
        """The value for a message or a label, spelt as in a sweep."""
        value = self.from_number(number)
        if self.name == "bool":
            return str(value).lower()
        return f"{value:.12g}" if self.name == "float" else str(value)

    def _place_of(self, value: object, key: str) -> float:
        for place, word in enumerate(self.choices):
            if isinstance(value, str) and _folded(value) == _folded(word):
                return float(place)
        raise InputError(f"{key} cannot be {brief(value)}; {suggestion(str(value), self.choices)}")


FLOAT = ParameterType("float")
INT = ParameterType("int")
BOOL = ParameterType("bool")


def _folded(word: str) -> str:
    return word.strip().casefold()


def _finite(value: object, key: str) -> float:
    """A finite float; -0.0 becomes 0.0."""
    try:
        if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real | str):
            raise ValueError
        number = float(value)
    except OverflowError:
        number = math.inf
    except ValueError:
        raise InputError(f"{key} must be a number, not {brief(value)}") from None
    if not math.isfinite(number):
        raise InputError(f"{key} must be a finite number, not {brief(value)}")
    return number + 0.0
