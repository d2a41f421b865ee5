"""Numbering the distinct rows of an integer matrix, in linear time, with a hash table."""

import numpy as np
from numba import uint64

from crnlib.formulas.jit import compiled

# Fibonacci hashing: 2^64 over the golden ratio scatters neighbouring counts far apart.
_MULTIPLIER = 0x9E3779B97F4A7C15


def group_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, and each group's first row. Groups are numbered as they appear."""
    group = np.empty(len(rows), np.int32)
    first = np.empty(len(rows), np.int32)
    # A power of two, and at most two thirds full, which keeps the searches short.
    slot_count = 1 << (len(rows) * 3 // 2).bit_length()
    slots = np.zeros(slot_count, np.int32)
    group_count = _assign_groups(np.ascontiguousarray(rows, np.int32), slots, group, first)
    return group, first[:group_count].copy()


@compiled
def _assign_groups(
    rows: np.ndarray, slots: np.ndarray, group: np.ndarray, first: np.ndarray
) -> int:
    """Fill in `group` and `first`, and return the number of groups.

    `slots` is a hash table with linear probing. A slot holds a group's number plus 1, or 0 if it
    is free. Indices are unsigned, which spares numba the check for negative ones.
    """
    group_count = 0
    mask = uint64(len(slots) - 1)
    for row in range(len(rows)):
        # A product is best mixed in its high bits, so the shifts bring those down.
        digest = uint64(0)
        for i in range(rows.shape[1]):
            digest ^= (digest >> uint64(29)) ^ uint64(rows[row, i])
            digest *= uint64(_MULTIPLIER)
        slot = (digest >> uint64(32)) & mask

        # Move on until the slot is free, or belongs to a row that equals this one.
        while slots[slot]:
            other_row = uint64(first[uint64(slots[slot] - 1)])
            differing_bits = 0
            for i in range(rows.shape[1]):
                differing_bits |= rows[row, i] ^ rows[other_row, i]
            if not differing_bits:
                break
            slot = (slot + uint64(1)) & mask

        if not slots[slot]:
            first[group_count] = row
            group_count += 1
            slots[slot] = group_count
        group[row] = slots[slot] - 1
    return group_count
