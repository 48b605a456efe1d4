"""What the user said about a network, and the way to answer in the user's own terms."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from ensemble.errors import InputError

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
    """The options for reading one network, and the notices that reading has gathered.

    The first six are those of `measure`. With `directed`, u → v and v → u are two edges.
    `time` is the column or attribute of the edges' times, or True for the one that is named so.
    `birth_order=False` numbers labelled vertices in whatever order is quickest, which is also the
    order that fixes the last bits of `measure`'s sums of weights.
    """

    weight: Column | bool | None = None
    repeats: str | None = None
    columns: tuple[Column, Column] | None = None
    header: bool | None = None
    names: bool = False
    decimal: str | None = None
    directed: bool = False
    time: Column | bool = False
    day_first: bool | None = None
    birth_order: bool = True
    command_line: bool = False
    source: str = "the network"
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.check()

    def check(self) -> None:
        pair = self.columns
        valid = {
            "weight": isinstance(self.weight, Integral | str | None),
            "repeats": self.repeats in (None, *REPEATS),
            "columns": pair is None or (isinstance(pair, tuple | list) and len(pair) == 2),
            "header": self.header in (None, True, False),
            "names": self.names in (True, False),
            "decimal": self.decimal in (None, ".", ","),
            "time": isinstance(self.time, Integral | str),
            "day_first": self.day_first in (None, True, False),
        }
        expected = {
            "weight": "a name, a column number, True or False",
            "repeats": f"one of {', '.join(REPEATS)}",
            "columns": "two column names or numbers",
            "decimal": "'.' or ','",
            "time": "a name, a column number or False",
        }
        for name, is_valid in valid.items():
            if not is_valid:
                hint = expected.get(name, "True or False")
                raise InputError(f"{name} must be {hint}, not {getattr(self, name)!r}")

    def option(self, name: str, value: Any) -> str:
        """An option as this user would type it: `--weight 3` or `weight=3`."""
        if not self.command_line:
            return f"{name}={value!r}"
        if isinstance(value, bool):
            return _FLAGS.get((name, value), f"--{name}" if value else f"--no-{name}")
        words = value if isinstance(value, tuple) else (value,)
        return " ".join([f"--{name}", *map(str, words)])

    @property
    def ask_columns(self) -> str:
        return f"{self.option('columns', ('A', 'B'))}, by name or by number from 1"

    @property
    def ask_header(self) -> str:
        skip, keep = self.option("header", True), self.option("header", False)
        return f"pass {skip} to skip it, or {keep} if it is an edge"

    @property
    def ask_time(self) -> str:
        return (
            f"Say where the edges' times are, as in {self.option('time', 'NAME')}, or pass "
            f"{self.option('time', False)} if the edges are listed in the order of their birth"
        )

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(self._placed(message, line))

    def notice(self, message: str, line: int | None = None) -> None:
        self.notices.append(self._placed(message, line))

    def _placed(self, message: str, line: int | None) -> str:
        place = self.source if line is None else f"{self.source}, line {line}"
        return f"{place}: {message}"


def shown(text: bytes | str) -> str:
    """A piece of the user's file, short enough and safe to print."""
    if isinstance(text, bytes):
        text = text.decode(errors="replace")
    text = text.replace("\t", " ")
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
