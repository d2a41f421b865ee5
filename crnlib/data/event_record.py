"""An event record says what happened, in which state, and after how long a wait."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from crnlib.data.grouping import group_rows
from crnlib.errors import Diagnostic, InputError
from crnlib.io.tables.table import MAX_INT32_COUNT

# The kind of a row that no event ends. As an index it picks an array's last entry, so a lookup
# table by kind serves such rows too once their value is appended to it.
NOTHING = -1


@dataclass
class EventRecord:
    """Runs of a jump process, laid end to end, with a row for each stay in a state.

    A stay ends with an event, or with NOTHING, as when the observation stops. Events are of one
    kind if they have the same label or, without labels, the same net change of the counts.

    An SIR run with an infection at time 0.4 and a removal at 1.0, observed until 1.5, has the
    `changes` [[-1, 1, 0], [0, -1, 1]] and these rows:

        state       kind      since   wait   last
        [9, 1, 0]   0         0.0     0.4    False
        [8, 2, 0]   1         0.4     0.6    False
        [8, 1, 1]   NOTHING   1.0     0.5    True

    `since` and `wait` are None if the data has no usable times.
    """

    source: str  # the file's name, for messages
    species: tuple[str, ...]
    state: np.ndarray  # (rows, species) the counts during the stay, so before its event
    kind: np.ndarray  # (rows,) the event that ends the stay: an index into `changes`, or NOTHING
    changes: np.ndarray  # (kinds, species) each kind's net change
    labels: tuple[str, ...] | None  # the user's name for each kind
    since: np.ndarray | None  # (rows,) when the stay began; NaN if that was before the record
    wait: np.ndarray | None  # (rows,) how long it lasted; NaN if its start or its end is unknown
    last: np.ndarray  # (rows,) whether the row is the last of its run
    warnings: list[Diagnostic] = field(default_factory=list)
    clock: str = ""  # the unit of time, such as days, if anything names it
    column_roles: dict[str, str] = field(default_factory=dict)  # by heading, for every column

    def count_by_kind(self) -> np.ndarray:
        """Count the events of each kind."""
        # bincount takes no negative numbers, so NOTHING goes to bin 0, which is then dropped.
        return np.bincount(self.kind + 1, minlength=len(self.changes) + 1)[1:]


class VisitedStates(NamedTuple):
    """Runs laid end to end, with a row for each state that was entered."""

    time: np.ndarray
    counts: np.ndarray  # rows by species
    first: np.ndarray  # whether the row begins a run


def path_events(
    source: str,
    species: tuple[str, ...],
    state: np.ndarray,
    time: np.ndarray | None,
    last: np.ndarray,
    ends: np.ndarray | float | None = None,
) -> EventRecord:
    """Make a record from a row per state entered. `ends` is when the watch on each run stopped."""
    if state.dtype != np.int32 and state.max() > MAX_INT32_COUNT:
        raise InputError(f"{source}: a count is over the limit of {MAX_INT32_COUNT:,}.")
    state = np.ascontiguousarray(state, np.int32)
    kind, changes = net_changes(state, last)
    wait = None if time is None else waits(time, last, ends)
    return EventRecord(source, species, state, kind, changes, None, time, wait, last)


def visited_states(events: EventRecord) -> VisitedStates:
    """Undo `path_events`, and leave out the states whose time is unknown."""
    if events.since is None or events.wait is None:
        raise InputError(
            f"{events.source}: rates need the time of each event, and these times are constant "
            "or only number the rows. Give the real times."
        )
    # Each stay gives the row that begins it, and a run's last stay also the row that ends it.
    ends_later = events.last & ~((events.kind == NOTHING) & (events.wait == 0))
    ends = np.where(ends_later, events.since + events.wait, np.nan)
    time = np.column_stack([events.since, ends])
    is_known = ~np.isnan(time)
    after = events.state + with_zero_row(events.changes)[events.kind]
    counts = np.stack([events.state, after], axis=1)[is_known]
    run = np.repeat(np.cumsum(np.roll(events.last, 1)), is_known.sum(axis=1))
    return VisitedStates(time[is_known], counts, np.append(True, np.diff(run) > 0))


def net_changes(state: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Classify the steps from each row to the next by their net change.

    Returns each row's kind, and the changes of shape (kinds, species), in lexicographic order. The
    kind is NOTHING where a run ends or the counts stay the same.
    """
    steps = np.empty_like(state)
    np.subtract(state[1:], state[:-1], out=steps[:-1])
    steps[last] = 0
    group, first_rows = group_rows(steps)
    distinct_steps = steps[first_rows]
    del steps  # it is as large as the data

    order = np.lexsort(distinct_steps.T[::-1])  # lexsort goes by its last key first
    is_change = distinct_steps.any(axis=1)
    order = order[is_change[order]]
    kind_of_group = np.full(len(first_rows), NOTHING, np.int32)
    kind_of_group[order] = np.arange(len(order))
    return kind_of_group[group], distinct_steps[order].astype(np.int64)


def with_zero_row(changes: np.ndarray) -> np.ndarray:
    """Append a row of zeros to `changes`, so that the index NOTHING picks no change."""
    return np.vstack([changes, np.zeros(changes.shape[1], changes.dtype)])


def waits(time: np.ndarray, last: np.ndarray, ends: np.ndarray | float | None) -> np.ndarray:
    """The time from each row to the next. A run's last row waits until `ends`, if given."""
    wait = np.empty_like(time)
    np.subtract(time[1:], time[:-1], out=wait[:-1])
    wait[last] = 0.0 if ends is None else ends - time[last]
    return wait
