"""Simulated runs as data, so that the verbs take them like a user's file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from crnlib.api.simulate import Trajectories
from crnlib.bundled import EXAMPLES
from crnlib.data.data_set import DataSet
from crnlib.data.data_set_table import read_counts
from crnlib.data.event_record import EventRecord, path_events
from crnlib.data.event_table import read_events
from crnlib.data.layout import Wanted, observation_columns
from crnlib.data.line_list import tallied
from crnlib.data.outbreak_record import OutbreakRecord
from crnlib.data.outbreak_table import Moment, read_outbreak
from crnlib.data.snapshot_table import MAX_ROWS, events_or_snapshots, read_snapshots
from crnlib.data.spacing import SnapshotsError
from crnlib.dynamics.paths import Paths
from crnlib.errors import InputError
from crnlib.io.tables.calendar import join_calendar
from crnlib.io.tables.reader import TableLike, read_table
from crnlib.io.tables.table import Table
from crnlib.model.network import Network

DataLike: TypeAlias = TableLike | Trajectories


class TableOptions(NamedTuple):
    """The options that say how a table is to be read."""

    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    is_line_list: bool = False
    are_cells: bool = False


def load_table(data: DataLike, reading: TableOptions, wanted: Wanted | None = None) -> Table:
    """With its times in one column."""
    if isinstance(data, str) and data.replace("_", "").isalnum() and not Path(data).is_file():
        example = EXAMPLES / f"{data}.csv"
        data = example if example.exists() else data
    is_simulated = isinstance(data, Trajectories)
    source = data.to_frame() if isinstance(data, Trajectories) else data
    table = read_table(source, reading.columns, sheet=reading.sheet)
    table.prefers_dates = bool(wanted and wanted.prefers_dates)
    if not is_simulated:
        join_calendar(table, besides=wanted.measurable if wanted else ())
    return table


def load_events_or_snapshots(
    data: DataLike,
    reading: TableOptions,
    labels: str | None,
    species: Sequence[str] | None,
    until: float | None,
    are_snapshots: bool,
) -> EventRecord | DataSet:
    """Unless they `are_snapshots` for certain, the rows decide."""
    if isinstance(data, Trajectories):
        if data._paths.every_event and not (
            reading.columns or labels or species or until or are_snapshots
        ):
            return simulated_events(data._paths)
        are_snapshots |= not data._paths.every_event
    table = load_table(data, reading, Wanted(tuple(species or ())))
    if isinstance(data, Trajectories):
        table.source = "simulated runs"
        species = species or (
            None if reading.columns else data._paths.species
        )  # and not its outputs
    if are_snapshots:
        return read_snapshots(table, species)
    if labels or until or len(table) > MAX_ROWS:
        return read_events(table, labels=labels, species=species, until=until)
    return events_or_snapshots(table, species)


def load_data_set(
    data: DataLike | DataSet | None,
    networks: Sequence[Network],
    reading: TableOptions | None = None,
    labels: str | None = None,
    until: float | None = None,
) -> DataSet:
    """Read once, for several networks. The first is the main one."""
    if isinstance(data, DataSet):  # as the studies make them
        return data
    if data is None:
        return _own_measurements(networks[0])
    reading, wanted = reading or TableOptions(), Wanted.by(networks)
    table = load_table(data, reading, wanted)
    if reading.is_line_list:
        table = _as_counts(table, networks[0])
    found = read_counts(table, wanted, labels, until, are_cells=reading.are_cells)
    if not isinstance(data, Trajectories):
        return found
    has_all_runs = found.first.sum() == len(data._paths.ends)
    ends = data._paths.ends if until is None and has_all_runs else found.ends
    return replace(found, source="simulated runs", ends=ends)


def load_outbreak(
    data: DataLike, reading: TableOptions, labels: str | None, start: Moment, until: Moment
) -> OutbreakRecord:
    return read_outbreak(load_table(data, reading), labels, start, until)


def _as_counts(table: Table, network: Network) -> Table:
    observations = network.observations
    if not observations or not all(each.counters for each in observations.values()):
        raise InputError(
            f"{network.source}: a line list gives counts of new cases, so all its observations "
            "must use new(), as those of sir_cases do."
        )
    return tallied(table, observation_columns(table, list(observations)))


def _own_measurements(network: Network) -> DataSet:
    if network.measurements is None:
        raise InputError(
            f"{network.source}: there is no data to fit. Give a table after the network, as in "
            "'crnlib fit sir counts.csv', or give a PEtab problem alone."
        )
    source, runs, time, lines, columns, warnings, column_roles = network.measurements
    return DataSet(
        source,
        tuple(network.species),
        time,
        np.full((len(time), len(network.species)), np.nan),
        first=np.array([True, *(a != b for a, b in pairwise(runs))]),
        lines=lines,
        unit="line",
        labels=list(dict.fromkeys(runs)),
        warnings=list(warnings),
        column_roles=column_roles,
        reports={name: each for name, each in columns.items() if name in network.observations},
        covariates={
            name: each for name, each in columns.items() if name not in network.observations
        },
    )


def simulated_events(paths: Paths) -> EventRecord:
    if not paths.every_event:
        raise SnapshotsError("simulated runs")
    last = np.zeros(len(paths.time), bool)
    last[paths.starts[1:] - 1] = True
    return path_events("simulated runs", paths.species, paths.counts, paths.time, last, paths.ends)
