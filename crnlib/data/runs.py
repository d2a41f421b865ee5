"""The order of a table's rows, and where its runs begin.

A run ends where its label changes, or where the time starts again.
"""

from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic
from crnlib.io.tables.table import Labels, Table

_RESTART_SHARE = 0.1  # of the span, within which the time of a new run without a label begins
_SHUFFLED_SHARE = 0.35  # of the rows go back in time; after a shuffle, half of them do


class RowOrder(NamedTuple):
    """The rows, one run after the other. All but `rows` are in that order."""

    rows: np.ndarray | slice  # a slice if they can stay, so that indexing makes no copy
    time: np.ndarray | None
    label_changes: np.ndarray  # (rows - 1,) whether the next row has another label
    time_falls: np.ndarray  # (rows - 1,) whether it has the same label and an earlier time

    @property
    def first(self) -> np.ndarray:
        """For each row, whether it begins a run."""
        return np.append(True, self.label_changes | self.time_falls)

    @property
    def last(self) -> np.ndarray:
        """For each row, whether it ends a run."""
        return np.append(self.label_changes | self.time_falls, True)


def group_runs(length: int, runs: Labels | None, time: np.ndarray | None) -> RowOrder:
    """Bring together the rows that have the same run's label, and leave their order alone."""
    codes = runs.codes if runs else np.zeros(length, np.int8)
    rows = np.argsort(codes, kind="stable") if _are_interleaved(codes, time) else slice(None)
    codes = codes[rows]
    label_changes = codes[1:] != codes[:-1]
    if time is None:
        return RowOrder(rows, None, label_changes, np.zeros_like(label_changes))
    time = time[rows]
    return RowOrder(rows, time, label_changes, (time[1:] < time[:-1]) & ~label_changes)


def _are_interleaved(codes: np.ndarray, time: np.ndarray | None) -> bool:
    """Whether the rows of different runs are mixed. `codes` numbers the labels as they appear."""
    label_returns = codes[1:] < codes[:-1]
    if not label_returns.any():
        return False
    if time is None:
        return True
    # In files that were joined, a label only returns for a new run, so with the time reset.
    time_is_reset = time[1:][label_returns] <= time[0]
    return not time_is_reset.all()


def order_snapshots(
    table: Table, runs: Labels | None, time: np.ndarray, *, has_start: bool
) -> RowOrder:
    """Order the rows by run and time. Unlike events, snapshots may come in any order.

    With `has_start`, every run begins at the network's initial counts, and not at its first row.
    """
    order = group_runs(len(table), runs, time)
    if not order.time_falls.any():
        return order
    rows = np.arange(len(table))[order.rows]
    label = np.append(0, np.cumsum(order.label_changes))
    by_time = rows[np.lexsort([time[rows], label])]
    # No run starts again if no time comes twice under one label. Nor does one if the times are
    # all over the place, as when replicates were shuffled. The rows are only mixed up.
    times_differ = (np.diff(time[by_time])[~order.label_changes] > 0).all()
    is_shuffled = has_start and order.time_falls.mean() > _SHUFFLED_SHARE
    if times_differ or is_shuffled:
        message = f"{table.source}: the rows were sorted by time."
        table.warnings.append(Diagnostic("rows-sorted", message))
        no_falls = np.zeros_like(order.time_falls)
        return RowOrder(by_time, time[by_time], order.label_changes, no_falls)
    if has_start:
        _refuse_stray_rows(table.places(rows), time[rows], order.time_falls)
    refuse_disorder(table, order)
    return order


def _refuse_stray_rows(table: Table, time: np.ndarray, time_falls: np.ndarray) -> None:
    """Refuse a row out of place, which would be fitted as a run from the initial counts."""
    is_late = time[1:] > time.min() + _RESTART_SHARE * np.ptp(time)
    is_only_fall_and_last = np.append(time_falls[1:], True) & (time_falls.sum() == 1)
    table.refuse(
        np.append(False, time_falls & (is_late | is_only_fall_and_last)),
        None,
        "the time goes back here. Delete a row that is given twice, sort the rows by time, or if a "
        "new run begins, mark it in a 'run' column.",
    )


def misplaced_rows(order: RowOrder) -> np.ndarray:
    """Find where a fall in time looks like rows out of order, and not like a new run.

    A new run takes the time back to about where the one before began, and that one has more than
    one row.
    """
    if order.time is None:
        return np.empty(0, int)
    # Each of these has an entry for every run that is followed by another.
    ends = np.flatnonzero(order.last)[:-1]
    next_starts = ends + 1
    starts = np.append(0, next_starts)[:-1]

    midpoint = (order.time[starts] + order.time[ends]) / 2
    is_small_fall = order.time[next_starts] > midpoint
    is_single_row = starts == ends
    return next_starts[order.time_falls[ends] & (is_small_fall | is_single_row)]


def refuse_disorder(table: Table, order: RowOrder) -> None:
    """Raise an error for the first of the `misplaced_rows`, if there are any."""
    misplaced = misplaced_rows(order)
    if order.time is not None and len(misplaced):
        row = misplaced[0]
        raise table.places(order.rows).error(
            row,
            None,
            f"the time falls from {order.time[row - 1]:g} to {order.time[row]:g}. Sort the rows by "
            "time, or if a new run begins here, mark it in a 'run' column.",
        )


def refuse_late_rows(table: Table, time: np.ndarray, until: float) -> None:
    """Raise an error for the first row that comes after the end of the watch."""
    table.refuse(time > until, None, f"this is after {option('until', until)}. Raise that.")
