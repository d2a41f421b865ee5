"""Reading an event path or labelled events from a table."""

import re
from collections.abc import Sequence

import numpy as np

from crnlib.data.events import NOTHING, Events, path_events
from crnlib.data.labelled import labelled_events
from crnlib.data.reading.table import RUN_NAMES, Table, bare_name, plain_name
from crnlib.data.runs import check_order, find_time, group_runs
from crnlib.data.spacing import SnapshotsError, counts_steps, looks_like_snapshots
from crnlib.errors import InputError, quote
from crnlib.model.parse import RESERVED

LABEL_NAMES = ("event", "eventtype", "reaction", "label")
_NOT_SPECIES = ("id", "row", "step", "eventid", "seed")


def read_events(
    table: Table,
    *,
    labels: str | None = None,
    species: Sequence[str] | None = None,
    until: float | None = None,
) -> Events:
    """Read the events, using up the table to keep the memory low."""
    chosen = [table.require(name) for name in dict.fromkeys(species or [])]
    label_column = table.require(labels) if labels else table.find_role(LABEL_NAMES, besides=chosen)
    taken = [*chosen, label_column or ""]
    time_column = find_time(table, besides=taken)
    run_column = table.find_role(RUN_NAMES, besides=taken)
    chosen = chosen or _species_columns(table, {label_column, time_column, run_column})

    time, dated = table.times(time_column) if time_column else (None, False)
    state = np.empty((len(table), len(chosen)), np.int32)
    for i, column in enumerate(chosen):
        state[:, i] = table.counts(column)
        del table.columns[column]
    order, new_run = group_runs(table, run_column, time)
    last = np.append(new_run, True)
    codes = table.labels(label_column, allow_empty=True) if label_column else None
    state, table.lines = state[order], table.lines[order]
    if time is not None:
        time = time[order]
        last[:-1] |= time[1:] < time[:-1]
        if until is not None:
            if dated:
                raise InputError(f"{table.source}: --until needs times as numbers, not dates.")
            table.refuse(time > until, time_column, f"this is after --until {until:g}. Raise that.")

    names = _species_names(table, chosen)
    if codes:
        events = labelled_events(table, names, state, codes[0][order], codes[1], time, last, until)
    else:
        if time is not None:
            check_order(table, time, last, new_run)
        events = path_events(table.source, names, state, time, last, until)
        if looks_like_snapshots(events):
            raise SnapshotsError(table.source)
    if not (events.kind != NOTHING).any():
        raise InputError(
            f"{table.source}: there are no events, because the counts never change within a run. "
            "Give a row per event, in order of time."
        )
    events.warnings += table.warnings
    _check_times(events, time_column, until)
    return events


def _species_columns(table: Table, roles: set[str | None]) -> list[str]:
    chosen = []
    for column in table.columns:
        if column in roles:
            continue
        if (
            table.is_text(column)
            or plain_name(column) in _NOT_SPECIES
            or all(chunk.null_count == len(chunk) for chunk in table.columns[column])
        ):
            table.warnings.append(
                f"column {quote(column)} does not hold counts and was left out. If it labels "
                "the events, name it with --events."
            )
        else:
            chosen.append(column)
    if not chosen:
        raise InputError(f"{table.source}: no column holds counts. Give one column per species.")
    return chosen


def _species_names(table: Table, columns: list[str]) -> tuple[str, ...]:
    """Names that a network file accepts, and that are harmless in a spreadsheet or a page."""
    names: list[str] = []
    for column in columns:
        name = re.sub(r"\W+", "_", re.sub(r"^\W+|\W+$", "", bare_name(column)))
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


def _check_times(events: Events, column: str | None, until: float | None) -> None:
    if events.wait is None:
        return
    wait = events.wait[events.kind != NOTHING]
    if counts_steps(events) or not (wait > 0).any():
        events.since = events.wait = None
        events.warnings.append(
            f"column {quote(column)} gives no waiting times, as it is constant or counts the "
            "rows, so it was not used. If these are snapshots, use 'crnlib fit'."
        )
        return
    if (tied := (wait == 0).mean()) > 0.1:
        events.warnings.append(
            f"{tied:.0%} of the events share their time with the one before. Rounded times blur "
            "fast reactions, so their rates and reactants may be wrong."
        )
    unwatched = (events.wait[events.last] == 0).sum() if until is None else 0
    if unwatched**2 > len(wait) / 4 and unwatched > 1:  # the bias is half a standard error
        events.warnings.append(
            f"the {unwatched:,} runs are short, and the time after each one's last event is not "
            "counted. If they were all watched up to one time, give it with --until, or the "
            "rates will be too high."
        )
