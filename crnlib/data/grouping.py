"""Numbering the distinct rows of an integer matrix, in linear time."""

import numpy as np
from numba import njit, uint64

from crnlib.jit import compiled


def group_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, and each group's first row. Groups are numbered as they appear."""
    return _group_rows(np.ascontiguousarray(rows, np.int32))


@compiled
def _group_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    group = np.empty(len(rows), np.int32)
    first = np.empty(len(rows), np.int32)
    # A hash table of groups, with linear probing. It starts small so that it stays in the cache.
    slots = np.full(1024, -1, np.int32)
    found = 0
    for row in range(len(rows)):
        slot = _find_slot(rows, row, slots, first)
        if slots[slot] < 0:
            slots[slot], first[found] = found, row
            found += 1
        group[row] = slots[slot]
        if 2 * found > len(slots):
            slots = np.full(4 * len(slots), -1, np.int32)
            for known in range(found):
                slots[_find_slot(rows, first[known], slots, first)] = known
    return group, first[:found].copy()


@njit(inline="always")
def _find_slot(rows: np.ndarray, row: int, slots: np.ndarray, first: np.ndarray) -> int:
    """Where this row's group is, or the free slot where it belongs."""
    digest = uint64(0)
    for i in range(rows.shape[1]):
        digest = (digest ^ (digest >> uint64(29)) ^ uint64(rows[row, i])) * uint64(0x9E3779B97F4A7C15)
    slot = np.int64(digest >> uint64(32)) & (len(slots) - 1)
    while slots[slot] >= 0:
        other, differences = first[slots[slot]], 0
        for i in range(rows.shape[1]):
            differences |= rows[row, i] ^ rows[other, i]
        if differences == 0:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return int(slot)
