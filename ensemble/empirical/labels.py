"""From the labels in a file's two columns, numbers or names, to vertices numbered from 0."""

import re
import unicodedata
from collections import defaultdict
from decimal import Decimal
from itertools import count

import numpy as np
from numpy.typing import NDArray

from ensemble.empirical.cells import FAILED_FORMULA, MAX_DIGITS, Cells, Indices
from ensemble.empirical.request import Request, shown

Codes = NDArray[np.int64]

_PLAIN = re.compile(r"0|[1-9][0-9]*")
_NUMBER = re.compile(r"[-+]?[0-9]{1,100}([.,][0-9]{0,100})?([eE][-+]?[0-9]{1,2})?")
# What spreadsheets leave in a gap, and what is left of a line that was split at the wrong mark.
_NO_NAME = re.compile(
    rf"NA|N/A|n/a|NaN|nan|NULL|null|None|<NA>|[-–<>?.]+|{FAILED_FORMULA}"
    r"|[(\[{][0-9]+|[0-9]+[)\]},;:]+|[0-9]+([\s,;|][0-9]+)+"
)
_FRACTION = re.compile(r"[-+]?[0-9]*[.,][0-9]+([eE][-+]?[0-9]+)?")
_ROUNDED = re.compile(r"[0-9]([.,][0-9]{1,5})?E\+(1[1-9]|[2-9][0-9])")


class Labels:
    """Gives each label a code: plain digits their value, any other text a negative number."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._codes: defaultdict[bytes, int] = defaultdict(count(-1, -1).__next__)

    def codes(self, cells: Cells, lines: Indices, column: int) -> Codes:
        codes = cells.integers(lines, column)
        others = np.flatnonzero(codes < 0)
        if len(others):
            texts = cells.joined(lines[others], column).split(b"\n")
            codes[others] = np.fromiter(map(self._codes.__getitem__, texts), np.int64, len(others))
        return codes

    def settle(self, ends: Codes, lines: Indices) -> set[str]:
        """Refuses labels that betray a bad line, and gives all spellings of a label one code.

        `ends` has a row for each of `lines`, and is changed in place. Returns the names.
        """
        if not self._codes:
            return set()
        names = [_tidied(text) for text in self._codes]
        is_text = ends < 0
        index = ~ends[is_text]
        self._check(names, ends, lines)
        if not self._request.names:
            self._note_lookalikes(names, ends)
            names = [_whole_number(name) or name for name in names]
        first: dict[str, int] = {}
        codes = [
            int(name)
            if len(name) <= MAX_DIGITS and _PLAIN.fullmatch(name)
            else first.setdefault(name, ~i)
            for i, name in enumerate(names)
        ]
        ends[is_text] = np.array(codes, np.int64)[index]
        return set(first)

    def _check(self, names: list[str], ends: Codes, lines: Indices) -> None:
        def among(marks: list[bool]) -> NDArray[np.bool_]:
            """For each end, whether it has one of the marked names."""
            return np.array([*marks, False])[np.where(ends < 0, ~ends, -1)]

        def refuse(faulty: NDArray[np.bool_], message: str) -> None:
            if faulty.any():
                row, side = np.argwhere(faulty)[0]
                name = shown(names[~ends[row, side]])
                raise self._request.error(message.format(name=name), lines[row])

        if not all(names):
            refuse(among([not name for name in names]), "one end of the edge is missing")
        if self._request.names:
            return
        cure = f"mend the line, or pass {self._request.option('names', True)} if it is a name"
        if any(marks := [bool(_NO_NAME.fullmatch(name)) for name in names]):
            refuse(among(marks), f"{{name}} does not look like a vertex; {cure}")
        if any(marks := [bool(_ROUNDED.fullmatch(name)) for name in names]):
            refuse(among(marks), "a spreadsheet has rounded the label {name}; save it as text")
        marks = [_whole_number(name) is None for name in names]
        fractions = [m and bool(_FRACTION.fullmatch(n)) for m, n in zip(marks, names, strict=True)]
        if any(fractions):
            refuse(among(fractions), f"{{name}} is not a whole number; {cure}")
        odd = among(marks)
        odd &= 2 * odd.sum(axis=0) <= len(ends)
        refuse(odd, f"{{name}} is not a whole number, unlike most of its column; {cure}")

    def _note_lookalikes(self, names: list[str], ends: Codes) -> None:
        """Tells of labels that the user may count otherwise: Ann and ann, 007 and 7."""
        folded: dict[str, str] = {}
        for name in names:
            other = folded.setdefault(
                unicodedata.normalize("NFKC", name).casefold().rstrip("."), name
            )
            if other != name and _whole_number(name) is None:
                self._request.notice(f"{shown(other)} and {shown(name)} count as two vertices")
                break
        padded = {name for name in names if re.fullmatch(rf"0[0-9]{{1,{MAX_DIGITS}}}", name)}
        values = np.array(sorted(map(int, padded)), np.int64)
        clashes = values[(np.diff(values, prepend=-1) == 0) | np.isin(values, ends)]
        if len(clashes):
            self._request.notice(
                f"{clashes[0]} with and without leading zeros counts as one vertex; pass "
                f"{self._request.option('names', True)} to keep such labels apart"
            )


def _tidied(text: bytes) -> str:
    """A label without the differences that cannot be seen. Bytes that are not UTF-8 stay apart."""
    name = text.replace(b'""', b'"').decode(errors="surrogateescape")
    if not name.isascii():
        name = unicodedata.normalize("NFC", name).replace("\xa0", " ").replace("\u200b", "")
    return name.strip()


def _whole_number(name: str) -> str | None:
    """The plain spelling of a whole number: numpy writes 7 as 7.0e+00, and R 100000 as 1e+05."""
    # A hexadecimal label such as 12e34 is no number, and 1.000 may be a thousand.
    if not _NUMBER.fullmatch(name) or re.fullmatch(r"\d+[eE]\d+|[1-9]\d{0,2}[.,]\d{3}", name):
        return None
    value = Decimal(name.replace(",", "."))
    return str(int(value)) if value == int(value) else None
