"""Events summed by state. The likelihoods depend on nothing else, and states repeat a lot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crnlib.data.events import NOTHING, Events
from crnlib.data.grouping import group_rows
from crnlib.model.reaction import format_equation, to_side


class Firings(NamedTuple):
    """The states in which one kind of event fired, and how often."""

    rows: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True)
class Tally:
    source: str
    species: tuple[str, ...]
    states: np.ndarray  # distinct states by species; the data begins in the first
    changes: np.ndarray  # kinds by species
    names: tuple[str, ...]  # each kind's label, or else its net change as a reaction
    firings: list[Firings]
    timed_firings: list[Firings]  # without the events whose wait is unknown
    exposure: np.ndarray | None  # the time spent in each state

    @property
    def totals(self) -> np.ndarray:
        return np.array([fired.counts.sum() for fired in self.firings])


def tally_events(events: Events) -> Tally:
    group, first = group_rows(events.state)
    firings = timed = _count(group, events.kind, len(first), len(events.changes))
    exposure = None
    if events.wait is not None:
        wait, unknown = events.wait, np.isnan(events.wait)
        if unknown.any():
            wait = np.where(unknown, 0.0, wait)
            kind = np.where(unknown, NOTHING, events.kind)
            timed = _count(group, kind, len(first), len(events.changes))
        exposure = np.bincount(group, wait, len(first))
    names = events.labels or tuple(net_equation(events.species, each) for each in events.changes)
    states = events.state[first]
    return Tally(
        events.source, events.species, states, events.changes, names, firings, timed, exposure
    )


def net_equation(species: tuple[str, ...], change: np.ndarray) -> str:
    return format_equation(to_side(species, -change), to_side(species, change))


def _count(group: np.ndarray, kind: np.ndarray, states: int, kinds: int) -> list[Firings]:
    keys = kind * np.int64(states)
    keys += group
    keys.sort()
    firings = []
    bounds = np.searchsorted(keys, np.arange(kinds + 1) * states)
    for i in range(kinds):
        own = keys[bounds[i] : bounds[i + 1]]
        starts = np.flatnonzero(np.append(len(own) > 0, own[1:] != own[:-1]))
        counts = np.diff(starts, append=len(own))
        firings.append(Firings((own[starts] - i * states).astype(np.int32), counts.astype(float)))
    return firings
