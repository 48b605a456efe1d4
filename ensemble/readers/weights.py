"""Reading a column of weights, written with a decimal point or a decimal comma."""

import re

import numpy as np

from ensemble.arrays import Floats
from ensemble.readers.cells import Indices
from ensemble.readers.request import Request, shown

_SWAP_MARKS = bytes.maketrans(b".,", b",.")
_GROUP_MARK = re.compile("[,' ]|’|\xa0|\u202f".encode())
_THOUSANDS = re.compile(
    rb"^[-+]?[1-9]\d{0,2}(%b)\d{3}(\1\d{3})*(?=\.|$)" % _GROUP_MARK.pattern, re.MULTILINE
)
_NETWORKX = re.compile(rb"^\{.*?'weight': (?:np\.\w+\()?([^,)}\n]*).*", re.MULTILINE)


def weights_of(blocks: list[bytes], lines: Indices, request: Request, separator: str) -> Floats:
    """The weights in blocks of cells, one for each of `lines` and each followed by a line feed.

    Since 1,234 allows both decimal marks, both are tried, and the file must rule one out.
    """
    blocks = [_NETWORKX.sub(rb"\1", text) if b"{" in text else text for text in blocks]
    signs = [sign for sign in (b",", b".") if any(sign in text for text in blocks)]
    readings = [_reading(blocks, mark) for mark in request.decimal or (".," if signs else ".")]
    weights = max(readings, key=len)
    if len(weights) < len(lines):
        cell = b"".join(blocks).split(b"\n", len(weights) + 1)[len(weights)]
        raise request.error(_fault(cell, request), lines[len(weights)])
    fits_both = len(readings) == 2 and len(readings[0]) == len(readings[1])
    if fits_both and (doubt := doubt_in(b"".join(blocks), lines, request, separator)):
        raise doubt
    return weights


def bad_weight(value: str, request: Request) -> str:
    return f"the weight {value} is not a positive number; mend it{request.or_unweighted}"


def _reading(blocks: list[bytes], mark: str) -> Floats:
    """The weights as read with one decimal mark, up to the first cell that rules the mark out."""
    parts = [np.empty(0)]
    for text in blocks:
        values = numbers_in(text, mark)
        if len(bad := np.flatnonzero(~(np.isfinite(values) & (values > 0)))):
            return np.concatenate([*parts, values[: bad[0]]])
        parts.append(values)
    return np.concatenate(parts)


def _fault(cell: bytes, request: Request) -> str:
    if any(len(_reading([cell + b"\n"], mark)) for mark in ".,"):
        other = "was given" if request.decimal else "the lines above have"
        return f"the weight {shown(cell)} has another decimal mark than {other}"
    return bad_weight(shown(cell), request)


def doubt_in(text: bytes, lines: Indices, request: Request, separator: str) -> Exception | None:
    """The question about numbers that can be read with either decimal mark, if it matters.

    Locales in which 1.234 is over a thousand use semicolons, or tabs and plain 234.
    """
    point_may_group = separator == ";" or (separator == "\t" and text.count(b".") != len(lines))
    doubt = re.search(rb"(?m)^.*[.,].*" if point_may_group else rb"(?m)^.*,.*", text)
    if doubt is None:
        return None
    message = f"the mark in {shown(doubt[0])} may set off decimals or thousands"
    line = lines[text.count(b"\n", 0, doubt.start())]
    return request.error(f"{message}; {request.ask_decimal}", line)


def numbers_in(text: bytes, mark: str) -> Floats:
    """`floats` with a given decimal mark."""
    return floats(text if mark == "." else text.translate(_SWAP_MARKS))


def floats(text: bytes) -> Floats:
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
