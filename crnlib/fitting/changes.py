"""Whether the reactions can produce the changes in the data."""

import functools

import numpy as np
from scipy import optimize, sparse
from sympy import ZZ
from sympy.polys.matrices import DomainMatrix, normalforms

from crnlib.fitting.problem import Problem

MAX_INTERVALS = 10**6


def blocks(change: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The reactions and species of each part that shares no species with another."""
    return _blocks((change != 0).tobytes(), change.shape)


@functools.lru_cache(maxsize=16)
def _blocks(pattern: bytes, shape: tuple[int, int]) -> list[tuple[np.ndarray, np.ndarray]]:
    links = sparse.csr_array(np.frombuffer(pattern, bool).reshape(shape))
    graph = sparse.block_array([[None, links], [links.T, None]])
    count, labels = sparse.csgraph.connected_components(graph)
    reactions, species = np.split(labels, shape[:1])
    return [(np.flatnonzero(reactions == i), np.flatnonzero(species == i)) for i in range(count)]


def lattice(change: np.ndarray) -> np.ndarray:
    """Rows whose whole combinations are exactly those of the net changes."""
    return _lattice(tuple(map(tuple, change.T.tolist()))) if change.any() else change[:0]


@functools.cache
def _lattice(columns: tuple[tuple[int, ...], ...]) -> np.ndarray:
    matrix = DomainMatrix.from_list(list(map(list, columns)), ZZ)
    return np.array(normalforms.hermite_normal_form(matrix).to_list(), np.int64).T


def unexplained(change: np.ndarray, steps: np.ndarray, active: np.ndarray) -> np.ndarray:
    """The steps that no amounts of their active reactions add up to. NaN matches anything."""
    wrong = np.zeros(len(steps), bool)
    for reactions, species in blocks(change):
        own, part = steps[:, species], change[np.ix_(reactions, species)]
        keys = np.column_stack([np.nan_to_num(own, nan=np.inf), active[:, reactions]])
        _, rows, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        misses = np.zeros(len(rows), bool)
        for i, row in enumerate(rows):
            seen = ~np.isnan(own[row])
            step, usable = own[row, seen], part[active[row, reactions]][:, seen]
            if step.any():
                miss = optimize.nnls(usable.T, step)[1] if len(usable) else np.inf
                misses[i] = miss > 1e-6 + 1e-12 * np.abs(step).max()
        wrong |= misses[inverse.ravel()]  # numpy 2.0.0 returns a column
    return wrong


def check_times(problem: Problem, *, repeats: bool = False) -> None:
    data = problem.data
    if len(data.later) > MAX_INTERVALS:
        raise data.error(
            MAX_INTERVALS, f"the limit is {MAX_INTERVALS:,} intervals. Use fewer rows."
        )
    for row in data.later[data.time[data.later] == data.time[data.later - 1]][: 1 - repeats]:
        raise data.error(
            row,
            f"the time {data.time[row]:g} is repeated. Keep one row per time, or if the rows are "
            "of different runs, name their column with --columns run=NAME.",
        )


def check_changes(problem: Problem) -> None:
    """Refuse counts without measurement error that the network cannot have made."""
    data, remedy = problem.data, "If the counts have measurement error, give --noise estimate."
    for row, i in np.argwhere((data.counts < 0) | (data.counts % 1 > 0))[:1]:
        raise data.error(
            row, f"{data.species[i]} is {data.counts[row, i]:g}, which is no count. {remedy}"
        )
    steps = data.counts[data.later] - data.counts[data.later - 1]
    wrong = unexplained(problem.change, steps, np.ones((len(steps), len(problem.change)), bool))
    complete = ~np.isnan(steps).any(axis=0)
    change, known = problem.change[:, complete], steps[:, complete]
    for reactions, species in blocks(change):
        multiples = known[:, species] @ np.linalg.pinv(lattice(change[np.ix_(reactions, species)]))
        wrong |= (np.abs(multiples - multiples.round()) > 1e-4).any(axis=1)
    for i in np.flatnonzero(wrong)[:1]:
        moves = [
            f"{n} {step:+.0f}"
            for n, step in zip(data.species, steps[i], strict=True)
            if abs(step) > 0
        ]
        raise data.error(
            data.later[i],
            f"no reactions of the network can produce the change from the row before "
            f"({', '.join(moves[:8])}); {wrong.sum():,} of {len(wrong):,} intervals are like this. "
            f"Correct the counts, or add the missing reaction. {remedy}",
        )
