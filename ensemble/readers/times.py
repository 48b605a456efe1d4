"""Putting times in order, whether they are numbers or dates. An order in doubt is questioned."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from ensemble.errors import InputError, brief
from ensemble.readers.cells import GAP, Indices
from ensemble.readers.dates import IN_WORDS, ISO, Dates, has_year, is_usual, parsed
from ensemble.readers.request import Request, shown
from ensemble.readers.weights import numbers_in

NUMBER = "number"  # The `time_format` that takes numbers as they are.

_NO_TIME = "an edge has no time; mend or remove that edge"
_MONTH_AND_YEAR = re.compile(r"(0[1-9]|1[0-2])\.(1[89]|20)\d\d")  # 04.2019 is no fraction.
_YEAR = r"(1[89]|20)\d\d"
# Numbers that may be dates, and their formats. With the year first and all zeros kept, the order
# is the same.
_LOOKALIKES = {
    rf"\d{{3,4}}{_YEAR}": ["%d%m%Y", "%m%d%Y"],
    rf"\d{{3,4}}{_YEAR}\d{{4}}": ["%d%m%Y%H%M", "%m%d%Y%H%M"],
    rf"\d{{3,4}}{_YEAR}\d{{6}}": ["%d%m%Y%H%M%S", "%m%d%Y%H%M%S"],
    rf"\d\d?{_YEAR}": ["%m%Y"],
    r"\d{5,6}": ["%d%m%y", "%m%d%y", "%y%m%d"],
    rf"{_YEAR}\.\d\d?": ["%Y.%m"],
    rf"\d\d?\.{_YEAR}": ["%m.%Y"],
    r"\d\d?\.\d\d": ["%d.%m"],
}
_YEAR_AND_MONTH = rf"{_YEAR}(0[1-9]|1[0-2])"
_PADDED_CLOCK = re.compile(r"([01]\d|2[0-3])([.,]?[0-5]\d|[0-5]\d[0-5]\d)")
_SECONDS_SINCE_1970 = (1e8, 2**32)  # From 1973 to 2106.
# Times reach farther if the days of the month are taken for years.
_PLAUSIBLE_SPAN = pd.Timedelta(days=20 * 365)


@dataclass(frozen=True)
class Timeline:
    """The distinct times of a network in rising order. A time's place here is its rank.

    `readings` has them by each format that fits and gives this order; the first is the one shown.
    """

    readings: dict[str, pd.Index]
    is_utc: bool = False

    @property
    def times(self) -> pd.Index:
        return next(iter(self.readings.values()))

    def __str__(self) -> str:
        span = f"from {self.label(0)} to {self.label(-1)}"
        if len(self.readings) == 1:
            return span
        return f"{span}, if they are {next(iter(self.readings))}"

    def label(self, rank: int) -> str:
        """A time as it was understood."""
        time = self.times[rank]
        if not isinstance(time, pd.Timestamp):
            return str(time)
        spelling = next(iter(self.readings))
        if not has_year(spelling):
            return time.strftime("%d %B %X" if re.search("%[dj]", spelling) else "%X")
        if self.is_utc:
            return f"{time} UTC"
        return str(time).removesuffix(" 00:00:00")

    def rank(self, value: object, name: str) -> int:
        """How many of the times lie before the user's `value`, which is given as `name`."""
        found = set()
        for spelling, times in self.readings.items():
            time = _like(times, spelling, value)
            if pd.isna(time):
                kind = "a date, such as 2020-01-31" if times.dtype.kind == "M" else "one like them"
                raise InputError(f"{name} is {brief(value)}, but the times run {self}; give {kind}")
            found.add(int((times < time).sum()))
        if len(found) > 1:
            formats = " or ".join(self.readings)
            raise InputError(
                f"{name} depends on whether the times are {formats}; give their format"
            )
        return found.pop()


def _like(times: pd.Index, spelling: str, value: object) -> object:
    """A user's value as one of `times`, or None."""
    text = pd.Series([str(value).strip()], dtype=object)
    if times.dtype.kind == "m":
        return None if isinstance(value, Real) else pd.to_timedelta(text, errors="coerce").iloc[0]
    if times.dtype.kind != "M":
        return pd.to_numeric(text.str.replace(",", "."), errors="coerce").iloc[0]
    is_date = isinstance(value, datetime.date | np.datetime64)
    formats = [ISO] if is_date else [spelling, ISO, IN_WORDS]
    if not has_year(spelling):
        formats = [spelling]
    return Dates(text).reading(formats).iloc[0]


def joined(columns: Sequence[pd.Series]) -> pd.Series:
    """The one time that several columns make."""
    if len(columns) == 1:
        return columns[0]
    parts = [column.convert_dtypes().astype(str).astype(object) for column in columns]
    parts = [part.where(column.notna(), "") for part, column in zip(parts, columns, strict=True)]
    is_whole = np.all([part.to_numpy() != "" for part in parts], axis=0)
    return sum((" " + part for part in parts[1:]), parts[0]).where(is_whole, "")


def ranks(
    values: pd.Series, request: Request, lines: Indices | None = None
) -> tuple[Indices, Timeline | None]:
    """For each time, the number of distinct times before it; and those times, if there are any."""
    if values.empty:
        return np.empty(0, np.int64), None
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except TypeError as error:
        raise request.error(f"a time is a number or a date ({error})") from None

    def line_of(index: int) -> int | None:
        return None if lines is None else lines[np.argmax(codes == index)]

    column = _Column(pd.Series(distinct).infer_objects(), request, line_of)
    orders = {one: pd.factorize(times, sort=True) for one, times in column.readings().items()}
    order, _ = next(iter(orders.values()))
    return order[codes], Timeline({one: found[1] for one, found in orders.items()}, column.is_utc)


def _whole_if_possible(values: pd.Series) -> pd.Series:
    if values.dtype.kind == "f" and (values.abs() < 2**53).all() and (values % 1 == 0).all():
        return values.astype(np.int64)
    return values


def _have_one_order(one: pd.Series, other: pd.Series) -> bool:
    return bool(one.rank().equals(other.rank()))


def _is_likelier(usual: pd.Series, rival: pd.Series) -> bool:
    """Whether the dates speak against the rival, by their span or by the order of the rows."""
    if usual.max() - usual.min() > _PLAUSIBLE_SPAN:
        return False
    is_in_order = usual.is_monotonic_increasing and not rival.is_monotonic_increasing
    return bool(is_in_order or rival.max() - rival.min() > _PLAUSIBLE_SPAN)


class _Column:
    """The distinct values of a column of times. `line_of(i)` is where value i first stands."""

    def __init__(
        self, values: pd.Series, request: Request, line_of: Callable[[int], int | None]
    ) -> None:
        if isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.to_timestamp()
        self.values = _whole_if_possible(values)
        self.request = request
        self.line_of = line_of
        self.is_utc = False
        given = request.time_format
        self.formats = [given] if isinstance(given, str) else list(given or ())

    @cached_property
    def texts(self) -> pd.Series:
        return self.values.map(str).astype(object).str.strip()

    def readings(self) -> dict[str, pd.Series]:
        """The times by each format that fits them all. These have one order."""
        values = self.values
        if len(gaps := np.flatnonzero(values.isna() | values.isin([""]))):
            raise self._error(_NO_TIME, gaps[0])
        if values.dtype.kind in "mM":
            self.is_utc = isinstance(values.dtype, pd.DatetimeTZDtype)
            return {ISO: values.dt.tz_convert(None) if self.is_utc else values}
        is_number = values.dtype.kind in "iuf"
        if self.formats in ([NUMBER], ["%s"]):
            return self._fitting({NUMBER: values if is_number else self._numbers()})
        if self.formats:
            return self._as_told()
        if all(map(_MONTH_AND_YEAR.fullmatch, map(str, values))):
            return {"%m.%Y": parsed(self.texts, "%m.%Y")}
        numbers = values if is_number else self._numbers()
        if numbers.notna().all():
            return {NUMBER: self._in_one_unit(self._checked(numbers))}
        dates = Dates(self.texts)
        try:
            readings = dates.readings(self.request.day_first)
        except InputError as error:
            raise self.request.error(str(error)) from None
        self.is_utc = dates.is_utc
        readings = self._in_one_order(self._fitting({NUMBER: numbers, **readings}))
        if not has_year(spelling := next(iter(readings))) and len(readings) == 1:
            unit = "year" if spelling else "day"
            self.request.notice(f"the times name no {unit}, so all are taken to lie in one")
        return readings

    def _in_one_order(self, readings: dict[str, pd.Series]) -> dict[str, pd.Series]:
        """The readings with the order of the usual one. A second usual order is questioned."""
        usual = min(readings, key=lambda one: not is_usual(one))
        alike = {one: x for one, x in readings.items() if _have_one_order(x, readings[usual])}
        rivals = {one: times for one, times in readings.items() if one not in alike}
        if rivals:
            is_alone = is_usual(usual) and not any(map(is_usual, rivals))
            if not is_alone or not all(_is_likelier(readings[usual], x) for x in rivals.values()):
                raise self._question(list(readings))
            self._notice_rivals(usual, list(rivals))
        return alike

    def _notice_rivals(self, taken: str, rivals: list[str]) -> None:
        options = [self.request.option("time_format", one) for one in (taken, *rivals)]
        self.request.notice(
            f"times like {shown(self.texts.iloc[0])} were read as with {options[0]}, but "
            f"{' or '.join(options[1:])} would give another order; pass the right one"
        )

    def _question(self, formats: list[str]) -> InputError:
        option = self.request.option
        options = [option("time_format", one) for one in formats]
        hint = " or ".join(options)
        if len(formats) == 2 and {one[:2] for one in formats} == {"%d", "%m"}:
            hint = f"{option('day_first', True)} or {option('day_first', False)} (that is, {hint})"
        times = f"times like {shown(self.texts.iloc[0])}"
        return self.request.error(f"the order of {times} depends on how they are read; pass {hint}")

    def _error(self, message: str, index: int) -> InputError:
        return self.request.error(message, self.line_of(int(index)))

    def _as_told(self) -> dict[str, pd.Series]:
        dates = Dates(self.texts)
        try:
            if not all("%" in one for one in self.formats):
                raise ValueError(f"give one such as '%d/%m/%Y', or {NUMBER!r}")
            times = dates.reading(self.formats)
        except (ValueError, re.error) as error:
            given = self.request.option("time_format", self.formats[-1])
            raise self.request.error(f"{given} cannot be used: {error}") from None
        self.is_utc = dates.is_utc
        return self._fitting({self.formats[0]: times})

    def _fitting(self, readings: dict[str, pd.Series]) -> dict[str, pd.Series]:
        """The different readings that fit every time. If none does, the best shows the fault."""
        fitting: dict[str, pd.Series] = {}
        for one, times in readings.items():
            if times.notna().all() and not any(map(times.equals, fitting.values())):
                fitting[one] = times
        if fitting:
            return fitting
        fits = max(readings.values(), key=pd.Series.count).notna().to_numpy()
        time = f"the time {shown(self.texts[~fits].iloc[0])}"
        option = self.request.option
        if GAP.fullmatch(self.texts[~fits].iloc[0]):
            fault = _NO_TIME
        elif self.formats:
            given = option("time_format", self.formats if self.formats[1:] else self.formats[0])
            fault = f"{time} does not fit {given}; mend one of the two"
        elif fits.any():
            fault = (
                f"{time} is not written like {shown(self.texts[fits].iloc[0])}. Mend it, or name "
                f"each format, as in {option('time_format', ['%m/%d/%Y', '%d.%m.%Y'])}"
            )
        else:
            example = option("time_format", "%d/%m/%Y %H:%M")
            fault = f"{time} is in no known format; name it as for strptime, as in {example}"
        raise self._error(fault, int(np.argmin(fits)))

    def _numbers(self) -> pd.Series:
        """The texts as numbers, with NaN for those that are none."""
        texts = self.texts
        request = self.request
        numbers = pd.to_numeric(texts, errors="coerce")
        if numbers.dtype.kind in "iu":
            return numbers
        if texts.head(100).str.contains("[:/]|.-.+-").all():
            return numbers  # These are dates, and there may be millions.
        text = "".join(texts.str.replace("\n", "?") + "\n").encode(errors="replace")
        readings = {mark: pd.Series(numbers_in(text, mark)) for mark in ".,"}
        fitting = {mark: one for mark, one in readings.items() if np.isfinite(one).all()}
        if not fitting:  # Both marks may set off decimals.
            numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
            return numbers.where(np.isfinite(numbers))
        if request.decimal in fitting:
            return _whole_if_possible(fitting[request.decimal])
        # 1,200 beside 900 may be later or earlier. Without small plain numbers, the order is one.
        if len(fitting) == 2 and not _have_one_order(*fitting.values()):
            time = f"the time {shown(texts[fitting['.'] != fitting[',']].iloc[0])}"
            raise request.error(f"{time} may have decimals or thousands; {request.ask_decimal}")
        return _whole_if_possible(min(fitting.values(), key=lambda one: one.abs().max()))

    def _checked(self, numbers: pd.Series) -> pd.Series:
        """The numbers, unless all of them are dates too, and have another order as such."""
        top = self.values.head(100).map(str).astype(object).str.strip()
        as_numbers = self.request.option("time_format", NUMBER)
        dates = {} if top.str.fullmatch(_YEAR_AND_MONTH).all() else self._lookalikes(top)
        rivals = [one for one in dates if not _have_one_order(dates[one], numbers)]
        if "%Y.%m" in rivals and not self.texts.str.endswith((".10", ".01")).any():
            raise self.request.error(
                f"if times like {shown(top.iloc[0])} are months, October may have become .1, like "
                f"January. Write them as 2014-10, or pass {as_numbers} if they are none"
            )
        if rivals:
            alike = [dates[one] for one in dates if one not in rivals]
            if not alike or not all(_is_likelier(alike[0], dates[one]) for one in rivals):
                raise self._question([*rivals, NUMBER])
            self._notice_rivals(NUMBER, rivals)
        is_padded = top.str.match(r"0[1-9]").any() and top.str.len().nunique() == 1
        if is_padded and all(map(_PADDED_CLOCK.fullmatch, self.texts)):
            self.request.notice(
                f"times like {shown(top.iloc[0])} may be clocks; if so, all are taken to lie in "
                f"one day. If they are numbers, pass {as_numbers}"
            )
        return numbers

    def _lookalikes(self, top: pd.Series) -> dict[str, pd.Series]:
        """The numbers as dates, by each format that fits them all. `top` has the first ones."""
        formats = [
            x for form in _LOOKALIKES if top.str.fullmatch(form).all() for x in _LOOKALIKES[form]
        ]
        found = {one: parsed(self.texts, one) for one in formats if parsed(top, one).notna().all()}
        return {one: dates for one, dates in found.items() if dates.notna().all()}

    def _in_one_unit(self, numbers: pd.Series) -> pd.Series:
        """Times since 1970 may be in seconds in some rows, and in a finer unit in others."""
        earliest, latest = _SECONDS_SINCE_1970
        if numbers.min() < earliest or numbers.max() < 1000 * earliest:
            return numbers
        powers = np.log10(numbers.to_numpy(np.float64) / earliest) // 3
        if np.ptp(powers) == 0 or powers.max() > 3 or (numbers / 1000**powers).max() > latest:
            return numbers
        units = ["seconds", "milliseconds", "microseconds", "nanoseconds"]
        used = " and ".join(units[int(power)] for power in np.unique(powers))
        self.request.notice(
            f"the times mix {used} since 1970, and are all taken as the last; to take them as they "
            f"stand, pass {self.request.option('time_format', NUMBER)}"
        )
        return numbers * 1000 ** (powers.max() - powers).astype(np.int64)
