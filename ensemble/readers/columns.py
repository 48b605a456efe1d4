"""Which columns of a table hold the two ends of an edge, and which its weight."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from ensemble.readers.request import Column, Request, counted, shown

_THING = "(node|vertex|id|name|label)*"
_SOURCE = re.compile(f"{_THING}(source|src|from|origin|sender){_THING}|(node|vertex|id)+(1|a|i)")
_TARGET = re.compile(
    f"{_THING}(target|tgt|trg|dst|dest|destination|to|receiver){_THING}|(node|vertex|id)+(2|b|j)"
)
_WEIGHT = re.compile("(edge|link)?weights?")
# Columns that are neither an end nor a weight.
_ASIDE = re.compile("unnamed0|index|edgeid|(unix)?time(stamp|ts)?|date(time)?|year")
_ID = re.compile("id")  # Of the edge, or of one of its ends.


@dataclass(frozen=True)
class Table:
    """What is known of a table's columns."""

    numeric: Sequence[bool]
    unused: Sequence[bool]  # Columns with nothing in them.
    names: Sequence[str] | None = None
    example: str = ""  # A row, to show in a question.

    def label(self, column: int) -> str:
        name = f" ({shown(self.names[column])})" if self.names and self.names[column] else ""
        return f"column {column + 1}{name}"

    def matching(self, pattern: re.Pattern[str]) -> list[int]:
        return _matching(self.names or (), pattern)

    @property
    def aside(self) -> list[int]:
        """Times, and the index that pandas and R write first and without a name."""
        return self.matching(_ASIDE) + ([0] if self.names and not self.names[0] else [])


def names_the_ends(cells: Sequence[str]) -> bool:
    """Whether a row has the words of a header, like `source, target` or `FromNodeId ToNodeId`."""
    return bool(_matching(cells, _SOURCE) and _matching(cells, _TARGET))


def names_the_weight(cells: Sequence[str]) -> bool:
    return bool(_matching(cells[2:], _WEIGHT))


def choose(table: Table, request: Request) -> tuple[tuple[int, int], int | None]:
    """The columns of the two ends and that of the weight, if any, counted from 0."""
    weight = _stated_weight(table, request)
    ends = _ends(table, weight, request)
    if weight in ends and request.weight in (None, True):
        weight = None
    if weight is None and request.weight is not False:
        weight = _remaining_weight(table, ends, request)
    if len({*ends, weight}) < 3:
        raise request.error("the two ends and the weight must each have a column of their own")
    return ends, weight


def _matching(names: Sequence[str], pattern: re.Pattern[str]) -> list[int]:
    words = (re.sub(r"[\W_]", "", name[:100].lower()) for name in names)
    return [column for column, word in enumerate(words) if pattern.fullmatch(word)]


def _index(table: Table, column: Column, request: Request) -> int:
    width = len(table.numeric)
    if isinstance(column, Integral):
        if not 1 <= int(column) <= width:
            raise request.error(f"there is no column {column}; they count from 1 to {width}")
        return int(column) - 1
    if not table.names:
        raise request.error(f"no header names a column {column!r}; give its number, from 1")
    names = [name.casefold() for name in table.names]
    if names.count(wanted := str(column).strip().casefold()) != 1:
        known = ", ".join(map(shown, table.names[:12]))
        raise request.error(f"{column!r} does not name one column of {known}; give its number")
    return names.index(wanted)


def _stated_weight(table: Table, request: Request) -> int | None:
    """The column that the user or the header calls the weight."""
    if request.weight is not None and not isinstance(request.weight, bool):
        return _index(table, request.weight, request)
    named = table.matching(_WEIGHT)
    return named[0] if len(named) == 1 and request.weight is not False else None


def _ends(table: Table, weight: int | None, request: Request) -> tuple[int, int]:
    if request.columns is not None:
        first, second = request.columns
        return _index(table, first, request), _index(table, second, request)
    sources, targets = table.matching(_SOURCE), table.matching(_TARGET)
    if len(sources) == len(targets) == 1:
        return sources[0], targets[0]
    left = [column for column, unused in enumerate(table.unused) if not unused]
    if len(left) > 2:
        left = sorted(set(left).difference(table.matching(_WEIGHT), table.aside))
    left = [column for column in left if column != weight]
    if len(left) < 2:
        hint = f"if it has them, say where, as in {request.option('columns', (1, 2))}"
        raise request.error(f"an edge needs two ends beside any weight or time; {hint}")
    if table.names and len(left) > 2 and not _first_two_are_ends(table, left, weight):
        hint = request.option("columns", (left[0] + 1, left[1] + 1))
        known = ", ".join(shown(table.names[column]) for column in left[:12])
        raise request.error(f"which of {known} are the ends of an edge? Say so, as in {hint}")
    return left[0], left[1]


def _first_two_are_ends(table: Table, left: list[int], weight: int | None) -> bool:
    numeric = [table.numeric[column] for column in left]
    if left[0] in table.matching(_ID):
        return False
    # Further numbers raise the question of the weight, which also tells of `columns`.
    return numeric == [True, True, False] or (weight is None and all(numeric[2:]))


def _remaining_weight(table: Table, ends: tuple[int, int], request: Request) -> int | None:
    """The weight's column where nothing names it: none, or a question to the user."""
    others = [c for c, unused in enumerate(table.unused) if not unused and c not in ends]
    if table.names:
        aside = {*table.aside, *table.matching(_ID)}
        others = [c for c in others if table.numeric[c] and c not in aside]
    if request.weight is True:
        if len(others) != 1:
            found = counted(len(others), "column")
            raise request.error(f"{found} could hold the weights; give one by name or number")
        return others[0]
    if not others:
        return None
    column = next((c for c in others if table.numeric[c]), others[0])
    hints = [
        f"{request.option('weight', column + 1)} to weigh by it",
        f"{request.option('weight', False)} to ignore it",
    ]
    if request.columns is None:
        hints.append(f"{request.option('columns', (2, 3))} if the ends are elsewhere")
    raise request.error(
        f"{table.label(column)} may be a weight, a time or something else{table.example}.\n"
        f"Pass {', '.join(hints[:-1])}, or {hints[-1]}"
    )
