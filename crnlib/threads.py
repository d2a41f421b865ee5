"""Sharing compiled work among the cores, in such a way that Ctrl-C stops it at once."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def available_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))  # a cluster job may be allowed only some of them
    return os.cpu_count() or 1


def new_stop_flag() -> np.ndarray:
    """An array of one truth value, which compiled code can watch."""
    return np.zeros(1, np.bool_)


def in_threads(
    work: Callable[[Item, np.ndarray], Outcome], items: Sequence[Item], cores: int | None = None
) -> list[Outcome]:
    """`work(item, stop)` for each item. It must return soon after `stop[0]` has become true.

    Compiled code is deaf to Ctrl-C. So even one item gets a thread, while this one waits for it.
    """
    stop = new_stop_flag()
    with ThreadPoolExecutor(max(min(len(items), cores or available_cores()), 1)) as pool:
        try:
            return list(pool.map(lambda item: work(item, stop), items))
        finally:
            stop[0] = True  # after an error or Ctrl-C
