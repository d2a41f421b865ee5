"""The finished runs of an ensemble, as the rows of one table.

Both functions return where each run starts (runs + 1,), the times (rows,) and the counts
(species, rows).
"""

import numpy as np

from crnlib.dynamics.stochastic.ensemble import Ensemble
from crnlib.dynamics.stochastic.kernel import FIRST, LAST, RUN, Chunk
from crnlib.formulas.jit import compiled

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


def rows_of_events(ensemble: Ensemble, chunks: list[Chunk]) -> Rows:
    starts = np.concatenate([[0], np.cumsum(ensemble.runs.fired + 1)])
    n_rows = starts[-1]
    time = np.zeros(n_rows)
    counts = np.empty((len(ensemble.initial), n_rows), ensemble.initial.dtype)
    counts[:, starts[:-1]] = ensemble.initial[:, None]
    stoichiometry = np.ascontiguousarray(ensemble.kinetics.stoichiometry.T)
    next_rows = starts[:-1] + 1
    for chunk in chunks:
        if chunk.counts is None:
            _replay(
                chunk.times, chunk.reactions, chunk.segments, stoichiometry, next_rows, time, counts
            )
            continue
        for run, first, last in chunk.segments[:, [RUN, FIRST, LAST]].tolist():
            rows = slice(next_rows[run], next_rows[run] + last - first)
            time[rows], counts[:, rows] = chunk.times[first:last], chunk.counts[first:last].T
            next_rows[run] = rows.stop
    return starts, time, counts


def rows_of_grid(ensemble: Ensemble) -> Rows:
    sampled, grid = ensemble.runs.sampled, ensemble.grid
    starts = np.concatenate([[0], np.cumsum(sampled)])
    time = np.tile(grid, len(sampled))
    counts = ensemble.samples.reshape(len(ensemble.initial), -1)
    if starts[-1] < len(time):  # some runs reached their event count first
        reached = (np.arange(len(grid)) < sampled[:, None]).ravel()
        time = time[reached]
        counts = counts[:, reached]
    return starts, time, counts


@compiled
def _replay(
    event_times: np.ndarray,
    event_reactions: np.ndarray,
    segments: np.ndarray,
    stoichiometry: np.ndarray,
    next_rows: np.ndarray,
    time: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Write a chunk of events into `time` and `counts`, from each run's next row on.

    `stoichiometry` is (species, reactions) and `counts` is (species, rows), so that each species is
    one running sum along contiguous memory. Each run's first row must hold its initial state.
    """
    for segment in segments:
        row = next_rows[segment[RUN]]
        reactions = event_reactions[segment[FIRST] : segment[LAST]]
        times_in = event_times[segment[FIRST] :]
        times_out = time[row:]
        for event in range(len(reactions)):
            times_out[event] = times_in[event]
        for i in range(len(counts)):
            count = counts[i, row - 1]
            coefficients = stoichiometry[i]
            path = counts[i, row:]
            for event in range(len(reactions)):
                count += coefficients[reactions[event]]
                path[event] = count
        next_rows[segment[RUN]] += len(reactions)
