"""The rows that the forward algorithm goes through. Cells that are alike are one row."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.fitting.likelihoods.count_model import CountModel


class DistinctRows(NamedTuple):
    model: CountModel
    weights: np.ndarray  # how many of the data's rows each stands for
    of_row: np.ndarray  # for each of the data's rows, the one that stands for it


def distinct_rows(model: CountModel) -> DistinctRows:
    """For cells: a run for each condition, with a row for each time and set of values in it.

    In the data, each cell is a run of its start and its measurement. Other data stays as it is.
    """
    data = model.problem.data
    if not data.are_cells:
        return DistinctRows(model, np.ones(len(data.time)), np.arange(len(data.time)))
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
    model = CountModel(replace(model.problem, data=tallied))
    return DistinctRows(model, np.where(tallied.first, 1.0, weights), of_row.ravel())
