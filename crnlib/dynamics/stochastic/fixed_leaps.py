"""Leaps of a fixed length, by the Euler-multinomial scheme of pomp (Bretó and others 2009).

All rates are taken at the start of a step. The reactions that use up one copy of one species
compete for each of its copies. Any other reaction fires a Poisson number of times, but no more
often than the copies that are left allow. The runs go through a step side by side.

A step ends at the time of an event. A condition is looked at after each step.
"""

import math
from collections.abc import Mapping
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
from crnlib.dynamics.stochastic.count_events import (
    CountEvents,
    event_times,
    events_of,
    fire_due,
    own_copy,
    pause,
    resume,
)
from crnlib.dynamics.stochastic.kernel import Kernel, Limits, Recording, RunStates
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


class StepTables(NamedTuple):
    scheme: LeapScheme
    constants: np.ndarray  # as propensities.py has them
    step: float
    events: CountEvents
    event_times: np.ndarray  # those that are known beforehand, and then infinity


def make_kernel(kinetics: Kinetics, parameters: Mapping[str, float], step: float) -> Kernel:
    values = list(parameters.values())
    tables = StepTables(
        scheme=kinetics.once(make_scheme),
        constants=np.append(values, np.zeros(len(kinetics.network.reactions))),
        step=float(step),
        events=events_of(kinetics, values),
        event_times=event_times(kinetics, parameters),
    )
    return Kernel(advance, tables)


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
        counts=np.zeros(species * LANES),
        left=np.zeros(species * LANES),
        propensities=np.zeros(reactions * LANES),
        streams=np.zeros(4 * LANES, np.uint64),
        events=np.zeros(LANES),
        cut=np.zeros(LANES),
        leaving=np.zeros(LANES),
        total=np.zeros(LANES),
        work=np.zeros(WORK_SIZE),
        slots=scheme.rate_constants.laws.slots.copy(),
        width=np.zeros(1, np.int64),
    )


@compiled
def advance(
    run: int, last: int, runs: RunStates, tables: StepTables, limits: Limits, out: Recording
) -> tuple[int, bool]:
    """Continue runs on a grid, as `kernel.Kernel` describes."""
    states, clocks, streams, sampled = runs.states, runs.clocks, runs.streams, runs.sampled
    firings, grid, samples = runs.firings, out.grid, out.samples
    scheme, step, times = tables.scheme, tables.step, tables.event_times
    events = own_copy(tables.events)
    constants = tables.constants.copy()
    lanes = make_leap_workspace(scheme)
    budget = limits.budget // LANES
    while run < last and budget > 0:
        stop = min(run + LANES, last)
        load(lanes, states[run:stop], streams[run:stop])
        t, place = clocks[run], sampled[run]
        while place < len(grid) and budget > 0:
            if t < grid[place]:
                before = t
                end = min(grid[place], times[np.searchsorted(times, t, side="right")])
                t = leap_towards(scheme, lanes, constants, t, end, step)
                fire_in_lanes(lanes, events, before, t, states[run:stop], firings[run:stop])
                budget -= 1
                for lane in range(stop - run):
                    if math.isnan(lanes.events[lane]):
                        store(lanes, states[run:stop], streams[run:stop])
                        clocks[run + lane] = before
                        return run + lane, False
                continue
            for i in range(states.shape[1]):
                for lane in range(stop - run):
                    samples[i, run + lane, place] = lanes.counts[i * LANES + lane]
            place += 1
        store(lanes, states[run:stop], streams[run:stop])
        for lane in range(stop - run):
            clocks[run + lane], sampled[run + lane] = t, place
            runs.leapt[run + lane] += lanes.events[lane]
            runs.cut[run + lane] += lanes.cut[lane]
        if place == len(grid):
            run = stop
    return run, True


@compiled_callee
def load(lanes: LeapWorkspace, states: np.ndarray, streams: np.ndarray) -> None:
    """Take up to `LANES` runs. The last one also fills the spare lanes of its vector."""
    lanes.width[0] = -(-len(states) // VECTOR) * VECTOR
    for lane in range(lanes.width[0]):
        run = min(lane, len(states) - 1)
        for i in range(states.shape[1]):
            lanes.counts[i * LANES + lane] = states[run, i]
        for word in range(4):
            lanes.streams[word * LANES + lane] = streams[run, word]
        lanes.events[lane] = lanes.cut[lane] = 0.0


@compiled_callee
def store(lanes: LeapWorkspace, states: np.ndarray, streams: np.ndarray) -> None:
    for lane in range(len(states)):
        for i in range(states.shape[1]):
            states[lane, i] = lanes.counts[i * LANES + lane]
        for word in range(4):
            streams[lane, word] = lanes.streams[word * LANES + lane]


@compiled_callee
def fire_in_lanes(
    lanes: LeapWorkspace,
    events: CountEvents,
    before: float,
    t: float,
    states: np.ndarray,
    firings: np.ndarray,
) -> None:
    """Fire what a step has set off. `states` has the counts before it, and is updated."""
    if not events.jumps.watch:
        return
    for lane in range(len(states)):
        counts = states[lane]
        resume(events, before, counts, firings[lane])
        for i in range(len(counts)):
            counts[i] = lanes.counts[i * LANES + lane]
        if fire_due(events, t, counts) == FAULTY:
            lanes.events[lane] = math.nan
        pause(events, firings[lane])
        for i in range(len(counts)):
            lanes.counts[i * LANES + lane] = counts[i]


@compiled_callee
def leap_towards(
    scheme: LeapScheme,
    lanes: LeapWorkspace,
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
    set_constants(scheme.rate_constants, lanes.slots, now, constants)
    call(scheme.propensities, now, lanes.counts, constants, lanes.propensities, lanes.width[0])
    _stop_invalid_lanes(lanes, length)
    for i in scheme.used_up:
        counts, left = lanes.counts[i * LANES :], lanes.left[i * LANES :]
        for lane in range(lanes.width[0]):
            left[lane] = counts[lane]
    for group in range(len(scheme.sources)):
        reactions = scheme.order[scheme.starts[group] : scheme.starts[group + 1]]
        _compete(scheme, lanes, scheme.sources[group], reactions, length)
    for j in scheme.order[scheme.starts[-1] :]:
        _fire_poisson(scheme, lanes, j, length)
    return end if steps_left == 1 else t + length


@compiled_inner
def _stop_invalid_lanes(lanes: LeapWorkspace, length: float) -> None:
    width = lanes.width[0]
    events = lanes.events
    reactions = len(lanes.propensities) // LANES
    for j in range(reactions):
        propensity = lanes.propensities[j * LANES :]
        for lane in range(width):
            events[lane] = events[lane] if propensity[lane] * length < LARGEST_MEAN else math.nan
    for j in range(reactions):
        propensity = lanes.propensities[j * LANES :]
        for lane in range(width):
            propensity[lane] = propensity[lane] if events[lane] >= 0 else 0.0


@compiled_inner
def _compete(
    scheme: LeapScheme, lanes: LeapWorkspace, source: int, reactions: np.ndarray, length: float
) -> None:
    """Draw how many copies of the source leave, and share them out, one reaction after another."""
    width = lanes.width[0]
    work, total, leaving = lanes.work, lanes.total, lanes.leaving
    copies = lanes.left[source * LANES :]
    _add_up(lanes, reactions)
    for lane in range(width):
        work[TRIALS + lane] = copies[lane]
        work[HAZARD + lane] = total[lane] * length
    departures_in_lanes(work, lanes.streams, width)
    for lane in range(width):
        leaving[lane] = work[COUNT + lane]
    for place in range(len(reactions) - 1):
        propensity = lanes.propensities[reactions[place] * LANES :]
        _add_up(lanes, reactions[place:])
        for lane in range(width):
            work[TRIALS + lane] = leaving[lane]
            work[CHANCE + lane] = propensity[lane] / total[lane] if total[lane] > 0 else 0.0
        binomial_in_lanes(work, lanes.streams, width)
        _fire(scheme, lanes, reactions[place], work[COUNT:])
        for lane in range(width):
            leaving[lane] -= work[COUNT + lane]
    _fire(scheme, lanes, reactions[-1], leaving)


@compiled_inner
def _add_up(lanes: LeapWorkspace, reactions: np.ndarray) -> None:
    width = lanes.width[0]
    total = lanes.total
    for lane in range(width):
        total[lane] = 0.0
    for j in reactions:
        propensity = lanes.propensities[j * LANES :]
        for lane in range(width):
            total[lane] += propensity[lane]


@compiled_inner
def _fire_poisson(scheme: LeapScheme, lanes: LeapWorkspace, j: int, length: float) -> None:
    width = lanes.width[0]
    work, propensity = lanes.work, lanes.propensities[j * LANES :]
    for lane in range(width):
        work[MEAN + lane] = propensity[lane] * length
    poisson_in_lanes(work, lanes.streams, width)
    for i in range(scheme.stoichiometry.shape[1]):
        used, left = -scheme.stoichiometry[j, i], lanes.left[i * LANES :]
        if used <= 0:
            continue
        for lane in range(width):
            possible = min(work[COUNT + lane], np.floor(left[lane] / used))
            lanes.cut[lane] += work[COUNT + lane] - possible
            work[COUNT + lane] = possible
    _fire(scheme, lanes, j, work[COUNT:])


@compiled_inner
def _fire(scheme: LeapScheme, lanes: LeapWorkspace, j: int, times: np.ndarray) -> None:
    width = lanes.width[0]
    events = lanes.events
    for lane in range(width):
        events[lane] += times[lane]
    for i in range(scheme.stoichiometry.shape[1]):
        change = scheme.stoichiometry[j, i]
        counts, left = lanes.counts[i * LANES :], lanes.left[i * LANES :]
        if change != 0:
            for lane in range(width):
                counts[lane] += change * times[lane]
        if change < 0:
            for lane in range(width):
                left[lane] += change * times[lane]
