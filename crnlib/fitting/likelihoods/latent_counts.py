"""Independent Poisson counts n, given their sum V n: its probability, and their moments.

The saddlepoint says where the counts lie. If few whole solutions lie there, they are summed
exactly; otherwise the saddlepoint approximation stands.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from crnlib.fitting.changes import lattice
from crnlib.fitting.gaps import Block
from crnlib.fitting.published.gaussian import load, product, whiten
from crnlib.jit import compiled, compiled_inner

MAX_TERMS = 3000
_LOG_FACTORIALS = special.gammaln(np.arange(1, 1001))


class Sums(NamedTuple):
    """A block in the coordinates of its lattice, in which every whole point can be reached."""

    change: np.ndarray
    steps: np.ndarray
    basic: np.ndarray  # the reactions whose counts follow from the others'
    others: np.ndarray
    inverse: np.ndarray


def prepare(block: Block, totals: np.ndarray) -> Sums:
    inverse = np.linalg.pinv(lattice(block.change.astype(int)))
    change, steps = (block.change @ inverse).round(), (block.steps @ inverse).round()
    # The busiest reactions are solved for, which leaves the shortest ranges to sum over.
    order = linalg.qr(change.T * np.sqrt(totals + 1), mode="r", pivoting=True)[1].astype(np.int64)
    basic, others = np.split(order, [change.shape[1]])
    return Sums(change, steps, basic, others, np.ascontiguousarray(np.linalg.inv(change[basic])))


@compiled
def condition(sums: Sums, mu: np.ndarray, max_terms: int) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-probability of all steps, and each interval's mean and covariance of the counts."""
    (reactions, size), total = sums.change.shape, 0.0
    means, covariances = np.empty_like(mu), np.zeros((len(mu), reactions, reactions))
    root, columns = np.empty((size, size)), np.empty((reactions + 1, size))
    work = np.empty((5, reactions))
    for i in range(len(mu)):
        value = -math.inf
        if len(sums.others):
            value = _saddlepoint(
                sums.change, sums.steps[i], mu[i], means[i], covariances[i], root, columns, work[0]
            )
        exact = _enumerate(sums, sums.steps[i], mu[i], means[i], covariances[i], work, max_terms)
        total += value if exact == -math.inf else exact
    return total, means, covariances


@compiled_inner
def _saddlepoint(
    change: np.ndarray,
    step: np.ndarray,
    mu: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    root: np.ndarray,
    columns: np.ndarray,
    tilted: np.ndarray,
) -> float:
    reactions = len(mu)
    for j in range(reactions):
        tilted[j] = mu[j]
    for _ in range(200):  # Newton's method for the tilt that makes the step the mean
        load(change, step, tilted, columns)
        whiten(change, tilted, 0.0, root, columns)
        largest = 1.0
        for j in range(reactions):
            mean[j] = product(columns, j, reactions) if mu[j] else 0.0
            largest = max(largest, abs(mean[j]))
        for j in range(reactions):
            tilted[j] *= math.exp(mean[j] * (1 + math.log(largest)) / largest)
        if product(columns, reactions, reactions) < 1e-9:
            break
    # Adding 1 / (2 pi) to the variance makes the formula exact for a count that has to be zero.
    load(change, step, tilted, columns)
    whiten(change, tilted, 1 / (2 * math.pi), root, columns)
    value = 0.0
    for a in range(len(step)):
        value -= math.log(root[a, a] * math.sqrt(2 * math.pi))
    for j in range(reactions):
        value += tilted[j] - mu[j] - (tilted[j] * math.log(tilted[j] / mu[j]) if tilted[j] else 0)
        mean[j] = product(columns, j, j)
    load(change, step, tilted, columns)
    whiten(change, tilted, 0.0, root, columns)
    for j in range(reactions):
        for k in range(reactions):
            covariance[j, k] = tilted[j] * ((j == k) - product(columns, j, k) * tilted[k])
    for j in range(reactions):
        for k in range(reactions):
            tilted[j] -= covariance[j, k] * mean[k] / 2
    for j in range(reactions):
        mean[j] = tilted[j]
    return value


@compiled_inner
def _enumerate(
    sums: Sums,
    step: np.ndarray,
    mu: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    work: np.ndarray,
    max_terms: int,
) -> float:
    """Replace the moments by exact ones. Returns -inf, and leaves them, if that is not possible."""
    n, lows, highs, logs, centre = work[0], work[1], work[2], work[3], work[4]
    change, basic, others, inverse = sums.change, sums.basic, sums.others, sums.inverse
    terms = 1.0
    for j in others:
        reach = 6 * math.sqrt(abs(covariance[j, j])) + 3 if mu[j] else 0.0
        n[j] = lows[j] = max(np.floor(mean[j] - reach), 0.0)
        highs[j] = np.ceil(mean[j] + reach)
        terms *= highs[j] - lows[j] + 1
    if not terms <= max(max_terms, 1):
        return -math.inf
    for j in range(len(mu)):
        logs[j] = math.log(mu[j])
    total, scale = 0.0, -math.inf
    for _ in range(int(terms)):
        whole = True
        for b in range(len(basic)):
            count = 0.0
            for a in range(len(step)):
                rest = step[a]
                for j in others:
                    rest -= n[j] * change[j, a]
                count += rest * inverse[a, b]
            n[basic[b]] = np.floor(count + 0.5)
            if count < -1e-6 or abs(count - n[basic[b]]) > 1e-6:
                whole = False
                break
        log_weight = 0.0 if whole else -math.inf
        for j in range(len(mu) if whole else 0):
            if n[j]:
                factorial = _LOG_FACTORIALS[int(n[j])] if n[j] < 1000 else math.lgamma(n[j] + 1)
                log_weight += n[j] * logs[j] - factorial
        if log_weight > -math.inf:
            # Running means and covariances, in units of the largest weight so far.
            if log_weight > scale:
                total, scale = total * math.exp(scale - log_weight), log_weight
            weight = math.exp(log_weight - scale)
            total += weight
            share = weight / total
            for j in range(len(mu)):
                centre[j] = n[j] - mean[j] if share < 1 else 0.0
                mean[j] = mean[j] + share * centre[j] if share < 1 else n[j]
                for k in range(j + 1):
                    value = (1 - share) * (covariance[j, k] + share * centre[j] * centre[k])
                    covariance[j, k] = covariance[k, j] = value
        for j in others:  # the next point of the box
            n[j] = n[j] + 1 if n[j] < highs[j] else lows[j]
            if n[j] > lows[j]:
                break
    for j in range(len(mu)):
        scale -= mu[j]
    return scale + math.log(total)
