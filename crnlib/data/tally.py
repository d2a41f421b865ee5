"""Events summed by state. The likelihoods depend on nothing else, and states repeat a lot."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from crnlib.data.event_record import NOTHING, EventRecord
from crnlib.data.grouping import group_rows
from crnlib.model.reaction import format_equation, to_side

KEPT_STAYS = 10_000  # enough to show a rate that is off by a tenth


class Firings(NamedTuple):
    """The states in which one kind of event fired, and how often."""

    rows: np.ndarray  # indices into `Tally.states`, ascending
    counts: np.ndarray  # the number of events in each of these states, as floats


class Stays(NamedTuple):
    """Some of the record's rows, for what sums by state cannot show: the order and the times."""

    states: np.ndarray  # indices into `Tally.states`
    kinds: np.ndarray  # of the events that end them, or NOTHING
    since: np.ndarray
    waits: np.ndarray
    last: np.ndarray  # whether a run ends with the stay


@dataclass(frozen=True)
class Tally:
    """The sufficient statistics of a Markov jump process that was seen event by event.

    If events of kind k have the propensity h_k(x) in state x, the log-likelihood is

        sum over k and x of   n_k(x) log h_k(x) - T(x) h_k(x),

    where n_k(x) is the number of such events in that state (`timed_firings`) and T(x) is the time
    spent in it (`exposure`). Which kind fired in which state (`firings`) is known without times.
    """

    source: str  # the file's name, for messages
    species: tuple[str, ...]
    states: np.ndarray  # (states, species) each distinct state; the data begins in the first
    changes: np.ndarray  # (kinds, species) each kind's net change
    names: tuple[str, ...]  # each kind's label, or else its net change as a reaction
    firings: list[Firings]  # one per kind
    timed_firings: list[Firings]  # likewise, without the events whose wait is unknown
    exposure: np.ndarray | None  # (states,) the time spent in each; None without times
    opening: Stays | None = None  # the first ones, with none left out between them
    sample: Stays | None = None  # from all over the record
    clock: str = ""  # the unit of time, if anything names it
    column_roles: dict[str, str] = field(default_factory=dict)  # by heading, for every column

    @property
    def totals(self) -> np.ndarray:
        """The number of events of each kind."""
        return np.array([fired.counts.sum() for fired in self.firings])


def tally_events(events: EventRecord) -> Tally:
    state_index, first_rows = group_rows(events.state)
    state_count = len(first_rows)
    kind_count = len(events.changes)
    firings = _count_firings(state_index, events.kind, state_count, kind_count)

    timed_firings = firings
    exposure = opening = sample = None
    if events.wait is not None:
        wait = events.wait
        is_unknown = np.isnan(wait)
        if is_unknown.any():
            wait = np.where(is_unknown, 0.0, wait)
            timed_kind = np.where(is_unknown, NOTHING, events.kind)
            timed_firings = _count_firings(state_index, timed_kind, state_count, kind_count)
        exposure = np.bincount(state_index, weights=wait, minlength=state_count)
        opening = _stays(events, state_index, slice(KEPT_STAYS))
        sample = _stays(events, state_index, slice(None, None, len(wait) // KEPT_STAYS + 1))

    names = events.labels or tuple(net_equation(events.species, each) for each in events.changes)
    return Tally(
        source=events.source,
        species=events.species,
        states=events.state[first_rows],
        changes=events.changes,
        names=names,
        firings=firings,
        timed_firings=timed_firings,
        exposure=exposure,
        opening=opening,
        sample=sample,
        clock=events.clock,
        column_roles=events.column_roles,
    )


def _stays(events: EventRecord, state_index: np.ndarray, rows: slice) -> Stays:
    """Copy these rows, so that the whole record can be let go."""
    assert events.since is not None
    assert events.wait is not None
    columns = state_index, events.kind, events.since, events.wait, events.last
    return Stays(*(column[rows].copy() for column in columns))


def net_equation(species: tuple[str, ...], change: np.ndarray) -> str:
    """Write a net change as a reaction without catalysts, such as 'S -> I'."""
    return format_equation(to_side(species, -change), to_side(species, change))


def _count_firings(
    state_index: np.ndarray, kind: np.ndarray, state_count: int, kind_count: int
) -> list[Firings]:
    # One key per row, which sorts by kind and then by state. The keys of NOTHING are negative, so
    # they lie before the first kind's. Working in place saves copies.
    keys = kind * np.int64(state_count)
    keys += state_index
    keys.sort()
    kind_starts = np.searchsorted(keys, np.arange(kind_count + 1) * state_count)

    firings = []
    for k in range(kind_count):
        kind_keys = keys[kind_starts[k] : kind_starts[k + 1]]
        is_new_state = np.ones(len(kind_keys), bool)
        is_new_state[1:] = kind_keys[1:] != kind_keys[:-1]
        state_starts = np.flatnonzero(is_new_state)
        rows = (kind_keys[state_starts] - k * state_count).astype(np.int32)
        counts = np.diff(state_starts, append=len(kind_keys)).astype(float)
        firings.append(Firings(rows, counts))
    return firings
