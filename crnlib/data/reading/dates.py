"""Dates in the usual spellings. The order of day and month is read from the data, not guessed."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from crnlib.data.reading.cells import CellError
from crnlib.errors import quote

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_LAST = re.compile(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b(.*)")
_COMPACT = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")
DATE = re.compile(
    rf"(\d{{4}}[./-]\d\d?[./-]\d\d?|\d\d?[./-] ?\d\d?[./-] ?(\d{{4}}|\d\d)\b"
    rf"|([a-z]+,? )?(\d\d?\w*\.?[ /-]?{_MONTH}|{_MONTH} \d\d?\w*),?[ /-]?\d\d).*",
    re.IGNORECASE,
)


def are_dates(column: pa.Array, *, named_date: bool) -> bool:
    sample = column.drop_null()[:100].cast(pa.string()).to_pylist()
    dated = [DATE.fullmatch(cell) or (named_date and _COMPACT.fullmatch(cell)) for cell in sample]
    return sum(map(bool, dated)) > len(sample) / 2


def parse_dates(spellings: list[str], context: Sequence[str] = ()) -> np.ndarray:
    """Days since 1970. A time zone, where one is given, is taken into account."""
    stamps = pd.to_datetime(pd.Series(spellings), format="ISO8601", utc=True, errors="coerce")
    days = _days(stamps)
    if len(others := np.flatnonzero(np.isnan(days))):
        day_first = _day_first([*spellings, *context])
        rewritten = pd.Series([_year_first(spellings[i], day_first) for i in others])
        days[others] = _days(pd.to_datetime(rewritten, format="mixed", utc=True, errors="coerce"))
    for i, cell in enumerate(spellings):
        if np.isnan(days[i]) or not (DATE.fullmatch(cell) or _COMPACT.fullmatch(cell)):
            raise CellError(i, f"{quote(cell)} is not a date. Write it as 2020-12-31.")
    return days


def _days(stamps: pd.Series) -> np.ndarray:
    since = stamps.dt.as_unit("us") - pd.Timestamp(0, tz="UTC").as_unit("us")
    return np.array(since / pd.Timedelta(days=1), float)


def _day_first(spellings: list[str]) -> bool:
    parts = {i: found for i, cell in enumerate(spellings) if (found := _YEAR_LAST.fullmatch(cell))}
    day_first = [i for i, found in parts.items() if int(found[1]) > 12 or found[2] == "."]
    month_first = [i for i, found in parts.items() if int(found[3]) > 12]
    unclear = [i for i, found in parts.items() if int(found[1]) != int(found[3])]
    if day_first and month_first:
        raise CellError(
            month_first[0],
            f"{quote(spellings[month_first[0]])} has the month first but "
            f"{quote(spellings[day_first[0]])} the day. Write dates as 2020-12-31.",
        )
    if unclear and not day_first and not month_first:
        raise CellError(
            unclear[0],
            f"{quote(spellings[unclear[0]])} is ambiguous: no date shows whether the day or the "
            "month comes first. Write dates as 2020-12-31.",
        )
    return bool(day_first)


def _year_first(cell: str, day_first: bool) -> str:
    found = _YEAR_LAST.fullmatch(cell)
    if not found:
        return cell
    day, month = (found[1], found[3]) if day_first else (found[3], found[1])
    century = "" if len(found[4]) == 4 else "20" if int(found[4]) < 69 else "19"
    return f"{century}{found[4]}-{month:0>2}-{day:0>2}{found[5]}"
