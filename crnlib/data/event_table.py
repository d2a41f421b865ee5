"""Reading an event path or labelled events from a table."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crnlib.data.event_record import NOTHING, EventRecord, path_events
from crnlib.data.labelled import labelled_events
from crnlib.data.runs import check_order, find_time, group_runs
from crnlib.data.spacing import SnapshotsError, looks_like_snapshots, time_numbers_events
from crnlib.errors import InputError, quote
from crnlib.io.tables.table import RUN_NAMES, Table, bare_name, plain_name
from crnlib.io.tables.times import read_times, unit_of
from crnlib.model.parse import RESERVED

LABEL_NAMES = ("event", "eventtype", "reaction", "label")
_NOT_SPECIES = ("id", "row", "step", "eventid", "seed")

_TOLERATED_TIED_SHARE = 0.1  # exact times never tie, so this share measures the rounding
_TOLERATED_BIAS = 0.5  # of the rates, in standard errors


class _Roles(NamedTuple):
    """Which column of the table holds what."""

    species: list[str]
    label: str | None
    time: str | None
    run: str | None


def read_events(
    table: Table,
    *,
    labels: str | None = None,
    species: Sequence[str] | None = None,
    until: float | None = None,
) -> EventRecord:
    """Read the events, using up the table to keep the memory low.

    `labels` and `species` name columns, which are otherwise recognised. `until` is when the
    observation of every run stopped.
    """
    roles = _find_roles(table, labels, species)
    time = None
    dated = False
    if roles.time:
        time, dated = read_times(table, roles.time)
    state = _take_counts(table, roles.species)
    order, new_run = group_runs(table, roles.run, time)
    coded_labels = table.labels(roles.label, allow_empty=True) if roles.label else None

    state = state[order]
    table.lines = table.lines[order]
    last = np.append(new_run, True)
    if time is not None:
        time = time[order]
        last[:-1] |= time[1:] < time[:-1]  # time starting again also begins a run
        if until is not None:
            if dated:
                raise InputError(f"{table.source}: --until needs times as numbers, not dates.")
            table.refuse(time > until, roles.time, f"this is after --until {until:g}. Raise that.")

    names = species_names(table, roles.species)
    if coded_labels:
        codes, label_names = coded_labels
        events = labelled_events(table, names, state, codes[order], label_names, time, last, until)
    else:
        if time is not None:
            check_order(table, time, last, new_run)
        events = path_events(table.source, names, state, time, last, until)
        if looks_like_snapshots(events):
            raise SnapshotsError(table.source)
    if (events.kind == NOTHING).all():
        raise InputError(
            f"{table.source}: there are no events, because the counts never change within a run. "
            "Give a row per event, in order of time."
        )
    events.warnings += table.warnings
    events.clock = unit_of(table, roles.time) if roles.time else ""
    _check_times(events, roles.time, until)
    return events


def _find_roles(table: Table, labels: str | None, species: Sequence[str] | None) -> _Roles:
    species_columns = [table.require(name) for name in dict.fromkeys(species or [])]
    if labels:
        label: str | None = table.require(labels)
    else:
        label = table.find_role(LABEL_NAMES, besides=species_columns)
    taken = [*species_columns, label] if label else species_columns
    time = find_time(table, besides=taken)
    run = table.find_role(RUN_NAMES, besides=taken)
    if not species_columns:
        species_columns = count_columns(
            table, {label, time, run}, advice="If it labels the events, name it with --events."
        )
    return _Roles(species_columns, label, time, run)


def count_columns(table: Table, besides: set[str | None], advice: str) -> list[str]:
    """The other columns that can be species. The rest are left out with a warning."""
    columns = []
    for column in table.columns:
        if column in besides:
            continue
        if table.is_text(column) or plain_name(column) in _NOT_SPECIES or table.is_empty(column):
            table.warnings.append(
                f"column {quote(column)} does not hold counts and was left out. {advice}"
            )
        else:
            columns.append(column)
    if not columns:
        raise InputError(f"{table.source}: no column holds counts. Give one column per species.")
    return columns


def _take_counts(table: Table, columns: list[str]) -> np.ndarray:
    """Move these columns out of the table, into an array of shape (rows, species)."""
    state = np.empty((len(table), len(columns)), np.int32)
    for i, column in enumerate(columns):
        state[:, i] = table.counts(column)
        del table.columns[column]
    return state


def species_names(table: Table, columns: list[str]) -> tuple[str, ...]:
    """Names that a network file accepts, and that are harmless in a spreadsheet or a page."""
    names: list[str] = []
    for column in columns:
        trimmed = re.sub(r"^\W+|\W+$", "", bare_name(column))
        name = re.sub(r"\W+", "_", trimmed)
        if not name or name[0].isdigit() or name in RESERVED:
            name = f"X{name}"
        if name in names:
            raise InputError(
                f"{table.source}: two columns would be the species {name}. Rename one, as in "
                f"--columns {quote(f'NAME={column}')}."
            )
        if bare_name(column) != name:
            table.warnings.append(f"column {quote(column)} is the species {name}.")
        names.append(name)
    return tuple(names)


def _check_times(events: EventRecord, column: str | None, until: float | None) -> None:
    """Drop times that say nothing about rates, and warn of those that would bias them."""
    if events.wait is None:
        return
    event_waits = events.wait[events.kind != NOTHING]
    if time_numbers_events(events) or not (event_waits > 0).any():
        events.since = None
        events.wait = None
        events.warnings.append(
            f"column {quote(column)} gives no waiting times, as it is constant or counts the "
            "rows, so it was not used. If these are snapshots, give --method snapshots."
        )
        return

    tied_share = (event_waits == 0).mean()
    if tied_share > _TOLERATED_TIED_SHARE:
        events.warnings.append(
            f"{tied_share:.0%} of the events share their time with the one before. Rounded times "
            "blur fast reactions, so their rates and reactants may be wrong."
        )

    if until is None:
        # A run that stops at its last event lacks about one wait. With m such runs and n events,
        # the rates are too high by a share of m / n, and their standard error is 1 / sqrt(n).
        cut_runs = (events.wait[events.last] == 0).sum()
        if cut_runs > 1 and cut_runs > _TOLERATED_BIAS * np.sqrt(len(event_waits)):
            events.warnings.append(
                f"the {cut_runs:,} runs are short, and the time after each one's last event is not "
                "counted. If they were all watched up to one time, give it with --until, or the "
                "rates will be too high."
            )
