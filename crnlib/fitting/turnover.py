"""Whether the gaps are short enough for the counts to be held still within them."""

import numpy as np

from crnlib.dynamics.tape import evaluate_rows
from crnlib.fitting.problem import Problem

# Holding the counts still biases the rates by about turnover^2 / 12 if the changes
# determine the event counts, and by about turnover / 2 if opposite events can cancel.
MAX_TURNOVER, MAX_TURNOVER_CANCELLING = 0.3, 0.1


def turnover(problem: Problem, point: np.ndarray) -> float:
    """The mean number of events per gap that one molecule of the fastest species takes part in."""
    data = problem.data
    rows = data.later[:: len(data.later) // 1000 + 1]
    states = np.nan_to_num(data.counts[rows] + data.counts[rows - 1]) / 2
    slopes = evaluate_rows(problem.tape(point), data.time[rows], states, range(states.shape[1]))[1]
    speeds = np.nan_to_num(np.abs(slopes * problem.change), posinf=0).sum(axis=1)
    return float((speeds.max(axis=1) * (data.time[rows] - data.time[rows - 1])).mean())


def turnover_limit(problem: Problem) -> float:
    rank = np.linalg.matrix_rank(problem.change[:, problem.data.seen])
    return MAX_TURNOVER if rank == len(problem.change) else MAX_TURNOVER_CANCELLING
