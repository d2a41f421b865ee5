"""From a table of snapshots, an event path or labelled events to a data set."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.data.event_table import LABEL_NAMES, read_events
from crnlib.data.events import NOTHING, Events
from crnlib.data.reading.table import RUN_NAMES, TIME_NAMES, Table, bare_name, plain_name
from crnlib.data.runs import check_order, group_runs, require_time
from crnlib.errors import InputError, quote
from crnlib.model.network import MAX_COUNT

# A column of events has a label on nearly every row, and each label on several rows. A column of
# notes on some snapshots has neither.
LABELLED_SHARE = 0.9
ROWS_PER_LABEL = 4


def read_counts(
    table: Table,
    species: Sequence[str],
    labels: str | None = None,
    until: float | None = None,
    further_species: Sequence[str] = (),
) -> DataSet:
    """Read the table, which this uses up.

    `labels` is the column that labels events, and `until` the end of the watch on an event path.
    `further_species`, those of rival networks, are read too but not missed.
    """
    all_species = tuple(dict.fromkeys([*species, *further_species]))
    columns = _species_columns(table, all_species)
    if not columns.keys() & set(species):
        raise InputError(
            f"{table.source}: no column has counts of the network's species "
            f"({quote(', '.join(species))}). Map yours with --columns {species[0]}=NAME."
        )
    if labels or _has_event_labels(table, columns):
        data = _labelled_events(table, all_species, columns, labels, until)
    else:
        data = _snapshots(table, all_species, columns, until)

    unseen = [name for name in species if name not in columns]
    spare = [
        column
        for column in table.columns
        if column not in (*columns, *columns.values(), labels)
        and plain_name(column) not in TIME_NAMES + RUN_NAMES + LABEL_NAMES
    ]
    if unseen and spare:
        data.warnings.append(
            f"there is no column for {', '.join(unseen)}. If one is among "
            f"{quote(', '.join(spare))}, map it with --columns {unseen[0]}=NAME."
        )
    return data


def _has_event_labels(table: Table, columns: dict[str, str]) -> bool:
    column = table.find_role(LABEL_NAMES, besides=columns.values())
    if column is None:
        return False
    codes, labels = table.labels(column, allow_empty=True)
    is_filled = (codes >= 0).mean() > LABELLED_SHARE
    return len(labels) > 1 and is_filled and len(codes) > ROWS_PER_LABEL * len(labels)


def _species_columns(table: Table, species: Sequence[str]) -> dict[str, str]:
    """Each species' column: by exact name, or else in another letter case, but never the clock."""
    exact = {bare_name(column): column for column in table.columns if bare_name(column) in species}
    taken = [*exact.values(), table.find_role(TIME_NAMES, besides=exact.values())]
    others = {bare_name(each).casefold(): each for each in table.columns if each not in taken}
    folded = [name.casefold() for name in species]
    loose = {
        name: others[key]
        for name, key in zip(species, folded, strict=True)
        if key in others and folded.count(key) == 1
    }
    return loose | exact


def _snapshots(
    table: Table, species: tuple[str, ...], columns: dict[str, str], until: float | None
) -> DataSet:
    time, is_dated = table.times(require_time(table, besides=list(columns.values())))
    counts = _read_species(table, species, columns)
    run_column = table.find_role(RUN_NAMES, besides=columns.values())
    order, begins_run = _order_rows(table, run_column, time)

    # An empty row says nothing, unless it marks when its run began.
    has_counts = ~np.isnan(counts[order]).all(axis=1)
    kept = has_counts | begins_run
    rows, first = order[kept], begins_run[kept]
    if first.all() or has_counts.sum() < 2:
        raise InputError(
            f"{table.source}: {'there is' if len(rows) == 1 else 'each run has'} a single row, and "
            "rates come from changes. Give counts at two or more times."
        )
    origin = time[rows].min() if is_dated else None
    labels = None
    if run_column:
        codes, names = table.labels(run_column)
        labels = _as_typed([names[code] for code in codes[rows[first]]])
    data = DataSet(
        table.source,
        species,
        time[rows] - (origin or 0),
        counts[rows],
        first,
        ends=until,
        lines=table.lines[kept],
        unit=table.unit,
        origin=origin,
        labels=labels,
        warnings=table.warnings,
    )
    if until is not None and (data.time > until).any():
        row = int((data.time > until).argmax())
        raise data.error(row, f"this is after --until {until:g}. Raise that.")
    return data


def _read_species(table: Table, species: tuple[str, ...], columns: dict[str, str]) -> np.ndarray:
    counts = np.full((len(table), len(species)), np.nan)
    for name, column in columns.items():
        values = table.numbers(column, allow_empty=True, like=columns.values())
        too_large = np.abs(values) > MAX_COUNT
        table.refuse(too_large, column, f"this is over the limit of {MAX_COUNT:.0e}.")
        counts[:, species.index(name)] = values
    if np.isnan(counts).all():
        raise InputError(f"{table.source}: the species' columns are empty. Fill them in.")
    return counts


def _order_rows(
    table: Table, run_column: str | None, time: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows by run and time, and for each whether it begins a run. The table's lines follow."""
    grouped, label_changes = group_runs(table, run_column, time)
    order = np.arange(len(table))[grouped]
    time_falls = (np.diff(time[order]) < 0) & ~label_changes
    if time_falls.any():
        label = np.append(0, np.cumsum(label_changes))
        by_time = order[np.lexsort([time[order], label])]
        # If no time comes twice under one label, then no run starts again: the rows are mixed up.
        if (np.diff(time[by_time])[~label_changes] > 0).all():
            order = by_time
            time_falls[:] = False
            table.warnings.append(f"{table.source}: the rows were sorted by time.")
    table.lines = table.lines[order]
    run_changes = label_changes | time_falls
    check_order(table, time[order], np.append(run_changes, True), label_changes)
    return order, np.append(True, run_changes)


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
    clock, is_dated = table.times(require_time(table, besides=list(columns)))
    run_column = table.find_role(RUN_NAMES, besides=columns)
    run_names = table.labels(run_column)[1] if run_column else []
    events = read_events(table, labels=labels, species=list(columns), until=until)
    data = _as_path(events, species)
    if len(run_names) == data.first.sum():
        data = replace(data, labels=_as_typed(run_names))
    if is_dated:
        data = replace(data, time=data.time - clock.min(), origin=clock.min())
    return data


def _as_path(events: Events, species: tuple[str, ...]) -> DataSet:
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
    return DataSet(events.source, species, time[kept], counts, first, warnings=events.warnings)
