"""Times that are spread over several columns, such as year and week, or a date and an hour."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from crnlib.caller import option
from crnlib.errors import Diagnostic
from crnlib.io.tables.cells import CellError
from crnlib.io.tables.clock_times import HOURS_PER_DAY, are_clock_times
from crnlib.io.tables.table import RUN_NAMES, Table, TimeScale, plain_name
from crnlib.io.tables.times import read_hours, read_times, stated_unit
from crnlib.io.tables.weeks import MONTHS, MOST_WEEKS, month_ends, week_ends
from crnlib.model.clock import SECONDS_PER_DAY

_YEAR = re.compile(r"(iso|epi|mmwr|cdc|report(ing)?)?(year|yr)s?|yyyy|jahr|annee|année|año")
_WEEK = re.compile(
    r"(iso|epi|mmwr|cdc|calendar|report(ing)?)?(weeks?|wk)(no|nr|num|number|ofyear)?|kw"
)
_MONTH = re.compile(r"months?|mon|mm|monat|mois|mes")
_DAY = re.compile(r"days?(of(month|year))?|dd|doy|tag|jour|día")
_DATE = re.compile(r"date|days?|datum")
_HOUR = re.compile(r"hours?|hr|hourofday|time|times|clock|timeofday")
_MINUTE = re.compile(r"minutes?|mins?")
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_FIRST_YEAR, _LAST_YEAR = 1000, 2200  # smaller numbers count the years of a study
_LONGEST_MONTH, _LONGEST_YEAR = 31, 366
_SEASON_GAP = 4  # times the usual gap; years that lie further apart may be separate outbreaks


class _Parts(NamedTuple):
    """The column that is named like each part of a time. One named `day` is a day and a date."""

    year: str | None
    week: str | None
    month: str | None
    day: str | None
    date: str | None
    hour: str | None
    minute: str | None


def join_calendar(table: Table, besides: Collection[str] = ()) -> Table:
    """Put one column of times in place of its parts, where their values show that they are such.

    Unless the table `prefers_dates`, plain numbers within one year, month or day stay as they are,
    in their own unit. The columns in `besides` are no parts, whatever their names are.
    """
    parts = _find_parts(table, besides)
    date, hour = parts.date, parts.hour
    is_mapped = "time" in table.origins
    if is_mapped and "time" not in (date, parts.week, parts.month, parts.day):
        return table  # the user has said which column is the clock
    if hour and parts.minute:
        table = _join_minute(table, hour, parts.minute)
    if not (parts.year or (date and hour)):
        return table
    if not (date and table.has_dates(date, named_date=True)):
        if hour and plain_name(hour).startswith("time") and _is_clock_of_its_own(table, hour):
            return table
        if joined := _join_date(table, parts):
            table, date = joined, "date"
        elif not (date and _counts_days(table, date)):
            return table
    return _join_hour(table, date, hour) if hour else table


def _find_parts(table: Table, besides: Collection[str]) -> _Parts:
    # A part may have been mapped to `time`, as a column of weeks often is.
    names = {
        column: plain_name(table.heading(column) if column == "time" else column)
        for column in table.columns
        if column not in besides
    }

    def find(pattern: re.Pattern[str]) -> str | None:
        return next((column for column, name in names.items() if pattern.fullmatch(name)), None)

    return _Parts(*map(find, (_YEAR, _WEEK, _MONTH, _DAY, _DATE, _HOUR, _MINUTE)))


def _join_minute(table: Table, hour: str, minute: str) -> Table:
    """Add the minutes to the hours, unless they only repeat the time in another unit."""
    if table.is_text(hour) or table.is_text(minute):
        return table
    hours = table.numbers(hour, allow_empty=True)
    minutes = table.numbers(minute, allow_empty=True)
    is_named_hour = plain_name(hour).startswith("h")
    if not (is_named_hour and _are_whole(hours, 0, np.inf) and _are_whole(minutes, 0, 59)):
        return table
    scale = TimeScale(stated_unit(table, hour))
    return table.with_times(hour, hours + minutes / 60, scale, parts=[hour, minute])


def _counts_days(table: Table, column: str) -> bool:
    """Whether it has whole numbers, as an experiment's days and a spreadsheet's dates are."""
    return not table.is_text(column) and not (table.numbers(column, allow_empty=True) % 1).any()


def _join_date(table: Table, parts: _Parts) -> Table | None:
    """Make a column `date` of the year and its day, week or month, or give None if they are not."""
    year, week, month, day = parts.year, parts.week, parts.month, parts.day
    years = _years(table, year) if year else None
    if year is None or years is None:
        return None
    months = _months(table, month) if month else None
    days = _ordinals(table, day, _LONGEST_YEAR) if day and (month or not week) else None
    weeks = _ordinals(table, week, MOST_WEEKS) if week else None

    if day and days is not None and (months is None or days.max() <= _LONGEST_MONTH):
        finest, period = day, ""
        day_zero = month_ends(years, 0 if months is None else months - 1)
        last_day = month_ends(years, MONTHS if months is None else months)
        dates = day_zero + days
        table.refuse(dates > last_day, day, "there is no such day. Correct it.")
        needs_calendar = np.ptp(day_zero) > 0
    elif week and weeks is not None:
        finest, period = week, "week"
        try:
            dates = week_ends(years, weeks, plain_name(week), table.warnings)
        except CellError as bad:
            raise table.error(bad.row, week, bad.problem) from None
        needs_calendar = np.ptp(years) > 0
    elif month and months is not None:
        finest, period = month, "month"
        dates = month_ends(years, months)
        needs_calendar = np.ptp(years) > 0 or table.is_text(month)
    else:
        return None

    serves_as_time = plain_name(finest).removesuffix("s") in ("day", "week", "month")
    if serves_as_time and not needs_calendar and not table.prefers_dates:
        return None
    _warn_of_seasons(table, year, years, dates)
    scale = TimeScale("days", is_dated=True, period=period)
    used = [year, finest]
    if finest == day and month and months is not None:
        used.append(month)
    # Any other week or month says nothing more, and must not be taken for a species.
    repeated = {week, month} - set(used)
    kept = {name: cells for name, cells in table.columns.items() if name not in repeated}
    return replace(table, columns=kept).with_times("date", dates, scale, parts=used)


def _join_hour(table: Table, date: str, hour: str) -> Table:
    """Add the hours to the dates. A column that never starts again is a clock of its own."""
    if table.has_dates(hour) or table.is_empty(hour):
        return table
    is_clock = are_clock_times(table.time_sample(hour))
    if not is_clock and table.is_text(hour):
        return table
    days, scale = read_times(table, date)
    if is_clock:
        hours = np.nan_to_num(read_hours(table, hour))
    else:
        hours = table.numbers(hour, allow_empty=True)

    ends_of_days = np.flatnonzero(np.diff(days) > 0)
    starts_again = (hours[ends_of_days + 1] <= hours[ends_of_days]).any()
    is_named_time = plain_name(hour).startswith("time")
    if not (is_clock or starts_again):
        dates_tie = (np.diff(days) == 0).any()
        if dates_tie and not is_named_time:
            return table.renamed({f"time ({plain_name(hour)})": hour})
        return table

    run = table.find_any(RUN_NAMES)
    unit = stated_unit(table, hour)
    # A lab's numbered days, each with its own times, are more often its replicates.
    are_replicates = is_named_time and not (scale.is_dated or plain_name(date) == "date")
    may_be_hours = is_clock or (unit in ("", "hours") and not are_replicates)
    lie_within_days = not (days % 1).any() and 0 <= hours.min() <= hours.max() <= HOURS_PER_DAY
    if not (may_be_hours and lie_within_days):
        if is_named_time and not run:
            message = (
                f"{hour} starts again with each {date}, so each was taken for a run. If it is the "
                "time of day, write it as 6:30."
            )
            table.warnings.append(Diagnostic("ambiguous-time", message))
        return table

    if is_named_time and not (is_clock or unit):
        if run and pd.Series(days).groupby(table.labels(run).codes).nunique().max() == 1:
            return table  # each run has one date, which only labels it
        message = (
            f"{hour} was taken for the hour of each date. If each date is another experiment, "
            f"give {option('columns', {'run': date})}."
        )
        table.warnings.append(Diagnostic("ambiguous-time", message))
    moments = days + hours / HOURS_PER_DAY
    if not scale.is_dated:
        return table.with_times("days", moments, TimeScale("days"), parts=[date, hour])
    to_the_second = np.round(moments * SECONDS_PER_DAY) / SECONDS_PER_DAY
    return table.with_times("date", to_the_second, scale, parts=[date, hour])


def _is_clock_of_its_own(table: Table, column: str) -> bool:
    """Whether the column needs no calendar, as it never falls within a run or outlasts a day."""
    if table.is_text(column):
        return table.has_dates(column)
    values = table.numbers(column, allow_empty=True)
    run = table.find_any(RUN_NAMES)
    runs = table.labels(run, allow_empty=True).codes if run else np.zeros(len(table))
    falls = pd.Series(values).groupby(runs).diff() < 0
    return not falls.any() or values.max() > HOURS_PER_DAY


def _are_whole(values: np.ndarray, lowest: int, highest: float) -> bool:
    return bool(((values % 1 == 0) & (lowest <= values) & (values <= highest)).all())


def _years(table: Table, column: str) -> np.ndarray | None:
    """Read calendar years, each of which may stand only where it changes, or give None."""
    if table.is_text(column) or table.has_dates(column):
        return None
    years = pd.Series(table.numbers(column, allow_empty=True)).ffill().to_numpy()
    return years.astype(int) if _are_whole(years, _FIRST_YEAR, _LAST_YEAR) else None


def _ordinals(table: Table, column: str, highest: int) -> np.ndarray | None:
    """Read the numbers of days or weeks, or give None, as when they count on past a year's end."""
    if table.has_dates(column):
        return None
    codes, labels = table.labels(column)
    numbers = [re.fullmatch(r"(?:[a-z]+ ?)?(\d+)(?:\.0)?", each, re.IGNORECASE) for each in labels]
    values = np.array([int(each[1]) if each else 0 for each in numbers])[codes]
    return values if _are_whole(values, 1, highest) else None


def _months(table: Table, column: str) -> np.ndarray | None:
    """Read months by name or number, each of which may stand only where it changes."""
    labels = table.labels(column, allow_empty=True)
    numbers = labels.by_row(np.array([_month_number(each) for each in labels.texts]))
    months = pd.Series(numbers).ffill().to_numpy()
    return months.astype(int) if _are_whole(months, 1, MONTHS) else None


def _month_number(text: str) -> float:
    if text[:3].lower() in _MONTH_NAMES:
        return _MONTH_NAMES.index(text[:3].lower()) + 1
    return float(text) if text.isdecimal() else 0


def _warn_of_seasons(table: Table, year: str, years: np.ndarray, dates: np.ndarray) -> None:
    gaps = np.diff(dates)
    is_new_year = np.diff(years) > 0
    within = gaps[~is_new_year & (gaps > 0)]
    are_apart = len(within) and (gaps[is_new_year] > _SEASON_GAP * np.median(within)).any()
    if are_apart and not table.find_any(RUN_NAMES):
        message = (
            "the years were taken for one series, with a long gap between them. If each is "
            f"another outbreak, give {option('columns', {'run': year})}."
        )
        table.warnings.append(Diagnostic("seasons-joined", message))
