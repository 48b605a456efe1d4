"""A point of a sweep, and the numbers that make one."""

import hashlib
import math
import numbers
from typing import NamedTuple

from ensemble.errors import InputError


class Point(NamedTuple):
    """One (model, m, parameter, N). The parameter is 0 for a model that has none."""

    model: str
    m: int
    parameter: float
    N: int

    @property
    def edges(self) -> int:
        return self.m * (self.m + 1) // 2 + self.m * (self.N - self.m - 1)

    def label(self, parameter_name: str = "parameter") -> str:
        knob = f", {parameter_name} = {self.parameter:.12g}" if parameter_name else ""
        return f"{self.model}, m = {self.m}{knob}, N = {self.N}"

    def digest(self, salt: int | str) -> bytes:
        """128 bits that depend on the point and the salt alone. Streams and stores rest on it."""
        text = f"{salt}|{self.model}|{self.m}|{self.parameter.hex()}|{self.N}"
        return hashlib.sha256(text.encode()).digest()[:16]


def brief(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 40 else text[:37] + "..."


def real(value: object, key: str) -> float:
    """A finite float; -0.0 becomes 0.0."""
    try:
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise ValueError
        number = float(value)
    except OverflowError:
        number = math.inf
    except ValueError:
        raise InputError(f"{key} must be a number, not {brief(value)}") from None
    if not math.isfinite(number):
        raise InputError(f"{key} must be a finite number, not {brief(value)}")
    return number + 0.0


def whole(value: object, key: str, least: int = 1) -> int:
    """An integer of at least `least`, which may be written as 1e4."""
    number = real(value, key)
    if not number.is_integer():
        raise InputError(f"{key} must be a whole number, not {brief(value)}")
    if number < least:
        raise InputError(f"{key} must be at least {least}, not {brief(value)}")
    exact = isinstance(value, numbers.Integral) or str(value).isdecimal()
    return int(value if exact else number)  # type: ignore[call-overload]
