"""Reading an outbreak from a line list, a prevalence path or labelled events."""

import re
import shlex
from typing import NamedTuple

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.data.data_set_table import read_counts
from crnlib.data.event_table import LABEL_NAMES
from crnlib.data.layout import Wanted
from crnlib.data.line_list import read_cases, unread_in_line_list, with_lost_dates
from crnlib.data.outbreak_record import OutbreakRecord, make_record
from crnlib.data.runs import find_time, require_time
from crnlib.errors import InputError, quote
from crnlib.io.tables.cells import CellError
from crnlib.io.tables.dates import parse_dates
from crnlib.io.tables.table import RUN_NAMES, Table, plain_name
from crnlib.io.tables.times import read_times_together, unit_of

Moment = float | str | None  # a time or a date as the user gave it, if at all

# How a word in the column's name may begin, in order of preference.
_ONSET_STEMS = ("onset", "symptom", "infect", "start")
_REMOVAL_STEMS = ("remov", "isolat", "confirm", "recover", "end")
_PREVALENCE_NAMES = ("i", "prevalence", "infectious", "infected", "active")
_NAMES_NEW_CASES = re.compile(r"\b(cases|new|incidence|confirmed|reported|count)\b")
_NAMES_A_PERSON = re.compile(r"\b(by|id)\b|infector")  # as 'infected by' does


class _Cases(NamedTuple):
    """What every layout comes down to. The times are on the data's own clock."""

    onsets: np.ndarray  # -inf for a case that is infectious from the start
    removals: np.ndarray  # not paired with the onsets
    dated: bool  # whether the clock is in days since 1970
    start: float  # the period that the data covers
    until: float
    clock: str  # the unit of time, if anything names it


def read_outbreak(table: Table, labels: str | None, start: Moment, until: Moment) -> OutbreakRecord:
    """`labels` names a column of event labels. `start` and `until` default to the data's span."""
    prevalence_column = table.find_role(_PREVALENCE_NAMES)
    line_list_columns = None if labels else _line_list_columns(table, prevalence_column)
    if line_list_columns:
        cases = _read_line_list(table, *line_list_columns, start, until)
    else:
        if not labels:
            _refuse_one_kind_alone(table, prevalence_column)
        cases = _read_path(table, prevalence_column, labels)
    start_time = _parse_moment("--start", start, cases.dated, default=cases.start)
    end_time = _parse_moment("--until", until, cases.dated, default=cases.until)
    record = make_record(
        table.source, cases.onsets, cases.removals, start_time, end_time, dated=cases.dated
    )
    record.clock = cases.clock
    record.warnings += table.warnings
    return record


def _line_list_columns(table: Table, prevalence_column: str | None) -> tuple[str, str] | None:
    """The columns of onset and removal, or None if the table is no line list."""
    onset_candidates = _time_columns(table, _ONSET_STEMS)
    if not onset_candidates:
        return None
    onset = onset_candidates[0]
    removal_candidates = [each for each in _time_columns(table, _REMOVAL_STEMS) if each != onset]
    if not removal_candidates:
        return None
    removal = removal_candidates[0]
    # Columns such as 'infected' and 'recovered' fit the stems too, but hold a path's counts.
    if prevalence_column and "onset" not in onset.lower():
        return None

    if _has_totals(table, [onset, removal]):
        raise _use_fit(
            table,
            "each row has the totals of an interval",
            "sir_totals",
            onset=onset,
            removal=removal,
        )

    def warn_of_choice(role: str, chosen: str, candidates: list[str]) -> None:
        unused = set(candidates) - {onset, removal}
        if unused and chosen.lower() != role:
            table.warnings.append(
                f"the {role} was read from {quote(chosen)}. For another column, give "
                f"--columns {role}=NAME."
            )

    warn_of_choice("onset", onset, onset_candidates)
    warn_of_choice("removal", removal, removal_candidates)
    return onset, removal


def _time_columns(table: Table, stems: tuple[str, ...]) -> list[str]:
    """The columns of times with a word that begins with one of these stems, likeliest first."""
    words = {column: _as_words(column) for column in table.columns}
    matching = []
    for stem in stems:
        for column in table.columns:
            if re.search(rf"\b{stem}", words[column]) and column not in matching:
                matching.append(column)

    exactly_named = []
    others = []
    for column in matching:
        if words[column] in ("onset", "removal"):
            exactly_named.append(column)
        elif _NAMES_A_PERSON.search(words[column]):
            continue
        elif table.has_dates(column) or not table.is_text(column):
            others.append(column)
    return exactly_named + others


def _as_words(name: str) -> str:
    """`dateOfOnset` and `date_of_onset` both give `date of onset`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).lower()


def _has_totals(table: Table, columns: list[str]) -> bool:
    """Whether these hold counts, in rows at even times. A line list's own times would rise too."""
    clock = find_time(table, besides=columns)
    if clock is None or any(
        table.is_text(each) or table.has_dates(each, named_date=True) for each in columns
    ):
        return False
    [(times, _)] = read_times_together(table, [clock])
    gaps = np.diff(times)
    values = np.array([table.numbers(each, allow_empty=True) for each in columns])
    is_even = len(gaps) > 0 and (gaps > 0).all() and (gaps == np.median(gaps)).mean() > 1 / 2
    could_be_cases = len(columns) == 2 and not (values[1] < values[0]).any()
    return bool(is_even and not (values % 1 > 0).any() and not could_be_cases)


def _refuse_one_kind_alone(table: Table, prevalence_column: str | None) -> None:
    """Onsets or removals alone do not show the prevalence, but a network can be fitted to them."""
    if prevalence_column:
        return
    counts = [
        each
        for each in table.columns
        if _NAMES_NEW_CASES.search(_as_words(each)) and not table.is_text(each)
    ]
    onsets = _time_columns(table, _ONSET_STEMS)
    removals = [each for each in _time_columns(table, _REMOVAL_STEMS) if each not in counts]

    def refusal(column: str, reason: str, flags: str = "") -> InputError:
        if column in removals:
            return _use_fit(table, reason, f"sir_removals {flags}", removal=column)
        return _use_fit(table, reason, f"sir_cases {flags}", cases=column)

    for column in (*onsets, *counts, *removals):
        if _has_totals(table, [column]) and not _moves_by_one(table, column):
            raise refusal(column, "each row has the total of an interval")
    for column in (*onsets, *removals)[:1]:
        if table.has_dates(column) or find_time(table, besides=[column]) is None:
            kind = "removals" if column in removals else "onsets"
            raise refusal(column, f"it has {kind} alone", "--line-list")


def _moves_by_one(table: Table, column: str) -> bool:
    return bool((np.abs(np.diff(table.numbers(column, allow_empty=True))) == 1).all())


def _use_fit(table: Table, reason: str, network: str, **columns: str) -> InputError:
    return InputError(
        f"{table.source}: outbreak needs each case's onset and removal, and here {reason}. Run: "
        + _fit_command(table, network, columns)
    )


def _fit_command(table: Table, network: str, columns: dict[str, str]) -> str:
    """`network` may be followed by flags."""
    name, *flags = network.split()
    pairs = {role: table.heading(column) for role, column in (columns | {"time": "time"}).items()}
    if mapped := ",".join(f"{role}={column}" for role, column in pairs.items() if role != column):
        flags += ["--columns", mapped]
    if table.sheet is not None:
        flags += ["--sheet", table.sheet]
    return shlex.join(["crnlib", "fit", name, table.source, *flags])


def _read_line_list(
    table: Table, onset_column: str, removal_column: str, start: Moment, until: Moment
) -> _Cases:
    cases = read_cases(table, onset_column, removal_column)
    known_times = np.concatenate([cases.onsets, cases.removals])
    first, last = np.nanmin(known_times), np.nanmax(known_times)
    # Negative onsets with no removal before 0 are the cases already infectious at time 0.
    if not cases.is_dated and first < 0 and not (cases.removals < 0).any():
        first = 0.0
    cases = with_lost_dates(
        cases,
        table,
        _parse_moment("--start", start, cases.is_dated, default=first),
        _parse_moment("--until", until, cases.is_dated, default=last),
    )
    no_onset, no_removal = np.isnan(cases.onsets), np.isnan(cases.removals)
    if no_onset.any():
        table.warnings.append(
            f"{no_onset.sum():,} cases have no onset, first in "
            f"{table.place(cases.rows[no_onset][0])}. Those with a removal were taken to be "
            "infectious from the start, and any others left out."
        )
    used = (onset_column, removal_column)
    table.warnings += unread_in_line_list(table, used)
    onsets = np.where(no_onset, -np.inf, cases.onsets)[~(no_onset & no_removal)]
    clock = unit_of(table, onset_column)
    return _Cases(onsets, cases.removals[~no_removal], cases.is_dated, first, last, clock)


def _read_path(table: Table, prevalence_column: str | None, labels: str | None) -> _Cases:
    """A row per event, with or without labels: each rise is an onset and each fall a removal."""
    column = _require_prevalence(table, prevalence_column, labels)
    command = _fit_command(table, "sir", {"I": column})
    data = _read_prevalence(table, column, labels)
    prevalence = data.counts[:, 0]
    steps = np.diff(prevalence)
    _check_single_events(data, steps, command)

    time = data.time + (data.origin or 0)
    event_times = time[1:]
    initial_onsets = np.full(int(prevalence[0]), -np.inf)
    return _Cases(
        onsets=np.append(initial_onsets, event_times[steps > 0]),
        removals=event_times[steps < 0],
        dated=data.origin is not None,
        start=time[0],
        until=time[-1],
        clock=data.clock,
    )


def _require_prevalence(table: Table, named_column: str | None, labels: str | None) -> str:
    """The column that is named like a prevalence, or else the only one without another role."""
    unknown_layout = InputError(
        f"{table.source}: give a line list with the columns onset and removal, or a row per "
        "event with the columns time and prevalence. Map yours with --columns, as in "
        "onset=NAME,removal=NAME or time=NAME,prevalence=NAME."
    )
    try:
        time_column = require_time(table, besides=[named_column] if named_column else [])
    except InputError:
        if labels:  # then a path was meant, and only its time is missing
            raise
        raise unknown_layout from None
    label_column = table.require(labels) if labels else None
    taken = [time_column, label_column]
    if taken == list(table.columns):
        raise unknown_layout
    if named_column:
        return named_column
    others = [
        column
        for column in table.columns
        if column not in taken and plain_name(column) not in RUN_NAMES + LABEL_NAMES
    ]
    if len(others) != 1:
        raise unknown_layout
    return others[0]


def _read_prevalence(table: Table, column: str, labels: str | None) -> DataSet:
    """The column as the counts of a species I."""
    table.refuse(table.numbers(column) < 0, column, "the prevalence is below zero. Correct it.")
    table.counts(column)  # only to refuse fractions, which `read_counts` allows
    table.rename({"I": column})
    earlier_warnings = list(table.warnings)
    data = read_counts(table, Wanted(("I",)), labels)
    # Of the warnings meant for `fit`, only those on how the rows were read apply here.
    relevant = [each for each in data.warnings if re.search("label|sorted|midnight|minutes", each)]
    table.warnings = earlier_warnings + relevant
    return data


def _check_single_events(data: DataSet, steps: np.ndarray, command: str) -> None:
    """Refuse anything but one run in which the prevalence changes by at most 1 a row."""
    run_starts = np.flatnonzero(data.first)
    if len(run_starts) > 1:
        raise data.error(
            run_starts[1], "a second run begins here, or the counts jump. Give one outbreak."
        )
    large_steps = np.flatnonzero(np.abs(steps) > 1)
    if len(large_steps):
        first = large_steps[0]
        raise data.error(
            first + 1,
            f"the prevalence changes by {steps[first]:+.0f}, so this is not a row per event. "
            f"Give one, or a line list. For the numbers ill at intervals, run: {command}",
        )


def _parse_moment(option: str, value: Moment, dated: bool, default: float) -> float:
    """The value of `--start` or `--until` on the data's clock."""
    if value is None:
        return float(default)
    try:
        moment = parse_dates([str(value)])[0] if dated else float(value)
    except (CellError, ValueError):
        moment = np.nan
    if not np.isfinite(moment):
        expected = "a date, as in 2020-12-31" if dated else "a number"
        raise InputError(f"{option} is {quote(value)}. Give {expected}, like the data's times.")
    return float(moment)
