"""The verbs' one way to their data: a file, a DataFrame, simulated runs or a PEtab problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from crnlib.api.simulate import Trajectories
from crnlib.bundled import EXAMPLES
from crnlib.caller import call
from crnlib.data.build_data_set import build_data_set
from crnlib.data.build_event_record import build_event_record, events_or_snapshots
from crnlib.data.build_outbreak import Moment, build_outbreak
from crnlib.data.columns import ColumnRoles, Role, assign_roles
from crnlib.data.data_set import DataSet
from crnlib.data.event_record import EventRecord, path_events
from crnlib.data.layouts import plain_form
from crnlib.data.outbreak_record import OutbreakRecord
from crnlib.data.spacing import SnapshotsError
from crnlib.data.wanted import Target, Wanted
from crnlib.dynamics.paths import Paths
from crnlib.errors import InputError
from crnlib.io.tables.reader import TableLike, read_table
from crnlib.io.tables.table import Table
from crnlib.model.network import Network

DataLike: TypeAlias = TableLike | Trajectories

_SIMULATED = "simulated runs"  # what messages call them
_MOST_SNAPSHOTS = 100_000  # a table with more rows is taken for events


class TableOptions(NamedTuple):
    """The options that say how a table is to be read."""

    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    is_line_list: bool = False
    are_cells: bool = False


def load_data_set(
    data: DataLike | None,
    networks: Sequence[Network],
    options: TableOptions | None = None,
    labels: str | None = None,
    until: float | None = None,
) -> DataSet:
    """Read the data once for several networks, of which the first is the main one.

    `labels` is the column that labels events, and `until` the end of the watch on an event path.
    """
    if data is None:
        return _own_measurements(networks[0])
    options = options or TableOptions()
    table = _load_table(data, options)
    if options.is_line_list:
        _require_incidences(networks[0])
    wanted = replace(
        Wanted.by(networks, Target.CELLS if options.are_cells else Target.MEASUREMENTS),
        event_column=labels,
        until=until,
        is_line_list=options.is_line_list,
        is_simulated=isinstance(data, Trajectories),
    )
    found = build_data_set(_with_roles(table, wanted))
    if isinstance(data, Trajectories) and until is None:
        has_all_runs = found.first.sum() == len(data._paths.ends)
        return replace(found, ends=data._paths.ends) if has_all_runs else found
    return found


def load_events_or_snapshots(
    data: DataLike,
    options: TableOptions,
    labels: str | None,
    species: Sequence[str] | None,
    until: float | None,
    are_snapshots: bool,
) -> EventRecord | DataSet:
    """Read data without a network. Unless they `are_snapshots` for certain, the rows decide."""
    if isinstance(data, Trajectories):
        are_snapshots |= not data._paths.every_event
        if not (are_snapshots or options.columns or labels or species or until):
            events = simulated_events(data._paths)
            roles = dict.fromkeys(data._columns, str(Role.UNUSED)) | events.column_roles
            return replace(events, column_roles=roles)
        if not (species or options.columns):
            species = data._paths.species  # and not its outputs
    table = _load_table(data, options)
    if are_snapshots:
        target = Target.SNAPSHOTS
    elif labels or until or len(table) > _MOST_SNAPSHOTS:
        target = Target.EVENTS
    else:
        target = Target.EVENTS_OR_SNAPSHOTS
    wanted = Wanted(
        target,
        species=tuple(species or ()),
        event_column=labels,
        until=until,
        is_simulated=isinstance(data, Trajectories),
    )
    columns = _with_roles(table, wanted)
    if columns.wanted.target is Target.SNAPSHOTS:  # which a layout may have shown
        return build_data_set(columns)
    return build_event_record(columns) if target is Target.EVENTS else events_or_snapshots(columns)


def load_outbreak(
    data: DataLike, options: TableOptions, labels: str | None, start: Moment, until: Moment
) -> OutbreakRecord:
    """Read a line list, a prevalence path or labelled events, from `start` to `until`."""
    is_simulated = isinstance(data, Trajectories)
    wanted = Wanted(Target.OUTBREAK, event_column=labels, is_simulated=is_simulated)
    return build_outbreak(_with_roles(_load_table(data, options), wanted), start, until)


def simulated_events(paths: Paths) -> EventRecord:
    """Make an event record straight from a simulation's arrays, which need no reading."""
    if not paths.every_event:
        raise SnapshotsError(_SIMULATED)
    last = np.zeros(len(paths.time), bool)
    last[paths.starts[1:] - 1] = True
    events = path_events(_SIMULATED, paths.species, paths.counts, paths.time, last, paths.ends)
    roles = {"run": Role.RUN, "time": Role.TIME} | dict.fromkeys(paths.species, Role.SPECIES)
    return replace(events, column_roles={name: str(role) for name, role in roles.items()})


def _with_roles(table: Table, wanted: Wanted) -> ColumnRoles:
    return assign_roles(*plain_form(table, wanted))


def _load_table(data: DataLike, options: TableOptions) -> Table:
    """Read a file, a bundled example by its name, a DataFrame or simulated runs."""
    if isinstance(data, Trajectories):
        return replace(read_table(data.to_frame(), options.columns), source=_SIMULATED)
    if isinstance(data, str) and data.replace("_", "").isalnum() and not Path(data).is_file():
        example = EXAMPLES / f"{data}.csv"
        data = example if example.exists() else data
    return read_table(data, options.columns, sheet=options.sheet)


def _require_incidences(network: Network) -> None:
    observations = network.observations
    if not observations or not all(each.counters for each in observations.values()):
        raise InputError(
            f"{network.source}: a line list gives counts of new cases, so all its observations "
            "must use new(), as those of sir_cases do."
        )


def _own_measurements(network: Network) -> DataSet:
    """Make a data set of the measurements that came with the network."""
    given = network.measurements
    if given is None:
        raise InputError(
            f"{network.source}: there is no data to fit. Give a table after the network, as in "
            f"{call('fit', 'sir', 'counts.csv')}, or give a PEtab problem alone."
        )
    observed = network.observations
    return DataSet(
        given.source,
        tuple(network.species),
        given.time,
        np.full((len(given.time), len(network.species)), np.nan),
        first=np.array([True, *(a != b for a, b in pairwise(given.runs))]),
        lines=given.lines,
        unit="line",
        labels=list(dict.fromkeys(given.runs)),
        warnings=list(given.warnings),
        column_roles=given.column_roles,
        reports={name: each for name, each in given.columns.items() if name in observed},
        covariates={name: each for name, each in given.columns.items() if name not in observed},
    )
