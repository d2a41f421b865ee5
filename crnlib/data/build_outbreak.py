"""From a table whose columns have their roles to an outbreak: a line list, or a prevalence path."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crnlib.caller import call, option
from crnlib.data.build_data_set import build_data_set
from crnlib.data.column_warnings import line_list_warnings
from crnlib.data.columns import (
    ONSET_STEMS,
    REMOVAL_STEMS,
    ColumnRoles,
    as_words,
    case_time_columns,
    prevalence_column,
)
from crnlib.data.line_list import read_cases, with_lost_dates
from crnlib.data.outbreak_record import OutbreakRecord, make_outbreak_record
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.io.tables.cells import CellError
from crnlib.io.tables.dates import parse_dates
from crnlib.io.tables.table import Table
from crnlib.io.tables.times import named_time_column, no_time_error, read_times_together

Moment = float | str | None  # a time or a date as the user gave it, if at all

_NAMES_NEW_CASES = re.compile(r"\b(cases|new|incidence|confirmed|reported|count)\b")


def build_outbreak(columns: ColumnRoles, start: Moment, until: Moment) -> OutbreakRecord:
    """Read the onsets and removals from `start` to `until`, which default to the data's span."""
    read = _read_line_list if columns.onset else _read_path
    return replace(read(columns, start, until), column_roles=columns.by_heading())


def _read_line_list(columns: ColumnRoles, start: Moment, until: Moment) -> OutbreakRecord:
    table, onset, removal = columns.table, columns.onset, columns.removal
    assert onset is not None
    assert removal is not None
    if _are_interval_totals(table, [onset, removal]):
        command = _fit_call(table, "sir_totals", {"onset": onset, "removal": removal})
        raise _not_cases_error(table, "each row has the totals of an interval", command)

    cases = read_cases(table, onset, removal, columns.count)
    is_dated = cases.scale.is_dated
    known_times = np.concatenate([cases.onsets, cases.removals])
    first, last = np.nanmin(known_times), np.nanmax(known_times)
    # Negative onsets with no removal before 0 are the cases already infectious at time 0.
    if not is_dated and first < 0 and not (cases.removals < 0).any():
        first = 0.0
    first = _parse_moment("start", start, is_dated, default=first)
    last = _parse_moment("until", until, is_dated, default=last)

    cases = with_lost_dates(cases, table, first, last)
    no_onset, no_removal = np.isnan(cases.onsets), np.isnan(cases.removals)
    if no_onset.any():
        message = (
            f"{no_onset.sum():,} cases have no onset, first in "
            f"{table.place(cases.rows[no_onset][0])}. Those with a removal were taken to be "
            "infectious from the start, and any others left out."
        )
        table.warnings.append(Diagnostic("cases-without-date", message))
    onsets = np.where(no_onset, -np.inf, cases.onsets)[~(no_onset & no_removal)]
    removals = cases.removals[~no_removal]
    record = make_outbreak_record(table.source, onsets, removals, first, last, cases.scale)
    record.warnings += [*table.warnings, *line_list_warnings(columns)]
    return record


def _read_path(columns: ColumnRoles, start: Moment, until: Moment) -> OutbreakRecord:
    """Read a row per event. Each rise of the prevalence is an onset, and each fall a removal."""
    table = columns.table
    column = _require_prevalence(columns)
    table.refuse(table.numbers(column) < 0, column, "the prevalence is below zero. Correct it.")
    table.counts(column)  # only to refuse fractions, which a data set allows
    data = build_data_set(columns)
    prevalence = data.counts[:, 0]
    steps = np.diff(prevalence)

    if len(data.runs) > 1:
        problem = "a second run begins here, or the counts jump. Give one outbreak."
        raise data.error(data.runs[1].rows.start, problem)
    large_steps = np.flatnonzero(np.abs(steps) > 1)
    if len(large_steps):
        raise data.error(
            large_steps[0] + 1,
            f"the prevalence changes by {steps[large_steps[0]]:+.0f}, so this is not a row per "
            "event. Give one, or a line list. For the numbers ill at intervals, run: "
            + _fit_call(table, "sir", {"I": column}),
        )

    time = data.time + (data.origin or 0)
    initial_onsets = np.full(int(prevalence[0]), -np.inf)
    scale = columns.times.scale
    record = make_outbreak_record(
        table.source,
        onsets=np.append(initial_onsets, time[1:][steps > 0]),
        removals=time[1:][steps < 0],
        start=_parse_moment("start", start, scale.is_dated, default=time[0]),
        until=_parse_moment("until", until, scale.is_dated, default=time[-1]),
        scale=scale,
    )
    record.warnings += data.warnings
    return record


def _require_prevalence(columns: ColumnRoles) -> str:
    """Give the column of the prevalence, or else say what the table is and what would suit it."""
    table = columns.table
    if columns.wanted.event_column:
        if columns.time is None:  # a path was meant, and only its time is missing
            raise no_time_error(table)
    elif prevalence_column(table) is None:
        _refuse_one_kind_alone(table)
    if columns.species:
        return columns.species["I"]
    as_line_list = option("columns", {"onset": "NAME", "removal": "NAME"})
    as_path = option("columns", {"time": "NAME", "prevalence": "NAME"})
    raise InputError(
        f"{table.source}: give a line list with the columns onset and removal, or a row per "
        f"event with the columns time and prevalence. Map yours with {as_line_list} or {as_path}."
    )


def _refuse_one_kind_alone(table: Table) -> None:
    """Refuse onsets or removals alone, which show no prevalence, but suit a fit of a network."""
    counts = [
        column
        for column in table.columns
        if _NAMES_NEW_CASES.search(as_words(column)) and not table.is_text(column)
    ]
    onsets = case_time_columns(table, ONSET_STEMS)
    removals = [each for each in case_time_columns(table, REMOVAL_STEMS) if each not in counts]

    def fit_of(column: str, **options: Any) -> str:
        if column in removals:
            return _fit_call(table, "sir_removals", {"removal": column}, **options)
        return _fit_call(table, "sir_cases", {"cases": column}, **options)

    for column in (*onsets, *counts, *removals):
        if _are_interval_totals(table, [column]) and not _moves_by_one(table, column):
            raise _not_cases_error(table, "each row has the total of an interval", fit_of(column))
    column = next(iter(onsets + removals), "")
    if column and (table.has_dates(column) or named_time_column(table, [column]) is None):
        reason = f"it has {'removals' if column in removals else 'onsets'} alone"
        raise _not_cases_error(table, reason, fit_of(column, line_list=True))


def _are_interval_totals(table: Table, names: Sequence[str]) -> bool:
    """Whether these columns hold counts, in rows at even times, and not the times of cases."""
    clock = named_time_column(table, besides=names)
    if clock is None or any(table.is_text(each) for each in names):
        return False
    if any(table.has_dates(each, named_date=True) for each in names):
        return False
    [times] = read_times_together(table, [clock])
    gaps = np.diff(times.values)
    is_even = len(gaps) > 0 and (gaps > 0).all() and (gaps == np.median(gaps)).mean() > 1 / 2
    values = np.array([table.numbers(each, allow_empty=True) for each in names])
    are_whole = not (values % 1 > 0).any()
    could_be_cases = len(names) == 2 and not (values[1] < values[0]).any()
    return bool(is_even and are_whole and not could_be_cases)


def _moves_by_one(table: Table, column: str) -> bool:
    return bool((np.abs(np.diff(table.numbers(column, allow_empty=True))) == 1).all())


def _not_cases_error(table: Table, reason: str, command: str) -> InputError:
    return InputError(
        f"{table.source}: outbreak needs each case's onset and removal, and here {reason}. "
        f"Run: {command}"
    )


def _fit_call(table: Table, network: str, columns: dict[str, str], **options: Any) -> str:
    """Spell the call that fits a bundled network to these columns of the same file."""
    headings = {name: table.heading(each) for name, each in (columns | {"time": "time"}).items()}
    if mapped := {name: heading for name, heading in headings.items() if name != heading}:
        options["columns"] = mapped
    if table.sheet is not None:
        options["sheet"] = table.sheet
    return call("fit", network, table.source, **options)


def _parse_moment(name: str, value: Moment, is_dated: bool, default: float) -> float:
    """Put the value of the option `start` or `until` on the data's clock."""
    if value is None:
        return float(default)
    try:
        moment = parse_dates([str(value)])[0] if is_dated else float(value)
    except (CellError, ValueError):
        moment = np.nan
    if not np.isfinite(moment):
        expected = "a date, as in 2020-12-31" if is_dated else "a number"
        raise InputError(
            f"{option(name)} is {quote(value)}. Give {expected}, like the data's times."
        )
    return float(moment)
