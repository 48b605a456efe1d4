"""Reading dates. Every format that fits a whole column is found, so that none is guessed.

A text is a day, a clock and a zone. Clocks and zones can be read in one way only, and are split
off first. What is left is the day, whose fields may stand in several orders.
"""

import datetime
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import pandas as pd

from ensemble.errors import InputError

ISO = "ISO8601"
IN_WORDS = "mixed"  # pandas' name for taking each date by itself.
MAX_SPELLINGS = 10  # Of the days in one column.

_CLOCK = re.compile(
    r"(?ix) (?:(?<=\d)T | \bat\s+ | (?<![\d:+]))"
    r"(?= \d\d?[:h][0-5]\d(?!\d) | (?<!\S) \d\d? (?:h|\s*[AP]\.?M)\b )"  # 9:30, 9h30, 9h or 9 PM.
    r"(?P<hour>\d\d?) [:h]? (?P<minute>[0-5]\d)? (?: : (?P<second>(?:[0-5]\d|60)(?:[.,]\d+)?) )?"
    r"(?!\d) (?:\s* (?P<half>[AP]) \.?M\b\.? )?"
    r"(?:\s* (?:GMT|UTC)? (?P<sign>[-+]) (?P<hours>[01]?\d) :? (?P<minutes>[0-5]\d)? (?![-/.]?\d)"
    r"     (?:\s* (?:\(.*\) | (?-i:[A-Z]{3,5}$)) )?"  # The offset may be followed by its name.
    r"  | \s* (?!JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC) (?P<zone>(?-i:Z|[A-Z]{3,5}))\b )?"
)
_NO_PART_OF_A_DAY = re.compile(
    r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)(s|rs?|(s|nes|rs|ur)?day)?\b\.?"
    r"|(?<=\d)(st|nd|rd|th)\b|\bof\b"
)
_MONTH = re.compile(
    r"(?i)(?<![a-z])(?=([a-z]{3}))(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?"
    r"|aug(ust)?|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)(?![a-z])(\.(?= ))?"
)
_FIELD = re.compile(r"\d+|[A-Za-z]+")
_HAS_OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|[-+]\d\d(?::?\d\d)?)$"
# The hours ahead of UTC. Many of these names mean something else elsewhere, so they are looked up
# only where a column has several, and all of one region.
_UNIVERSAL = {"Z": 0, "UTC": 0, "GMT": 0}
_REGIONS = [
    {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
]
_LEAP_YEAR = "2000"  # For days that have no year.


class Dates:
    """Distinct texts, to be read as dates."""

    def __init__(self, texts: pd.Series) -> None:
        self.texts = texts
        self.is_utc = False  # Whether offsets or zones were used to bring the times to UTC.

    def readings(self, day_first: bool | None) -> dict[str, pd.Series]:
        """The times by each format that the texts suggest, with NaT where it does not fit."""
        if self.texts.str.match(r"\d{4}").all():
            whole = parsed(self.texts, ISO)
            zoned = self.texts.str.contains(_HAS_OFFSET)
            is_mixed = zoned.any() and self.texts[~zoned].str.contains(":").any()
            if whole.notna().all() and not is_mixed:
                self.is_utc = bool(zoned.any())
                return {ISO: whole}
        days, clocks = self._split()
        has_clocks = bool((days != self.texts).any())
        shapes = days.str.replace(_FIELD, _shape_of, regex=True)
        spellings = [alike for _, alike in islice(days.groupby(shapes, sort=False), MAX_SPELLINGS)]
        formats = [list(_formats(alike.iloc[0], has_clocks, day_first)) for alike in spellings]
        found = {one: _days(days, one) for one in dict.fromkeys(chain(*formats))}
        if len(spellings) > 1 and all(times.isna().any() for times in found.values()):
            each = map(_only_reading, spellings, formats)
            together = pd.concat(each).reindex(days.index)
            if together.notna().all():
                found = {IN_WORDS: together}
        return {one: times + clocks for one, times in found.items()}

    def reading(self, formats: Sequence[str]) -> pd.Series:
        """The times by the first of `formats` that fits each. One may describe the day alone."""
        times = parsed(self.texts.str[:0], ISO)
        for one in formats:
            self.is_utc |= "%z" in one.lower()
            times = times.fillna(parsed(self.texts, one))
            if times.isna().any() and "%H" not in one and "%I" not in one:
                days, clocks = self._split()
                times = times.fillna(_days(days, one) + clocks)
        return times

    def _split(self) -> tuple[pd.Series, pd.Series]:
        """Each text's day, and the time from its midnight, which is NaT if the clock is faulty."""
        parts = self.texts.str.extract(_CLOCK)

        def number(name: str) -> pd.Series:
            return pd.to_numeric(parts[name].astype(object).fillna("0").str.replace(",", "."))

        hour = number("hour")
        half = parts["half"].astype(object).fillna("").str.upper()
        hour = hour.where(half == "", hour.where(hour <= 12) % 12 + 12 * (half == "P"))
        ahead = (60 * number("hours") + number("minutes")) * parts["sign"].map({"+": 1, "-": -1})
        minutes = 60 * hour + number("minute") - self._minutes_ahead(ahead, parts)
        microseconds = (1e6 * (60 * minutes + number("second"))).round()
        codes, days = pd.factorize(self.texts.str.replace(_CLOCK, " ", n=1, regex=True))
        days = pd.Series(list(map(_tidied, days)), dtype=object).iloc[codes]
        return days.set_axis(self.texts.index), pd.to_timedelta(microseconds, "us")

    def _minutes_ahead(self, offsets: pd.Series, parts: pd.DataFrame) -> pd.Series:
        """How far each clock is ahead of UTC. One zone throughout need not be known."""
        names = set(parts["zone"].dropna())
        has_clock = parts["hour"].notna()
        is_bare = has_clock & offsets.isna() & parts["zone"].isna()
        if offsets.isna().all() and (not names or (len(names) == 1 and not is_bare.any())):
            return offsets.fillna(0)
        hint = "give every time its offset, as in 06:00 +0100"
        region = next((one for one in _REGIONS if names <= {*one, *_UNIVERSAL}), None)
        if region is None:
            raise InputError(f"the zones {', '.join(sorted(names)[:5])} are not all known; {hint}")
        ahead = offsets.fillna(60 * parts["zone"].map(region | _UNIVERSAL).astype(float)).fillna(0)
        if is_bare.any() and ahead.any():
            example = self.texts[is_bare].iloc[0][:60]
            raise InputError(f"the time {example!r} has no zone, unlike others; {hint}")
        self.is_utc = True
        return ahead


def parsed(texts: pd.Series, spelling: str) -> pd.Series:
    """The times in one format, or NaT. A year of two digits is the latest that is not to come."""
    if re.fullmatch(r"(%[dmyYHMS]){2,}", spelling):  # A spreadsheet drops a leading zero.
        texts = texts.str.zfill(len(spelling) + 2 * spelling.count("%Y"))
    texts = texts.where(texts.str.contains(r"\d"), "")  # pandas would read "now" too.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # What pandas cannot read is reported with its line.
        times = pd.to_datetime(texts, format=spelling, utc=True, errors="coerce").dt.as_unit("us")
    times = times.dt.tz_localize(None)
    if "%y" in spelling:
        is_to_come = times.dt.year > datetime.date.today().year
        times = times.mask(is_to_come, times - pd.DateOffset(years=100))
    return times


def _tidied(day: str) -> str:
    """A day without its weekday and commas, and with three letters for the month."""
    day = _MONTH.sub(r"\1", _NO_PART_OF_A_DAY.sub("", day))
    return re.sub(r"(?<=\.) (?=\d)|(?<=\d)\.$", "", " ".join(day.replace(",", " ").split()))


def _shape_of(field: re.Match[str]) -> str:
    """What days of one spelling share: a name, a full year, or a short number in each place."""
    if field[0].isalpha():
        return "name"
    return "year" if len(field[0]) == 4 else "0"


def _only_reading(days: pd.Series, formats: list[str]) -> pd.Series:
    """Days of one spelling among others. Those that it leaves open by itself are NaT."""
    with_year = [one for one in formats if has_year(one) and is_usual(one)]
    fitting = [times for one in with_year if (times := _days(days, one)).notna().all()]
    if not fitting or not all(map(fitting[0].equals, fitting)):
        return pd.Series(pd.NaT, days.index, "datetime64[us]")
    return fitting[0]


def is_usual(spelling: str) -> bool:
    """Whether any year of two digits stands in its usual place, after the day and the month."""
    return "%y" not in spelling or re.search("%d.*%y", spelling) is not None


def _days(days: pd.Series, spelling: str) -> pd.Series:
    codes, distinct = pd.factorize(days)
    texts = pd.Series(distinct, dtype=object)
    if spelling == IN_WORDS:
        texts = texts.where(texts.map(_has_one_reading), "")
    elif not has_year(spelling):
        texts = (f"{_LEAP_YEAR} " + texts).str.strip()
        spelling = f"%Y {spelling}".strip()
    return parsed(texts, spelling).iloc[codes].set_axis(days.index)


def has_year(spelling: str) -> bool:
    return spelling in (ISO, IN_WORDS) or re.search("%[yYGcx]", spelling) is not None


def _has_one_reading(day: str) -> bool:
    """Whether a year of four digits comes first, or stands beside the name of a month."""
    if re.fullmatch(r"\d{4}(-?Q[1-4]|-\d\d-\d\d|\d{4})?|[1-4]Q\d{4}", day):
        return True
    fields = sorted(_FIELD.findall(day), key=lambda field: (field.isdigit(), -len(field)))
    shape = " ".join(_MONTH.sub("M", field) for field in fields)
    return re.fullmatch(r"M \d{4}( \d\d?)?", shape) is not None


def _formats(day: str, has_clocks: bool, day_first: bool | None) -> Iterator[str]:
    """The formats in which people write days that look like this one."""
    fields = _FIELD.findall(day)
    marks = [mark.replace("%", "%%") for mark in _FIELD.split(day)]
    if _has_one_reading(day):
        yield IN_WORDS
    if not day:
        yield ""  # Clocks alone.
    for order in _orders(fields, marks, has_clocks, day_first):
        codes = []
        for field, part in zip(fields, order, strict=True):
            if field.isalpha():
                codes.append("%b" if part == "m" else None)
            elif len(field) == 4:
                codes.append("%Y" if part == "y" else None)
            else:
                codes.append(f"%{part}" if len(field) <= 2 else None)
        if None not in codes and ("%b" not in codes or not _has_one_reading(day)):
            yield "".join(f"{mark}{code}" for mark, code in zip(marks, [*codes, ""], strict=True))


def _orders(
    fields: list[str], marks: list[str], has_clocks: bool, day_first: bool | None
) -> list[str]:
    """The orders in which the year, the month and the day may stand."""
    has_name = any(field.isalpha() for field in fields)
    if len(fields) == 2:
        if has_clocks:
            return ["dm", "md"]
        is_by_excel = fields[0].isalpha() and marks[1] != " "  # It writes Jan-14, but 14-Jan.
        return ["my"] if is_by_excel else ["my", "ym", "dm", "md"]
    if len(fields) in (5, 6) and len(fields[0]) == 4:
        return ["ymdHMS"[: len(fields)]]
    if len(fields) != 3:
        return []
    if day_first is not None and len(fields[0]) != 4:
        return ["dmy", "mdy"] if has_name else ["dmy" if day_first else "mdy"]
    return ["dmy", "ymd"] if marks[1] == "." and not has_name else ["dmy", "mdy", "ymd"]
