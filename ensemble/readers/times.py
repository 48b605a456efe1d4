"""Putting times in order, whether they are numbers or dates, in the spellings that people use."""

import datetime
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ensemble.readers.cells import Indices
from ensemble.readers.request import Request, shown

_NUMERIC_DATE = r"^(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})(?:[ T,]+(.*))?$"
_MONTH_AND_YEAR = re.compile(r"(0[1-9]|1[0-2])\.(1[89]|20)\d\d")  # 04.2019 is no fraction.
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ’\xa0\u202f])\d{3}(\1\d{3})*")
# Where the year, the month and the day stand.
_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST = (0, 1, 2), (2, 1, 0), (2, 0, 1)


def ranks_of_cells(blocks: list[bytes], lines: Indices, request: Request) -> Indices:
    """`ranks` of blocks of cells, each followed by a line feed."""
    cells = b"".join(blocks).decode(errors="replace").split("\n")[:-1]
    return ranks(pd.Series(cells, dtype=object), request, lines)


def ranks(values: pd.Series, request: Request, lines: Indices | None = None) -> Indices:
    """For each time, the number of distinct times before it."""
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except TypeError as error:
        raise request.error(f"a time is a number or a date ({error})") from None
    times = pd.Series(distinct).infer_objects()
    if times.dtype.kind not in "iufmM":
        times = _parsed(times.map(str).astype(object).str.strip(), request)
    if times.isna().any():
        row = int(np.argmax(times.isna().to_numpy()[codes]))
        value = values.iloc[row]
        fault = f"the time {shown(str(value))} is not a number or a date like the others"
        if pd.isna(value) or value == "":
            fault = "an edge has no time"
        line = None if lines is None else lines[row]
        raise request.error(f"{fault}; mend or remove that edge", line)
    return pd.factorize(times, sort=True)[0][codes]


def _parsed(texts: pd.Series, request: Request) -> pd.Series:
    """Numbers or dates, whichever explains more of the texts. The others are missing values."""
    if all(map(_MONTH_AND_YEAR.fullmatch, texts)):
        texts = texts.str.replace(".", "/")
    numbers = _numbers(texts, request)
    if numbers.notna().all():
        return numbers
    dates = _dates(texts, "ISO8601") if re.match(r"\d{4}", texts.iloc[0]) else None
    if dates is None or dates.isna().any():
        may_be_date = numbers.isna() | texts.str.fullmatch(r"\d{4}")
        dates = _written_dates(texts.where(may_be_date, ""), request)
    return dates if dates.count() > numbers.count() else numbers


def _numbers(texts: pd.Series, request: Request) -> pd.Series:
    numbers = pd.to_numeric(texts, errors="coerce")
    if numbers.dtype.kind in "iu":
        return numbers
    # 1,200 beside 900 may be later or earlier. Without small plain numbers, the order is the same.
    grouped = texts.map(_GROUPED.fullmatch).notna()
    if grouped.any() and (grouped | texts.str.fullmatch(r"\d+")).all():
        whole = pd.to_numeric(texts.str.replace(r"\D", "", regex=True))
        fractions = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
        mark = re.sub(r"\d", "", texts[grouped].iloc[0])[0]
        if fractions.isna().any() or request.decimal not in (None, mark):
            return whole
        if request.decimal is None and not whole.rank().equals(fractions.rank()):
            options = " or ".join(request.option("decimal", mark) for mark in ",.")
            time = shown(texts[grouped].iloc[0])
            raise request.error(f"the time {time} may have decimals or thousands; pass {options}")
    if numbers.isna().any():
        numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
    return numbers.where(np.isfinite(numbers))


def _dates(texts: pd.Series, spelling: str) -> pd.Series:
    texts = texts.where(texts.str.contains(r"\d\d"), "")  # pandas would read "now" too.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # What pandas cannot read is reported with its line.
        return pd.to_datetime(texts, format=spelling, utc=True, errors="coerce").dt.as_unit("us")


def _written_dates(texts: pd.Series, request: Request) -> pd.Series:
    """Dates with the name of the month, or in digits whose order the whole column must tell."""
    parts = texts.str.extract(_NUMERIC_DATE)
    in_digits = parts[0].notna()
    dates = _dates(texts.where(~in_digits, ""), "mixed")
    if not in_digits.any():
        return dates
    parts = parts[in_digits]
    midnight = pd.Timestamp("2000-01-01", tz="UTC")
    clocks = _dates("2000-01-01 " + parts[4].fillna("00:00"), "mixed") - midnight
    readings = [
        dates.fillna(_days(parts[[0, 2, 3]], order) + clocks)
        for order in _orders(parts[1].iloc[0], request)
    ]
    most = max(reading.count() for reading in readings)
    best, *others = [reading for reading in readings if reading.count() == most]
    if most == len(texts) and not all(best.rank().equals(other.rank()) for other in others):
        options = " or ".join(request.option("day_first", value) for value in (True, False))
        example = shown(texts[in_digits].iloc[0])
        raise request.error(
            f"in dates like {example} the day may come first or not; pass {options}"
        )
    return best


def _orders(mark: str, request: Request) -> list[tuple[int, int, int]]:
    if request.day_first is not None:
        return [_DAY_FIRST if request.day_first else _MONTH_FIRST]
    return [_DAY_FIRST] if mark == "." else [_DAY_FIRST, _MONTH_FIRST]


def _days(fields: pd.DataFrame, order: tuple[int, int, int]) -> pd.Series:
    """The days that three fields of digits spell. A year of four digits may always come first."""
    this_year = datetime.date.today().year

    def day(words: Any) -> str:
        year, month, day = (words[i] for i in (_YEAR_FIRST if len(words[0]) == 4 else order))
        if len(year) == 2:  # The latest such year that is not in the future.
            year = str(this_year - (this_year - int(year)) % 100)
        return f"{year}-{month:0>2}-{day:0>2}"

    codes, distinct = pd.factorize(pd.MultiIndex.from_frame(fields))
    days = _dates(pd.Series(list(map(day, distinct))), "%Y-%m-%d")
    return days.iloc[codes].set_axis(fields.index)
