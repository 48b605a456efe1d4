"""Which columns of a table hold the two ends of an edge, its weight and its time.

The ends are the columns that a header calls so, or else the first two. Whichever chose them, they
must pass one check, `_checked`: no other two columns may look more like the ends than they do.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations, takewhile
from numbers import Integral

import numpy as np

from ensemble.errors import counted
from ensemble.readers.request import Column, Request, shown

MANY_ROWS = 30  # With fewer, a column shows a pattern by chance too often.
MAX_COLUMNS = 40  # So many are searched for the ends.
KINDS = {  # A cell is of the first kind that fits. networkx writes attributes in braces.
    "empty": re.compile(r"(\{\})?"),
    "whole": re.compile(r"[-+−]?\d+(\.0+)?|\d\.\d{18}e\+\d\d"),
    "address": re.compile(r"(?!\d+(\.\d{3}){3}$)\d{1,3}(\.\d{1,3}){3}"),  # No thousands, but IP.
    "number": re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?|\{.*\}"),
    "date": re.compile(r"\d{1,4}([-/])\w{1,3}\1\d{1,4}([ T].*)?|\d\d?:\d\d(:[\d.]+)?"),
    "text": re.compile(r"(?s).*"),
}
_THING = "(node|vertex|id|name|label)*"
_SOURCE = f"{_THING}(source|src|from|origin|sender){_THING}|(node|vertex|id)+(1|a|i)"
_TARGET = f"{_THING}(target|tgt|trg|dst|dest(ination)?|to|receiver){_THING}|(node|vertex|id)+[2bj]"
_WEIGHT = "(edge|link)?weights?"
TIME = "(unix)?time(stamp|ts)?|date(time)?|year"
_ASIDE = f"unnamed0|index|.*(edge|pair|interaction)id|{TIME}"  # Neither an end nor a weight.
_ROW_NUMBER = "a row number"
_VALUE = "a time or a measured value"
_RISING = "a time"
_DAY = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}( 00:00:00)?|(19|20)\d\d[01]\d[0-3]\d")
_CLOCK = re.compile(r"\d\d?:\d\d(:[\d.,]+)?( ?[AaPp][Mm])?")


class Table:
    """A table's first `rows`, its header, and `keys(column)`, as in `Cells`, for many more rows."""

    def __init__(self, rows: list[list[str]], names: list[str], keys: Callable) -> None:
        self.kinds = ["text" if kind == "address" else kind for kind in kinds_of(rows)]
        self.rows = rows
        self.names = names
        self.keys = cache(keys)
        self.labels = cache(lambda column: np.unique_counts(self.keys(column)).values)
        self.example = f"; the rows start {', '.join(shown(' '.join(row)) for row in rows[:3])}"
        # pandas and R write their index first, and without a name.
        self.aside = matching(names, _ASIDE) + ([0] if names and not names[0] else [])

    def label(self, *columns: int) -> str:
        names = {column: f" ({shown(name)})" for column, name in enumerate(self.names) if name}
        return " and ".join(f"column {column + 1}{names.get(column, '')}" for column in columns)

    def columns_like(self, pattern: re.Pattern[str]) -> list[int]:
        """The columns in which most of the first cells have this form."""
        columns = enumerate(zip(*self.rows, strict=False))
        return [column for column, cells in columns if 2 * _count(pattern, cells) > len(cells)]

    def look(self, column: int) -> str | None:
        """What a column looks like, if not like the ends. A sorted list's first one rises too."""
        keys = self.keys(column)
        kind = self.kinds[column]
        distinct = len(self.labels(column))
        rises = len(keys) > 2 and keys[0] >= 0 and (np.diff(keys) >= 0).all()
        if kind in ("date", "number") or (rises and keys[0] > 3e8):  # Seconds since 1970.
            return _VALUE
        if (rises and (np.diff(keys) == 1).all()) or column in matching(self.names, "id"):
            return _ROW_NUMBER
        if len(keys) > 2 and (distinct == 1 or (kind == "text" and distinct**2 <= len(keys))):
            return "a constant or a category"
        return _RISING if rises else None


def _count(pattern: re.Pattern[str], cells: Sequence[str]) -> int:
    return sum(pattern.fullmatch(cell) is not None for cell in cells)


def kinds_of(rows: list[list[str]]) -> list[str]:
    """The kind of most cells of each column. Among whole numbers, a few fractions decide."""
    kinds = []
    for column in range(max(map(len, rows))):
        cells = [row[column] for row in rows if column < len(row)]
        found = Counter(next(k for k in KINDS if KINDS[k].fullmatch(cell)) for cell in cells)
        del found["empty"]
        if 4 * found["address"] > found.total():
            kinds.append("address")
        elif 2 * (found["whole"] + found["number"]) > found.total():
            kinds.append("number" if 4 * found["number"] > found["whole"] else "whole")
        else:
            kinds.append(max(("text", "date"), key=found.__getitem__) if found else "empty")
    return kinds


def matching(names: Sequence[str], pattern: str) -> list[int]:
    words = (re.sub(r"[\W_]", "", name[:100].lower()) for name in names)
    return [column for column, word in enumerate(words) if re.fullmatch(pattern, word)]


def names_the_ends(cells: Sequence[str]) -> bool:
    """Whether a row has the words of a header, like `source, target` or `FromNodeId ToNodeId`."""
    return bool(matching(cells, _SOURCE) and matching(cells, _TARGET))


def names_the_weight(cells: Sequence[str]) -> bool:
    return bool(matching(cells[2:], _WEIGHT))


def choose(table: Table, request: Request) -> tuple[tuple[int, ...], int | None, tuple[int, ...]]:
    """The columns of the two ends, of the weight and of the time, counted from 0."""
    weight = _stated(table, True if request.weight is None else request.weight, _WEIGHT, request)
    time = _time_columns(table, request)
    if request.columns is not None:
        ends = usual = tuple(_index(table, column, request) for column in request.columns)
    else:
        usual, is_named = _usual_ends(table, {weight, *time}, request)
        ends = _checked(table, usual, is_named, {weight, *time}, request)
    if weight in ends and request.weight in (None, True):
        weight = None
    if weight is None and request.weight is not False:
        weight = _remaining_weight(table, ends, {*usual, *time}, request)
    used = [column for column in (*ends, weight, *time) if column is not None]
    if len(set(used)) < len(used):
        raise request.error("the two ends, the weight and the time each need a column of their own")
    return ends, weight, time


def _time_columns(table: Table, request: Request) -> tuple[int, ...]:
    """The columns that make the time. The user is told if another seems to hold a part of it."""
    if request.time is False:
        return ()
    chosen = [_index(table, column, request) for column in request.time_columns]
    days = table.columns_like(_DAY) or matching(table.names, "date|day")
    clocks = table.columns_like(_CLOCK)
    in_parts = [matching(table.names, part) for part in ("year", "month", "day")]
    if len(days) == len(clocks) == 1 and days != clocks:
        whole = days + clocks
    else:
        whole = [found[0] for found in takewhile(lambda found: len(found) == 1, in_parts)]
    if request.time is True:
        named = matching(table.names, TIME)
        chosen = whole if named and set(named) <= set(whole) else named
        if len(chosen) != 1 and not (named and chosen == whole):
            raise request.error(
                f"no one column is named as a time{table.example}.\n{request.ask_time}"
            )
    if set(chosen) < set(whole) and request.time_format is None:
        rest = table.label(*(column for column in whole if column not in chosen))
        if whole[0] in chosen:
            option = request.option("time", [column + 1 for column in whole])
            request.notice(f"a part of the time seems to be in {rest}; pass {option} to use it")
        else:  # Clocks without their days are in no order at all.
            option = request.option("time_format", "FORMAT")
            request.notice(f"took the rest of the time from {rest}; {option} would leave it out")
            chosen = whole
    return tuple(chosen)


def _index(table: Table, column: Column, request: Request) -> int:
    width = len(table.kinds)
    names = [name.casefold() for name in table.names]
    if isinstance(column, Integral):
        if not 1 <= int(column) <= width:
            raise request.error(f"there is no column {column}; they count from 1 to {width}")
        return int(column) - 1
    if names.count(wanted := str(column).strip().casefold()) != 1:
        known = ", ".join(map(shown, table.names[:12])) or "a table without a header"
        raise request.error(f"{column!r} does not name one column of {known}; give its number")
    return names.index(wanted)


def _stated(table: Table, option: Column | bool, words: str, request: Request) -> int | None:
    """The column that the user names or, for True, the one that the header names."""
    if not isinstance(option, bool):
        return _index(table, option, request)
    named = matching(table.names, words)
    return named[0] if option and len(named) == 1 else None


def _usual_ends(table: Table, taken: set, request: Request) -> tuple[tuple[int, ...], bool]:
    """The columns that the header calls the ends, or else the first two; and which of these."""
    sources, targets = matching(table.names, _SOURCE), matching(table.names, _TARGET)
    if len(sources) == len(targets) == 1:
        return (*sources, *targets), True
    left = [column for column, kind in enumerate(table.kinds) if kind != "empty"]
    if len(left) > 2:
        taken = {*taken, *matching(table.names, _WEIGHT), *table.aside}
    if len(left := [column for column in left if column not in taken]) < 2:
        raise request.error(f"an edge needs two ends beside any weight or time{table.example}")
    return tuple(left[:2]), False


class _Pair:
    """How much two columns look like the ends: those share labels, but seldom within a row."""

    def __init__(self, table: Table, columns: tuple[int, ...]) -> None:
        self.columns = columns
        first, second = map(table.labels, columns)
        self.fewer, self.more = sorted([len(first), len(second)])
        self.shared = len(np.intersect1d(first, second, assume_unique=True))
        self.loops = np.mean(table.keys(columns[0]) == table.keys(columns[1]))
        self.overlap = self.shared / self.more * (1 - self.loops)
        self.is_long = len(table.keys(columns[0])) >= MANY_ROWS
        self.is_plain = self.loops == 0 and self.overlap > (0.25 if self.is_long else 0.5)
        # The top of a large file shows little of the overlap, but there the numbers reach as far.
        low, self.top = sorted([int(first[-1]), int(second[-1])])
        same_range = table.kinds[columns[0]] == "text" or 2 * low > self.top
        enough = 10 if self.loops == 0 or self.overlap > 0.7 else 100  # Ratings share a few too.
        self.is_alike = self.is_plain or (self.shared > enough and self.loops < 0.25 and same_range)


def _signs(table: Table, pair: _Pair, chosen: _Pair, odd: dict[int, str]) -> int:
    """Of three signs, how many say that `pair` holds the ends, and `chosen` does not.

    The signs are that a chosen column looks odd (`is_odd`), that the chosen columns share far fewer
    labels (`is_apart`), and that the pair plainly looks like the ends (`is_plain`). `odd` has what
    each odd column of `chosen` looks like.
    """
    dropped = {column: table.labels(column) for column in odd if column not in pair.columns}
    counts_rows = any(odd[column] == _ROW_NUMBER for column in dropped)
    # A hub looks like a constant, and a few sorted edges like times, but among the other labels.
    is_odd = counts_rows or any(
        not 0 <= labels[0] <= pair.top or (pair.is_long and len(labels) > 1)
        for labels in dropped.values()
    )
    is_apart = pair.overlap > 2 * chosen.shared / chosen.fewer
    if pair.is_long:
        is_apart |= any(len(labels) > 2 * pair.more for labels in dropped.values())
    if is_apart and (pair.is_long or not chosen.shared):
        return sum([is_odd, is_apart, pair.is_plain])
    margin = 1 if counts_rows else 2
    is_better = pair.overlap > margin * chosen.overlap or pair.loops < chosen.loops
    return sum([is_odd, pair.is_plain]) if is_better and (pair.is_long or counts_rows) else 0


def _checked(
    table: Table, ends: tuple[int, ...], is_named: bool, taken: set, request: Request
) -> tuple[int, ...]:
    """`ends`, unless another pair has signs of being the ends.

    A single pair with all three signs is taken, with a notice. Two signs raise a question.
    """
    aside = table.aside + matching(table.names, _WEIGHT)
    usable = [c for c, k in enumerate(table.kinds) if k in ("whole", "text") and c not in aside]
    if set(usable) <= set(ends):
        return ends
    chosen = _Pair(table, ends)
    rivals = {}  # For each rival, whether to take it without asking.
    odd = {c: look for c in ends if (look := table.look(c)) and not (is_named and look == _RISING)}
    for columns in combinations(usable[:MAX_COLUMNS], 2):
        if set(columns) != set(ends) and (pair := _Pair(table, columns)).is_alike:
            # A header's word is doubted only for columns that stand earlier, as ends usually do.
            is_free = taken.isdisjoint(columns) and (not is_named or columns[0] < min(ends))
            if (signs := _signs(table, pair, chosen, odd)) >= (2 if is_free else 3):
                rivals[columns] = signs == 3 and is_free
    spare = [column for column in usable if column not in (*ends, *taken)]
    if not rivals and (is_named or chosen.is_alike or _may_be_bipartite(table, chosen, odd, spare)):
        return ends
    doubts = [f"{table.label(column)} looks like {look}" for column, look in odd.items()]
    doubt = doubts[0] if doubts else f"{table.label(*ends)} may not be the ends"
    if list(rivals.values()) == [True]:
        request.notice(f"{doubt}, so the ends are taken from {table.label(*min(rivals))}")
        return min(rivals)
    offers = [request.option("columns", (a + 1, b + 1)) for a, b in rivals][:3]
    hint = f"{' or '.join(offers)}, which share labels" if offers else request.ask_columns
    raise request.error(f"{doubt}{table.example}.\nSay which columns hold the ends: {hint}")


def _may_be_bipartite(table: Table, chosen: _Pair, odd: dict, spare: list[int]) -> bool:
    """Whether two columns that share few labels can stand, beside the `spare` ones."""
    first, second = chosen.columns
    counts_rows = chosen.is_long or first in matching(table.names, "id")
    if spare and (_VALUE in odd.values() or (odd.get(first) == _ROW_NUMBER and counts_rows)):
        return False
    names = [len(table.labels(column)) for column in spare if table.kinds[column] == "text"]
    if not names or table.kinds[first] == table.kinds[second] == "whole":
        return True
    # Of three columns of names, the middle one may be the relation between the other two.
    return not table.names and not (second in odd and max(names) > len(table.labels(second)))


def _remaining_weight(
    table: Table, ends: tuple[int, ...], taken: set, request: Request
) -> int | None:
    """The weight's column where nothing names it: none, or a question to the user."""
    others = [c for c, k in enumerate(table.kinds) if k != "empty" and c not in (*ends, *taken)]
    numbers = [column for column in others if table.kinds[column] in ("whole", "number")]
    if table.names or not taken.issuperset(ends):
        ids = [c for c, name in enumerate(table.names) if re.search(r"(?i)(\b|_)id\b", name)]
        others = [column for column in numbers if column not in table.aside + ids]
    if request.weight is True and len(others) != 1:
        found = counted(len(others), "column")
        raise request.error(f"{found} could hold the weights; give one by name or number")
    if request.weight is True or not others:
        return min(others, default=None)
    column = next((c for c in others if c in numbers), others[0])
    weigh = f"{request.option('weight', column + 1)} to weigh by it, or " if numbers else ""
    raise request.error(
        f"{table.label(column)} may be a weight, a time or something else{table.example}.\n"
        f"If the ends are in {table.label(*ends)}, pass {weigh}"
        f"{request.option('weight', False)} to ignore it"
    )
