"""Telling an event path from snapshots, in which one row may hide many events."""

import numpy as np

from crnlib.caller import option
from crnlib.data.event_record import NOTHING, EventRecord
from crnlib.errors import InputError

MAX_KINDS = 1000  # of events; rows with more different changes are snapshots

# A few waits of exactly 1 may be real times that were rounded; this many in a row hardly are.
_MIN_NUMBERED_EVENTS = 30

_GRID_SAMPLE_ROWS = 100_000  # a grid shows in the first rows, which bounds the cost
_GRID_MIN_GAPS = 3  # with fewer, equal gaps say little
_GRID_TOLERANCE = 1e-3  # relative; a grid's times may have been saved with few digits
_GRID_MIN_SHARE = 0.6  # of the gaps: a clear majority, which allows for missed snapshots
_GRID_MAX_TIED_SHARE = 0.01  # more gaps of 0 than this point to rounded times of events

# In molecules made or used up. A + B -> C changes 3, and few single reactions change more.
_MAX_USUAL_CHANGE = 3
# A real reaction recurs. So large changes that are seen only once point to snapshots, if they are
# more than both this number and this share of all events.
_ONE_OFFS_TOLERATED = 2
_ONE_OFF_SHARE_TOLERATED = 0.25


class SnapshotsError(InputError):
    """Snapshots were given where only single events will do."""

    def __init__(self, source: str) -> None:
        super().__init__(
            f"{source}: these look like snapshots, with any number of reactions between two rows, "
            "and this needs a row per event. Snapshots suit fit, and identify with its default "
            "method. If the rows are single events after all, label them and give "
            f"{option('events')}."
        )


def looks_like_snapshots(events: EventRecord) -> bool:
    """Whether rows that were read as single events have the changes or the gaps of snapshots."""
    if _changes_look_like_sums(events):
        return True
    return _on_a_grid(events) and not time_numbers_events(events)


def time_numbers_events(events: EventRecord) -> bool:
    """Whether the time column only numbers the events: 1, 2, 3 and so on."""
    if events.wait is None:
        return False
    has_gap = ~events.last & ~np.isnan(events.wait)
    is_unit_step = (events.wait == 1) & (events.kind != NOTHING)
    return has_gap.sum() >= _MIN_NUMBERED_EVENTS and bool(is_unit_step[has_gap].all())


def _on_a_grid(events: EventRecord) -> bool:
    """Whether most gaps between rows have one length.

    Exponential waits have no favourite length, unless they are rounded, and then some are 0.
    """
    if events.wait is None:
        return False
    sample = slice(_GRID_SAMPLE_ROWS)
    gaps = events.wait[sample][~events.last[sample]]
    if len(gaps) < _GRID_MIN_GAPS or (gaps == 0).mean() > _GRID_MAX_TIED_SHARE:
        return False
    median_gap = np.quantile(gaps, 0.5, method="lower")
    is_regular = np.isclose(gaps, median_gap, rtol=_GRID_TOLERANCE, atol=0)
    return bool(is_regular.mean() > _GRID_MIN_SHARE)


def _changes_look_like_sums(events: EventRecord) -> bool:
    """Whether the net changes are too many, too varied or multiples of one another."""
    if len(events.changes) > MAX_KINDS:
        return True

    counts = events.count_by_kind()
    is_large = np.abs(events.changes).sum(axis=1) > _MAX_USUAL_CHANGE
    one_offs = (is_large & (counts == 1)).sum()
    if one_offs > max(_ONE_OFFS_TOLERATED, _ONE_OFF_SHARE_TOLERATED * counts.sum()):
        return True

    # A network may well have both A -> 0 and 2 A -> 0, so the triple must occur too.
    seen = {tuple(change) for change in events.changes}
    return any(tuple(2 * change) in seen and tuple(3 * change) in seen for change in events.changes)
