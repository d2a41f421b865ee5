"""Faults of the data that no method on snapshots can work with."""

import functools

import numpy as np

from crnlib.fitting.lattice import impossible_gaps
from crnlib.fitting.problem import Problem

MAX_INTERVALS = 10**6
SHOWN_CHANGES = 8


def check_times(problem: Problem, *, allow_repeats: bool = False) -> None:
    data = problem.data
    if len(data.later) > MAX_INTERVALS:
        message = f"the limit is {MAX_INTERVALS:,} intervals. Use fewer rows."
        raise data.error(MAX_INTERVALS, message)
    if not allow_repeats and (data.gaps == 0).any():
        row = data.later[(data.gaps == 0).argmax()]
        raise data.error(
            row,
            f"the time {data.time[row]:g} is repeated. Keep one row per time, or if the rows are "
            "of different runs, name their column with --columns run=NAME.",
        )


@functools.lru_cache(maxsize=1)  # `auto` may try several methods on one problem
def check_counts(problem: Problem) -> None:
    """Refuse counts without measurement error that the network cannot have made."""
    data = problem.data
    remedy = "If the counts have measurement error, give --noise estimate."
    is_no_count = (data.counts < 0) | (data.counts % 1 > 0)
    if is_no_count.any():
        row, i = np.argwhere(is_no_count)[0]
        message = f"{data.species[i]} is {data.counts[row, i]:g}, which is no count. {remedy}"
        raise data.error(row, message)
    wrong = impossible_gaps(problem)
    if wrong.any():
        increments = zip(data.species, data.increments[wrong.argmax()], strict=True)
        changes = [f"{name} {change:+.0f}" for name, change in increments if abs(change) > 0]
        raise data.error(
            data.later[wrong.argmax()],
            "no reactions of the network can produce the change from the row before "
            f"({', '.join(changes[:SHOWN_CHANGES])}); {wrong.sum():,} of {len(wrong):,} intervals "
            f"are like this. Correct the counts, or add the missing reaction. {remedy}",
        )
