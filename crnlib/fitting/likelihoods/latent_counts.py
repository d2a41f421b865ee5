"""Independent Poisson counts n, given their sum V n: its probability, and their moments.

The saddlepoint says where the counts lie. If few whole solutions lie there, they are summed
exactly; otherwise the saddlepoint approximation stands.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from crnlib.fitting.increments.gaps import Block
from crnlib.fitting.increments.gaussian_steps import load, product, whiten
from crnlib.fitting.increments.lattice import lattice_basis
from crnlib.formulas.jit import compiled, compiled_inner

MAX_TERMS = 3000  # with more solutions than this, the counts are large enough for the saddlepoint
# The sum covers this many SDs, and this many counts more, on each side of a count's mean.
SDS_COVERED = 6
COUNTS_COVERED = 3

MAX_NEWTON_STEPS = 200
SOLVED = 1e-9  # the squared distance, in SDs, at which the saddlepoint is found
WHOLE = 1e-6  # a solution this close to whole numbers is whole

_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(1000)])


class Sums(NamedTuple):
    """A block in the coordinates of its lattice, in which every whole point can be reached."""

    stoichiometry: np.ndarray  # reactions by coordinates
    increments: np.ndarray  # gaps by coordinates
    basic: np.ndarray  # the reactions whose counts follow from the others'
    others: np.ndarray
    inverse: np.ndarray  # of the basic reactions' stoichiometry


def prepare(block: Block, totals: np.ndarray) -> Sums:
    """`totals` are each reaction's expected events, roughly."""
    to_lattice = np.linalg.pinv(lattice_basis(block.stoichiometry.astype(int)))
    stoichiometry = (block.stoichiometry @ to_lattice).round()
    increments = (block.increments @ to_lattice).round()
    # The busiest reactions are solved for, which leaves the shortest ranges to sum over.
    _, order = linalg.qr(stoichiometry.T * np.sqrt(totals + 1), mode="r", pivoting=True)
    basic, others = np.split(order.astype(np.int64), [stoichiometry.shape[1]])
    inverse = np.ascontiguousarray(np.linalg.inv(stoichiometry[basic]))
    return Sums(stoichiometry, increments, basic, others, inverse)


@compiled
def condition(sums: Sums, mu: np.ndarray, max_terms: int) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-probability of all increments, and each gap's mean and covariance of the counts."""
    reactions, size = sums.stoichiometry.shape
    means = np.empty_like(mu)
    covariances = np.zeros((len(mu), reactions, reactions))
    root = np.empty((size, size))
    columns = np.empty((reactions + 1, size))
    work = np.empty((5, reactions))
    total = 0.0
    for gap in range(len(mu)):
        increment, mean, covariance = sums.increments[gap], means[gap], covariances[gap]
        approximate = -math.inf
        if len(sums.others):  # otherwise the increment determines the counts
            approximate = _saddlepoint(
                sums.stoichiometry, increment, mu[gap], mean, covariance, root, columns, work[0]
            )
        exact = _enumerate(sums, increment, mu[gap], mean, covariance, work, max_terms)
        total += approximate if exact == -math.inf else exact
    return total, means, covariances


@compiled_inner
def _saddlepoint(
    stoichiometry: np.ndarray,
    increment: np.ndarray,
    mu: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    root: np.ndarray,
    columns: np.ndarray,
    tilted: np.ndarray,
) -> float:
    """Fill in the counts' mean and covariance, and return the log-probability (Daniels 1954).

    The rates are *tilted* until the increment is their expected one. The counts are then about
    Gaussian. `root`, `columns` and `tilted` are room to work in.
    """
    reactions = len(mu)
    _tilt(stoichiometry, increment, mu, mean, root, columns, tilted)

    # Adding 1 / (2 pi) to the variance makes the formula exact for a count that has to be zero.
    load(stoichiometry, increment, tilted, columns)
    whiten(stoichiometry, tilted, 1 / (2 * math.pi), root, columns)
    log_probability = 0.0
    for a in range(len(increment)):
        log_probability -= math.log(root[a, a] * math.sqrt(2 * math.pi))
    leverage = mean  # which is free until the end
    for j in range(reactions):
        entropy = tilted[j] * math.log(tilted[j] / mu[j]) if tilted[j] else 0.0
        log_probability += tilted[j] - mu[j] - entropy
        leverage[j] = product(columns, j, j)

    load(stoichiometry, increment, tilted, columns)
    whiten(stoichiometry, tilted, 0.0, root, columns)
    for j in range(reactions):
        for k in range(reactions):
            covariance[j, k] = tilted[j] * ((j == k) - product(columns, j, k) * tilted[k])
    # The mean lies beside the tilted rates, by the derivative of the determinant above.
    for j in range(reactions):
        for k in range(reactions):
            tilted[j] -= covariance[j, k] * leverage[k] / 2
    for j in range(reactions):
        mean[j] = tilted[j]
    return log_probability


@compiled_inner
def _tilt(
    stoichiometry: np.ndarray,
    increment: np.ndarray,
    mu: np.ndarray,
    log_step: np.ndarray,
    root: np.ndarray,
    columns: np.ndarray,
    tilted: np.ndarray,
) -> None:
    """Newton's method for the tilted rates. A long step is shortened to about its log."""
    reactions = len(mu)
    for j in range(reactions):
        tilted[j] = mu[j]
    for _ in range(MAX_NEWTON_STEPS):
        load(stoichiometry, increment, tilted, columns)
        whiten(stoichiometry, tilted, 0.0, root, columns)
        largest = 1.0
        for j in range(reactions):
            log_step[j] = product(columns, j, reactions) if mu[j] else 0.0
            largest = max(largest, abs(log_step[j]))
        for j in range(reactions):
            tilted[j] *= math.exp(log_step[j] * (1 + math.log(largest)) / largest)
        if product(columns, reactions, reactions) < SOLVED:
            break


@compiled_inner
def _enumerate(
    sums: Sums,
    increment: np.ndarray,
    mu: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    work: np.ndarray,
    max_terms: int,
) -> float:
    """Replace the moments by exact ones. Returns -inf, and leaves them, if that is not possible.

    The sum runs over a box of the other reactions' counts, from which the basic ones' follow.
    """
    counts, lows, highs, log_mu, offsets = work[0], work[1], work[2], work[3], work[4]
    terms = 1.0
    for j in sums.others:
        width = SDS_COVERED * math.sqrt(abs(covariance[j, j])) + COUNTS_COVERED if mu[j] else 0.0
        counts[j] = lows[j] = max(np.floor(mean[j] - width), 0.0)
        highs[j] = np.ceil(mean[j] + width)
        terms *= highs[j] - lows[j] + 1
    if not terms <= max(max_terms, 1):
        return -math.inf
    for j in range(len(mu)):
        log_mu[j] = math.log(mu[j])

    total = 0.0  # in units of the largest weight so far, which keeps it from underflowing
    log_unit = -math.inf
    for _ in range(int(terms)):
        if _complete(sums, increment, counts):
            log_weight = _log_weight(counts, log_mu)
            if log_weight > log_unit:
                total *= math.exp(log_unit - log_weight)
                log_unit = log_weight
            if log_weight > -math.inf:
                weight = math.exp(log_weight - log_unit)
                total += weight
                _add_to_moments(counts, weight / total, mean, covariance, offsets)
        for j in sums.others:  # the next point of the box, as an odometer counts
            counts[j] = counts[j] + 1 if counts[j] < highs[j] else lows[j]
            if counts[j] > lows[j]:
                break
    for j in range(len(mu)):
        log_unit -= mu[j]
    return log_unit + math.log(total)


@compiled_inner
def _complete(sums: Sums, increment: np.ndarray, counts: np.ndarray) -> bool:
    """Solve for the basic reactions' counts. Returns whether all are whole and not negative."""
    for b in range(len(sums.basic)):
        count = 0.0
        for a in range(len(increment)):
            rest = increment[a]
            for j in sums.others:
                rest -= counts[j] * sums.stoichiometry[j, a]
            count += rest * sums.inverse[a, b]
        nearest = np.floor(count + 0.5)
        counts[sums.basic[b]] = nearest
        if count < -WHOLE or abs(count - nearest) > WHOLE:
            return False
    return True


@compiled_inner
def _log_weight(counts: np.ndarray, log_mu: np.ndarray) -> float:
    """The Poisson log-probability of the counts, without the -mu that all solutions share."""
    total = 0.0
    for j in range(len(counts)):
        n = counts[j]
        if n:
            log_factorial = (
                _LOG_FACTORIALS[int(n)] if n < len(_LOG_FACTORIALS) else math.lgamma(n + 1)
            )
            total += n * log_mu[j] - log_factorial
    return total


@compiled_inner
def _add_to_moments(
    counts: np.ndarray, share: float, mean: np.ndarray, covariance: np.ndarray, offsets: np.ndarray
) -> None:
    """West's (1979) running mean and covariance. The new point has this `share` of all weight."""
    is_first = share >= 1
    for j in range(len(counts)):
        offsets[j] = 0.0 if is_first else counts[j] - mean[j]
        mean[j] = counts[j] if is_first else mean[j] + share * offsets[j]
        for k in range(j + 1):
            value = (1 - share) * (covariance[j, k] + share * offsets[j] * offsets[k])
            covariance[j, k] = covariance[k, j] = value
