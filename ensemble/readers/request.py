"""What the user said about a network, and the way to answer in the user's own terms."""

import os
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from types import UnionType
from typing import TYPE_CHECKING

from ensemble.errors import InputError, brief

if TYPE_CHECKING:
    import pandas as pd

    from ensemble.readers.times import Timeline

REPEATS = ("sum", "mean", "max", "first")

_FLAGS = {
    ("weight", False): "--unweighted",
    ("time", False): "--row-order",
    ("day_first", True): "--day-first",
    ("day_first", False): "--month-first",
}

Column = int | str


@dataclass
class Request:
    """The options for reading one network, and the report that reading leaves in it."""

    # The user's options, as in `measure` and `attachment`.
    weight: Column | bool | None = None
    repeats: str | None = None
    columns: tuple[Column, Column] | None = None
    header: bool | None = None
    names: bool = False
    decimal: str | None = None
    vertices: "str | os.PathLike[str] | pd.DataFrame | None" = None
    time: Column | Sequence[Column] | bool = False  # True takes those that are marked as times.
    time_format: str | Sequence[str] | None = None
    day_first: bool | None = None

    # What the caller needs.
    directed: bool = False  # Whether u → v and v → u are two edges.
    attributes: Collection[str] | None = None  # Those of the vertices to keep; by default all.
    # If not, labelled vertices are numbered in whatever order is quickest, which is also the order
    # that fixes the last bits of `measure`'s sums of weights.
    birth_order: bool = True

    # How to advise the user.
    command_line: bool = False
    advise: bool = True  # Whether this user can pass options at all.
    has_row_order: bool = True  # Whether `time=False` takes the order of the rows as the times.

    # The report.
    source: str = "the network"
    read_as: str = ""
    declared_direction: bool | None = None  # None for bare pairs, which may have one or not.
    loops_dropped: int = 0
    repeats_dropped: int = 0
    timeline: "Timeline | None" = None
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.check()

    def check(self) -> None:
        pair = self.columns
        is_table = isinstance(self.vertices, str | os.PathLike | None)
        is_table |= "DataFrame" in [kind.__name__ for kind in type(self.vertices).mro()]
        is_format = self.time_format is None or _is_one_or_more(self.time_format, str)
        is_pair = pair is None or (isinstance(pair, tuple | list) and len(pair) == 2)
        is_weight = isinstance(self.weight, Integral | str | None)
        is_time = _is_one_or_more(self.time, Integral | str)
        for name, is_valid, expected in [
            ("weight", is_weight, "a name, a column number, True or False"),
            ("repeats", self.repeats in (None, *REPEATS), f"one of {', '.join(REPEATS)}"),
            ("columns", is_pair, "two column names or numbers"),
            ("header", self.header in (None, True, False), "True or False"),
            ("names", self.names in (True, False), "True or False"),
            ("decimal", self.decimal in (None, ".", ","), "'.' or ','"),
            ("vertices", is_table, "the path of a table, or a DataFrame"),
            ("time", is_time, "a name, a column number, a list of these, or False"),
            ("time_format", is_format, "a format such as '%d/%m/%Y', several, or 'number'"),
            ("day_first", self.day_first in (None, True, False), "True or False"),
        ]:
            if not is_valid:
                raise InputError(f"{name} must be {expected}, not {brief(getattr(self, name))}")

    @property
    def time_columns(self) -> list[Column]:
        """The columns or attributes that the user names for the time."""
        if isinstance(self.time, bool):
            return []
        return list(self.time) if isinstance(self.time, tuple | list) else [self.time]  # type: ignore[list-item]

    def option(self, name: str, value: object) -> str:
        """An option as this user would type it: `--weight 3` or `weight=3`."""
        if not self.command_line:
            return f"{name}={value!r}"
        flag = "--" + name.replace("_", "-")
        if isinstance(value, bool):
            return _FLAGS.get((name, value), flag if value else f"--no-{name}")
        if isinstance(value, list):
            return " ".join(self.option(name, one) for one in value)
        words = [str(word) for word in (value if isinstance(value, tuple) else (value,))]
        return " ".join([flag, *(f'"{word}"' if set(word) & set(" %") else word for word in words)])

    @property
    def or_unweighted(self) -> str:
        return f", or pass {self.option('weight', False)}" if self.advise else ""

    @property
    def ask_decimal(self) -> str:
        if not self.advise:
            return "write it without a mark for thousands, and with more or fewer than 3 decimals"
        return "pass " + " or ".join(self.option("decimal", mark) for mark in ",.")

    @property
    def ask_columns(self) -> str:
        return f"{self.option('columns', ('A', 'B'))}, by name or by number from 1"

    @property
    def ask_header(self) -> str:
        skip, keep = self.option("header", True), self.option("header", False)
        return f"pass {skip} to skip it, or {keep} if it is an edge"

    @property
    def ask_time(self) -> str:
        where = f"Say where the edges' times are, as in {self.option('time', 'NAME')}"
        if not self.has_row_order:
            return where
        in_order = "if the edges are listed in the order of their birth"
        return f"{where}, or pass {self.option('time', False)} {in_order}"

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(self._placed(message, line))

    def notice(self, message: str, line: int | None = None) -> None:
        self.notices.append(self._placed(message, line))

    def warn(self) -> None:
        """Give the notices to the user who called a public function, which calls this."""
        for notice in self.notices:
            warnings.warn(notice, stacklevel=3)

    def report_on(self, given: object) -> dict[str, int | str]:
        """How it was read, as attributes of a dataset."""
        dropped = {"loops_dropped": self.loops_dropped, "repeats_dropped": self.repeats_dropped}
        if not isinstance(given, str | os.PathLike):
            return {**dropped}
        # A file's name may hold bytes that no encoding of the output can.
        source = self.source.encode(errors="replace").decode()
        return {**dropped, "source": source, "read_as": self.read_as}

    def _placed(self, message: str, line: int | None) -> str:
        place = self.source if line is None else f"{self.source}, line {line}"
        return f"{place}: {message}"


def _is_one_or_more(value: object, kind: type | UnionType) -> bool:
    values = value if isinstance(value, tuple | list) else [value]
    return bool(values) and all(isinstance(one, kind) for one in values)


def shown(text: bytes | str) -> str:
    """A piece of the user's file, short enough and safe to print."""
    if isinstance(text, bytes):
        text = text.decode(errors="replace")
    text = text.replace("\t", " ")
    return repr(text if len(text) <= 60 else text[:57] + "...")
