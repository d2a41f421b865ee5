"""Leaps of a fixed length, by the Euler-multinomial scheme of pomp (Bretó and others 2009).

All rates are taken at the start of a step. The reactions that use up one copy of one species
compete for each of its copies. Any other reaction fires a Poisson number of times, but no more
often than the copies that are left allow. The runs go through a step side by side.

A step ends at the time of an event. A condition is looked at after each step.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.jumps import FAULTY
from crnlib.dynamics.kinetics import Kinetics
from crnlib.dynamics.stochastic.count_draws import (
    CHANCE,
    COUNT,
    HAZARD,
    MEAN,
    TRIALS,
    WORK_SIZE,
    binomial_in_lanes,
    departures_in_lanes,
    poisson_in_lanes,
)
from crnlib.dynamics.stochastic.count_events import CountEvents, fire_due, own_copy, pause, resume
from crnlib.dynamics.stochastic.propensities import (
    RateConstants,
    propensity_nodes,
    rate_constants,
    set_constants,
)
from crnlib.formulas.graph import Graph
from crnlib.formulas.jit import compiled, compiled_callee, compiled_inner
from crnlib.formulas.llvm import LANES, VECTOR, NativeFunction, call

ROUNDING = 1e-8  # of a step: a span that is longer than whole steps by this needs no further one
LARGEST_MEAN = 1e17  # of a step's events; with more, the counts have exploded


class LeapScheme(NamedTuple):
    """A network's reactions, in groups that compete. Those that are Poisson come last."""

    propensities: int  # the address of their machine code
    rate_constants: RateConstants
    stoichiometry: np.ndarray  # reactions by species
    sources: np.ndarray  # for each group, the species whose copies it competes for
    starts: np.ndarray  # group g is the reactions `order[starts[g] : starts[g + 1]]`
    order: np.ndarray
    used_up: np.ndarray  # the species that some reaction uses up


class LeapWorkspace(NamedTuple):
    """What one thread works in. The arrays are rows of lanes."""

    counts: np.ndarray
    left: np.ndarray  # the copies from the start of the step that no reaction has used up
    propensities: np.ndarray
    streams: np.ndarray
    events: np.ndarray  # so far, or NaN once a propensity has been invalid
    cut: np.ndarray  # the events so far that were left out, for want of reactants
    leaving: np.ndarray
    total: np.ndarray
    work: np.ndarray
    slots: np.ndarray  # for `set_constants`
    width: np.ndarray  # of one number: the lanes that are in use


def make_scheme(kinetics: Kinetics) -> LeapScheme:
    changes = kinetics.stoichiometry
    uses_one = np.minimum(changes, 0).sum(axis=1) == -1
    source = np.where(uses_one, changes.argmin(axis=1), changes.shape[1])
    order = np.argsort(source, kind="stable")
    sources = np.unique(source[uses_one])
    return LeapScheme(
        kinetics.once(_compile_propensities).address,
        kinetics.once(rate_constants),
        changes.astype(float),
        sources,
        np.searchsorted(source[order], [*sources, changes.shape[1]]),
        order,
        np.flatnonzero((changes < 0).any(axis=0)),
    )


def _compile_propensities(kinetics: Kinetics) -> NativeFunction:
    graph = Graph()
    return NativeFunction(graph, propensity_nodes(kinetics, graph), side_by_side=True)


@compiled
def make_leap_workspace(scheme: LeapScheme) -> LeapWorkspace:
    reactions, species = scheme.stoichiometry.shape
    return LeapWorkspace(
        np.zeros(species * LANES),
        np.zeros(species * LANES),
        np.zeros(reactions * LANES),
        np.zeros(4 * LANES, np.uint64),
        np.zeros(LANES),
        np.zeros(LANES),
        np.zeros(LANES),
        np.zeros(LANES),
        np.zeros(WORK_SIZE),
        scheme.rate_constants.laws.slots.copy(),
        np.zeros(1, np.int64),
    )


@compiled
def advance(
    run: int,
    last: int,
    progress: tuple[np.ndarray, ...],
    tables: tuple[LeapScheme, np.ndarray, float, CountEvents, np.ndarray],
    until: float,
    stop_after: int,
    budget: int,
    grid: np.ndarray,
    samples: np.ndarray,
    event_times: np.ndarray,
    event_reactions: np.ndarray,
) -> tuple[int, int, bool]:
    """As `kernel.Kernel` describes, on a grid.

    `tables` is a scheme, constants, a step, the network's events, and their times with infinity.
    """
    states, clocks, streams, _, sampled, _, leapt, cut, firings = progress
    scheme, constants, step, shared, times = tables
    events = own_copy(shared)
    constants = constants.copy()
    room = make_leap_workspace(scheme)
    budget //= LANES
    while run < last and budget > 0:
        stop = min(run + LANES, last)
        load(room, states[run:stop], streams[run:stop])
        t, place = clocks[run], sampled[run]
        while place < len(grid) and budget > 0:
            if t < grid[place]:
                before = t
                end = min(grid[place], times[np.searchsorted(times, t, side="right")])
                t = leap_towards(scheme, room, constants, t, end, step)
                fire_in_lanes(room, events, before, t, states[run:stop], firings[run:stop])
                budget -= 1
                for lane in range(stop - run):
                    if math.isnan(room.events[lane]):
                        store(room, states[run:stop], streams[run:stop])
                        clocks[run + lane] = before
                        return run + lane, 0, False
                continue
            for i in range(states.shape[1]):
                for lane in range(stop - run):
                    samples[i, run + lane, place] = room.counts[i * LANES + lane]
            place += 1
        store(room, states[run:stop], streams[run:stop])
        for lane in range(stop - run):
            clocks[run + lane], sampled[run + lane] = t, place
            leapt[run + lane] += room.events[lane]
            cut[run + lane] += room.cut[lane]
        if place == len(grid):
            run = stop
    return run, 0, True


@compiled_callee
def load(room: LeapWorkspace, states: np.ndarray, streams: np.ndarray) -> None:
    """Up to `LANES` runs. The last one also fills the spare lanes of its vector."""
    room.width[0] = -(-len(states) // VECTOR) * VECTOR
    for lane in range(room.width[0]):
        run = min(lane, len(states) - 1)
        for i in range(states.shape[1]):
            room.counts[i * LANES + lane] = states[run, i]
        for word in range(4):
            room.streams[word * LANES + lane] = streams[run, word]
        room.events[lane] = room.cut[lane] = 0.0


@compiled_callee
def store(room: LeapWorkspace, states: np.ndarray, streams: np.ndarray) -> None:
    for lane in range(len(states)):
        for i in range(states.shape[1]):
            states[lane, i] = room.counts[i * LANES + lane]
        for word in range(4):
            streams[lane, word] = room.streams[word * LANES + lane]


@compiled_callee
def fire_in_lanes(
    room: LeapWorkspace,
    events: CountEvents,
    before: float,
    t: float,
    states: np.ndarray,
    firings: np.ndarray,
) -> None:
    """After a step. `states` holds the runs' counts from before it, and is brought up to date."""
    for lane in range(len(states) if events.jumps.watch else 0):
        counts = states[lane]
        resume(events, before, counts, firings[lane])
        for i in range(len(counts)):
            counts[i] = room.counts[i * LANES + lane]
        if fire_due(events, t, counts) == FAULTY:
            room.events[lane] = math.nan
        pause(events, firings[lane])
        for i in range(len(counts)):
            room.counts[i * LANES + lane] = counts[i]


@compiled_callee
def leap_towards(
    scheme: LeapScheme,
    room: LeapWorkspace,
    constants: np.ndarray,
    t: float,
    end: float,
    step: float,
) -> float:
    """Make one of the equal steps that reach `end` and are no longer than `step`. Returns the time.

    A lane with an invalid propensity stays as it is.
    """
    steps_left = max(np.ceil((end - t) / step - ROUNDING), 1.0)
    length = (end - t) / steps_left
    now = t + ROUNDING * length  # so that a switch at the start of the step has happened
    set_constants(scheme.rate_constants, room.slots, now, constants)
    call(scheme.propensities, now, room.counts, constants, room.propensities, room.width[0])
    _stop_invalid_lanes(room, length)
    for i in scheme.used_up:
        counts, left = room.counts[i * LANES :], room.left[i * LANES :]
        for lane in range(room.width[0]):
            left[lane] = counts[lane]
    for group in range(len(scheme.sources)):
        reactions = scheme.order[scheme.starts[group] : scheme.starts[group + 1]]
        _compete(scheme, room, scheme.sources[group], reactions, length)
    for j in scheme.order[scheme.starts[-1] :]:
        _fire_poisson(scheme, room, j, length)
    return end if steps_left == 1 else t + length


@compiled_inner
def _stop_invalid_lanes(room: LeapWorkspace, length: float) -> None:
    width = room.width[0]
    events = room.events
    reactions = len(room.propensities) // LANES
    for j in range(reactions):
        propensity = room.propensities[j * LANES :]
        for lane in range(width):
            events[lane] = events[lane] if propensity[lane] * length < LARGEST_MEAN else math.nan
    for j in range(reactions):
        propensity = room.propensities[j * LANES :]
        for lane in range(width):
            propensity[lane] = propensity[lane] if events[lane] >= 0 else 0.0


@compiled_inner
def _compete(
    scheme: LeapScheme, room: LeapWorkspace, source: int, reactions: np.ndarray, length: float
) -> None:
    """Draw how many copies of the source leave, and share them out, one reaction after another."""
    width = room.width[0]
    work, total, leaving = room.work, room.total, room.leaving
    copies = room.left[source * LANES :]
    _add_up(room, reactions)
    for lane in range(width):
        work[TRIALS + lane] = copies[lane]
        work[HAZARD + lane] = total[lane] * length
    departures_in_lanes(work, room.streams, width)
    for lane in range(width):
        leaving[lane] = work[COUNT + lane]
    for place in range(len(reactions) - 1):
        propensity = room.propensities[reactions[place] * LANES :]
        _add_up(room, reactions[place:])
        for lane in range(width):
            work[TRIALS + lane] = leaving[lane]
            work[CHANCE + lane] = propensity[lane] / total[lane] if total[lane] > 0 else 0.0
        binomial_in_lanes(work, room.streams, width)
        _fire(scheme, room, reactions[place], work[COUNT:])
        for lane in range(width):
            leaving[lane] -= work[COUNT + lane]
    _fire(scheme, room, reactions[-1], leaving)


@compiled_inner
def _add_up(room: LeapWorkspace, reactions: np.ndarray) -> None:
    width = room.width[0]
    total = room.total
    for lane in range(width):
        total[lane] = 0.0
    for j in reactions:
        propensity = room.propensities[j * LANES :]
        for lane in range(width):
            total[lane] += propensity[lane]


@compiled_inner
def _fire_poisson(scheme: LeapScheme, room: LeapWorkspace, j: int, length: float) -> None:
    width = room.width[0]
    work, propensity = room.work, room.propensities[j * LANES :]
    for lane in range(width):
        work[MEAN + lane] = propensity[lane] * length
    poisson_in_lanes(work, room.streams, width)
    for i in range(scheme.stoichiometry.shape[1]):
        used, left = -scheme.stoichiometry[j, i], room.left[i * LANES :]
        for lane in range(width if used > 0 else 0):
            possible = min(work[COUNT + lane], np.floor(left[lane] / used))
            room.cut[lane] += work[COUNT + lane] - possible
            work[COUNT + lane] = possible
    _fire(scheme, room, j, work[COUNT:])


@compiled_inner
def _fire(scheme: LeapScheme, room: LeapWorkspace, j: int, times: np.ndarray) -> None:
    width = room.width[0]
    events = room.events
    for lane in range(width):
        events[lane] += times[lane]
    for i in range(scheme.stoichiometry.shape[1]):
        change = scheme.stoichiometry[j, i]
        counts, left = room.counts[i * LANES :], room.left[i * LANES :]
        if change != 0:
            for lane in range(width):
                counts[lane] += change * times[lane]
        if change < 0:
            for lane in range(width):
                left[lane] += change * times[lane]
