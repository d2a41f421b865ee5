"""A column of times in any spelling: numbers, dates, weeks, months, times of day or durations."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from crnlib.errors import quote
from crnlib.io.tables import cells
from crnlib.io.tables.clock_times import are_clock_times, parse_hours, past_midnight
from crnlib.io.tables.dates import are_dates, is_compact_date, parse_dates
from crnlib.io.tables.packed import check_plain_times, refuse_short_dates
from crnlib.io.tables.table import MISSING_VALUE, RUN_NAMES, Table, plain_name
from crnlib.io.tables.time_units import unit_in, worded_times
from crnlib.io.tables.weeks import are_periods, past_new_year, period_ends


def read_times(table: Table, name: str) -> tuple[np.ndarray, bool]:
    """The column's numbers, or its dates as days since 1970, and whether they were dates."""
    [(values, is_dated)] = read_times_together(table, [name])
    table.refuse(np.isnan(values), name, MISSING_VALUE)
    is_week = not is_dated and unit_of(table, name) == "weeks"
    if not (is_week or are_clock_times(table.sample(name))):
        return values, is_dated
    run = table.find_role(RUN_NAMES)
    runs = table.labels(run)[0] if run else np.zeros(len(table))
    later = past_new_year(values, runs) if is_week else past_midnight(values, runs)
    if (later > values).any() and not run:
        table.warnings.append(
            f"{name} was taken to go on past {'New Year' if is_week else 'midnight'}. If a new run "
            "begins there, mark it in a 'run' column."
        )
    return later, False


def read_times_together(table: Table, names: list[str]) -> list[tuple[np.ndarray, bool]]:
    """As `read_times`, but empty cells are NaN. Any column may settle how the others are read."""
    for name in names:
        table.take_words(name, cells.UNKNOWN)
        refuse_short_dates(table, name)
    # Dates are read as labels, so that each distinct spelling is parsed only once.
    labelled = {
        name: table.labels(name, allow_empty=True)
        for name in names
        if table.has_dates(name, named_date=True) or are_periods(table.sample(name))
    }
    context = [each for _, spellings in labelled.values() for each in spellings]
    times = []
    for name in names:
        days = _days(table, name, *labelled[name], context) if name in labelled else None
        if days is not None:
            table.units[name] = "days"
            times.append((days, True))
        elif are_clock_times(table.sample(name)):
            _note_unit_of_clock(table, name)
            times.append((read_hours(table, name), False))
        else:
            times.append((_numbers(table, name), False))
    return times


def _numbers(table: Table, name: str) -> np.ndarray:
    if table.is_text(name):
        codes, spellings = table.labels(name, allow_empty=True)
        if worded := worded_times(spellings):
            numbers, table.units[name] = worded
            return np.append(numbers, np.nan)[codes]  # the code -1 picks the NaN
    values = table.numbers(name, allow_empty=True)
    check_plain_times(table, name, values)
    return values


def read_hours(table: Table, name: str) -> np.ndarray:
    """Of a column of clock times."""
    codes, spellings = table.labels(name, allow_empty=True)
    with _placed(table, name, codes):
        return np.append(parse_hours(spellings), np.nan)[codes]  # the code -1 picks the NaN


def unit_of(table: Table, name: str) -> str:
    """Such as "days", or "" if nothing says. It is final once the column has been read."""
    return table.units.get(name) or unit_in(table.heading(name))


def _days(
    table: Table, name: str, codes: np.ndarray, spellings: list[str], context: list[str]
) -> np.ndarray | None:
    """Each row's days since 1970, from the column's `labels`, or None for plain numbers."""
    heading = plain_name(table.heading(name))
    are_digits = all(each.isdigit() for each in spellings)
    with _placed(table, name, codes):
        if not are_periods(spellings):
            is_meant = "date" in heading or are_dates(spellings, named_date=False)
            if not (is_meant or all(map(is_compact_date, spellings))):
                return None
            days = parse_dates(spellings, context)
        elif are_digits and _are_plain_numbers(table, name, heading, context):
            return None
        else:
            days, table.periods[name] = period_ends(spellings, heading, table.warnings)
    return np.append(days, np.nan)[codes]  # the code -1 picks the NaN


def _are_plain_numbers(table: Table, name: str, heading: str, context: list[str]) -> bool:
    """Within one year, 202010 and 202011 are as good as 10 and 11."""
    if unit_in(table.heading(name)) in ("seconds", "minutes", "hours", "days"):
        return True
    is_one_year = len({each[:4] for each in context}) == 1
    return is_one_year and not (table.prefers_dates and re.search("week|month|date", heading))


def _note_unit_of_clock(table: Table, name: str) -> None:
    """With two parts, a time is in the unit of the first."""
    sample = table.sample(name)
    has_two_parts = all(re.fullmatch(r"\d+:\d\d|0", cell) for cell in sample)
    if has_two_parts and not unit_in(table.heading(name)):
        table.warnings.append(
            f"{quote(sample[-1])} was taken for hours and minutes. If it is minutes and seconds, "
            "the rates are per minute."
        )
    is_in_minutes = has_two_parts and unit_in(table.heading(name)) == "minutes"
    table.units[name] = "minutes" if is_in_minutes else "hours"


@contextmanager
def _placed(table: Table, name: str, codes: np.ndarray) -> Iterator[None]:
    """For a fault in one of the column's `labels`."""
    try:
        yield
    except cells.CellError as bad:
        raise table.error(int((codes == bad.row).argmax()), name, bad.problem) from None
