"""Counts over time. An event path is the case with one event between two rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from crnlib.data.events import NOTHING, Events
from crnlib.data.runs import check_order, find_time, group_runs
from crnlib.data.table import RUN_NAMES, Table
from crnlib.errors import InputError, quote


@dataclass
class Snapshots:
    source: str
    species: tuple[str, ...]  # the network's, seen or not
    time: np.ndarray
    counts: np.ndarray  # rows by species; NaN where nothing was seen
    first: np.ndarray  # whether the row begins a run
    ends: np.ndarray | float | None = None  # when the watch on an event path stopped
    lines: np.ndarray | None = None
    unit: str = "row"
    warnings: list[str] = field(default_factory=list)

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.counts).all(axis=0)

    @property
    def later(self) -> np.ndarray:
        """The rows that end an interval."""
        return np.flatnonzero(~self.first)

    def error(self, row: int, problem: str) -> InputError:
        line = row if self.lines is None else self.lines[row]
        return InputError(f"{self.source}, {self.unit} {line}: {problem}")

    def names(self, chosen: np.ndarray) -> str:
        return ", ".join(np.array(self.species)[chosen])


def read_snapshots(table: Table, species: Sequence[str]) -> Snapshots:
    exact = [column for column in table.columns if column.strip("[]") in species]
    time_column = find_time(table, besides=exact)
    if time_column is None:
        raise InputError(
            f"{table.source}: there is no column of times or dates. Name yours with --columns "
            "time=NAME."
        )
    run_column = table.find_role(RUN_NAMES, besides=exact)
    time, dated = table.times(time_column)
    counts = np.full((len(table), len(species)), np.nan)
    for i, name in enumerate(species):
        column = table.find(name) or table.find(f"[{name}]")
        taken = column in (time_column, run_column, *exact)
        if column and (column.strip("[]") == name or not taken):
            counts[:, i] = table.numbers(column, allow_empty=True)
    if np.isnan(counts).all():
        raise InputError(
            f"{table.source}: no column has counts of the network's species "
            f"({quote(', '.join(species))}). Map yours with --columns {species[0]}=NAME."
        )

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
    filled = ~np.isnan(counts).all(axis=1)
    run = np.append(0, np.cumsum(new_run | falls))[filled]
    first = np.append(True, np.diff(run) > 0)
    if first.all():
        raise InputError(
            f"{table.source}: {'there is' if len(run) == 1 else 'each run has'} a single row, and "
            "rates come from changes. Give counts at two or more times."
        )
    time = (time - time.min() * dated)[filled]
    lines, warnings = table.lines[filled], table.warnings
    return Snapshots(
        table.source, tuple(species), time, counts[filled], first, None, lines, table.unit, warnings
    )


def event_path(events: Events, species: Sequence[str]) -> Snapshots:
    """Labelled events as a row per state entered."""
    if events.since is None or events.wait is None:
        raise InputError(
            f"{events.source}: rates need the time of each event. Add a 'time' column, or name "
            "yours with --columns time=NAME."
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
    return Snapshots(
        events.source, tuple(species), time[kept], counts, first, warnings=events.warnings
    )
