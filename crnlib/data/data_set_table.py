"""Reading snapshots, an event path or labelled events as counts over time."""

from collections.abc import Sequence

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.data.event_table import LABEL_NAMES, read_events
from crnlib.data.events import NOTHING, Events
from crnlib.data.reading.table import RUN_NAMES, TIME_NAMES, Table, bare_name, plain_name
from crnlib.data.runs import check_order, group_runs, require_time
from crnlib.errors import InputError, quote
from crnlib.model.network import MAX_COUNT


def read_counts(
    table: Table, species: Sequence[str], labels: str | None = None, until: float | None = None
) -> DataSet:
    """Snapshots, an event path or labelled events."""
    columns = _species_columns(table, species)
    if labels or (table.find_role(LABEL_NAMES, besides=columns.values()) and _all_labelled(table)):
        table.rename(columns)
        clock, dated = table.times(require_time(table, besides=list(columns)))
        events = read_events(table, labels=labels, species=list(columns), until=until)
        data = _event_path(events, species)
        if dated:
            data.time, data.origin = data.time - clock.min(), clock.min()
    else:
        data = _snapshots(table, species, columns)
        for row in np.flatnonzero(data.time > (until or np.inf))[:1]:
            raise data.error(row, f"this is after --until {until:g}. Raise that.")
        data.ends = until
    if unseen := [name for name in species if name not in columns]:
        spare = [
            c
            for c in table.columns
            if c not in (*columns, *columns.values(), labels)
            and plain_name(c) not in TIME_NAMES + RUN_NAMES + LABEL_NAMES
        ]
        if spare:
            data.warnings.append(
                f"there is no column for {', '.join(unseen)}. If one is among "
                f"{quote(', '.join(spare))}, map it with --columns {unseen[0]}=NAME."
            )
    return data


def _all_labelled(table: Table) -> bool:
    """A column of notes on some snapshots is no column of events."""
    codes, labels = table.labels(str(table.find_role(LABEL_NAMES)), allow_empty=True)
    return len(labels) > 1 and (codes >= 0).mean() > 0.9 and len(codes) > 4 * len(labels)


def _species_columns(table: Table, species: Sequence[str]) -> dict[str, str]:
    """By exact name, or else in another letter case, unless that column is the clock."""
    exact = {bare_name(c): c for c in table.columns if bare_name(c) in species}
    taken = [*exact.values(), table.find_role(TIME_NAMES, besides=exact.values())]
    loose = {bare_name(c).casefold(): c for c in table.columns if c not in taken}
    folded = [name.casefold() for name in species]
    columns = {
        name: loose[key]
        for name, key in zip(species, folded, strict=True)
        if key in loose and folded.count(key) == 1
    } | exact
    if not columns:
        raise InputError(
            f"{table.source}: no column has counts of the network's species "
            f"({quote(', '.join(species))}). Map yours with --columns {species[0]}=NAME."
        )
    return columns


def _snapshots(table: Table, species: Sequence[str], columns: dict[str, str]) -> DataSet:
    time_column = require_time(table, besides=list(columns.values()))
    run_column = table.find_role(RUN_NAMES, besides=columns.values())
    time, dated = table.times(time_column)
    counts = np.full((len(table), len(species)), np.nan)
    for name, column in columns.items():
        counts[:, species.index(name)] = values = table.numbers(
            column, allow_empty=True, like=columns.values()
        )
        table.refuse(
            np.abs(values) > MAX_COUNT, column, f"this is over the limit of {MAX_COUNT:.0e}."
        )
    if np.isnan(counts).all():
        raise InputError(f"{table.source}: the species' columns are empty. Fill them in.")

    order, new_run = group_runs(table, run_column, time)
    rows, run = np.arange(len(table))[order], np.append(0, np.cumsum(new_run))
    falls = (np.diff(time[rows]) < 0) & ~new_run
    if falls.any():
        by_time = rows[np.lexsort([time[rows], run])]
        if (np.diff(time[by_time])[~new_run] > 0).all():  # no time comes twice, so no run restarts
            rows, falls = by_time, np.zeros_like(falls)
            table.warnings.append(f"{table.source}: the rows were sorted by time.")
    time, counts, table.lines = time[rows], counts[rows], table.lines[rows]
    check_order(table, time, np.append(new_run | falls, True), new_run)
    filled = ~np.isnan(counts).all(axis=1) | np.append(True, new_run | falls)
    run = np.append(0, np.cumsum(new_run | falls))[filled]
    first = np.append(True, np.diff(run) > 0)
    if first.all() or (~np.isnan(counts).all(axis=1)).sum() < 2:
        raise InputError(
            f"{table.source}: {'there is' if len(run) == 1 else 'each run has'} a single row, and "
            "rates come from changes. Give counts at two or more times."
        )
    time = time[filled]
    origin = time.min() if dated else None
    return DataSet(
        table.source,
        tuple(species),
        time - (origin or 0),
        counts[filled],
        first,
        lines=table.lines[filled],
        unit=table.unit,
        origin=origin,
        warnings=table.warnings,
    )


def _event_path(events: Events, species: Sequence[str]) -> DataSet:
    """Labelled events as a row per state entered."""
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
        both = np.column_stack([events.state[:, i], events.state[:, i] + changes[:, i]])
        counts[:, list(species).index(name)] = both[kept]
    first = np.append(True, np.diff(run) > 0)
    return DataSet(
        events.source, tuple(species), time[kept], counts, first, warnings=events.warnings
    )
