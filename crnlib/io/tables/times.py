"""A column of times in any spelling: numbers, dates, weeks, months, times of day or durations."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.io.tables import cells
from crnlib.io.tables.clock_times import are_clock_times, parse_hours, past_midnight
from crnlib.io.tables.dates import are_dates, is_compact_date, parse_dates
from crnlib.io.tables.packed_times import refuse_packed_numbers, refuse_short_dates
from crnlib.io.tables.table import (
    MISSING_VALUE,
    RUN_NAMES,
    TIME_NAMES,
    Table,
    TimeScale,
    plain_name,
)
from crnlib.io.tables.time_units import unit_in, worded_times
from crnlib.io.tables.weeks import are_periods, past_new_year, period_ends

# Times rise from nearly every row to the next, but for ties and new runs. Counts also stay or fall.
_MIN_RISING_SHARE = 0.8


class Times(NamedTuple):
    """A time for each row, as a number, and what those numbers mean."""

    values: np.ndarray
    scale: TimeScale


def named_time_column(table: Table, besides: Collection[str | None] = ()) -> str | None:
    """Find the time column by its name. T may be a species, as T cells, so its values decide."""
    column = table.find_any(TIME_NAMES, besides=besides)
    if column == "T" and not table.is_text("T"):
        rises = np.diff(table.numbers("T", allow_empty=True)) > 0
        if len(rises) and rises.mean() <= _MIN_RISING_SHARE:
            return table.find_any(TIME_NAMES, besides=[*besides, column])
    return column


def time_column(table: Table, besides: Collection[str | None] = ()) -> str | None:
    """Find the time column by its name, or else as the only column of dates."""
    if column := named_time_column(table, besides):
        return column
    dated = [column for column in table.columns if table.has_dates(column)]
    return dated[0] if len(dated) == 1 and dated[0] not in besides else None


def no_time_error(table: Table) -> InputError:
    return InputError(
        f"{table.source}: there is no column of times or dates. Name yours with "
        f"{option('columns', {'time': 'NAME'})}."
    )


def read_times(table: Table, name: str) -> Times:
    """Read a column that has a time in every row. Clocks and week numbers may wrap around."""
    [(values, scale)] = read_times_together(table, [name])
    table.refuse(np.isnan(values), name, MISSING_VALUE)
    are_weeks = scale.unit == "weeks"
    if not (are_weeks or are_clock_times(table.time_sample(name))):
        return Times(values, scale)
    run = table.find_any(RUN_NAMES)
    runs = table.labels(run).codes if run else np.zeros(len(table))
    continued = past_new_year(values, runs) if are_weeks else past_midnight(values, runs)
    if (continued > values).any() and not run:
        message = (
            f"{name} was taken to go on past {'New Year' if are_weeks else 'midnight'}. If a new "
            "run begins there, mark it in a 'run' column."
        )
        table.warnings.append(Diagnostic("time-wraps-around", message))
    return Times(continued, scale)


def read_times_together(table: Table, names: Sequence[str]) -> list[Times]:
    """Read columns of times, with NaN for an empty cell. Each may settle how others are read."""
    for name in names:
        table = table.without_words(name, cells.UNKNOWN)
    on_calendar = [name for name in names if _may_be_on_calendar(table, name)]
    context = [each for name in on_calendar for each in table.labels(name, allow_empty=True).texts]
    times = []
    for name in names:
        dates = _read_dates(table, name, context) if name in on_calendar else None
        times.append(dates or _read_undated(table, name))
    return times


def read_hours(table: Table, name: str) -> np.ndarray:
    """Read a column of clock times as hours."""
    labels = table.labels(name, allow_empty=True)
    with _naming_the_cell(table, name, labels.codes):
        return labels.by_row(parse_hours(labels.texts))


def stated_unit(table: Table, name: str) -> str:
    """The unit, such as "days", that is known without reading the column's cells, or else ""."""
    if name in table.time_scales:
        return table.time_scales[name].unit
    return unit_in(table.heading(name))


def _may_be_on_calendar(table: Table, name: str) -> bool:
    """Whether the cells are spelt as dates, weeks or months."""
    sample = table.time_sample(name)
    if not sample or name in table.time_scales:
        return False
    refuse_short_dates(table, name)
    return table.has_dates(name, named_date=True) or are_periods(sample)


def _read_undated(table: Table, name: str) -> Times:
    if name in table.time_scales:
        return Times(table.numbers(name, allow_empty=True), table.time_scales[name])
    if are_clock_times(table.time_sample(name)):
        unit = _unit_of_clock_times(table, name)
        return Times(read_hours(table, name), TimeScale(unit))
    if table.is_text(name):
        labels = table.labels(name, allow_empty=True)
        if worded := worded_times(labels.texts):
            numbers, unit = worded
            return Times(labels.by_row(numbers), TimeScale(unit))
    values = table.numbers(name, allow_empty=True)
    refuse_packed_numbers(table, name, values)
    return Times(values, TimeScale(stated_unit(table, name)))


def _read_dates(table: Table, name: str, context: list[str]) -> Times | None:
    """Read dates, weeks or months as days since 1970, or give None if they are plain numbers.

    `context` has the dates of all the columns that are read together. Each distinct spelling is
    parsed only once.
    """
    labels = table.labels(name, allow_empty=True)
    spellings = labels.texts
    heading = plain_name(table.heading(name))
    period = ""
    with _naming_the_cell(table, name, labels.codes):
        if not are_periods(spellings):
            is_meant = "date" in heading or are_dates(spellings, named_date=False)
            if not (is_meant or all(map(is_compact_date, spellings))):
                return None
            days = parse_dates(spellings, context)
        elif all(map(str.isdigit, spellings)) and _are_plain_numbers(table, name, context):
            return None
        else:
            days, period = period_ends(spellings, heading, table.warnings)
    return Times(labels.by_row(days), TimeScale("days", is_dated=True, period=period))


def _are_plain_numbers(table: Table, name: str, context: list[str]) -> bool:
    """Within one year, 202010 and 202011 are as good as 10 and 11."""
    if stated_unit(table, name) in ("seconds", "minutes", "hours", "days"):
        return True
    is_one_year = len({each[:4] for each in context}) == 1
    names_calendar = re.search("week|month|date", plain_name(table.heading(name)))
    return is_one_year and not (table.prefers_dates and names_calendar)


def _unit_of_clock_times(table: Table, name: str) -> str:
    """A time with two parts is in the unit of the first, which only its heading can tell."""
    sample = table.time_sample(name)
    unit = stated_unit(table, name)
    has_two_parts = all(re.fullmatch(r"\d+:\d\d|0", cell) for cell in sample)
    if has_two_parts and not unit:
        message = (
            f"{quote(sample[-1])} was taken for hours and minutes. If it is minutes and seconds, "
            "the rates are per minute."
        )
        table.warnings.append(Diagnostic("ambiguous-time", message))
    return "minutes" if has_two_parts and unit == "minutes" else "hours"


@contextmanager
def _naming_the_cell(table: Table, name: str, codes: np.ndarray) -> Iterator[None]:
    """Report a fault in one of the column's labels at the first row that has this label."""
    try:
        yield
    except cells.CellError as bad:
        raise table.error(int((codes == bad.row).argmax()), name, bad.problem) from None
