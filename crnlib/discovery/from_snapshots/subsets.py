"""The best subsets of candidates under a quadratic, by a best-first search.

A subset's neighbours have up to two of its members fewer, and up to one new one. So a step adds,
drops or swaps a reaction, or merges two into one. No rate may be negative.
"""

import heapq
import math
from collections.abc import Iterable

import numpy as np

from crnlib.formulas.jit import compiled, compiled_callee

PATIENCE = 25  # subsets that are looked around after the last that was better
ADDED = 6  # the best few additions to each base are tried
MOST_MEMBERS = 24
NEW_INFORMATION = 1e-7  # the share of a candidate's that the base must lack
NONE = -1

Subset = tuple[int, ...]


def search_subsets(
    gram: np.ndarray,
    target: np.ndarray,
    penalties: np.ndarray,
    kept: np.ndarray,
    starts: Iterable[Subset],
) -> dict[Subset, float]:
    """Every subset that was met, with its deviance plus its penalties.

    `kept` numbers the reactions that must stay, under any of their laws, and is -1 for the others.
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
            moves, values = _neighbours(gram, target, penalties, kept, np.array(subset, np.int64))
            for (first, second, added), score in zip(moves.tolist(), values.tolist(), strict=True):
                members = [each for each in subset if each not in (first, second)]
                neighbour = tuple(sorted([*members, added] if added != NONE else members))
                if required and not required <= set(kept[list(neighbour)].tolist()):
                    continue
                scores[neighbour] = score
                heapq.heappush(queue, (score, neighbour))
                if score < best - 1e-6:
                    best, patience = score, PATIENCE
    return scores


@compiled
def _neighbours(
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
    base, room = np.empty(size, np.int64), np.empty((size + 2, len(target)))
    rates, shifts = np.empty(size), np.empty(size)
    found = 0
    for i in range(-1, size):
        for j in range(-1, max(i, 0)):
            first, second = subset[i] if i >= 0 else NONE, subset[j] if j >= 0 else NONE
            count = 0
            for member in subset:
                if member != first and member != second:
                    base[count] = member
                    count += 1
            score = _fit(gram, target, penalties, base[:count], room, rates)
            if _is_positive(base[:count], kept, rates, shifts, 0.0):
                moves[found, 0], moves[found, 1], scores[found] = first, second, score
                found += 1

            spare, left = room[size], room[size + 1]
            changes = np.where(
                (spare > NEW_INFORMATION) & (left > 0), penalties - left**2 / spare, math.inf
            )
            for member in subset:
                changes[member] = math.inf
            for _ in range(ADDED if count < MOST_MEMBERS else 0):
                added = changes.argmin()
                if changes[added] == math.inf:
                    break
                _back_substitute(room, base[:count], room[:, added], shifts)
                if _is_positive(base[:count], kept, rates, shifts, left[added] / spare[added]):
                    moves[found, 0], moves[found, 1], moves[found, 2] = first, second, added
                    scores[found] = score + changes[added]
                    found += 1
                changes[added] = math.inf
    return moves[:found], scores[:found]


@compiled_callee
def _fit(
    gram: np.ndarray,
    target: np.ndarray,
    penalties: np.ndarray,
    base: np.ndarray,
    room: np.ndarray,
    rates: np.ndarray,
) -> float:
    """By Cholesky's method. Returns the base's score, and fills in its `rates`.

    The first rows of `room` get the factor, for all candidates. Its last two get what the base
    leaves of each candidate's information, and of its target.
    """
    spare, left = room[-2], room[-1]
    for c in range(len(target)):
        spare[c], left[c] = gram[c, c], target[c]
    score = 0.0
    for k in range(len(base)):
        member, row = base[k], room[k]
        root = math.sqrt(max(spare[member], 1e-12))
        rates[k] = left[member] / root
        score += penalties[member] - rates[k] ** 2
        for c in range(len(row)):
            row[c] = gram[member, c]
        for earlier in room[:k]:
            factor = earlier[member]
            for c in range(len(row)):
                row[c] -= factor * earlier[c]
        inverse, step = 1 / root, rates[k]
        for c in range(len(row)):
            row[c] *= inverse
            spare[c] -= row[c] ** 2
            left[c] -= row[c] * step
    _back_substitute(room, base, rates, rates)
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
def _is_positive(
    base: np.ndarray, kept: np.ndarray, rates: np.ndarray, shifts: np.ndarray, new_rate: float
) -> bool:
    """Whether the base's rates are, once a new member has this one. A kept one need not be."""
    is_positive = True
    for k in range(len(base)):
        is_positive &= kept[base[k]] >= 0 or rates[k] > (shifts[k] * new_rate if new_rate else 0.0)
    return is_positive
