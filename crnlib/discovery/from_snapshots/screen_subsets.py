"""The best subsets of candidates under a quadratic, by a best-first search.

A subset's neighbours have up to two of its members fewer, and up to one new one. So a step adds,
drops or swaps a reaction, or merges two into one. No rate may be negative.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from crnlib.formulas.jit import compiled, compiled_callee

PATIENCE = 25  # subsets that are looked around after the last that was better
ADDED = 6  # the best few additions to each base are tried
MOST_MEMBERS = 24
NEW_INFORMATION = 1e-7  # the share of a candidate's information that the base must lack
NONE = -1

Subset = tuple[int, ...]


class _BaseFit(NamedTuple):
    """The least-squares fit of a *base*, which is a subset less the members that leave."""

    factor: np.ndarray  # members by candidates: Cholesky's, extended to all the candidates
    rates: np.ndarray  # of the members
    information: np.ndarray  # what the base leaves of each candidate's own
    target: np.ndarray  # and of its target


def search_subsets(
    gram: np.ndarray,
    target: np.ndarray,
    penalties: np.ndarray,
    kept: np.ndarray,
    starts: Iterable[Subset],
) -> dict[Subset, float]:
    """Every subset that was met, with its deviance plus its penalties, best first.

    `kept` numbers the reactions that must stay, under any of their laws. The others have `NONE`.
    """
    scores: dict[Subset, float] = {}
    visited: set[Subset] = set()
    required = set(kept[kept >= 0].tolist())
    for start in starts:
        queue, best, patience = [(-math.inf, tuple(sorted(start)))], math.inf, PATIENCE
        while queue and patience:
            _, subset = heapq.heappop(queue)
            if subset in visited:
                continue
            visited.add(subset)
            patience -= 1
            for neighbour, score in _neighbours(gram, target, penalties, kept, subset):
                if required and not required <= set(kept[list(neighbour)].tolist()):
                    continue
                scores[neighbour] = score
                heapq.heappush(queue, (score, neighbour))
                if score < best - 1e-6:
                    best, patience = score, PATIENCE
    return dict(sorted(scores.items(), key=itemgetter(1)))


def _neighbours(
    gram: np.ndarray, target: np.ndarray, penalties: np.ndarray, kept: np.ndarray, subset: Subset
) -> Iterator[tuple[Subset, float]]:
    moves, scores = _moves(gram, target, penalties, kept, np.array(subset, np.int64))
    left, base = (NONE, NONE), subset
    for (first, second, added), score in zip(moves.tolist(), scores.tolist(), strict=True):
        if (first, second) != left:  # the moves from one base follow each other
            left = first, second
            base = tuple(each for each in subset if each not in left)
        yield base if added == NONE else tuple(sorted((*base, added))), score


@compiled
def _moves(
    gram: np.ndarray,
    target: np.ndarray,
    penalties: np.ndarray,
    kept: np.ndarray,
    subset: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the two members that leave and the one that joins, or `NONE`, and their scores."""
    size = len(subset)
    most = (ADDED + 1) * (size + 1) * (size + 2) // 2
    moves, scores = np.full((most, 3), NONE), np.empty(most)
    members, shifts = np.empty(size, np.int64), np.empty(size)
    factor = np.empty((size, len(target)))
    fit = _BaseFit(factor, np.empty(size), np.empty(len(target)), np.empty(len(target)))
    found = 0
    for i in range(-1, size):
        for j in range(-1, max(i, 0)):
            first = subset[i] if i >= 0 else NONE
            second = subset[j] if j >= 0 else NONE
            count = 0
            for member in subset:
                if member != first and member != second:
                    members[count] = member
                    count += 1
            base = members[:count]
            score = _fit_base(gram, target, penalties, base, fit)
            if _stay_positive(base, kept, fit.rates, shifts, 0.0):
                moves[found, 0], moves[found, 1], scores[found] = first, second, score
                found += 1
            if count >= MOST_MEMBERS:
                continue

            can_join = (fit.information > NEW_INFORMATION) & (fit.target > 0)
            changes = np.where(can_join, penalties - fit.target**2 / fit.information, math.inf)
            for member in subset:
                changes[member] = math.inf
            for _ in range(ADDED):
                added = changes.argmin()
                if changes[added] == math.inf:
                    break
                _back_substitute(factor, base, factor[:, added], shifts)
                new_rate = fit.target[added] / fit.information[added]
                if _stay_positive(base, kept, fit.rates, shifts, new_rate):
                    moves[found, 0], moves[found, 1], moves[found, 2] = first, second, added
                    scores[found] = score + changes[added]
                    found += 1
                changes[added] = math.inf
    return moves[:found], scores[:found]


@compiled_callee
def _fit_base(
    gram: np.ndarray, target: np.ndarray, penalties: np.ndarray, base: np.ndarray, fit: _BaseFit
) -> float:
    """Fill in the base's `fit` by Cholesky's method, and return its score."""
    factor, rates, information, left = fit
    for c in range(len(target)):
        information[c], left[c] = gram[c, c], target[c]
    score = 0.0
    for k in range(len(base)):
        member, row = base[k], factor[k]
        root = math.sqrt(max(information[member], 1e-12))
        rates[k] = left[member] / root
        score += penalties[member] - rates[k] ** 2
        for c in range(len(row)):
            row[c] = gram[member, c]
        for earlier in factor[:k]:
            overlap = earlier[member]
            for c in range(len(row)):
                row[c] -= overlap * earlier[c]
        inverse, step = 1 / root, rates[k]
        for c in range(len(row)):
            row[c] *= inverse
            information[c] -= row[c] ** 2
            left[c] -= row[c] * step
    _back_substitute(factor, base, rates, rates)
    return score


@compiled_callee
def _back_substitute(
    factor: np.ndarray, base: np.ndarray, right: np.ndarray, out: np.ndarray
) -> None:
    for k in range(len(base) - 1, -1, -1):
        value = right[k]
        for later in range(k + 1, len(base)):
            value -= factor[k, base[later]] * out[later]
        out[k] = value / factor[k, base[k]]


@compiled_callee
def _stay_positive(
    base: np.ndarray, kept: np.ndarray, rates: np.ndarray, shifts: np.ndarray, new_rate: float
) -> bool:
    """Whether the base's rates stay above 0 as a new member takes `shifts` times its rate off them.

    That of a kept reaction need not.
    """
    for k in range(len(base)):
        taken = shifts[k] * new_rate if new_rate else 0.0
        if kept[base[k]] < 0 and not rates[k] > taken:
            return False
    return True
