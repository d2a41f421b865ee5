"""The Gaussian transitions of equation 7 of Framba, Vinciotti and Wit (2024).

A gap's increment is Normal(V mu, V diag(mu) V' + noise I). That covariance may be singular, as
under a conservation law, so it is factored here in a way that leaves such directions out.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.fitting.estimate import Residuals
from crnlib.fitting.increments.gaps import Gaps
from crnlib.formulas.jit import compiled, compiled_inner

DEPENDENT = 1e-11  # a species with no more than this share of its variance left follows from others


class Transitions(NamedTuple):
    """With respect to the log of each reaction's rate."""

    mean_information: np.ndarray
    variance_information: np.ndarray
    scores: np.ndarray  # gaps by reactions: the reconstructed events less mu
    residuals: Residuals


def transitions(gaps: Gaps, mu: np.ndarray) -> Transitions:
    data = gaps.problem.data
    by_mean, by_variance = np.zeros((2, mu.shape[1], mu.shape[1]))
    scores = np.zeros_like(mu)
    residuals = np.full(gaps.increments.shape, np.nan)
    for reactions, species, stoichiometry, increments in gaps.blocks:
        found = _accumulate(
            stoichiometry, increments, mu.take(reactions, axis=1), gaps.problem.noise_variance
        )
        square = reactions[:, None], reactions
        by_mean[square], by_variance[square], scores[:, reactions], residuals[:, species] = found
    table = Residuals(gaps.runs, data.time[data.later], residuals, data.species)
    return Transitions(by_mean, by_variance, scores, table)


@compiled_inner
def load(
    stoichiometry: np.ndarray, increment: np.ndarray, events: np.ndarray, columns: np.ndarray
) -> None:
    """Fill `columns` with each reaction's change and, last, what `events` leaves unexplained."""
    for a in range(stoichiometry.shape[1]):
        columns[-1, a] = increment[a]
        for j in range(len(stoichiometry)):
            columns[j, a] = stoichiometry[j, a]
            columns[-1, a] -= events[j] * stoichiometry[j, a]


@compiled_inner
def whiten(
    stoichiometry: np.ndarray,
    weights: np.ndarray,
    noise: float,
    root: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Cholesky's factor `root` of C = V diag(weights) V' + noise I, and root^-1 times each column.

    After this, `product` gives x' C^-1 y for any two of the vectors that were loaded. A species
    that follows from those before it gets a zero on the diagonal and in the solution.
    """
    reactions, species = stoichiometry.shape
    for a in range(species):
        for b in range(a + 1):
            covariance = noise if a == b else 0.0
            for j in range(reactions):
                covariance += stoichiometry[j, a] * weights[j] * stoichiometry[j, b]
            rest = covariance
            for c in range(b):
                rest -= root[a, c] * root[b, c]
            if a == b:
                root[a, a] = math.sqrt(rest) if rest > DEPENDENT * covariance else 0.0
            else:
                root[a, b] = rest / root[b, b] if root[b, b] else 0.0
        inverse = 1 / root[a, a] if root[a, a] else 0.0
        for j in range(len(columns)):
            for c in range(a):
                columns[j, a] -= root[a, c] * columns[j, c]
            columns[j, a] *= inverse


@compiled_inner
def product(columns: np.ndarray, j: int, k: int) -> float:
    total = 0.0
    for a in range(columns.shape[1]):
        total += columns[j, a] * columns[k, a]
    return total


@compiled
def _accumulate(
    stoichiometry: np.ndarray, increments: np.ndarray, mu: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    reactions, species = stoichiometry.shape
    by_mean = np.zeros((reactions, reactions))
    by_variance = np.zeros((reactions, reactions))
    scores = np.empty_like(mu)
    residuals = np.empty_like(increments)
    root = np.empty((species, species))
    columns = np.empty((reactions + 1, species))
    for gap in range(len(increments)):
        load(stoichiometry, increments[gap], mu[gap], columns)
        whiten(stoichiometry, mu[gap], noise, root, columns)
        for a in range(species):
            residuals[gap, a] = columns[-1, a] if root[a, a] else math.nan
        for j in range(reactions):
            scores[gap, j] = mu[gap, j] * product(columns, j, reactions)
            for k in range(reactions):
                precision = product(columns, j, k)
                by_mean[j, k] += mu[gap, j] * precision * mu[gap, k]
                by_variance[j, k] += mu[gap, j] * precision**2 * mu[gap, k] / 2
    return by_mean, by_variance, scores, residuals
