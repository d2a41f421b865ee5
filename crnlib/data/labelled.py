"""Labelled events: each label's net change, and the joins between runs, from the rows alone."""

import re
import unicodedata

import numpy as np

from crnlib.data.events import NOTHING, Events, net_changes, waits
from crnlib.data.reading.table import Table
from crnlib.data.spacing import MAX_KINDS
from crnlib.errors import InputError, quote
from crnlib.model.reaction import parse_change


def labelled_events(
    table: Table,
    species: tuple[str, ...],
    state: np.ndarray,
    codes: np.ndarray,
    labels: list[str],
    time: np.ndarray | None,
    last: np.ndarray,
    until: float | None,
) -> Events:
    if not 0 < len(labels) <= MAX_KINDS:
        raise InputError(
            f"{table.source}: there are {len(labels):,} different event labels. Give --events a "
            f"column with 1 to {MAX_KINDS:,}, one for each kind of event."
        )
    order = sorted(range(len(labels)), key=lambda i: _natural(labels[i]))
    labels = [labels[i] for i in order]
    kind = np.append(np.argsort(order), NOTHING).astype(np.int32)[codes]
    step, steps = net_changes(state, last)
    steps = np.vstack([steps, np.zeros(len(species), int)])  # so that NOTHING indexes no change

    # No event happens at time 0 exactly, so such a time marks when a state was entered.
    entered = time is not None and bool(time[0] == 0)
    usual, agreeing = _usual_steps(kind, step, last, len(labels))
    shifted = np.where(last, NOTHING, np.roll(kind, -1)).astype(np.int32)
    usual_shifted, agreeing_shifted = _usual_steps(shifted, step, last, len(labels))
    if agreeing_shifted > max(agreeing + 2, 0.9 * (shifted != NOTHING).sum()):
        kind, usual, entered = shifted, usual_shifted, True
        table.warnings.append("each label was read as the event that led to its row's counts.")

    changes = np.zeros((len(labels), len(species)), np.int64)
    follows = np.zeros(len(kind), bool)
    for i, label in enumerate(labels):
        change = parse_change(label, species)
        if change is None and usual[i] is None and (kind == i).any():
            raise table.error(
                int((kind == i).argmax()),
                None,
                f"the event {quote(label)} only ends runs, so its net change is unknown. Add a "
                "row with the counts after it, or write the labels as reactions ('A -> B').",
            )
        changes[i] = steps[usual[i] or 0] if change is None else change
        follows |= (kind == i) & (steps == changes[i]).all(axis=1)[step]
        restarts = _check_label(table, label, state, kind == i, follows | last, change is not None)
        last = last | restarts
    last |= (kind == NOTHING) & (step != NOTHING)  # an unlabelled row closes its run
    if (impossible := _below_zero(state, kind, changes)) is not None:
        raise table.error(impossible, None, "this event would take a count below zero. Correct it.")

    since = wait = None
    if time is not None and entered:
        since, wait = time, waits(time, last, None)
        wait[last & (kind != NOTHING)] = np.nan
        if until is not None:
            wait = np.where(last & (kind == NOTHING), until - time, wait)
    elif time is not None:
        since = np.where(np.roll(last, 1), np.nan, np.roll(time, 1))
        wait = time - since
    events = Events(table.source, species, state, kind, changes, tuple(labels), since, wait, last)
    if time is not None and until is not None and not entered:
        _watch_until(events, time, until)
    return _tidied(events)


def _natural(label: str) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d{1,18})", label))]


def _usual_steps(
    kind: np.ndarray, step: np.ndarray, last: np.ndarray, kinds: int
) -> tuple[list[int | None], int]:
    """The commonest step after each label, and on how many rows it is taken."""
    inside = ~last & (kind != NOTHING)
    span = int(step.max()) + 2
    pairs, counts = np.unique(kind[inside] * np.int64(span) + step[inside] + 1, return_counts=True)
    usual: list[int | None] = [None] * kinds
    agreeing = 0
    for label in np.unique(pairs // span):
        own = np.flatnonzero(pairs // span == label)
        best = own[counts[own].argmax()]
        usual[label] = int(pairs[best] % span) - 1
        agreeing += counts[best]
    return usual, agreeing


def _check_label(
    table: Table, label: str, state: np.ndarray, own: np.ndarray, fine: np.ndarray, stated: bool
) -> np.ndarray:
    """The label's rows after which the counts jump, because another run begins."""
    jumps = own & ~fine
    rows = np.flatnonzero(jumps)
    elsewhere = rows[(state[rows + 1] != state[0]).any(axis=1)]  # not back to the initial counts
    if not stated and len(elsewhere) > max(4, own.sum() / 4):
        raise table.error(
            elsewhere[0],
            None,
            f"the event {quote(label)} is followed by different net changes. Give each kind of "
            "event its own label, and keep the rows in the order in which they happened.",
        )
    if len(elsewhere):
        table.warnings.append(
            f"after {len(elsewhere):,} of the events {quote(label)}, first in {table.unit} "
            f"{table.lines[elsewhere[0]]}, the counts jump. Each was read as a run's end."
        )
    return jumps


def _below_zero(state: np.ndarray, kind: np.ndarray, changes: np.ndarray) -> int | None:
    for counts, change in zip(state.T, changes.T, strict=True):
        wrong = counts < np.append(-change, 0).astype(np.int32)[kind]
        if wrong.any():
            return int(wrong.argmax())
    return None


def _watch_until(events: Events, time: np.ndarray, until: float) -> None:
    """Add the stay that follows each run's last event."""
    assert events.since is not None
    assert events.wait is not None
    ends = np.flatnonzero(events.last)
    after = (
        events.state[ends] + np.vstack([events.changes, 0 * events.changes[0]])[events.kind[ends]]
    )
    events.state = np.insert(events.state, ends + 1, after, axis=0)
    events.kind = np.insert(events.kind, ends + 1, NOTHING)
    events.since = np.insert(events.since, ends + 1, time[ends])
    events.wait = np.insert(events.wait, ends + 1, until - time[ends])
    events.last = np.insert(np.zeros_like(events.last), ends + 1, True)


def _tidied(events: Events) -> Events:
    """Drop labels, such as 'start', that ended up on no event, and merge spellings of one label."""
    assert events.labels is not None
    seen = np.bincount(events.kind + 1, minlength=len(events.labels) + 1)[1:]
    commonest: dict[tuple[str, bytes], int] = {}
    target = np.arange(len(seen))
    for i in np.argsort(-seen, kind="stable"):
        spelling = unicodedata.normalize("NFKC", events.labels[i]).casefold().rstrip(".")
        target[i] = commonest.setdefault((spelling, events.changes[i].tobytes()), int(i))
    used = (seen > 0) & (target == np.arange(len(seen)))
    events.kind = np.append((np.cumsum(used) - 1)[target], NOTHING).astype(np.int32)[events.kind]
    events.changes = events.changes[used]
    events.labels = tuple(label for label, keep in zip(events.labels, used, strict=True) if keep)
    return events
