"""Events: what happened, in which state, after how long a wait."""

from dataclasses import dataclass, field

import numpy as np

from crnlib.data.grouping import group_rows
from crnlib.data.reading.table import MAX_COUNT
from crnlib.errors import InputError

NOTHING = -1


@dataclass
class Events:
    """One row for each stay in a state, which an event of some kind ends, or NOTHING does."""

    source: str
    species: tuple[str, ...]
    state: np.ndarray  # rows by species
    kind: np.ndarray
    changes: np.ndarray  # kinds by species
    labels: tuple[str, ...] | None  # the user's name for each kind
    since: np.ndarray | None  # when the stay began; NaN if that was before the record
    wait: np.ndarray | None  # how long it lasted; NaN likewise
    last: np.ndarray  # whether the row is the last of its run
    warnings: list[str] = field(default_factory=list)


def path_events(
    source: str,
    species: tuple[str, ...],
    state: np.ndarray,
    time: np.ndarray | None,
    last: np.ndarray,
    ends: np.ndarray | float | None = None,
) -> Events:
    """Events from a row per state entered. `ends` is when the watch on each run stopped."""
    if state.dtype != np.int32 and state.max() > MAX_COUNT:
        raise InputError(f"{source}: a count is over the limit of {MAX_COUNT:,}.")
    state = np.ascontiguousarray(state, np.int32)
    kind, changes = net_changes(state, last)
    wait = None if time is None else waits(time, last, ends)
    return Events(source, species, state, kind, changes, None, time, wait, last)


def net_changes(state: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kind of the step from each row to the next, and each kind's change, in sorted order."""
    steps = np.empty_like(state)
    np.subtract(state[1:], state[:-1], out=steps[:-1])
    steps[last] = 0
    group, first = group_rows(steps)
    distinct = steps[first]
    del steps
    order = np.lexsort(distinct.T[::-1])
    order = order[distinct.any(axis=1)[order]]
    kind = np.full(len(first), NOTHING, np.int32)
    kind[order] = np.arange(len(order))
    return kind[group], distinct[order].astype(np.int64)


def waits(time: np.ndarray, last: np.ndarray, ends: np.ndarray | float | None) -> np.ndarray:
    wait = np.empty_like(time)
    np.subtract(time[1:], time[:-1], out=wait[:-1])
    wait[last] = 0.0 if ends is None else ends - time[last]
    return wait
