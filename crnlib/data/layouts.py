"""The layouts in which people save a table, each with its rewrite to the plain form.

A plain table has one column for each quantity, and its times in one column. To read another
layout, write a test of whether a table has it and a rewrite, and add the two to `LAYOUTS`.

A rewrite leaves its table as it is and returns another. It accounts for the columns that it takes
away: a column that it makes lists in `origins` the headings that share its role, and other headings
get theirs in `spent`. It also returns what is still wanted, without the options that it has used.
"""

import math
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from crnlib.data.build_event_record import build_event_record
from crnlib.data.column_warnings import network_column_warnings
from crnlib.data.columns import (
    EVENT_NAMES,
    Role,
    assign_roles,
    columns_named,
    count_column,
    observation_columns,
)
from crnlib.data.event_record import visited_states
from crnlib.data.line_list import ONGOING, case_rows
from crnlib.data.wanted import Target, Wanted
from crnlib.errors import Diagnostic, InputError
from crnlib.io.tables.calendar import has_calendar_parts, join_calendar
from crnlib.io.tables.table import RUN_NAMES, TIME_NAMES, Table, TimeScale, bare_name, plain_name
from crnlib.io.tables.times import named_time_column, read_times_together

# The plain names of a long table's two columns, in order of preference.
_NAME_NAMES = ("species", "name", "variable", "compound", "analyte", "compartment")
_VALUE_NAMES = (
    "value", "values", "val", "count", "counts", "amount", "concentration", "conc", "measurement",
    "y",
)  # fmt: skip

# A line list's cases are counted in intervals: enough to show a curve, and few enough to fit.
_FEWEST_INTERVALS, _MOST_INTERVALS = 10, 1000


class Layout(NamedTuple):
    applies: Callable[[Table, Wanted], bool]
    rewrite: Callable[[Table, Wanted], tuple[Table, Wanted]]


def plain_form(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    """Undo each layout that the table has, in the order of `LAYOUTS`."""
    table = replace(table, prefers_dates=wanted.prefers_dates)
    for layout in LAYOUTS:
        if layout.applies(table, wanted):
            table, wanted = layout.rewrite(table, wanted)
    return table, wanted


# A calendar: the time is spread over several columns, such as year and week.


def _has_calendar(table: Table, wanted: Wanted) -> bool:
    return not wanted.is_simulated and has_calendar_parts(table, besides=wanted.measurable)


def _join_calendar(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    return join_calendar(table, besides=wanted.measurable), wanted


# A line list: each row is a case, with a column of times for each observation.


def _is_line_list(table: Table, wanted: Wanted) -> bool:
    return wanted.is_line_list


def _count_cases(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    """Count each observation's cases by the day, or by the unit of time."""
    observed = observation_columns(table, wanted.observations)
    columns = list(observed.values())
    for column in columns:
        table = table.without_words(column, ONGOING)
    found = read_times_together(table, columns)
    count = count_column(table, besides=columns)
    rows = case_rows(table, count)
    times = {name: each.values[rows] for name, each in zip(observed, found, strict=True)}
    known = {name: each[~np.isnan(each)] for name, each in times.items()}
    distinct = np.unique(np.concatenate(list(known.values())))
    is_dated = found[0].scale.is_dated
    if len(distinct) < 2 or any(each.scale.is_dated != is_dated for each in found):
        raise InputError(
            f"{table.source}: a line list needs dates or times, written alike, for its cases."
        )

    intervals, places = _intervals(distinct, is_dated)
    cells = {"time": [pa.array(intervals)]}
    for name, each in known.items():
        counts = np.bincount(places[np.searchsorted(distinct, each)], minlength=len(intervals))
        cells[name] = [pa.array(counts)]
        if blanks := len(rows) - len(each):
            message = f"{blanks:,} cases have no {observed[name]}, and were not counted there."
            table.warnings.append(Diagnostic("cases-without-date", message))

    spent = dict.fromkeys(table.headings_of(*columns), Role.OBSERVATION)
    if count:
        spent |= dict.fromkeys(table.headings_of(count), Role.COUNT)
    plain = replace(
        table,
        columns=cells,
        lines=np.arange(1, len(intervals) + 1),
        unit="interval",
        time_scales={"time": TimeScale("days" if is_dated else "", is_dated)},
        origins=dict.fromkeys(cells, ()),
        spent={**table.spent, **spent},
    )
    return plain, replace(wanted, is_line_list=False)


def _intervals(times: np.ndarray, is_dated: bool) -> tuple[np.ndarray, np.ndarray]:
    """Give the times of even intervals that cover these sorted times, and the interval of each.

    A day's cases stand at its date. A plain time belongs to the interval that it ends.
    """
    span = times[-1] - times[0]
    are_whole = not (times % 1).any()
    width = 1.0
    if are_whole:  # as with weeks, every time may be a multiple of some gap
        width = float(np.gcd.reduce((times - times[0]).astype(np.int64)))
    while span / width > _MOST_INTERVALS:
        width *= 10
    while span / width < _FEWEST_INTERVALS and (times % width).any() and not is_dated:
        width /= 10

    origin = math.floor(times[0]) if is_dated or are_whole else 0
    steps = np.round((times - origin) / width, 9)  # so that no rounding error crosses an edge
    numbers = (np.floor(steps) if is_dated else np.ceil(steps)).astype(int)
    first, last = numbers[0], numbers[-1]
    if not is_dated and origin == 0 and 0 < first <= last - first:
        first = 1  # the list began at time 0, and had no case at first
    return origin + width * np.arange(first, last + 1), numbers - first


# A long table: each row has one value, and a column names what it measures.


def _is_long(table: Table, wanted: Wanted) -> bool:
    return _name_column(table, wanted) is not None


def _widen(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    """Give each name a column. Rows join if they agree in all else. Replicates pair in order."""
    name_column, value_column = _name_column(table, wanted), _value_column(table)
    assert name_column is not None
    assert value_column is not None
    codes, names = table.labels(name_column, allow_empty=True)
    kept = [column for column in table.columns if column not in (name_column, value_column)]

    keys = pd.DataFrame({"everywhere": np.zeros(len(table))})
    for column in kept:
        key = pd.Series(_row_keys(table, column))
        if key.groupby(codes).nunique().max() > 1:  # unlike a unit, which goes with the name
            keys[len(keys.columns)] = key
    keys["replicate"] = keys.assign(name=codes).groupby([*keys, "name"]).cumcount()
    wide_row = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    first_rows = np.unique(wide_row, return_index=True)[1]

    columns = {column: _cells_at(table, column, first_rows) for column in kept}
    for code, name in enumerate(names):
        rows = np.full(len(first_rows), -1)
        rows[wide_row[codes == code]] = np.flatnonzero(codes == code)
        columns[name] = _cells_at(table, value_column, rows)
    plain = replace(
        table,
        columns=columns,
        lines=table.lines[first_rows],
        origins={**table.origins, **dict.fromkeys(names, ())},
        spent={
            **table.spent,
            **dict.fromkeys(table.headings_of(name_column), Role.NAME),
            **dict.fromkeys(table.headings_of(value_column), Role.VALUE),
        },
    )
    return plain, wanted if wanted.has_network else replace(wanted, target=Target.SNAPSHOTS)


def _name_column(table: Table, wanted: Wanted) -> str | None:
    """Find the first column of words that holds a name which is wanted, and has no column."""
    names = wanted.measurable if wanted.has_network else _names_without_network(table, wanted)
    if not names or columns_named(table, names) or _value_column(table) is None:
        return None
    folded = {name.casefold() for name in names}
    for column in filter(table.is_text, table.columns):
        labels = table.labels(column, allow_empty=True).texts
        if any(bare_name(label).casefold() in folded for label in labels):
            return column
    return None


def _names_without_network(table: Table, wanted: Wanted) -> list[str]:
    """List the species of snapshots that have one column of values, and otherwise words."""
    if wanted.target in (Target.EVENTS, Target.OUTBREAK):
        return []
    if wanted.target is Target.EVENTS_OR_SNAPSHOTS and table.find_any(EVENT_NAMES):
        return []
    value = _value_column(table)
    taken = (value, table.find_any(RUN_NAMES), named_time_column(table))
    others = [column for column in table.columns if column not in taken]
    if value is None or not others or not all(map(table.is_text, others)):
        return []
    if value != table.find_any(_VALUE_NAMES) and plain_name(others[0]) not in _NAME_NAMES:
        return []  # one species, and a column of notes or of conditions
    return table.labels(table.find_any(_NAME_NAMES) or others[0], allow_empty=True).texts


def _value_column(table: Table) -> str | None:
    """Find it by its name, or else as the only numbers beside the times and runs."""
    if column := table.find_any(_VALUE_NAMES):
        return column
    taken = (table.find_any(TIME_NAMES), table.find_any(RUN_NAMES))
    numeric = [each for each in table.columns if each not in taken and not table.is_text(each)]
    return numeric[0] if len(numeric) == 1 else None


def _row_keys(table: Table, column: str) -> np.ndarray:
    """Give each distinct cell a number. Two spellings of one time, as 1 and 1.0, share theirs."""
    codes, labels = table.labels(column, allow_empty=True)
    if column != table.find_any(TIME_NAMES):
        return codes
    keys = []
    for label in labels:
        try:
            keys.append(repr(float(unicodedata.normalize("NFKC", label).replace(",", "."))))
        except ValueError:
            keys.append(label)
    return np.append(np.unique(keys, return_inverse=True)[1], -1)[codes]


def _cells_at(table: Table, column: str, rows: np.ndarray) -> list[pa.Array]:
    """Pick a column's cells in these rows, and an empty one for the row -1."""
    return [table.whole_column(column).take(pa.array(rows, mask=rows < 0))]


# Labelled events: each row has an event's label, and the counts before or after it.


def _has_event_labels(table: Table, wanted: Wanted) -> bool:
    """Where an event record is wanted, the labels are a role, and are kept."""
    if wanted.target not in (Target.MEASUREMENTS, Target.OUTBREAK):
        return False
    may_have = wanted.event_column or table.find_any(EVENT_NAMES)
    return bool(may_have and assign_roles(table, wanted).event)


def _list_states(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    """Give a row for each state that was entered, and a last one where the watch stopped."""
    columns = assign_roles(table, wanted)
    scale = columns.times.scale
    path = visited_states(build_event_record(columns))
    if wanted.has_network:
        table.warnings.extend(network_column_warnings(columns, path.time, path.first))

    run = np.cumsum(path.first) - 1
    has_own_labels = columns.runs and len(columns.runs.texts) == path.first.sum()
    labels = pa.array(columns.runs.texts).take(run) if columns.runs and has_own_labels else run
    cells = {"time": path.time, "run": labels} | dict(
        zip(columns.species, path.counts.T, strict=True)
    )
    sources = {"time": columns.time, "run": columns.run} | columns.species
    plain = replace(
        table,
        columns={name: [pa.array(each)] for name, each in cells.items()},
        lines=np.arange(len(run)),
        unit="row",
        time_scales={"time": scale},
        origins={name: table.headings_of(each) if each else () for name, each in sources.items()},
        spent=columns.by_heading(),
    )
    return plain, replace(wanted, event_column=None, until=None)


LAYOUTS = (
    Layout(_has_calendar, _join_calendar),
    Layout(_is_line_list, _count_cases),
    Layout(_is_long, _widen),
    Layout(_has_event_labels, _list_states),
)
