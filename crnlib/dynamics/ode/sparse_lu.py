"""Sparse LU decomposition with a fixed order of pivots, for the stiff method's linear systems.

A reaction network's Jacobian has few entries, always in the same places. As in KPP (Damian and
others 2002), the order of elimination and its fill-in are worked out once. Nothing is pivoted at
run time: a poor pivot shows as a large error, and the shorter step then mends the diagonal.
"""

from typing import NamedTuple

import numpy as np

from crnlib.formulas.jit import compiled_inner


class Pattern(NamedTuple):
    """Where the factors' entries are, in compressed rows that follow the order of elimination."""

    starts: np.ndarray  # the entries of the i-th row are those from starts[i] up to starts[i + 1]
    columns: np.ndarray  # of each entry; within a row, in the order of elimination
    diagonal: np.ndarray  # the entry on each row's diagonal
    rank: np.ndarray  # for each state, its place in the order


def analyse(size: int, rows: np.ndarray, columns: np.ndarray) -> tuple[Pattern, np.ndarray]:
    """Find the pattern of the factors, and where in it each of the given entries lies."""
    filled = np.eye(size, dtype=bool)
    filled[rows, columns] = True
    order = _eliminate(filled)
    rank = np.argsort(order)
    ordered = filled[np.ix_(order, order)]
    entry_at = np.cumsum(ordered).reshape(size, size) - 1
    pattern = Pattern(
        starts=np.append(0, np.cumsum(ordered.sum(axis=1))).astype(np.uint32),
        columns=order[np.nonzero(ordered)[1]].astype(np.uint32),
        diagonal=entry_at.diagonal().astype(np.uint32),
        rank=rank.astype(np.uint32),
    )
    return pattern, entry_at[rank[rows], rank[columns]].astype(np.uint32)


def _eliminate(filled: np.ndarray) -> np.ndarray:
    """Order the pivots by how little they can fill in (Markowitz), and mark the fill-in."""
    remaining = np.ones(len(filled), bool)
    in_row = filled.sum(axis=1) - 1
    in_column = filled.sum(axis=0) - 1
    order = []
    for _ in range(len(filled)):
        pivot = int(np.where(remaining, in_row * in_column, np.inf).argmin())
        order.append(pivot)
        remaining[pivot] = False
        rows = np.flatnonzero(filled[:, pivot] & remaining)
        columns = np.flatnonzero(filled[pivot] & remaining)
        new = ~filled[rows[:, None], columns]
        filled[rows[:, None], columns] = True
        in_row[rows] += new.sum(axis=1) - 1
        in_column[columns] += new.sum(axis=0) - 1
    return np.array(order, int)


@compiled_inner
def decompose(pattern: Pattern, values: np.ndarray, row: np.ndarray) -> None:
    """Replace a matrix's values by its factors', with 1 / pivot on the diagonal.

    `row` is a workspace for one full row.
    """
    starts, columns, diagonal, rank = pattern
    for i in range(len(diagonal)):
        for entry in range(starts[i], starts[i + 1]):
            row[columns[entry]] = values[entry]
        for entry in range(starts[i], diagonal[i]):
            earlier = rank[columns[entry]]
            factor = row[columns[entry]] * values[diagonal[earlier]]
            row[columns[entry]] = factor
            for above in range(diagonal[earlier] + np.uint32(1), starts[earlier + 1]):
                row[columns[above]] -= factor * values[above]
        for entry in range(starts[i], starts[i + 1]):
            values[entry] = row[columns[entry]]
        values[diagonal[i]] = 1 / values[diagonal[i]]


@compiled_inner
def substitute(pattern: Pattern, factors: np.ndarray, x: np.ndarray, stride: int) -> None:
    """Solve the decomposed system in place. The vector is every `stride`-th element of `x`."""
    starts, columns, diagonal, _ = pattern
    size = len(diagonal)
    spacing = np.uint64(stride)  # unsigned, which spares the check for negative indices
    for i in range(size):
        own = columns[diagonal[i]] * spacing
        total = x[own]
        for entry in range(starts[i], diagonal[i]):
            total -= factors[entry] * x[columns[entry] * spacing]
        x[own] = total
    for i in range(size - 1, -1, -1):
        own = columns[diagonal[i]] * spacing
        total = x[own]
        for entry in range(diagonal[i] + np.uint32(1), starts[i + 1]):
            total -= factors[entry] * x[columns[entry] * spacing]
        x[own] = total * factors[diagonal[i]]
