"""Numbering the distinct rows of an integer matrix, in linear time."""

import numpy as np
from numba import uint64

from crnlib.jit import compiled


def group_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, and each group's first row. Groups are numbered as they appear."""
    group, first = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32)
    slots = np.zeros(1 << (len(rows) * 3 // 2).bit_length(), np.int32)
    found = _assign(np.ascontiguousarray(rows, np.int32), slots, group, first)
    return group, first[:found].copy()


@compiled
def _assign(rows: np.ndarray, slots: np.ndarray, group: np.ndarray, first: np.ndarray) -> int:
    """`slots` is a hash table with linear probing, which holds a group's number plus 1."""
    found, mask = 0, uint64(len(slots) - 1)
    for row in range(len(rows)):
        digest = uint64(0)
        for i in range(rows.shape[1]):
            digest ^= (digest >> uint64(29)) ^ uint64(rows[row, i])
            digest *= uint64(0x9E3779B97F4A7C15)
        slot = (digest >> uint64(32)) & mask
        while slots[slot]:
            other, differences = uint64(first[uint64(slots[slot] - 1)]), 0
            for i in range(rows.shape[1]):
                differences |= rows[row, i] ^ rows[other, i]
            if not differences:
                break
            slot = (slot + uint64(1)) & mask
        if not slots[slot]:
            first[found] = row
            found += 1
            slots[slot] = found
        group[row] = slots[slot] - 1
    return found
