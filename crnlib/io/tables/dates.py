"""Dates in the usual spellings. The order of day and month is read from the data, not guessed."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crnlib.errors import quote
from crnlib.io.tables.cells import CellError
from crnlib.io.tables.weeks import MARKED_WEEK, MONTHS

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"

# The start of a date. Whatever follows, such as a time of day, is left to pandas.
DATE = re.compile(
    rf"({MARKED_WEEK}"  # 2020-W49
    r"|\d{4}[./-]\d\d?[./-]\d\d?"  # 2020-12-31
    r"|\d\d?[./-] ?\d\d?[./-] ?(\d{4}|\d\d)\b"  # 31.12.2020 or 12/31/20
    r"|([a-z]+,? )?"  # perhaps a weekday, and then
    rf"(\d\d?\w*\.?[ /-]?{_MONTH}|{_MONTH} \d\d?\w*)"  # 31st Dec or December 31
    r",?[ /-]?\d\d).*",  # and the year
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(
    r"(?P<first>\d\d?)(?P<separator>[./-]) ?(?P<second>\d\d?)(?P=separator) ?"
    r"(?P<year>\d{4}|\d\d)\b(?P<rest>.*)"
)
_DIGITS_ONLY = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")  # 20201231

_CENTURY_PIVOT = 69  # as in POSIX's strptime, the year 68 is 2068 and 69 is 1969


def are_dates(sample: Sequence[str], *, named_date: bool) -> bool:
    """Whether most of the cells are dates. 20201231 is one only where a date is expected."""
    dates = [cell for cell in sample if _is_date(cell, allow_digits_only=named_date)]
    return len(dates) > len(sample) / 2


def parse_dates(spellings: list[str], context: Sequence[str] = ()) -> np.ndarray:
    """Read dates as days since 1970. A time zone, where one is given, is taken into account.

    `context` holds other dates of the same file, which may show whether the day comes first.
    """
    days = _days_since_1970(spellings, "ISO8601")
    not_iso = np.flatnonzero(np.isnan(days))
    if len(not_iso):
        day_first = _is_day_first([*spellings, *context])
        rewritten = [_with_year_first(spellings[i], day_first) for i in not_iso]
        days[not_iso] = _days_since_1970(rewritten, "mixed")
    for i, cell in enumerate(spellings):
        # pandas also accepts what is no full date, such as a year alone.
        if np.isnan(days[i]) or not _is_date(cell, allow_digits_only=True):
            raise CellError(i, f"{quote(cell)} is not a date. Write it as 2020-12-31.")
    return days


def is_compact_date(cell: str) -> bool:
    return bool(_DIGITS_ONLY.fullmatch(cell))


def _is_date(cell: str, *, allow_digits_only: bool) -> bool:
    if DATE.fullmatch(cell):
        return True
    return allow_digits_only and is_compact_date(cell)


def _days_since_1970(spellings: list[str], date_format: str) -> np.ndarray:
    """Read the spellings in this format, with NaN where pandas cannot."""
    stamps = pd.to_datetime(pd.Series(spellings), format=date_format, utc=True, errors="coerce")
    elapsed = stamps.dt.as_unit("us") - pd.Timestamp(0, tz="UTC").as_unit("us")
    return np.array(elapsed / pd.Timedelta(days=1), float)


def _is_day_first(spellings: list[str]) -> bool:
    """Whether 01/02/2020 is in February, going by the dates that can be read in one way only."""
    day_first = []
    month_first = []
    order_matters = []
    for i, cell in enumerate(spellings):
        date = _YEAR_LAST.fullmatch(cell)
        if not date:
            continue
        first = int(date["first"])
        second = int(date["second"])
        if first > MONTHS or date["separator"] == ".":  # by custom, points go with day.month.year
            day_first.append(i)
        if second > MONTHS:
            month_first.append(i)
        if first != second:
            order_matters.append(i)

    if day_first and month_first:
        raise CellError(
            month_first[0],
            f"{quote(spellings[month_first[0]])} has the month first but "
            f"{quote(spellings[day_first[0]])} the day. Write dates as 2020-12-31.",
        )
    if order_matters and not day_first and not month_first:
        raise CellError(
            order_matters[0],
            f"{quote(spellings[order_matters[0]])} is ambiguous: no date shows whether the day or "
            "the month comes first. Write dates as 2020-12-31.",
        )
    return bool(day_first)


def _with_year_first(cell: str, day_first: bool) -> str:
    """Write 31/12/20 as 2020-12-31, which leaves pandas nothing to guess. Other spellings stay."""
    date = _YEAR_LAST.fullmatch(cell)
    if not date:
        return cell
    day = date["first"] if day_first else date["second"]
    month = date["second"] if day_first else date["first"]
    year = date["year"]
    if len(year) == 2:
        century = "20" if int(year) < _CENTURY_PIVOT else "19"
        year = century + year
    return f"{year}-{month:0>2}-{day:0>2}{date['rest']}"
