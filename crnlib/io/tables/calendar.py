"""Times that are spread over several columns, such as year and week, or a date and an hour."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa

from crnlib.io.tables.cells import CellError
from crnlib.io.tables.clock_times import HOURS_PER_DAY, are_clock_times
from crnlib.io.tables.table import RUN_NAMES, Table, plain_name
from crnlib.io.tables.times import read_hours, read_times, unit_of
from crnlib.io.tables.weeks import MONTHS, MOST_WEEKS, month_ends, week_ends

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

YEARS = (1000, 2200)  # smaller numbers count the years of a study
LONGEST_MONTH, LONGEST_YEAR = 31, 366
SEASON_GAP = 4  # times the usual gap; years that lie further apart may be separate outbreaks
_SECONDS_PER_DAY = 86_400


def join_calendar(table: Table, besides: Collection[str] = ()) -> None:
    """Put a column `date` in place of its parts, if the table has such.

    Unless the table `prefers_dates`, plain numbers within one year, month or day stay as they are,
    in their own unit. The columns in `besides` are no parts, whatever their names are.
    """
    # A part may have been mapped to `time`, as the week in --columns time=epiweek.
    names = {
        plain_name(table.heading(each) if each == "time" else each): each
        for each in reversed(table.columns)
        if each not in besides
    }

    def find(pattern: re.Pattern[str]) -> str | None:
        return next((names[name] for name in reversed(names) if pattern.fullmatch(name)), None)

    date, hour = find(_DATE), find(_HOUR)
    if "time" in table.former_names and "time" not in map(find, (_DATE, _WEEK, _MONTH, _DAY)):
        return  # the user has said which column is the clock
    if hour and (minute := find(_MINUTE)):
        _join_minute(table, hour, minute)
    if not (date or find(_YEAR)):
        return
    if not (date and table.has_dates(date, named_date=True)):
        if hour and plain_name(hour).startswith("time") and _never_falls(table, hour):
            return  # it is a clock of its own
        joined = _join_date(table, *map(find, (_YEAR, _WEEK, _MONTH, _DAY)))
        date = joined or (date if date and _counts_days(table, date) else None)
    if date and hour:
        _join_hour(table, date, hour)


def _join_minute(table: Table, hour: str, minute: str) -> None:
    """Unless the minutes only repeat the time in another unit."""
    if table.is_text(hour) or table.is_text(minute):
        return
    hours, minutes = (table.numbers(each, allow_empty=True) for each in (hour, minute))
    is_named_hour = plain_name(hour).startswith("h")
    if is_named_hour and _are_whole(hours, 0, np.inf) and _are_whole(minutes, 0, 59):
        table.columns[hour] = [pa.array(hours + minutes / 60)]
        del table.columns[minute]


def _counts_days(table: Table, column: str) -> bool:
    """As the days of an experiment do, and the numbers that a spreadsheet keeps for dates."""
    return not table.is_text(column) and not (table.numbers(column, allow_empty=True) % 1).any()


def _join_date(
    table: Table, year: str | None, week: str | None, month: str | None, day: str | None
) -> str | None:
    if not year or table.is_text(year) or table.has_dates(year):
        return None
    years = table.numbers(year, allow_empty=True)
    years = pd.Series(years).ffill().to_numpy()  # it may stand only where it changes
    if not _are_whole(years, *YEARS):
        return None
    months = _months(table, month) if month else None
    days = _part(table, day, LONGEST_YEAR) if day and (month or not week) else None
    weeks = _part(table, week, MOST_WEEKS) if week else None
    if days is not None and (months is None or days.max() <= LONGEST_MONTH):
        used, first_months = [day, month], np.ones(len(years), int) if months is None else months
        dates = month_ends(years.astype(int), first_months - 1) + days
        last_days = month_ends(
            years.astype(int), np.full(len(years), MONTHS) if months is None else months
        )
        table.refuse(dates > last_days, day, "there is no such day. Correct it.")
        is_plain = np.ptp(dates - days) == 0
    elif weeks is not None and week:
        used, is_plain = [week], np.ptp(years) == 0
        try:
            dates = week_ends(years.astype(int), weeks, plain_name(week), table.warnings)
        except CellError as bad:
            raise table.error(bad.row, week, bad.problem) from None
        table.periods["date"] = "week"
    elif months is not None and month:
        used, is_plain = [month], np.ptp(years) == 0 and not table.is_text(month)
        dates = month_ends(years.astype(int), months)
        table.periods["date"] = "month"
    else:
        return None
    is_plain_name = plain_name(used[0] or "").removesuffix("s") in ("day", "week", "month")
    if is_plain and is_plain_name and not table.prefers_dates:
        table.periods.pop("date", None)
        return None
    _warn_of_seasons(table, year, years, dates)
    return _replace(table, [year, week, month, *used], dates)


def _join_hour(table: Table, date: str, hour: str) -> None:
    """A column that does not start again with each date is a clock of its own."""
    if table.has_dates(hour) or table.is_empty(hour):
        return
    is_clock = are_clock_times(table.sample(hour))
    if not is_clock and table.is_text(hour):
        return
    days, is_dated = read_times(table, date)
    hours = read_hours(table, hour) if is_clock else table.numbers(hour, allow_empty=True)
    hours = np.nan_to_num(hours) if is_clock else hours
    next_dates = np.flatnonzero(np.diff(days) > 0)
    starts_again = (hours[next_dates + 1] <= hours[next_dates]).any()
    is_named_time = plain_name(hour).startswith("time")
    if not (is_clock or starts_again):
        if not is_named_time and (np.diff(days) == 0).any():
            table.rename({f"time ({plain_name(hour)})": hour})  # the dates alone would tie
        return
    may_be_hours = is_clock or unit_of(table, hour) in ("", "hours")
    if is_named_time and not (is_clock or is_dated or plain_name(date) == "date"):
        may_be_hours = False  # a lab's days are more often its replicates
    if may_be_hours and not (days % 1).any() and 0 <= hours.min() <= hours.max() <= HOURS_PER_DAY:
        if is_named_time and not (is_clock or unit_of(table, hour)):
            if table.find_role(RUN_NAMES) and _has_one_date_a_run(table, days):
                return
            table.warnings.append(
                f"{hour} was taken for the hour of each date. If each date is another experiment, "
                f"give --columns run={date}."
            )
        _replace(table, [date, hour], days + hours / HOURS_PER_DAY, is_dated=is_dated)
    elif is_named_time and not table.find_role(RUN_NAMES):
        table.warnings.append(
            f"{hour} starts again with each {date}, so each was taken for a run. If it is the time "
            "of day, write it as 6:30."
        )


def _has_one_date_a_run(table: Table, days: np.ndarray) -> bool:
    runs = table.labels(table.find_role(RUN_NAMES) or "")[0]
    return bool(pd.Series(days).groupby(runs).nunique().max() == 1)


def _never_falls(table: Table, column: str) -> bool:
    """Within a run. Then the column needs no calendar."""
    if table.is_text(column):
        return table.has_dates(column)
    values = table.numbers(column, allow_empty=True)
    run = table.find_role(RUN_NAMES)
    runs = table.labels(run, allow_empty=True)[0] if run else np.zeros(len(table))
    return not (pd.Series(values).groupby(runs).diff() < 0).any() or values.max() > HOURS_PER_DAY


def _are_whole(values: np.ndarray, lowest: int, highest: float) -> bool:
    return bool(((values % 1 == 0) & (lowest <= values) & (values <= highest)).all())


def _part(table: Table, column: str, highest: int) -> np.ndarray | None:
    """None if the column is not such a part, as when it counts on past the end of a year."""
    if table.has_dates(column):
        return None
    codes, labels = table.labels(column)
    numbers = [re.fullmatch(r"(?:[a-z]+ ?)?(\d+)(?:\.0)?", each, re.IGNORECASE) for each in labels]
    values = np.array([int(each[1]) if each else 0 for each in numbers])[codes]
    return values if _are_whole(values, 1, highest) else None


def _months(table: Table, column: str) -> np.ndarray | None:
    codes, labels = table.labels(column, allow_empty=True)
    codes = pd.Series(codes).replace(-1, None).ffill().fillna(-1).to_numpy(int)
    numbers = [
        _MONTH_NAMES.index(each[:3].lower()) + 1
        if each[:3].lower() in _MONTH_NAMES
        else int(each) if each.isdecimal() else 0
        for each in labels
    ]  # fmt: skip
    values = np.array([*numbers, 0])[codes]
    return values if _are_whole(values, 1, MONTHS) else None


def _warn_of_seasons(table: Table, year: str, years: np.ndarray, dates: np.ndarray) -> None:
    gaps = np.diff(dates)
    is_new_year = np.diff(years) > 0
    within = gaps[~is_new_year & (gaps > 0)]
    is_apart = len(within) and (gaps[is_new_year] > SEASON_GAP * np.median(within)).any()
    if is_apart and not table.find_role(RUN_NAMES):
        table.warnings.append(
            "the years were taken for one series, with a long gap between them. If each is "
            f"another outbreak, give --columns run={year}."
        )


def _replace(
    table: Table, parts: list[str | None], days: np.ndarray, *, is_dated: bool = True
) -> str:
    moments = np.round(days * _SECONDS_PER_DAY).astype("datetime64[s]")
    joined = "date" if is_dated else "days"
    others = {name: cells for name, cells in table.columns.items() if name not in (*parts, joined)}
    times = np.datetime_as_string(moments) if is_dated else days
    table.columns = {joined: [pa.array(times)], **others}
    return joined
