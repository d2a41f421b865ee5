"""Rows that are one event apart: which reactions could have made each step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.data.events import NOTHING, path_events
from crnlib.data.grouping import group_rows
from crnlib.data.spacing import looks_like_snapshots
from crnlib.data.tally import net_equation
from crnlib.errors import InputError
from crnlib.fitting.problem import Problem

EVENTS_PER_BIN, MAX_BINS = 20, 100


class Steps(NamedTuple):
    kind: np.ndarray  # of each interval's closing event, or NOTHING
    members: np.ndarray  # reactions by kinds: 1 where the reaction looks like that kind
    changes: np.ndarray  # kinds by seen species


def single_steps(problem: Problem, method: str) -> Steps:
    data, remedy = problem.data, f"{method} needs a row per event; for snapshots use --method auto"
    counts = data.counts[:, data.seen]
    if problem.noise != 0:
        raise InputError(f"{method} takes no measurement noise. Use --method lna.")
    for row in np.flatnonzero(~((counts % 1 == 0) & (counts >= 0) & (counts < 2**31)).all(axis=1))[
        :1
    ]:
        raise data.error(row, f"a count is empty or not a whole number from 0 up, and {remedy}.")
    steps, visible = np.diff(counts, axis=0)[data.later - 1], problem.change[:, data.seen]
    changes = np.unique(visible[visible.any(axis=1)], axis=0)
    group, first = group_rows(steps)
    known = {tuple(each): kind for kind, each in enumerate(changes.tolist())}
    kind = np.array([known.get(tuple(each), NOTHING) for each in steps[first].tolist()])[group]
    for i in np.flatnonzero((kind == NOTHING) & steps.any(axis=1))[:1]:
        raise data.error(data.later[i], f"no one reaction makes this change, and {remedy}.")
    if not len(changes):
        raise InputError(f"{data.source}: no reaction changes {data.names(data.seen)}. Add counts.")
    return Steps(kind, (visible[:, None] == changes).all(axis=2).astype(float), changes)


def is_event_path(problem: Problem) -> bool:
    data = problem.data
    try:
        kind = single_steps(problem, "auto").kind
    except InputError:
        return False
    last = np.roll(data.first, -1)
    # Rows without a change mark snapshots, unless an unseen species may have changed there.
    if ((kind == NOTHING) & ~last[data.later]).mean() > 0.05 and data.seen.all():
        return False
    events = path_events(data.source, (), data.counts[:, data.seen], data.time, last)
    return len(events.changes) > 0 and not looks_like_snapshots(events)


def counted_in_bins(problem: Problem) -> Problem:
    """An event path as snapshots, with a further species that counts each kind of event."""
    data, network = problem.data, problem.network
    kind, members, changes = single_steps(problem, "lna")
    seen = tuple(np.array(data.species)[data.seen])
    counters = [f"events {net_equation(seen, each)}" for each in changes]
    closed, starts = np.full(len(data.time), NOTHING), np.flatnonzero(data.first)
    closed[data.later] = kind
    bins = max(min(len(kind) // EVENTS_PER_BIN, MAX_BINS) // len(starts), 2)
    stops = np.append(starts[1:], len(data.time))
    ends = np.broadcast_to(data.time[stops - 1] if data.ends is None else data.ends, len(starts))
    grids = np.linspace(data.time[starts], ends, bins + 1).T
    rows = [
        a + np.searchsorted(data.time[a:b], grid, side="right") - 1
        for a, b, grid in zip(starts, stops, grids, strict=True)
    ]
    kept = np.repeat(ends > data.time[starts], bins + 1)
    row = np.concatenate(rows)[kept]
    totals = np.column_stack([np.cumsum(closed == k)[row] for k in range(len(changes))])
    binned = DataSet(
        data.source,
        (*data.species, *counters),
        grids.ravel()[kept],
        np.column_stack([data.counts[row], totals]),
        np.arange(len(row)) % (bins + 1) == 0,
    )
    reactions = tuple(
        replace(each, products=each.products | {counters[k]: 1 for k in np.flatnonzero(own)})
        for each, own in zip(network.reactions, members, strict=True)
    )
    species = dict(zip(binned.species, [*problem.default_state, *[0] * len(counters)], strict=True))
    fixed = network.parameters.keys() - problem.free
    return Problem(
        replace(network, species=species, reactions=reactions), binned, fixed=fixed, rng=problem.rng
    )
