"""Labelled events: each label's net change, and the joins between runs, from the rows alone.

A row has the counts and the label of the event that happened in that state. The step to the next
row's counts is then the label's net change, except where another run begins, which needs no marker.
So a label's change is its commonest step, unless it is written as a reaction, and any other step
after it ends a run.
"""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.data.event_record import NOTHING, EventRecord, net_changes, waits, with_zero_row
from crnlib.data.spacing import MAX_KINDS
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.io.tables.table import Labels, Table
from crnlib.model.reaction import parse_change

# Some files put a label on the row after its event. In a short file that reading can fit by
# chance, so it must explain this many more rows than the usual one, and this share of all.
_SHIFT_MIN_LEAD = 2
_SHIFT_MIN_SHARE = 0.9

# Runs end rarely. If the counts jump after more than both this number and this share of a label's
# events, the label stands for several reactions, or the rows are out of order.
_JUMPS_TOLERATED = 4
_JUMP_SHARE_TOLERATED = 0.25


class _Steps(NamedTuple):
    """How the counts change from each row to the next, whatever the labels say."""

    of_row: np.ndarray  # (rows,) an index into `changes`; NOTHING at a run's end or no change
    changes: np.ndarray  # (distinct steps + 1, species); the last row, for NOTHING, is zero


class _Match(NamedTuple):
    """One way of matching the labels to the steps."""

    kind: np.ndarray  # (rows,) the label of the event that ends each row's stay, or NOTHING
    commonest_step: dict[int, int]  # by kind; without the kinds that only end runs
    rows_explained: int  # the rows that take the commonest step of their kind
    is_shifted: bool  # whether each label was taken from the next row


def labelled_events(
    table: Table,
    species: tuple[str, ...],
    state: np.ndarray,
    row_labels: Labels,
    time: np.ndarray | None,
    last: np.ndarray,
    until: float | None,
) -> EventRecord:
    """Make the record of rows that are in order. `last` marks the ends of runs that are known.

    The table only names the rows in messages, and takes the warnings.
    """
    codes, labels = row_labels
    if not 0 < len(labels) <= MAX_KINDS:
        raise InputError(
            f"{table.source}: there are {len(labels):,} different event labels. Give "
            f"{option('events')} a column with 1 to {MAX_KINDS:,}, one for each kind of event."
        )
    kind, labels = _sort_labels(codes, labels)
    step_index, step_changes = net_changes(state, last)
    steps = _Steps(step_index, with_zero_row(step_changes))

    match = _best_match(kind, steps, last)
    kind = match.kind
    if match.is_shifted:
        message = "each label was read as the event that led to its row's counts."
        table.warnings.append(Diagnostic("labels-shifted", message))
    changes, last = _changes_and_run_ends(table, species, labels, state, steps, match, last)
    _check_not_below_zero(table, state, kind, changes)

    events = EventRecord(
        table.source, species, state, kind, changes, tuple(labels), None, None, last
    )
    if time is not None:
        # No event happens at time 0 exactly, so such a time marks when a state was entered.
        if match.is_shifted or time[0] == 0:
            _set_times_of_entry(events, time, until)
        else:
            _set_times_of_events(events, time, until)
    _merge_labels(events)
    return events


def _sort_labels(codes: np.ndarray, labels: list[str]) -> tuple[np.ndarray, list[str]]:
    """Give each row's kind and the labels, in natural order: R2 comes before R10."""
    order = sorted(range(len(labels)), key=lambda i: _natural_key(labels[i]))
    kind_of_code = np.argsort(order)
    return _renumber(codes, kind_of_code), [labels[i] for i in order]


def _natural_key(label: str) -> list[str | int]:
    # Text and digits alternate. Digits are taken 18 at a time, as int() refuses very long numbers.
    parts = re.split(r"(\d{1,18})", label)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def _renumber(kind: np.ndarray, new_numbers: np.ndarray) -> np.ndarray:
    """Replace each kind k by `new_numbers[k]`. NOTHING stays."""
    return np.append(new_numbers, NOTHING).astype(np.int32)[kind]


def _best_match(kind: np.ndarray, steps: _Steps, last: np.ndarray) -> _Match:
    """A label is the event that leaves its row's state, unless it clearly is the one before."""
    usual = _match_steps(kind, steps, last, is_shifted=False)
    next_kind = np.where(last, NOTHING, np.roll(kind, -1)).astype(np.int32)
    shifted = _match_steps(next_kind, steps, last, is_shifted=True)
    is_better = shifted.rows_explained > usual.rows_explained + _SHIFT_MIN_LEAD
    is_good = shifted.rows_explained > _SHIFT_MIN_SHARE * (next_kind != NOTHING).sum()
    return shifted if is_better and is_good else usual


def _match_steps(kind: np.ndarray, steps: _Steps, last: np.ndarray, *, is_shifted: bool) -> _Match:
    """Find the commonest step after each kind."""
    has_step = ~last & (kind != NOTHING)
    # Each pair of a kind and a step is counted as one integer. Adding 1 makes room for NOTHING.
    base = len(steps.changes)
    pairs, pair_counts = np.unique(
        kind[has_step] * np.int64(base) + steps.of_row[has_step] + 1, return_counts=True
    )
    pair_kinds = pairs // base
    pair_steps = pairs % base - 1

    commonest_step = {}
    rows_explained = 0
    for k in np.unique(pair_kinds):
        candidates = np.flatnonzero(pair_kinds == k)
        commonest = candidates[pair_counts[candidates].argmax()]
        commonest_step[int(k)] = int(pair_steps[commonest])
        rows_explained += pair_counts[commonest]
    return _Match(kind, commonest_step, rows_explained, is_shifted)


def _changes_and_run_ends(
    table: Table,
    species: tuple[str, ...],
    labels: list[str],
    state: np.ndarray,
    steps: _Steps,
    match: _Match,
    last: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Find each label's net change, as kinds by species, and add the unmarked ends to `last`."""
    changes = np.zeros((len(labels), len(species)), np.int64)
    last = last.copy()
    for k, label in enumerate(labels):
        has_label = match.kind == k
        written_change = parse_change(label, species)
        if written_change is not None:
            changes[k] = written_change
        elif k in match.commonest_step:
            changes[k] = steps.changes[match.commonest_step[k]]
        else:
            table.refuse(
                has_label,
                None,
                f"the event {quote(label)} only ends runs, so its net change is unknown. Add a "
                "row with the counts after it, or write the labels as reactions ('A -> B').",
            )
        step_differs = (steps.changes != changes[k]).any(axis=1)
        jumps = has_label & step_differs[steps.of_row] & ~last
        is_reaction = written_change is not None
        _check_jumps(table, label, state, jumps, has_label.sum(), is_reaction)
        last |= jumps
    # A row without a label closes its run if the counts change after it.
    last |= (match.kind == NOTHING) & (steps.of_row != NOTHING)
    return changes, last


def _check_jumps(
    table: Table,
    label: str,
    state: np.ndarray,
    jumps: np.ndarray,
    event_count: int,
    is_reaction: bool,
) -> None:
    """`jumps` marks the label's rows after which the counts change by something else.

    A jump back to the initial counts is plainly a new run. Others get a warning, or an error if
    there are so many that the label's net change is in doubt. That of a reaction never is.
    """
    rows = np.flatnonzero(jumps)
    returns_to_start = (state[rows + 1] == state[0]).all(axis=1)
    unexplained = rows[~returns_to_start]
    tolerated = max(_JUMPS_TOLERATED, _JUMP_SHARE_TOLERATED * event_count)
    if not is_reaction and len(unexplained) > tolerated:
        raise table.error(
            unexplained[0],
            None,
            f"the event {quote(label)} is followed by different net changes. Give each kind of "
            "event its own label, and keep the rows in the order in which they happened.",
        )
    if len(unexplained):
        message = (
            f"after {len(unexplained):,} of the events {quote(label)}, first in "
            f"{table.place(unexplained[0])}, the counts jump. Each was read as a run's end."
        )
        table.warnings.append(Diagnostic("counts-jump", message))


def _check_not_below_zero(
    table: Table, state: np.ndarray, kind: np.ndarray, changes: np.ndarray
) -> None:
    consumed = (-with_zero_row(changes)).astype(np.int32)
    for i in range(state.shape[1]):  # one species at a time, to keep the memory low
        too_few = state[:, i] < consumed[:, i][kind]
        table.refuse(too_few, None, "this event would take a count below zero. Correct it.")


def _set_times_of_entry(events: EventRecord, time: np.ndarray, until: float | None) -> None:
    """Each row's time is when its state was entered. An event on a run's last row has none."""
    has_event = events.kind != NOTHING
    wait = waits(time, events.last, None)
    wait[events.last & has_event] = np.nan
    if until is not None:
        is_final_stay = events.last & ~has_event
        wait[is_final_stay] = until - time[is_final_stay]
    events.since = time
    events.wait = wait


def _set_times_of_events(events: EventRecord, time: np.ndarray, until: float | None) -> None:
    """Each row's time is when its event happened. When a run's first stay began is unknown."""
    is_first = np.roll(events.last, 1)
    events.since = np.where(is_first, np.nan, np.roll(time, 1))
    events.wait = time - events.since
    if until is not None:
        _add_final_stays(events, time, until)


def _add_final_stays(events: EventRecord, time: np.ndarray, until: float) -> None:
    """Add the stay from each run's last event to the end of the observation."""
    assert events.since is not None
    assert events.wait is not None
    ends = np.flatnonzero(events.last)
    final_states = events.state[ends] + with_zero_row(events.changes)[events.kind[ends]]
    events.state = np.insert(events.state, ends + 1, final_states, axis=0)
    events.kind = np.insert(events.kind, ends + 1, NOTHING)
    events.since = np.insert(events.since, ends + 1, time[ends])
    events.wait = np.insert(events.wait, ends + 1, until - time[ends])
    events.last = np.insert(np.zeros_like(events.last), ends + 1, True)


def _merge_labels(events: EventRecord) -> None:
    """Merge spellings of one label, and drop labels, such as 'start', that ended up on no event.

    Labels are one if they have the same net change and differ only in case, Unicode form or a
    final full stop. The commonest spelling is kept.
    """
    assert events.labels is not None
    counts = events.count_by_kind()
    kinds = np.arange(len(counts))
    commonest: dict[tuple[str, bytes], int] = {}
    merged_into = kinds.copy()
    for k in np.argsort(-counts, kind="stable"):
        spelling = unicodedata.normalize("NFKC", events.labels[k]).casefold().rstrip(".")
        identity = (spelling, events.changes[k].tobytes())
        merged_into[k] = commonest.setdefault(identity, int(k))

    is_kept = (counts > 0) & (merged_into == kinds)
    number_among_kept = np.cumsum(is_kept) - 1
    events.kind = _renumber(events.kind, number_among_kept[merged_into])
    events.changes = events.changes[is_kept]
    events.labels = tuple(events.labels[k] for k in kinds[is_kept])
