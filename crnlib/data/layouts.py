"""The layouts in which people save a table, each with its rewrite to the plain form.

A plain table has one column for each quantity, and its times in one column. To read another
layout, write its rewrite and add that to `plain_form`, through which every verb's data goes.

A rewrite gets a table whose headings are known. In a file, io/tables/header.py has found them, and
it takes a row of numbers or dates for data. A layout with such headings must be let through there
too, so test it from a file and not only from a data frame. A lone series, such as a network's
input, is read by `read_series`, and has no layouts.

A rewrite hands back as it is a table that has another layout. Otherwise it returns a new table, and
accounts for the columns that it takes away: a column that it makes lists in `origins` the headings
that share its role, and other headings get theirs in `spent`. It also returns what is still wanted,
without the options that it has used.
"""

import math
import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from crnlib.data.build_event_record import build_event_record
from crnlib.data.column_warnings import network_column_warnings, sets_rows_apart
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
from crnlib.io.tables.calendar import join_calendar
from crnlib.io.tables.table import RUN_NAMES, TIME_NAMES, Table, TimeScale, bare_name, plain_name
from crnlib.io.tables.times import named_time_column, read_times_together, time_column

# The plain names of a long table's two columns, in order of preference.
_NAME_NAMES = ("species", "name", "variable", "compound", "analyte", "compartment")
_VALUE_NAMES = (
    "value", "values", "val", "count", "counts", "amount", "concentration", "conc", "measurement",
    "y",
)  # fmt: skip

# A line list's cases are counted in intervals: enough to show a curve, and few enough to fit.
_FEWEST_INTERVALS, _MOST_INTERVALS = 10, 1000


def plain_form(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    """Undo each layout that the table has. It may have several."""
    table = replace(table, prefers_dates=wanted.prefers_dates)
    for rewrite in (_join_calendar, _count_cases, _widen, _list_states):
        table, wanted = rewrite(table, wanted)
    return table, wanted


# A calendar: the time is spread over several columns, such as year and week.


def _join_calendar(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    if wanted.is_simulated:
        return table, wanted
    return join_calendar(table, besides=wanted.measurable), wanted


# A line list: each row is a case, with a column of times for each observation.


def _count_cases(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    """Count each observation's cases by the day, or by the unit of time."""
    if not wanted.is_line_list:
        return table, wanted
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
    return plain, wanted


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


def _widen(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    """Give each name a column."""
    value_column = _value_column(table)
    name_column = _name_column(table, wanted, value_column) if value_column else None
    if value_column is None or name_column is None:
        return table, wanted
    codes, names = table.labels(name_column, allow_empty=True)
    kept = [column for column in table.columns if column not in (name_column, value_column)]
    wide_row = _wide_rows(table, wanted, kept, codes)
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


def _wide_rows(table: Table, wanted: Wanted, kept: list[str], names: np.ndarray) -> np.ndarray:
    """Number the rows so that those which join share a number. `names` has each row's code.

    Rows join if they have the same time, run and conditions, and no region or flag sets them apart.
    Other columns, such as a note or a standard deviation, must agree only if a name would come
    twice, or if the rows are cells. Replicates then pair in order.
    """
    cells = pd.DataFrame({column: _row_keys(table, column) for column in kept}, range(len(table)))
    # A column that goes with the name, as a unit does, would keep all rows apart.
    keys = [column for column in kept if cells[column].groupby(names).nunique().max() > 1]

    def pair_by(columns: list[str]) -> tuple[np.ndarray, pd.Series]:
        """Give each row's group, and how many rows of its name come before it in that group."""
        group = cells.groupby(columns).ngroup().to_numpy() if columns else np.zeros(len(table))
        return group, cells.groupby([group, names]).cumcount()

    conditions = columns_named(table, [*wanted.parameters, *wanted.inputs]).values()
    with_roles = {time_column(table), table.find_any(RUN_NAMES), *conditions}
    group, replicate = pair_by([key for key in keys if key in with_roles or sets_rows_apart(key)])
    if wanted.target is Target.CELLS or replicate[names >= 0].any():
        group, replicate = pair_by(keys)
    return cells.groupby([group, replicate], sort=False).ngroup().to_numpy()


def _name_column(table: Table, wanted: Wanted, value_column: str) -> str | None:
    """Find the first column of words that holds a name which is wanted, and has no column."""
    if wanted.has_network:
        names = list(wanted.measurable)
    else:
        names = _names_without_network(table, wanted, value_column)
    if not names or columns_named(table, names):
        return None
    folded = {name.casefold() for name in names}
    for column in filter(table.is_text, table.columns):
        labels = table.labels(column, allow_empty=True).texts
        if any(bare_name(label).casefold() in folded for label in labels):
            return column
    return None


def _names_without_network(table: Table, wanted: Wanted, value: str) -> list[str]:
    """List the species of snapshots that have one column of values, and otherwise words."""
    if wanted.target in (Target.EVENTS, Target.OUTBREAK):
        return []
    if wanted.target is Target.EVENTS_OR_SNAPSHOTS and table.find_any(EVENT_NAMES):
        return []
    taken = (value, table.find_any(RUN_NAMES), named_time_column(table))
    others = [column for column in table.columns if column not in taken]
    if not others or not all(map(table.is_text, others)):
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


def _list_states(table: Table, wanted: Wanted) -> tuple[Table, Wanted]:
    """Give a row for each state that was entered, and a last one where the watch stopped.

    Where an event record is wanted, the labels are a role, and are kept.
    """
    may_have_labels = wanted.event_column or table.find_any(EVENT_NAMES)
    if wanted.discovers_species or not may_have_labels:
        return table, wanted
    columns = assign_roles(table, wanted)
    if columns.event is None:
        return table, wanted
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
