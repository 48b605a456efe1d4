"""From the labels in a file's two columns, numbers or names, to vertices numbered from 0."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import count

import numpy as np
from numpy.typing import NDArray

from ensemble.readers.cells import FAILED_FORMULA, MAX_DIGITS, NO_VALUE, Cells, Indices
from ensemble.readers.request import Request, shown
from ensemble.readers.text import LEGACY

Codes = NDArray[np.int64]

_PLAIN = re.compile(r"0|[1-9][0-9]*")
_PADDED = re.compile(rf"0[0-9]{{1,{MAX_DIGITS}}}")
_NUMBER = re.compile(r"[-+]?[0-9]{1,100}([.,][0-9]{0,100})?([eE][-+]?[0-9]{1,2})?")
# What spreadsheets leave in a gap, and what is left of a line that was split at the wrong mark.
_GAP = re.compile(NO_VALUE)
_NO_NAME = re.compile(
    rf"<NA>|[-–<>?.]+|\{{('.*|\}})|{FAILED_FORMULA}"
    r"|[(\[{][0-9]+|[0-9]+[)\]},;:]+|[0-9]+([\s,;|][0-9]+)+"
)
_FRACTION = re.compile(r"[-+]?[0-9]*[.,][0-9]+([eE][-+]?[0-9]+)?")
_ROUNDED = re.compile(r"[0-9]([.,][0-9]{1,5})?E\+(1[1-9]|[2-9][0-9])")
_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}  # For bytes that are not UTF-8.


class Labels:
    """Gives each label a code: plain digits their value, any other text a negative number."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._codes: defaultdict[bytes, int] = defaultdict(count(-1, -1).__next__)

    def codes(self, cells: Cells, lines: Indices, column: int) -> Codes:
        codes = cells.keys(lines, column)
        others = np.flatnonzero(codes < 0)
        if len(others):
            texts = cells.joined(lines[others], column).split(b"\n")
            codes[others] = np.fromiter(map(self._codes.__getitem__, texts), np.int64, len(others))
        return codes

    def settle(self, ends: Codes, lines: Indices) -> list[str]:
        """Refuses labels that betray a bad line, and gives all spellings of a label one code.

        `ends` has a row for each of `lines`, and is changed in place. Name i has the code ~i.
        """
        if not self._codes:
            return []
        names = [_tidied(text) for text in self._codes]
        self._codes.clear()
        # Most names are plainly words, and need none of the slow patterns.
        unusual = {i: name for i, name in enumerate(names) if _may_be_no_word(name)}
        self._check(names, unusual, ends, lines)
        if not self._request.names:
            self._note_padding(unusual.values(), ends)
            for i, name in unusual.items():
                names[i] = whole_number(name) or name
        distinct = set(names)
        if not self._request.names:
            self._note_lookalikes(names, len(distinct))
        codes = ~np.arange(len(names))
        if len(distinct) < len(names):
            first: dict[str, int] = {}
            codes = np.array([first.setdefault(name, ~i) for i, name in enumerate(names)], np.int64)
        for i in unusual:
            if len(names[i]) <= MAX_DIGITS and _PLAIN.fullmatch(names[i]):
                codes[i] = int(names[i])
        is_text = ends < 0
        ends[is_text] = codes[~ends[is_text]]
        return names

    def _check(
        self, names: list[str], unusual: dict[int, str], ends: Codes, lines: Indices
    ) -> None:
        def among(test: Callable[[str], object]) -> NDArray[np.bool_]:
            """For each end, whether it is an unusual name that passes the test."""
            return np.isin(ends, np.array([~i for i in unusual if test(names[i])], np.int64))

        def refuse(faulty: NDArray[np.bool_], message: str) -> None:
            if faulty.any():
                row, side = np.argwhere(faulty)[0]
                name = shown(names[~ends[row, side]])
                raise self._request.error(message.format(name=name), lines[row])

        refuse(among(lambda name: not name), "one end of the edge is missing")
        if self._request.names:
            return
        hint = f"mend the line, or pass {self._request.option('names', True)} if it is a name"
        refuse(among(_NO_NAME.fullmatch), "{name} does not look like a vertex; mend the line")
        refuse(among(_GAP.fullmatch), f"{{name}} does not look like a vertex; {hint}")
        refuse(among(_ROUNDED.fullmatch), "a spreadsheet has rounded {name}; save labels as text")
        odd = (ends < 0) & ~among(whole_number)
        refuse(odd & among(_FRACTION.fullmatch), f"{{name}} is not a whole number; {hint}")
        odd &= 2 * odd.sum(axis=0) <= len(ends)  # A column that has mostly names is no mistake.
        refuse(odd, f"{{name}} is not a whole number, unlike most of its column; {hint}")

    def _note_lookalikes(self, names: list[str], distinct: int) -> None:
        """Tells of names that may be meant as one, such as Ann and ann."""
        if len(set(map(_folded, names))) == distinct:
            return
        seen: dict[str, str] = {}
        for name in names:
            if (other := seen.setdefault(_folded(name), name)) != name:
                self._request.notice(f"{shown(other)} and {shown(name)} count as two vertices")
                return

    def _note_padding(self, names: Iterable[str], ends: Codes) -> None:
        values = np.array(sorted(map(int, set(filter(_PADDED.fullmatch, names)))), np.int64)
        clashes = values[np.diff(values, prepend=-1) == 0]
        if len(clashes := np.append(clashes, ends[np.isin(ends, values)])):
            self._request.notice(
                f"{clashes[0]} with and without leading zeros counts as one vertex; pass "
                f"{self._request.option('names', True)} to keep such labels apart"
            )


def _may_be_no_word(name: str) -> bool:
    """Whether it may be a number, a stray sign, or a gap, of which NULL is the longest."""
    return len(name) <= len("NULL") or not name[0].isalpha()


def _folded(name: str) -> str:
    name = name if name.isascii() else name.translate(_LATIN_1)
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _tidied(text: bytes) -> str:
    """A label without the differences that cannot be seen. Bytes that are not UTF-8 stay apart."""
    name = text.replace(b'""', b'"').decode(errors="surrogateescape")
    if not name.isascii():
        name = unicodedata.normalize("NFC", name).replace("\xa0", " ").replace("\u200b", "")
    return name.strip()


def spelling_of(label: object, as_text: bool) -> str:
    """The one spelling of a label, whatever its type and the encoding of its file."""
    if isinstance(label, np.integer) or (isinstance(label, float) and label.is_integer()):
        return str(int(label))
    name = label.decode(errors=LEGACY) if isinstance(label, bytes) else str(label)
    if not name.isascii():
        name = _tidied(name.encode(errors="surrogateescape").decode(errors=LEGACY).encode())
    name = name.strip()
    return name if as_text or _PLAIN.fullmatch(name) else whole_number(name) or name


def whole_number(name: str) -> str | None:
    """The plain spelling of a whole number: numpy writes 7 as 7.0e+00, and R 100000 as 1e+05."""
    # A hexadecimal label such as 12e34 is no number, and 1.000 may be a thousand.
    if not _NUMBER.fullmatch(name) or re.fullmatch(r"\d+[eE]\d+|[1-9]\d{0,2}[.,]\d{3}", name):
        return None
    value = Decimal(name.replace(",", "."))
    return str(int(value)) if value == int(value) else None
