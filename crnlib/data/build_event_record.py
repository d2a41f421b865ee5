"""From a table whose columns have their roles to an event record, if its rows are events."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crnlib.caller import option
from crnlib.data.build_data_set import build_data_set
from crnlib.data.column_warnings import species_warnings
from crnlib.data.columns import ColumnRoles
from crnlib.data.data_set import DataSet
from crnlib.data.event_record import NOTHING, EventRecord, path_events
from crnlib.data.labelled_events import labelled_events
from crnlib.data.runs import RowOrder, group_runs, misplaced_rows, refuse_disorder, refuse_late_rows
from crnlib.data.spacing import SnapshotsError, looks_like_snapshots, time_numbers_events
from crnlib.data.wanted import Target
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.io.tables.table import MAX_INT32_COUNT
from crnlib.io.tables.times import named_time_column

_TOLERATED_TIED_SHARE = 0.1  # exact times never tie, so this share measures the rounding
_TOLERATED_BIAS = 0.5  # of the rates, in standard errors
_SLIP_SHARE = 0.05  # an event path may have this share of rows with a fault, which is then named


def build_event_record(columns: ColumnRoles) -> EventRecord:
    """Read an event path or labelled events. Snapshots are refused."""
    events = _read_events(columns, _row_order(columns))
    if not columns.event and looks_like_snapshots(events):
        raise SnapshotsError(events.source)
    return _finished(events, columns)


def events_or_snapshots(columns: ColumnRoles) -> EventRecord | DataSet:
    """Build whichever the rows are.

    Rows of whole counts in order of time are events, unless their gaps or their changes say
    otherwise. Other rows are snapshots, unless only a few faults keep them from being events.
    """
    if columns.event:
        return build_event_record(columns)
    as_events = _without_unnamed_dates(columns)
    order = _row_order(as_events)
    if columns.time is None or (_holds_counts(columns) and not len(misplaced_rows(order))):
        events = _read_events(as_events, order)
        if looks_like_snapshots(events):
            return build_data_set(columns)
        return _finished(events, as_events)
    data = build_data_set(columns)
    if _are_events_with_slips(data):
        return build_event_record(as_events)  # which names the first fault
    return data


def _without_unnamed_dates(columns: ColumnRoles) -> ColumnRoles:
    """Events need no times, so a column that would be left out is not used for its dates."""
    table, time = columns.table, columns.time
    if time is None or time == named_time_column(table, columns.species.values()):
        return columns
    would_be_left_out = table.is_text(time) or columns.wanted.species
    return replace(columns, time=None) if would_be_left_out else columns


def _holds_counts(columns: ColumnRoles) -> bool:
    """Whether every cell of the species is a count: filled in, whole and no limit."""
    table, species = columns.table, columns.species.values()
    if any(table.limits(column).any() for column in species):
        return False
    numbers = (table.numbers(column, allow_empty=True, like=species) for column in species)
    return all(_is_count(each).all() for each in numbers)


def _are_events_with_slips(data: DataSet) -> bool:
    """Whether the rows would be single events, but for a few faults."""
    is_sound = _is_count(data.counts).all(axis=1)
    if (~is_sound).sum() > max(_SLIP_SHARE * len(data.time), 1) or not is_sound.any():
        return False
    sound = data.take(np.flatnonzero(is_sound))
    last = np.roll(sound.first, -1)
    events = path_events(data.source, data.species, sound.counts, sound.time, last)
    return not looks_like_snapshots(events)


def _is_count(values: np.ndarray) -> np.ndarray:
    return (values == np.floor(values)) & (values >= 0) & (values <= MAX_INT32_COUNT)


def _row_order(columns: ColumnRoles) -> RowOrder:
    time = columns.times.values if columns.time else None
    return group_runs(len(columns.table), columns.runs, time)


def _read_events(columns: ColumnRoles, order: RowOrder) -> EventRecord:
    table, until = columns.table, columns.wanted.until
    species = tuple(columns.species)
    state = np.empty((len(table), len(species)), np.int32)
    for i, column in enumerate(columns.species.values()):
        state[:, i] = table.counts(column, like=columns.species.values())[order.rows]

    places = table.places(order.rows)
    if order.time is not None and until is not None:
        if columns.times.scale.is_dated:
            raise InputError(
                f"{table.source}: {option('until')} needs times as numbers, not dates."
            )
        refuse_late_rows(places, order.time, until)

    if columns.event:
        labels = table.labels(columns.event, allow_empty=True)
        labels = labels._replace(codes=labels.codes[order.rows])
        return labelled_events(places, species, state, labels, order.time, order.last, until)
    refuse_disorder(table, order)
    return path_events(table.source, species, state, order.time, order.last, until)


def _finished(events: EventRecord, columns: ColumnRoles) -> EventRecord:
    """Check the record, drop times that say nothing about rates, and add what the table knows."""
    table, wanted = columns.table, columns.wanted
    is_event = events.kind != NOTHING
    if not is_event.any():
        raise InputError(
            f"{table.source}: there are no events, because the counts never change within a run. "
            "Give a row per event, in order of time."
        )
    clock = columns.times.scale.unit if columns.time else ""
    if wanted.discovers_species:
        table.warnings.extend(species_warnings(columns, are_events=True))

    wait = events.wait
    if wait is not None and (time_numbers_events(events) or not (wait[is_event] > 0).any()):
        message = (
            f"column {quote(columns.time)} gives no waiting times, as it is constant or counts the "
            "rows, so it was not used. If these are snapshots, give "
            f"{option('method', 'snapshots')}."
        )
        table.warnings.append(Diagnostic("no-waiting-times", message))
        events = replace(events, since=None, wait=None)
        columns = replace(columns, time=None)
    elif wait is not None and wanted.target is not Target.OUTBREAK:  # which allows for rounding
        table.warnings.extend(_biases(wait[is_event], wait[events.last], wanted.until))
    return replace(
        events, warnings=list(table.warnings), clock=clock, column_roles=columns.by_heading()
    )


def _biases(waits: np.ndarray, last_waits: np.ndarray, until: float | None) -> Iterator[Diagnostic]:
    """Warn of times that bias the rates, given the waits for events and those that end runs."""
    tied_share = (waits == 0).mean()
    if tied_share > _TOLERATED_TIED_SHARE:
        yield Diagnostic(
            "rounded-times",
            f"{tied_share:.0%} of the events share their time with the one before. Rounded times "
            "blur fast reactions, so their rates and reactants may be wrong.",
        )
    # A run that stops at its last event lacks about one wait. With m such runs and n events, the
    # rates are too high by a share of m / n, and their standard error is 1 / sqrt(n).
    cut_runs = (last_waits == 0).sum()
    if until is None and cut_runs > max(1, _TOLERATED_BIAS * np.sqrt(len(waits))):
        yield Diagnostic(
            "runs-end-unknown",
            f"the {cut_runs:,} runs are short, and the time after each one's last event is not "
            f"counted. If they were all watched up to one time, give it with {option('until')}, or "
            "the rates will be too high.",
        )
