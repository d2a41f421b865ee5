"""Rows that are one event apart: which reactions could have made each step."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.data.data_set import DataSet
from crnlib.data.event_record import NOTHING, path_events
from crnlib.data.grouping import group_rows
from crnlib.data.spacing import looks_like_snapshots
from crnlib.data.tally import net_equation
from crnlib.errors import InputError
from crnlib.fitting.problem import Problem
from crnlib.io.tables.table import MAX_INT32_COUNT
from crnlib.model.expression import variable
from crnlib.model.network import with_counters
from crnlib.model.observations import Observation

IDLE_SHARE = 0.05  # if more rows than this repeat the one before, they are snapshots
EVENTS_PER_BIN = 20  # enough for a bin's counts to be about Gaussian
MAX_BINS = 100  # more would cost time and add little


class EventKinds(NamedTuple):
    """Reactions that change the seen species alike cannot be told apart, and are of one *kind*."""

    of_gap: np.ndarray  # the kind of the event that ends each gap, or NOTHING
    members: np.ndarray  # reactions by kinds: 1 where the reaction is of that kind
    names: tuple[str, ...]  # each kind's change, written as a reaction


def event_kinds(problem: Problem, method: str) -> EventKinds:
    data = problem.data
    remedy = f"{method} needs a row per event; for snapshots use {option('method', 'auto')}"
    counts = data.counts[:, data.seen]
    is_whole = ((counts % 1 == 0) & (counts >= 0) & (counts <= MAX_INT32_COUNT)).all(axis=1)
    if not is_whole.all():
        message = f"a count is empty or not a whole number from 0 up, and {remedy}."
        raise data.error(int(is_whole.argmin()), message)

    visible = problem.stoichiometry[:, data.seen]
    changes = sorted({tuple(row) for row in visible.tolist() if any(row)})
    kind_of = {change: kind for kind, change in enumerate(changes)}
    steps = data.increments[:, data.seen]
    group, examples = group_rows(steps)
    of_gap = np.array([kind_of.get(tuple(row), NOTHING) for row in steps[examples].tolist()])[group]
    is_unknown = (of_gap == NOTHING) & steps.any(axis=1)
    if is_unknown.any():
        message = f"no one reaction makes this change, and {remedy}."
        raise data.error(data.later[is_unknown.argmax()], message)
    if not changes:
        raise InputError(f"{data.source}: no reaction changes {data.names(data.seen)}. Add counts.")
    members = (visible[:, None] == np.array(changes)).all(axis=2).astype(float)
    seen = tuple(problem.observations)
    return EventKinds(of_gap, members, tuple(net_equation(seen, np.array(row)) for row in changes))


@functools.lru_cache(maxsize=1)  # the registry, `auto` and the method may all ask
def is_event_path(problem: Problem) -> bool:
    data = problem.data
    if problem.noise or data.reports or data.censoring or problem.network.events:
        return False
    try:
        of_gap = event_kinds(problem, "auto").of_gap
    except InputError:
        return False
    ends_run = np.roll(data.first, -1)
    is_idle = (of_gap == NOTHING) & ~ends_run[data.later]
    # An idle row may also mark an event of an unseen species.
    if is_idle.mean() > IDLE_SHARE and data.seen.all():
        return False
    events = path_events(data.source, (), data.counts[:, data.seen], data.time, ends_run)
    return len(events.changes) > 0 and not looks_like_snapshots(events)


def counted_in_bins(problem: Problem) -> Problem:
    """An event path as snapshots, with a further species that counts each kind of event."""
    data, network = problem.data, problem.network
    kinds = event_kinds(problem, "lna")
    counters = [f"events {name}" for name in kinds.names]
    kind_at_row = np.full(len(data.time), NOTHING)
    kind_at_row[data.later] = kinds.of_gap

    bins = max(min(len(data.later) // EVENTS_PER_BIN, MAX_BINS) // len(data.runs), 2)
    last_times = [data.time[run.rows.stop - 1] for run in data.runs]
    ends = np.broadcast_to(last_times if data.ends is None else data.ends, len(data.runs))
    grids, latest_rows = [], []
    for run, end in zip(data.runs, ends, strict=True):
        if end > run.start:
            grids.append(np.linspace(run.start, end, bins + 1))
            within = np.searchsorted(data.time[run.rows], grids[-1], side="right") - 1
            latest_rows.append(run.rows.start + within)
    rows = np.concatenate(latest_rows)
    totals = [np.cumsum(kind_at_row == kind)[rows] for kind in range(len(counters))]
    binned = DataSet(
        data.source,
        (*data.species, *counters),
        np.concatenate(grids),
        np.column_stack([data.counts[rows], *totals]),
        first=np.arange(len(rows)) % (bins + 1) == 0,
        labels=data.labels_of(rows[:: bins + 1]).tolist(),
        covariates={name: each[rows] for name, each in data.covariates.items()},
        stepped=data.stepped,
    )

    pairs = [
        (name, j)
        for k, name in enumerate(counters)
        for j in np.flatnonzero(kinds.members[:, k]).tolist()
    ]
    return replace(
        problem,
        network=with_counters(network, pairs),
        observations=problem.observations
        | {name: Observation.of(variable(name)) for name in counters},
        data=binned,
    )
