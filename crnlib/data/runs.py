"""Finding a table's clock, and where its runs begin."""

from collections.abc import Sequence

import numpy as np

from crnlib.data.reading.dates import are_dates
from crnlib.data.reading.table import TIME_NAMES, Table
from crnlib.errors import InputError


def find_time(table: Table, besides: Sequence[str]) -> str | None:
    column = table.find_role(TIME_NAMES, besides=besides)
    if column == "T" and not table.is_text("T"):  # T cells, unless it runs like a clock
        values = table.numbers("T", allow_empty=True)
        return column if (np.diff(values) > 0).mean() > 0.8 else None
    return column


def require_time(table: Table, besides: Sequence[str]) -> str:
    """The time column by its name, or else the only column of dates."""
    dated = [c for c in table.columns if are_dates(table.columns[c][0], named_date=False)]
    if column := find_time(table, besides) or (dated[0] if len(dated) == 1 else None):
        return column
    raise InputError(
        f"{table.source}: there is no column of times or dates. Name yours with --columns "
        "time=NAME."
    )


def group_runs(
    table: Table, column: str | None, time: np.ndarray | None
) -> tuple[np.ndarray | slice, np.ndarray]:
    """The order that brings each run's rows together, and then where the run's label changes."""
    run = table.labels(column)[0] if column else np.zeros(len(table), np.int8)
    order: np.ndarray | slice = slice(None)
    if (run[1:] < run[:-1]).any() and not _restarts(run, time):  # the runs are interleaved
        order = np.argsort(run, kind="stable")
    return order, run[order][1:] != run[order][:-1]


def check_order(table: Table, time: np.ndarray, last: np.ndarray, new_run: np.ndarray) -> None:
    """A new run takes the clock back to about where it began; a smaller step back is disorder."""
    ends = np.flatnonzero(last)
    starts = np.append(0, ends[:-1] + 1)
    before, after = time[ends[:-1]], time[starts[1:]]
    wrong = (after < before) & ((after > (time[starts[:-1]] + before) / 2) | (starts == ends)[:-1])
    wrong &= ~new_run[ends[:-1]]
    if wrong.any():
        row = starts[1:][wrong.argmax()]
        raise table.error(
            row,
            None,
            f"the time falls from {time[row - 1]:g} to {time[row]:g}. Sort the rows by time, or "
            "if a new run begins here, mark it in a 'run' column.",
        )


def _restarts(run: np.ndarray, time: np.ndarray | None) -> bool:
    """Whether run numbers only come back with the clock, as in files that were joined."""
    returns = run[1:] < run[:-1]
    return time is not None and bool((time[1:][returns] <= time[0]).all())
