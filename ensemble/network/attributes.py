"""The attributes of a network's vertices."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import brief, suggestion

Values = NDArray[Any]  # One for each vertex: numbers, or objects such as text.
_Item = TypeVar("_Item", bound=np.generic)


class UnknownAttribute(KeyError):
    def __str__(self) -> str:
        return str(self.args[0])  # A KeyError would put its message in quotes.


class Attributes(Mapping[str, Values]):
    """Arrays by name. Neither the mapping nor its arrays can be changed."""

    def __init__(self, arrays: Mapping[str, Values]) -> None:
        self._arrays = dict(arrays)

    def __getitem__(self, name: str) -> Values:
        if name not in self._arrays:
            hint = suggestion(str(name), self._arrays) if self._arrays else "they have none"
            raise UnknownAttribute(f"the vertices have no attribute {brief(name)}; {hint}")
        return read_only(self._arrays[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return repr(self._arrays)


def read_only(array: NDArray[_Item]) -> NDArray[_Item]:
    view = array.view()
    view.flags.writeable = False
    return view
