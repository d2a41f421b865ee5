"""From a table whose columns have their roles to a data set, of runs over time or of cells."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from crnlib.caller import option
from crnlib.data.column_warnings import (
    network_column_warnings,
    running_total_warnings,
    species_warnings,
)
from crnlib.data.columns import ColumnRoles
from crnlib.data.data_set import DataSet
from crnlib.data.runs import order_snapshots, refuse_late_rows
from crnlib.data.wanted import Target
from crnlib.errors import Diagnostic, InputError
from crnlib.io.tables.cells import SENTINELS
from crnlib.io.tables.table import Labels, Table, TimeScale
from crnlib.io.tables.times import Times
from crnlib.model.network import MAX_COUNT

MAX_INDIVIDUALS = 10**6  # each is a run of its own

ByName = dict[str, np.ndarray]


class _ChosenRows(NamedTuple):
    """The rows of the table that the data set keeps, in its order."""

    rows: np.ndarray
    first: np.ndarray  # whether each begins a run
    labels: Sequence[str | int] | None  # of the runs


def build_data_set(columns: ColumnRoles) -> DataSet:
    """Read the measurements and their conditions, and put the rows in order of run and time."""
    table, wanted = columns.table, columns.wanted
    are_cells = wanted.target is Target.CELLS
    is_steady = are_cells and columns.time is None
    all_times, scale = Times(np.zeros(len(table)), TimeScale()) if is_steady else columns.times

    limits = {name: table.limits(column) for name, column in columns.measured.items()}
    table = table.without_limit_signs(columns.measured.values())
    values = _read_measurements(table, columns.measured)
    covariates = {
        name: table.numbers(column, allow_empty=True) for name, column in columns.covariates.items()
    }
    has_values = np.any([~np.isnan(each) for each in values.values()], axis=0)
    if are_cells:
        rows, first, labels = _rows_of_cells(table, has_values)
    else:
        rows, first, labels = _rows_of_runs(columns, has_values, covariates)

    species = wanted.all_species if wanted.has_network else tuple(columns.species)
    counts = np.full((len(rows), len(species)), np.nan)
    for name in columns.species:
        counts[:, species.index(name)] = values.pop(name)[rows]
    reports = {name: values[name][rows] for name in columns.reports}
    origin = all_times[rows].min() if scale.is_dated else None
    time = all_times[rows] - (origin or 0)
    if wanted.until is not None and not are_cells:
        refuse_late_rows(table.places(rows), time, wanted.until)

    warnings = list(table.warnings)
    if wanted.has_network:
        warnings += network_column_warnings(columns, time, first)
        warnings += running_total_warnings(columns, reports, first)
    elif wanted.discovers_species:
        warnings += species_warnings(columns, are_events=False)
    return DataSet(
        table.source,
        species,
        time,
        counts,
        first,
        ends=None if are_cells else wanted.until,
        lines=table.lines[rows],
        unit=table.unit,
        origin=origin,
        labels=labels,
        warnings=warnings,
        column_roles=columns.by_heading(),
        reports=reports,
        censoring={name: codes[rows] for name, codes in limits.items() if codes.any()},
        covariates={name: each[rows] for name, each in covariates.items()},
        concentrations=_concentrations(columns),
        clock=scale.unit,
        period="" if are_cells else scale.period,
        are_cells=are_cells,
        is_steady=is_steady,
    )


def _read_measurements(table: Table, measured: dict[str, str]) -> ByName:
    values = {}
    for name, column in measured.items():
        numbers = table.numbers(column, allow_empty=True, like=measured.values())
        values[name] = _without_sentinel(table, column, numbers)
        too_large = np.abs(values[name]) > MAX_COUNT
        table.refuse(too_large, column, f"this is over the limit of {MAX_COUNT:.0e}.")
    if all(np.isnan(each).all() for each in values.values()):
        raise InputError(f"{table.source}: the species' columns are empty. Fill them in.")
    return values


def _without_sentinel(table: Table, column: str, values: np.ndarray) -> np.ndarray:
    """Take a value such as -999 for a missing one, unless others are within a tenth as low."""
    lowest = np.fmin.reduce(values, initial=0)
    if lowest not in SENTINELS or np.nanmin(values[values != lowest], initial=0) < lowest / 10:
        return values
    message = f"{lowest:g} in the column {column} was taken for a missing value."
    table.warnings.append(Diagnostic("missing-value-code", message))
    return np.where(values == lowest, np.nan, values)


def _concentrations(columns: ColumnRoles) -> tuple[str, ...]:
    """Name the species and outputs of a network whose columns are written as [A]."""
    if columns.wanted.observations or not columns.wanted.has_network:
        return ()
    return tuple(name for name, column in columns.measured.items() if column.startswith("["))


def _rows_of_cells(table: Table, has_values: np.ndarray) -> _ChosenRows:
    """Make each row that has a measurement a run of its own."""
    rows = np.flatnonzero(has_values)
    if len(rows) > MAX_INDIVIDUALS:
        raise InputError(f"{table.source}: the limit is {MAX_INDIVIDUALS:,} cells. Use fewer.")
    return _ChosenRows(rows, np.ones(len(rows), bool), None)


def _rows_of_runs(columns: ColumnRoles, has_values: np.ndarray, covariates: ByName) -> _ChosenRows:
    """Order the rows by run and time, and leave out those that say nothing."""
    table, wanted = columns.table, columns.wanted
    conditions = {name: each for name, each in covariates.items() if name in wanted.parameters}
    runs = columns.runs or _runs_by_condition(conditions)
    order = order_snapshots(table, runs, columns.times.values, has_start=wanted.has_start)
    rows, first = np.arange(len(table))[order.rows], order.first

    # An empty row may mark when its run began, a lost report, or the value of an input.
    has_inputs = len(covariates) > len(conditions)
    if not (wanted.observations or has_inputs):
        is_kept = has_values[rows] | first
        rows, first = rows[is_kept], first[is_kept]
    if has_values.sum() < 2 or (first.all() and not wanted.has_start):
        raise InputError(
            f"{table.source}: {'there is' if len(rows) == 1 else 'each run has'} a single row, and "
            "rates come from changes. Give counts at two or more times. If each row is another "
            f"cell, give {option('cells', True)}."
        )
    if runs is None:
        return _ChosenRows(rows, first, None)
    return _ChosenRows(rows, first, _as_typed([runs.texts[i] for i in runs.codes[rows[first]]]))


def _runs_by_condition(conditions: ByName) -> Labels | None:
    """Label each row by its parameters' values, which may stand on a run's first row alone."""
    if not conditions:
        return None
    filled = pd.DataFrame(conditions).ffill().bfill()
    parts = [name + "=" + filled[name].map("{:g}".format) for name in filled]
    codes, texts = pd.factorize(np.array([" ".join(row) for row in zip(*parts, strict=True)]))
    return Labels(codes, texts.tolist())


def _as_typed(labels: list[str]) -> Sequence[str | int]:
    """Turn the labels into integers if all of them are plainly such."""
    are_whole = all(re.fullmatch(r"0|-?[1-9]\d{0,17}", label) for label in labels)
    return [int(label) for label in labels] if are_whole else labels
