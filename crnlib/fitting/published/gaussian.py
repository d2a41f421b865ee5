"""The Gaussian transitions of equation 7, whose covariance V diag(mu) V' may be singular."""

import math
from typing import NamedTuple

import numpy as np

from crnlib.fitting.gaps import Intervals
from crnlib.fitting.problem import Residuals
from crnlib.jit import compiled, compiled_inner


class Transitions(NamedTuple):
    """With respect to the log of each reaction's rate."""

    mean_information: np.ndarray
    variance_information: np.ndarray
    scores: np.ndarray  # intervals by reactions: the reconstructed events less mu
    residuals: Residuals


def transitions(intervals: Intervals, mu: np.ndarray) -> Transitions:
    data, size = intervals.problem.data, mu.shape[1]
    mean, variance, scores = np.zeros((size, size)), np.zeros((size, size)), np.zeros_like(mu)
    residuals, noise = np.full(intervals.steps.shape, np.nan), float(intervals.problem.noise or 0)
    for j, i, change, steps in intervals.blocks:
        mean[np.ix_(j, j)], variance[np.ix_(j, j)], scores[:, j], residuals[:, i] = _accumulate(
            change, steps, mu.take(j, axis=1), noise**2
        )
    return Transitions(
        mean, variance, scores, Residuals(data.time[data.later], residuals, data.species)
    )


@compiled_inner
def whiten(
    change: np.ndarray, weights: np.ndarray, noise: float, root: np.ndarray, columns: np.ndarray
) -> None:
    """Factor V diag(weights) V' + noise I as root root', and solve root x = each row of `columns`.

    A species that follows from those before it gets a zero on the diagonal and in the solution.
    """
    reactions, species = change.shape
    for a in range(species):
        for b in range(a + 1):
            total = noise if a == b else 0.0
            for j in range(reactions):
                total += change[j, a] * weights[j] * change[j, b]
            rest = total
            for c in range(b):
                rest -= root[a, c] * root[b, c]
            if a == b:
                root[a, a] = math.sqrt(rest) if rest > 1e-11 * total else 0.0
            else:
                root[a, b] = rest / root[b, b] if root[b, b] else 0.0
        inverse = 1 / root[a, a] if root[a, a] else 0.0
        for j in range(len(columns)):
            for c in range(a):
                columns[j, a] -= root[a, c] * columns[j, c]
            columns[j, a] *= inverse


@compiled_inner
def load(change: np.ndarray, step: np.ndarray, events: np.ndarray, columns: np.ndarray) -> None:
    """Fill `columns` with the net changes and, last, what `events` leaves of the step."""
    for a in range(change.shape[1]):
        columns[-1, a] = step[a]
        for j in range(len(change)):
            columns[j, a] = change[j, a]
            columns[-1, a] -= events[j] * change[j, a]


@compiled_inner
def product(columns: np.ndarray, j: int, k: int) -> float:
    total = 0.0
    for a in range(columns.shape[1]):
        total += columns[j, a] * columns[k, a]
    return total


@compiled
def _accumulate(
    change: np.ndarray, steps: np.ndarray, mu: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    reactions, species = change.shape
    mean, variance = np.zeros((reactions, reactions)), np.zeros((reactions, reactions))
    scores, residuals = np.empty_like(mu), np.empty_like(steps)
    root, columns = np.empty((species, species)), np.empty((reactions + 1, species))
    for i in range(len(steps)):
        load(change, steps[i], mu[i], columns)
        whiten(change, mu[i], noise, root, columns)
        for a in range(species):
            residuals[i, a] = columns[-1, a] if root[a, a] else math.nan
        for j in range(reactions):
            scores[i, j] = mu[i, j] * product(columns, j, reactions)
            for k in range(reactions):
                precision = product(columns, j, k)
                mean[j, k] += mu[i, j] * precision * mu[i, k]
                variance[j, k] += mu[i, j] * precision**2 * mu[i, k] / 2
    return mean, variance, scores, residuals
