"""Whether the gaps are short enough for the counts to be held still within them."""

import numpy as np

from crnlib.fitting.problem import Problem
from crnlib.formulas.tape import evaluate_rows

# Holding the counts still biases the rates by about turnover^2 / 12 if the changes
# determine the event counts, and by about turnover / 2 if opposite events can cancel.
MAX_TURNOVER = 0.3
MAX_TURNOVER_CANCELLING = 0.1

SAMPLED_GAPS = 1000  # enough for a mean


def turnover(problem: Problem, point: np.ndarray) -> float:
    """The mean number of events per gap that one molecule of the fastest species takes part in."""
    data = problem.data
    every = len(data.later) // SAMPLED_GAPS + 1
    rows = data.later[::every]
    middles = np.nan_to_num(data.counts[rows] + data.counts[rows - 1]) / 2
    by_species = range(len(data.species))
    _, gradients = evaluate_rows(problem.tape(point), data.time[rows], middles, by_species)
    speeds = np.nan_to_num(np.abs(gradients * problem.stoichiometry), posinf=0).sum(axis=1)
    return float((speeds.max(axis=1) * data.gaps[::every]).mean())


def turnover_limit(problem: Problem) -> float:
    visible = problem.stoichiometry[:, problem.data.seen]
    can_cancel = np.linalg.matrix_rank(visible) < len(visible)
    return MAX_TURNOVER_CANCELLING if can_cancel else MAX_TURNOVER
