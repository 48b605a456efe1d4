"""Reading a column of weights, written with a decimal point or a decimal comma."""

import re
from dataclasses import dataclass, field

import numpy as np

from ensemble.arrays import Floats
from ensemble.readers.cells import Indices
from ensemble.readers.request import Request, shown

_SWAP_MARKS = bytes.maketrans(b".,", b",.")
_GROUP_MARK = re.compile("[,' ]|’|\xa0|\u202f".encode())
_THOUSANDS = re.compile(
    rb"^\+?[1-9]\d{0,2}(%b)\d{3}(\1\d{3})*(?=\.|$)" % _GROUP_MARK.pattern, re.MULTILINE
)
_NETWORKX = re.compile(rb"^\{.*?'weight': (?:np\.\w+\()?([^,)}\n]*).*", re.MULTILINE)


@dataclass
class _Reading:
    """The column as read with one decimal mark, up to the first cell that rules the mark out."""

    blocks: list[Floats] = field(default_factory=list)
    fault: tuple[int, bytes] | None = None


class Weights:
    """Reads with both decimal marks until the file has ruled one out, since 1,234 allows both."""

    def __init__(self, separator: str, request: Request) -> None:
        self._request = request
        self._readings = {mark: _Reading() for mark in request.decimal or ".,"}
        self._separator = separator
        self._marked: dict[bytes, tuple[int, bytes]] = {}  # The first cell with each mark.
        self._all_have_points = True

    def add(self, text: bytes, lines: Indices) -> None:
        """Reads one cell for each of `lines`, each followed by a line feed."""
        if b"{" in text:
            text = _NETWORKX.sub(rb"\1", text)
        alive = {mark: reading for mark, reading in self._readings.items() if not reading.fault}
        parsed: dict[bytes, Floats] = {}
        for mark, reading in alive.items():
            pointed = text if mark == "." else text.translate(_SWAP_MARKS)
            if pointed not in parsed:
                parsed[pointed] = _floats(pointed)
            reading.blocks.append(values := parsed[pointed])
            if len(bad := np.flatnonzero(~(np.isfinite(values) & (values > 0)))):
                reading.blocks.clear()
                reading.fault = lines[bad[0]], text.split(b"\n")[bad[0]]
        faults = [reading.fault for reading in self._readings.values() if reading.fault]
        if len(faults) == len(self._readings):
            raise self._refusal(*max(faults))
        self._all_have_points &= text.count(b".") == len(lines)
        for sign in (b",", b"."):
            if sign not in self._marked and sign in text:
                row = text.count(b"\n", 0, text.index(sign))
                self._marked[sign] = lines[row], text.split(b"\n")[row]

    def values(self) -> Floats:
        alive = [reading for reading in self._readings.values() if not reading.fault]
        if len(alive) > 1 and (doubt := self._doubt()):
            line, cell = doubt
            options = " or ".join(self._request.option("decimal", mark) for mark in ",.")
            message = f"the mark in {shown(cell)} may set off decimals or thousands; pass {options}"
            raise self._request.error(message, line)
        return np.concatenate(alive[0].blocks)

    def _doubt(self) -> tuple[int, bytes] | None:
        """Locales in which 1.234 is over a thousand use semicolons, or tabs and plain 234."""
        if self._separator == ";" or (self._separator == "\t" and not self._all_have_points):
            return min(self._marked.values(), default=None)
        return self._marked.get(b",")

    def _refusal(self, line: int, cell: bytes) -> Exception:
        either = [_floats(text + b"\n")[0] for text in (cell, cell.translate(_SWAP_MARKS))]
        if any(0 < value < np.inf for value in either):
            other = "was given" if self._request.decimal else "the lines above have"
            message = f"the weight {shown(cell)} has another decimal mark than {other}"
            return self._request.error(message, line)
        return self._request.error(bad_weight(shown(cell), self._request), line)


def bad_weight(value: str, request: Request) -> str:
    hint = f"mend it, or pass {request.option('weight', False)}"
    return f"the weight {value} is not a positive number; {hint}"


def _floats(text: bytes) -> Floats:
    """The number on each line, which has a decimal point; NaN from the first that is none."""
    if not text.isascii() or any(mark in text for mark in (b",", b"'", b" ")):
        text = _THOUSANDS.sub(lambda number: _GROUP_MARK.sub(b"", number[0]), text)
    cells = text.replace(b"_", b"?").split(b"\n")[:-1]  # Python would read 1_0 as 10.
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        try:
            values[row] = float(cell.decode())  # As text, it may be padded with any blank.
        except ValueError:
            break
    return values
