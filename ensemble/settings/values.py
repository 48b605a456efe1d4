"""Checking single values that a user has given."""

import numbers
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from ensemble.errors import InputError, brief
from ensemble.models.parameters import FLOAT


def real(value: object, key: str) -> float:
    """A finite float; -0.0 becomes 0.0."""
    return FLOAT.to_number(value, key)


def integer(value: object, key: str, least: int = 1) -> int:
    """An integer of at least `least`, which may be written as 1e4."""
    number = real(value, key)
    if not number.is_integer():
        raise InputError(f"{key} must be a whole number, not {brief(value)}")
    if number < least:
        raise InputError(f"{key} must be at least {least}, not {brief(value)}")
    exact = isinstance(value, numbers.Integral) or str(value).isdecimal()
    return int(value if exact else number)  # type: ignore[call-overload]


def checked_seed(seed: object) -> int:
    if (number := integer(seed, "seed", least=0)) >= 2**128:
        raise InputError(f"seed must be below 2**128, not {brief(seed)}")
    return number


def checked_bins(bins_per_decade: float | None) -> float | None:
    if bins_per_decade is None:
        return None
    if not 0 < (number := real(bins_per_decade, "bins_per_decade")) <= 1e6:
        raise InputError("bins_per_decade must be above 0, such as 8, or None for the stored bins")
    return number


def path_from(folder: Path, given: str | os.PathLike[str]) -> Path:
    """A path in a sweep is relative to the sweep's folder, and may have been written on Windows."""
    return folder / Path(os.fspath(given).replace("\\", "/")).expanduser()


def is_several(given: object) -> TypeGuard[Sequence[object]]:
    """Whether a value is a list of networks, and not one network as a list of its edges."""

    def is_edge(item: Any) -> bool:
        if isinstance(item, numbers.Number):
            return True  # A faulty one.
        is_row = isinstance(item, list | tuple) or getattr(item, "ndim", None) == 1
        return is_row and not any(isinstance(end, list | tuple | np.ndarray) for end in item[:1])

    return isinstance(given, list | tuple) and len(given) > 0 and not any(map(is_edge, given[:99]))
