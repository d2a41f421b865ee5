"""A record of single reactions as snapshots, for a network whose events the exact methods lack."""

from dataclasses import replace

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.errors import Diagnostic

INTERVALS = 100  # in each run
# Of the rows of such a record, the others being the network's events.
SINGLE_SHARE = 0.8
UNEVEN_SHARE = 0.9  # of its gaps differ from all others


def at_even_times(data: DataSet, stoichiometry: np.ndarray) -> DataSet:
    """Take the counts of such a record at even times. Any other data is returned as it is.

    Rows that were taken because something happened would bias a likelihood of snapshots.
    """
    if data.reports or data.censoring or data.are_cells or len(data.later) < 2 * len(data.runs):
        return data
    changes = {tuple(row) for row in stoichiometry[:, data.seen].tolist() if any(row)}
    is_single = [tuple(row) in changes for row in data.increments[:, data.seen].tolist()]
    distinct = len(np.unique(data.gaps.round(12)))
    if np.mean(is_single) < SINGLE_SHARE or distinct < UNEVEN_SHARE * len(data.gaps):
        return data
    rows, times = [], []
    for run in data.runs:
        own = data.time[run.rows]
        # The last row is left out, since its time is that of a reaction too.
        grid = np.unique(np.linspace(own[0], own[-1], INTERVALS + 1)[:-1])
        rows.append(run.rows.start + np.searchsorted(own, grid, side="right") - 1)
        times.append(grid)
    message = f"the rows are single reactions, so the counts were taken at {INTERVALS} even times."
    note = Diagnostic("events-resampled", message)
    return replace(
        data.take(np.concatenate(rows)), time=np.concatenate(times), warnings=[*data.warnings, note]
    )
