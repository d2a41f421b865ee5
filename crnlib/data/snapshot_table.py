"""Snapshots of species that no network names, as `identify` reads them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.data.data_set_table import read_counts
from crnlib.data.event_record import EventRecord, path_events
from crnlib.data.event_table import LABEL_NAMES, count_columns, read_events, species_names
from crnlib.data.layout import VALUE_NAMES, Wanted, value_column_of, widened
from crnlib.data.runs import find_time, require_time
from crnlib.data.spacing import SnapshotsError, looks_like_snapshots
from crnlib.errors import InputError
from crnlib.io.tables.table import MAX_COUNT, RUN_NAMES, Table, plain_name

MAX_ROWS = 100_000  # with more, a table is taken for events
NAME_COLUMNS = ("species", "name", "variable", "compound", "analyte", "compartment")
SLIPS = 0.05  # an event path may have this share of rows with a fault, which is then named


def events_or_snapshots(table: Table, species: Sequence[str] | None) -> EventRecord | DataSet:
    """A table that is no valid record of events may be snapshots, with fractions or empty cells."""
    spare = table.copy()
    if table.find_role(LABEL_NAMES) is None and _long_names(table):
        return read_snapshots(spare, species)
    try:
        return read_events(table, species=species)
    except SnapshotsError:
        return read_snapshots(spare, species)
    except InputError as fault:
        has_times = find_time(spare, ()) or any(map(spare.has_dates, spare.columns))
        if spare.find_role(LABEL_NAMES) or not has_times:
            raise
        data = read_snapshots(spare, species)
        if _are_events(data):
            raise fault from None
        return data


def read_snapshots(table: Table, species: Sequence[str] | None) -> DataSet:
    """Every column of numbers is a species, unless `species` names them. This uses the table up."""
    if names := _long_names(table):
        table = widened(table, names)
    columns = [table.require(name) for name in dict.fromkeys(species or [])]
    time = require_time(table, besides=columns)
    run = table.find_role(RUN_NAMES, besides=columns)
    columns = columns or count_columns(
        table, besides={time, run}, advice="If it tells runs apart, give --columns run=NAME."
    )
    names = list(species_names(table, columns))
    cells = {name: table.columns[column] for name, column in zip(names, columns, strict=True)}
    others = {column: table.columns[column] for column in (time, run) if column}
    return read_counts(replace(table, columns=others | cells), Wanted(tuple(names)))


def _long_names(table: Table) -> list[str]:
    """The species of a long table, which has one column of names and one of values."""
    value, run = value_column_of(table), table.find_role(RUN_NAMES)
    others = [each for each in table.columns if each not in (value, run, find_time(table, ()))]
    if value is None or not others or not all(map(table.is_text, others)):
        return []
    if value != table.find_role(VALUE_NAMES) and plain_name(others[0]) not in NAME_COLUMNS:
        return []  # one species, and a column of notes or of conditions
    return table.labels(table.find_role(NAME_COLUMNS) or others[0], allow_empty=True)[1]


def _are_events(data: DataSet) -> bool:
    """Whether the rows would be single events, but for a few faults."""
    counts = data.counts
    is_count = ((counts % 1 == 0) & (counts >= 0) & (counts <= MAX_COUNT)).all(axis=1)
    if (~is_count).sum() > max(SLIPS * len(counts), 1) or not is_count.any():
        return False
    kept = data.take(np.flatnonzero(is_count))
    return not looks_like_snapshots(
        path_events(data.source, data.species, kept.counts, kept.time, np.roll(kept.first, -1))
    )
