"""A problem's data as the filter's arrays."""

import numpy as np

from crnlib.fitting.likelihoods.kalman.kalman_filter import Rows
from crnlib.fitting.problem import Problem
from crnlib.io.tables.cells import AT_LEAST, BELOW
from crnlib.model.network import Network

FEWEST_STARTS = 3  # runs whose first counts show how those of the others may vary


def filter_rows(problem: Problem, network: Network) -> Rows:
    """Lay out the data for the filters. `network` is the problem's `filtered_network`."""
    data = problem.data
    values = np.empty((len(data.time), len(problem.observations)))
    sides = np.zeros(values.shape, np.int8)
    for i, (column, observation) in enumerate(problem.observations.items()):
        values[:, i] = data.column(column)
        if column in data.censoring:
            sides[:, i] = np.sign(data.censoring[column]) * ~np.isnan(values[:, i])
            if observation.is_count or observation.family.is_exact:
                values[:, i] = _between_counts(values[:, i], data.censoring[column])

    parameters = list(problem.network.parameters)
    conditions = [name for name in data.covariates if name in problem.network.parameters]
    per_run = [each.base for each in problem.parameters if each.run == 0]
    inputs = [name for name in data.covariates if name in problem.network.inputs]
    lines = [part for name in inputs for part in _straight_lines(problem, name)]
    first_line = len(problem.network.parameters)
    is_given = np.zeros((len(data.runs), len(network.species)), bool)
    is_given[:, : len(data.species)] = ~np.isnan(data.counts[data.first])
    initial, initial_variance = _initial_state(problem, network)
    return Rows(
        time=np.array(data.time, float),
        first=np.array(data.first),
        values=values,
        sides=sides,
        initial=initial,
        initial_variance=initial_variance,
        is_given=is_given,
        run_places=np.array([parameters.index(name) for name in (*per_run, *conditions)], np.int64),
        row_places=np.arange(first_line, first_line + len(lines)),
        row_constants=np.array(lines, float).reshape(len(lines), len(data.time)).T.copy(),
    )


def guessed_starts(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Mark the two kinds of species that a first row lacks, and that the network does not start.

    The first kind starts about as the other runs do. No rate depends on the second, such as a
    running total of cases, so it is taken to be unknown until it is first seen.
    """
    data = problem.data
    is_empty = np.isnan(data.counts[data.first])
    has_formula = np.isin(data.species, list(problem.network.initial))
    is_open = is_empty.any(axis=0) & data.seen & ~has_formula & (not data.has_start)
    like_others = is_open & ((~is_empty).sum(axis=0) >= FEWEST_STARTS)
    return like_others, is_open & ~like_others & ~problem.kinetics.is_read


def _initial_state(problem: Problem, network: Network) -> tuple[np.ndarray, np.ndarray]:
    """The initial counts' means and variances, each as runs by species."""
    data = problem.data
    default = [
        np.nan if name in network.initial else count for name, count in network.species.items()
    ]
    means = np.tile(np.array(default, float), (int(data.first.sum()), 1))
    variances = np.zeros(means.shape)
    first_rows = data.counts[data.first]
    like_others, unknown = guessed_starts(problem)
    for a in np.flatnonzero(data.seen):
        is_empty = np.isnan(first_rows[:, a])
        given = np.maximum(first_rows[~is_empty, a], -np.inf if network.is_signed else 0)
        means[~is_empty, a] = given
        if like_others[a]:
            means[is_empty, a] = given.mean()
            variances[is_empty, a] = given.var(ddof=1) * (1 + 1 / len(given))
        elif unknown[a]:
            variances[is_empty, a] = np.nanmax(data.counts[:, a]) ** 2
    return means, variances


def _between_counts(limits: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Move each limit half-way between the counts that it parts, so <5 and <=4 are both 4.5."""
    excludes_limit_from_below = np.isin(codes, (BELOW, AT_LEAST))
    between = np.where(excludes_limit_from_below, np.ceil(limits) - 0.5, np.floor(limits) + 0.5)
    return np.where(codes == 0, limits, between)


def _straight_lines(problem: Problem, name: str) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the level and the slope of the line that the input follows from there on."""
    data = problem.data
    values = data.covariates[name]
    slopes = np.zeros(len(values))
    if name not in data.stepped:
        later = data.later[data.gaps > 0]
        slopes[later - 1] = (values[later] - values[later - 1]) / data.gaps[data.gaps > 0]
    return values - slopes * data.time, slopes
