"""From a table of snapshots, an event path or labelled events to a data set."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from crnlib.data.data_set import DataSet
from crnlib.data.event_record import NOTHING, EventRecord
from crnlib.data.event_table import LABEL_NAMES, read_events
from crnlib.data.layout import Layout, Wanted, find_layout, widened
from crnlib.data.runs import check_order, group_runs, require_time
from crnlib.data.unread import GROUP_NAMES, columns_that_matter
from crnlib.errors import InputError, quote
from crnlib.io.tables.cells import SENTINELS
from crnlib.io.tables.table import RUN_NAMES, TIME_NAMES, Table, plain_name
from crnlib.io.tables.times import read_times, unit_of
from crnlib.model.network import MAX_COUNT

# A column of events has a label on nearly every row, and each label on several rows. A column of
# notes on some snapshots has neither.
LABELLED_SHARE = 0.9
ROWS_PER_LABEL = 4
RESTART_SHARE = 0.1  # of the span, within which the time of a new run without a label begins
SHUFFLED_SHARE = 0.35  # of the rows go back in time; after a shuffle, half of them do
MAX_CELLS = 10**6
CELL_NAMES = ("cell", "cellid", "id", "barcode", "individual")

ByName = dict[str, np.ndarray]
_OF_TOTALS = re.compile(r"cum|total|running|to.?date", re.IGNORECASE)


def read_counts(
    table: Table,
    wanted: Wanted,
    labels: str | None = None,
    until: float | None = None,
    *,
    are_cells: bool = False,
) -> DataSet:
    """Read the table, which this uses up.

    `labels` is the column that labels events, and `until` the end of the watch on an event path.
    """
    table = widened(table, wanted.measurable)
    layout = find_layout(table, wanted)
    columns = layout.species
    if are_cells:
        data = _cells(table, wanted, layout)
    elif columns and (labels or _has_event_labels(table, columns)):
        data = _labelled_events(table, wanted.all_species, columns, labels, until)
    else:
        data = _snapshots(table, wanted, layout, until)

    unseen = [name for name in wanted.species if name not in columns]
    used = (
        *layout.measured,
        *layout.measured.values(),
        *map(layout.covariates.get, data.covariates),
        labels,
    )
    spare = [
        column
        for column in table.columns
        if column not in used
        and plain_name(column) not in TIME_NAMES + RUN_NAMES + LABEL_NAMES
        and not table.has_dates(column)
    ]
    if are_cells:  # such a column only names them
        spare = [column for column in spare if plain_name(column) not in CELL_NAMES]
    if data.is_steady and spare:
        data.warnings.append(
            "there is no column of times, so the cells were taken to be at steady state. If one is "
            f"among {quote(', '.join(spare))}, map it with --columns time=NAME."
        )
    elif unseen and spare and not wanted.observations:
        data.warnings.append(
            f"there is no column for {', '.join(unseen)}. If one is among "
            f"{quote(', '.join(spare))}, map it with --columns {unseen[0]}=NAME."
        )
    data.warnings.extend(_unread_columns(table, spare, wanted, data))
    data.warnings.extend(_named_as_totals(table, layout, wanted, data))
    return data


def _has_event_labels(table: Table, columns: dict[str, str]) -> bool:
    column = table.find_role(LABEL_NAMES, besides=columns.values())
    if column is None:
        return False
    codes, labels = table.labels(column, allow_empty=True)
    is_filled = (codes >= 0).mean() > LABELLED_SHARE
    return len(labels) > 1 and is_filled and len(codes) > ROWS_PER_LABEL * len(labels)


def _snapshots(table: Table, wanted: Wanted, layout: Layout, until: float | None) -> DataSet:
    measured = layout.measured
    time_column = require_time(table, besides=list(measured.values()))
    time, is_dated = read_times(table, time_column)
    limits, values, covariates = _read_columns(table, layout)
    conditions = {name: each for name, each in covariates.items() if name in wanted.parameters}
    run_column = table.find_role(RUN_NAMES, besides=measured.values())
    if run_column is None and conditions:
        run_column = _runs_by_condition(table, conditions)
    order, begins_run = _order_rows(table, run_column, time, wanted.has_start)

    # An empty row may mark when its run began, a lost report, or the value of an input.
    has_values = np.any([~np.isnan(each[order]) for each in values.values()], axis=0)
    keeps_all = bool(wanted.observations) or len(covariates) > len(conditions)
    kept = has_values | begins_run | keeps_all
    rows, first = order[kept], begins_run[kept]
    if has_values.sum() < 2 or (first.all() and not wanted.has_start):
        raise InputError(
            f"{table.source}: {'there is' if len(rows) == 1 else 'each run has'} a single row, and "
            "rates come from changes. Give counts at two or more times. If each row is another "
            "cell, give --cells."
        )
    origin = time[rows].min() if is_dated else None
    labels = None
    if run_column:
        codes, names = table.labels(run_column)
        labels = _as_typed([names[code] for code in codes[rows[first]]])
    data = replace(
        _data_set(table, wanted, layout, limits, values, covariates, rows),
        time=time[rows] - (origin or 0),
        first=first,
        ends=until,
        lines=table.lines[kept],
        origin=origin,
        clock=unit_of(table, time_column),
        period=table.periods.get(time_column, ""),
        labels=labels,
    )
    if until is not None and (data.time > until).any():
        row = int((data.time > until).argmax())
        raise data.error(row, f"this is after --until {until:g}. Raise that.")
    return data


def _cells(table: Table, wanted: Wanted, layout: Layout) -> DataSet:
    """Each row is a run. Without a column of times, the cells are at steady state."""
    time_column = table.find_role(TIME_NAMES, besides=layout.measured.values())
    time, is_dated = (
        read_times(table, time_column) if time_column else (np.zeros(len(table)), False)
    )
    limits, values, covariates = _read_columns(table, layout)
    rows = np.flatnonzero(np.any([~np.isnan(each) for each in values.values()], axis=0))
    if len(rows) > MAX_CELLS:
        raise InputError(f"{table.source}: the limit is {MAX_CELLS:,} cells. Use fewer.")
    origin = time[rows].min() if is_dated else None
    return replace(
        _data_set(table, wanted, layout, limits, values, covariates, rows),
        time=time[rows] - (origin or 0),
        lines=table.lines[rows],
        origin=origin,
        clock=unit_of(table, time_column) if time_column else "",
        are_cells=True,
        is_steady=not time_column,
    )


def _read_columns(table: Table, layout: Layout) -> tuple[ByName, ByName, ByName]:
    """The codes of any limits, the measurements, and the covariates."""
    limits = {name: table.take_limits(column) for name, column in layout.measured.items()}
    values = _read_measurements(table, layout.measured)
    covariates = {
        name: table.numbers(column, allow_empty=True) for name, column in layout.covariates.items()
    }
    return limits, values, covariates


def _data_set(
    table: Table,
    wanted: Wanted,
    layout: Layout,
    limits: ByName,
    values: ByName,
    covariates: ByName,
    rows: np.ndarray,
) -> DataSet:
    """Of these rows, each as a run of its own at time 0. The species' `values` are used up."""
    species = wanted.all_species
    counts = np.full((len(rows), len(species)), np.nan)
    for name in layout.species:
        counts[:, species.index(name)] = values.pop(name)[rows]
    return DataSet(
        table.source,
        species,
        np.zeros(len(rows)),
        counts,
        np.ones(len(rows), bool),
        unit=table.unit,
        warnings=table.warnings,
        reports={name: each[rows] for name, each in values.items()},
        censoring={name: codes[rows] for name, codes in limits.items() if codes.any()},
        covariates={name: each[rows] for name, each in covariates.items()},
        concentrations=() if wanted.observations else layout.concentrations,
    )


def _read_measurements(table: Table, columns: dict[str, str]) -> dict[str, np.ndarray]:
    values = {}
    for name, column in columns.items():
        values[name] = table.numbers(column, allow_empty=True, like=columns.values())
        values[name] = _without_sentinels(table, column, values[name])
        too_large = np.abs(values[name]) > MAX_COUNT
        table.refuse(too_large, column, f"this is over the limit of {MAX_COUNT:.0e}.")
    if all(np.isnan(each).all() for each in values.values()):
        raise InputError(f"{table.source}: the species' columns are empty. Fill them in.")
    return values


def _without_sentinels(table: Table, column: str, values: np.ndarray) -> np.ndarray:
    lowest = np.nanmin(values, initial=0)
    if lowest not in SENTINELS or np.nanmin(values[values != lowest], initial=0) < lowest / 10:
        return values
    table.warnings.append(f"{lowest:g} in the column {column} was taken for a missing value.")
    return np.where(values == lowest, np.nan, values)


def _runs_by_condition(table: Table, conditions: dict[str, np.ndarray]) -> str:
    """Add a column that labels each row by its conditions, and return its name."""
    filled = pd.DataFrame(conditions).ffill().bfill()  # a condition may stand on a run's first row
    parts = [name + "=" + filled[name].map("{:g}".format) for name in filled]
    table.columns["run"] = [pa.array([" ".join(row) for row in zip(*parts, strict=True)])]
    return "run"


def _order_rows(
    table: Table, run_column: str | None, time: np.ndarray, has_start: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The rows by run and time, and for each whether it begins a run. The table's lines follow."""
    grouped, label_changes = group_runs(table, run_column, time)
    order = np.arange(len(table))[grouped]
    time_falls = (np.diff(time[order]) < 0) & ~label_changes
    if time_falls.any():
        label = np.append(0, np.cumsum(label_changes))
        by_time = order[np.lexsort([time[order], label])]
        # No run starts again if no time comes twice under one label. Nor does one if the times are
        # all over the place, as when replicates were shuffled. The rows are only mixed up.
        is_shuffled = has_start and time_falls.mean() > SHUFFLED_SHARE
        if is_shuffled or (np.diff(time[by_time])[~label_changes] > 0).all():
            order = by_time
            time_falls[:] = False
            table.warnings.append(f"{table.source}: the rows were sorted by time.")
    table.lines = table.lines[order]
    if has_start:
        _check_restarts(table, time[order], time_falls)
    run_changes = label_changes | time_falls
    check_order(table, time[order], np.append(run_changes, True), label_changes)
    return order, np.append(True, run_changes)


def _check_restarts(table: Table, time: np.ndarray, time_falls: np.ndarray) -> None:
    """A row out of place would be fitted as a run of its own, from the network's initial counts."""
    is_late = time[1:] > time.min() + RESTART_SHARE * np.ptp(time)
    is_last = np.append(time_falls[1:], True) & (time_falls.sum() == 1)
    is_stray = time_falls & (is_late | is_last)
    if is_stray.any():
        raise table.error(
            int(is_stray.argmax()) + 1,
            None,
            "the time goes back here. Delete a row that is given twice, sort the rows by time, or "
            "if a new run begins, mark it in a 'run' column.",
        )


def _unread_columns(table: Table, spare: list[str], wanted: Wanted, data: DataSet) -> Iterator[str]:
    """Warnings of those that look as if they were meant for the fit."""
    settable = {name.casefold(): name for name in (*wanted.parameters, *wanted.inputs)}
    has_replicates = (data.gaps == 0).mean() > 1 / 4 if len(data.gaps) else False
    yield from columns_that_matter(table, spare, has_runs=len(data.runs) > 1 and not data.are_cells)
    for column in spare:
        name = settable.get(column.casefold())
        if name == column:
            yield f"the column {name} is not read. Give its value with --set."
        elif name and name not in data.covariates:
            yield f"the column {column} is not read. For {name}, give --columns {name}={column}."
        elif (
            has_replicates
            and (table.is_text(column) or wanted.of_events)
            and plain_name(column) not in GROUP_NAMES
        ):
            yield (
                f"rows with one time were taken for replicates. If {quote(column)} tells separate "
                f"runs apart, give --columns run={column}. If the rows are parts of one count, "
                "add them up."
            )


def _named_as_totals(table: Table, layout: Layout, wanted: Wanted, data: DataSet) -> Iterator[str]:
    """Warnings of reports whose heading and values both say that they are running totals."""
    for name, column in layout.reports.items():
        heading = table.heading(column)
        if name not in wanted.of_events or not _OF_TOTALS.search(heading):
            continue
        values = data.column(name)
        if not (values[data.later] < values[data.later - 1]).any():
            yield (
                f"{quote(heading)} looks like a running total, but was taken for what is new in "
                "each row. If it is a total, give its differences."
            )


def _as_typed(labels: list[str]) -> Sequence[str | int]:
    are_whole = all(re.fullmatch(r"0|-?[1-9]\d{0,17}", label) for label in labels)
    return [int(label) for label in labels] if are_whole else labels


def _labelled_events(
    table: Table,
    species: tuple[str, ...],
    columns: dict[str, str],
    labels: str | None,
    until: float | None,
) -> DataSet:
    table.rename(columns)
    clock, is_dated = read_times(table, require_time(table, besides=list(columns)))
    run_column = table.find_role(RUN_NAMES, besides=columns)
    run_names = table.labels(run_column)[1] if run_column else []
    events = read_events(table, labels=labels, species=list(columns), until=until)
    data = _as_path(events, species)
    if len(run_names) == data.first.sum():
        data = replace(data, labels=_as_typed(run_names))
    if is_dated:
        data = replace(data, time=data.time - clock.min(), origin=clock.min())
    return data


def _as_path(events: EventRecord, species: tuple[str, ...]) -> DataSet:
    """Labelled events as a row for each state that was entered."""
    if events.since is None or events.wait is None:
        raise InputError(
            f"{events.source}: rates need the time of each event, and these times are constant "
            "or only number the rows. Give the real times."
        )
    changes = np.vstack([events.changes, 0 * events.changes[0]])[events.kind]
    # Each stay gives the row that begins it, and a run's last stay also the row that ends it.
    time = np.column_stack([events.since, events.since + events.wait])
    time[:-1, 1] = np.where(events.last[:-1], time[:-1, 1], np.nan)
    time[(events.kind == NOTHING) & (events.wait == 0), 1] = np.nan
    kept = ~np.isnan(time)
    run = np.repeat(np.cumsum(np.roll(events.last, 1)), kept.sum(axis=1))
    counts = np.full((len(run), len(species)), np.nan)
    for i, name in enumerate(events.species):
        before_and_after = np.column_stack([events.state[:, i], events.state[:, i] + changes[:, i]])
        counts[:, species.index(name)] = before_and_after[kept]
    first = np.append(True, np.diff(run) > 0)
    return DataSet(
        events.source,
        species,
        time[kept],
        counts,
        first,
        warnings=events.warnings,
        clock=events.clock,
    )
