"""Numbers that are really dates or clock times with their marks left out, such as 280320.

Taken as they stand they would jump at the end of each month or hour, and give wrong rates.
"""

import re

import numpy as np

from crnlib.errors import InputError, quote
from crnlib.io.tables.table import FIRST_PACKED_DATE, Table, plain_name

_MONTH, _DAY = "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_YEAR = r"(19|20)\d\d"
_SHORT_DATE = re.compile(rf"\d\d{_MONTH}{_DAY}")
_DATE = re.compile(rf"{_SHORT_DATE.pattern}|\d?\d\d\d({_YEAR}|\d\d)")
_MOMENT = re.compile(rf"{_YEAR}{_MONTH}{_DAY}([01]\d|2[0-3])([0-5]\d){{0,2}}")
_PERIOD = re.compile(rf"{_YEAR}[0-5]\d")  # as weeks.py reads it
_WEEK = re.compile(rf"{_YEAR}\.\d\d?|{_YEAR}\d\d?|\d\d[0-5]\d")
JUDGED_ROWS = 1000  # each is matched in Python
NEW_YEAR = 48  # the least step from a year's last week to the next one's first, as in 2053, 2101
EARLIEST_CLOCK, LATEST_CLOCK = 500, 2359  # plain times usually begin nearer to 0


def refuse_short_dates(table: Table, name: str) -> None:
    """Refuse dates such as 200328, which could be a day of 2020, or a week of 2003."""
    heading, sample = plain_name(table.heading(name)), table.time_sample(name)
    if "date" in heading and sample and all(map(_SHORT_DATE.fullmatch, sample)):
        raise _fault(table, name, "a date or a week", "2020-12-31 or 2020-W49")


def refuse_packed_numbers(table: Table, name: str, values: np.ndarray) -> None:
    """Refuse a column that was read as these numbers, if they spell dates or times of day."""
    known = np.unique(values[:JUDGED_ROWS])
    known = known[~np.isnan(known)]
    if not len(known) or known[0] < EARLIEST_CLOCK:
        return
    heading = plain_name(table.heading(name))
    gaps = np.diff(known)
    are_whole = not (known % 1).any()

    def all_match(pattern: re.Pattern[str]) -> bool:
        return all(pattern.fullmatch(f"{each:.15g}") for each in known)

    is_date = "date" in heading and known[-1] >= FIRST_PACKED_DATE and all_match(_DATE)
    is_period = re.search("week|month", heading) or all_match(_PERIOD)
    if all_match(_MOMENT) or (is_date and not is_period):
        raise _fault(table, name, "a date", "2020-12-31, or 2020-12-31 18:30")
    if "week" in heading and all_match(_WEEK) and ((gaps >= NEW_YEAR).any() or not are_whole):
        raise _fault(table, name, "a year and a week", "2020-W49")
    if known[-1] <= LATEST_CLOCK and are_whole and (known % 100 < 60).all():
        gaps_in_minutes = np.diff(known // 100 * 60 + known % 100)
        if len(set(gaps_in_minutes)) == 1 < len(set(gaps)):  # only a clock makes them even
            raise _fault(table, name, "a time of day", "8:30")


def _fault(table: Table, name: str, kind: str, spelling: str) -> InputError:
    return InputError(
        f"{table.source}, column {quote(name)}: each number looks like {kind}. Write these as in "
        f"{spelling}."
    )
