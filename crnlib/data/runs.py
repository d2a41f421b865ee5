"""Finding a table's time column, and where its runs begin."""

from collections.abc import Sequence

import numpy as np

from crnlib.errors import InputError
from crnlib.io.tables.table import TIME_NAMES, Table

# Times rise from nearly every row to the next, but for ties and new runs. Counts also stay or fall.
_MIN_RISING_SHARE = 0.8


def find_time(table: Table, besides: Sequence[str]) -> str | None:
    """The time column by its name. T may be a species, such as T cells, so its values decide."""
    column = table.find_role(TIME_NAMES, besides=besides)
    if column == "T" and not table.is_text("T"):
        rises = np.diff(table.numbers("T", allow_empty=True)) > 0
        if rises.mean() <= _MIN_RISING_SHARE:
            return table.find_role(TIME_NAMES, besides=[*besides, column])
    return column


def require_time(table: Table, besides: Sequence[str]) -> str:
    """The time column by its name, or else the only column of dates."""
    if column := find_time(table, besides):
        return column
    date_columns = [column for column in table.columns if table.has_dates(column)]
    if len(date_columns) == 1:
        return date_columns[0]
    raise InputError(
        f"{table.source}: there is no column of times or dates. Name yours with --columns "
        "time=NAME."
    )


def group_runs(
    table: Table, column: str | None, time: np.ndarray | None
) -> tuple[np.ndarray | slice, np.ndarray]:
    """Bring together the rows that have the same label in the run `column`.

    Returns the order of the rows, which is a slice if they can stay, so that indexing makes no
    copy. Then, of shape (rows - 1,) and in that order, whether the next row has another label.
    """
    run = table.labels(column)[0] if column else np.zeros(len(table), np.int8)
    order: np.ndarray | slice = slice(None)
    if _are_interleaved(run, time):
        order = np.argsort(run, kind="stable")
    run = run[order]
    return order, run[1:] != run[:-1]


def _are_interleaved(run: np.ndarray, time: np.ndarray | None) -> bool:
    """Whether the rows of different runs are mixed. `run` numbers the labels as they appear."""
    label_returns = run[1:] < run[:-1]
    if not label_returns.any():
        return False
    if time is None:
        return True
    # In files that were joined, a label only returns for a new run, so with the time reset.
    time_is_reset = time[1:][label_returns] <= time[0]
    return not time_is_reset.all()


def check_order(table: Table, time: np.ndarray, last: np.ndarray, new_run: np.ndarray) -> None:
    """Refuse a fall in time that looks like rows out of order, and not like a new run.

    A new run takes the time back to about where the one before began, and that one has more than
    one row. `last` marks each run's last row, and `new_run` is as from `group_runs`.
    """
    # Each of these has an entry for every run that is followed by another.
    ends = np.flatnonzero(last)[:-1]
    next_starts = ends + 1
    starts = np.append(0, next_starts)[:-1]

    falls = time[next_starts] < time[ends]
    midpoint = (time[starts] + time[ends]) / 2
    is_small_fall = time[next_starts] > midpoint
    is_single_row = starts == ends
    is_disorder = falls & (is_small_fall | is_single_row) & ~new_run[ends]
    if is_disorder.any():
        row = next_starts[is_disorder.argmax()]
        raise table.error(
            row,
            None,
            f"the time falls from {time[row - 1]:g} to {time[row]:g}. Sort the rows by time, or "
            "if a new run begins here, mark it in a 'run' column.",
        )
