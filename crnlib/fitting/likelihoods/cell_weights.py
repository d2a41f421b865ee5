"""Cells that were each measured once, as few rows with weights."""

from dataclasses import replace

import numpy as np

from crnlib.data.data_set import DataSet


def tally_cells(data: DataSet) -> tuple[DataSet, np.ndarray, np.ndarray]:
    """A run for each condition, with a row for each time and set of values that a cell has.

    In `data`, each cell is a run of its start and its measurement. Also returned are the cells that
    each new row stands for, and for each row of `data` the new row.
    """
    columns = [data.counts, *data.reports.values(), *data.censoring.values()]
    conditions = np.column_stack([np.zeros(len(data.time)), *data.covariates.values()])
    _, condition = np.unique(conditions, axis=0, return_inverse=True)
    condition = condition.ravel()  # numpy 2.0.0 returns a column
    table = np.column_stack([condition, ~data.first, data.time, *columns])
    _, examples, of_row, weights = np.unique(
        np.nan_to_num(table, nan=np.inf),
        axis=0,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    tallied = replace(
        data,
        time=data.time[examples],
        counts=data.counts[examples],
        first=np.diff(condition[examples], prepend=-1) > 0,
        lines=None if data.lines is None else data.lines[examples],
        labels=None,
        reports={name: each[examples] for name, each in data.reports.items()},
        censoring={name: each[examples] for name, each in data.censoring.items()},
        covariates={name: each[examples] for name, each in data.covariates.items()},
    )
    return tallied, np.where(tallied.first, 1.0, weights), of_row.ravel()
