"""Reading a line list, a prevalence path or labelled events."""

import re

import numpy as np

from crnlib.data.data_set_table import read_counts
from crnlib.data.event_table import LABEL_NAMES
from crnlib.data.outbreak import Record, make_record
from crnlib.data.reading.cells import CellError
from crnlib.data.reading.dates import are_dates, parse_dates
from crnlib.data.reading.table import RUN_NAMES, Table, plain_name
from crnlib.data.runs import require_time
from crnlib.errors import InputError, quote

Moment = float | str | None

_ONSET = ("onset", "symptom", "infect", "start")
_REMOVAL = ("remov", "isolat", "confirm", "recover", "end")
_PREVALENCE = ("i", "prevalence", "infectious", "infected", "active")


def read_outbreak(table: Table, labels: str | None, start: Moment, until: Moment) -> Record:
    starts, ends = _columns_with(table, _ONSET), _columns_with(table, _REMOVAL)
    onset, removal = next(iter(starts), ""), next((c for c in ends if c not in starts[:1]), "")
    counted = table.find_role(_PREVALENCE)
    if onset and removal and not labels and ("onset" in onset.lower() or not counted):
        for role, chosen, others in (("onset", onset, starts), ("removal", removal, ends)):
            if chosen.lower() != role and len({*others, onset, removal}) > 2:
                table.warnings.append(
                    f"the {role} was read from {quote(chosen)}. For another column, give "
                    f"--columns {role}=NAME."
                )
        onsets, removals, dated = _line_list(table, onset, removal)
        known = np.concatenate([onsets[np.isfinite(onsets)], removals])
        # Negative onsets with no removal before 0 are the cases already infectious at time 0.
        cut = not dated and known.min() < 0 <= removals.min(initial=np.inf)
        first, last = 0.0 if cut else known.min(), known.max()
    else:
        onsets, removals, dated, first, last = _path(table, counted, labels)
    first, last = _moment("--start", start, dated, first), _moment("--until", until, dated, last)
    record = make_record(table.source, onsets, removals, first, last, dated=dated)
    record.warnings += table.warnings
    return record


def _columns_with(table: Table, stems: tuple[str, ...]) -> list[str]:
    """The columns of times with a word that begins with one of these stems, likeliest first."""
    words = {c: re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", c).lower() for c in table.columns}
    found = dict.fromkeys(c for stem in stems for c in words if re.search(rf"\b{stem}", words[c]))
    exact = [c for c in found if words[c] in ("onset", "removal")]
    timed = [
        c
        for c in found
        if not re.search(r"\b(by|id)\b|infector", words[c])
        and (are_dates(table.columns[c][0], named_date=False) or not table.is_text(c))
    ]
    return list(dict.fromkeys(exact + timed))


def _line_list(table: Table, onset: str, removal: str) -> tuple[np.ndarray, np.ndarray, bool]:
    (onsets, dated), (removals, also_dated) = table.times_together([onset, removal])
    if dated != also_dated and not np.isnan(removals).all():
        raise InputError(
            f"{table.source}: of {quote(onset)} and {quote(removal)}, one has dates and the other "
            "numbers. Give both in the same way."
        )
    if np.isnan(onsets).all():
        raise InputError(f"{table.source}: the column {quote(onset)} is empty. Fill it in.")
    table.refuse(
        removals < onsets,
        removal,
        f"the removal is before its onset, in {quote(onset)}. Correct the case.",
    )
    blank = np.isnan(onsets) & np.isnan(removals)
    if (unknown := np.isnan(onsets)).any():
        table.warnings.append(
            f"{unknown.sum():,} cases have no onset, first in {table.unit} "
            f"{table.lines[unknown.argmax()]}. Those with a removal were taken to be infectious "
            "from the start, and any others left out."
        )
    return np.where(unknown, -np.inf, onsets)[~blank], removals[~np.isnan(removals)], dated


def _path(
    table: Table, column: str | None, labels: str | None
) -> tuple[np.ndarray, np.ndarray, bool, float, float]:
    try:
        roles = [require_time(table, [column or ""]), labels and table.require(labels)]
    except InputError:
        if labels:
            raise
        roles = list(table.columns)
    others = [
        c for c in table.columns if c not in roles and plain_name(c) not in RUN_NAMES + LABEL_NAMES
    ]
    if roles == list(table.columns) or (column is None and len(others) != 1):
        raise InputError(
            f"{table.source}: give a line list with the columns onset and removal, or a row per "
            "event with the columns time and prevalence. Map yours with --columns, as in "
            "onset=NAME,removal=NAME or time=NAME,prevalence=NAME."
        )
    column = column or others[0]
    table.refuse(table.numbers(column) < 0, column, "the prevalence is below zero. Correct it.")
    table.counts(column)
    table.rename({"I": column})
    notes = list(table.warnings)
    data = read_counts(table, ["I"], labels)
    table.warnings = notes + [each for each in data.warnings if "label" in each or "sorted" in each]
    for row in np.flatnonzero(data.first)[1:2]:
        raise data.error(row, "a second run begins here, or the counts jump. Give one outbreak.")
    time, steps = data.time + (data.origin or 0), np.diff(data.counts[:, 0])
    for row in np.flatnonzero(np.abs(steps) > 1)[:1] + 1:
        raise data.error(
            row,
            f"the prevalence changes by {steps[row - 1]:+.0f}, so this is not a row per event. "
            "Give one, or a line list. For counts at intervals, use 'crnlib fit sir DATA'.",
        )
    onsets = np.append(np.full(int(data.counts[0, 0]), -np.inf), time[1:][steps > 0])
    return onsets, time[1:][steps < 0], data.origin is not None, time[0], time[-1]


def _moment(option: str, value: Moment, dated: bool, default: float) -> float:
    try:
        moment = (
            default if value is None else parse_dates([str(value)])[0] if dated else float(value)
        )
    except (CellError, ValueError):
        moment = np.nan
    if not np.isfinite(moment):
        kind = "a date, as in 2020-12-31" if dated else "a number"
        raise InputError(f"{option} is {quote(value)}. Give {kind}, like the data's times.")
    return float(moment)
