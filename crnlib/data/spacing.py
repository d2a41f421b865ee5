"""Telling an event path from snapshots, in which one row may hide many events."""

import numpy as np

from crnlib.data.events import NOTHING, Events
from crnlib.errors import InputError

MAX_KINDS = 1000


class SnapshotsError(InputError):
    def __init__(self, source: str) -> None:
        super().__init__(
            f"{source}: these look like snapshots, with any number of reactions between two rows, "
            "and identification needs a row per event. To estimate a known network's rates from "
            "snapshots, use 'crnlib fit NETWORK DATA'. If the rows are single events after all, "
            "label them and give --events."
        )


def looks_like_snapshots(events: Events) -> bool:
    return _jumps_add_up(events) or (_on_a_grid(events) and not counts_steps(events))


def counts_steps(events: Events) -> bool:
    """Whether the time column only numbers the events."""
    if events.wait is None:
        return False
    inside = ~events.last & ~np.isnan(events.wait)
    stepping = (events.wait == 1) & (events.kind != NOTHING)
    return inside.sum() >= 30 and bool(stepping[inside].all())


def _on_a_grid(events: Events) -> bool:
    """Exponential waits have no favourite length, unless they are rounded, and then some are 0."""
    if events.wait is None:
        return False
    gaps = events.wait[:100_000][~events.last[:100_000]]
    if len(gaps) < 3 or (gaps == 0).mean() > 0.01:
        return False
    return bool(
        np.isclose(gaps, np.quantile(gaps, 0.5, method="lower"), rtol=1e-3, atol=0).mean() > 0.6
    )


def _jumps_add_up(events: Events) -> bool:
    """Whether the net changes are too many, too varied or multiples of one another."""
    if len(events.changes) > MAX_KINDS:
        return True
    seen = np.bincount(events.kind + 1, minlength=len(events.changes) + 1)[1:]
    large = np.abs(events.changes).sum(axis=1) > 3
    if (large & (seen == 1)).sum() > max(2, seen.sum() / 4):
        return True
    known = set(map(tuple, events.changes))
    return any({tuple(2 * step), tuple(3 * step)} <= known for step in events.changes)
