"""A network's events in runs of whole counts."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from crnlib.dynamics import jumps
from crnlib.dynamics.jumps import NO_JUMPS, JumpCode, Jumps, event_jumps, trigger_signs
from crnlib.dynamics.kinetics import Kinetics
from crnlib.dynamics.timing import TimeDependence
from crnlib.formulas.graph import Graph
from crnlib.formulas.interval_arithmetic import enclose
from crnlib.formulas.jit import compiled, compiled_callee, compiled_inner
from crnlib.formulas.tape import Tape, record

# A trigger in which t cancels, as in t - t, has no tight bounds. It is then looked at this often.
MOST_LOOKS = 10_000


class CountEvents(NamedTuple):
    """A network's events as a simulator needs them. Each thread takes its `own_copy`."""

    jumps: Jumps
    timed: Tape  # the triggers that read t
    parameters: np.ndarray
    highs: np.ndarray  # with the tape's own slots, the bounds on each over a span of time


def events_of(kinetics: Kinetics, parameters: Sequence[float] | np.ndarray) -> CountEvents:
    code, timed = kinetics.once(_compile)
    timed = kinetics.with_parameters(timed, parameters)
    template = code.template if code else NO_JUMPS
    return CountEvents(template, timed, np.array(parameters, float), timed.slots.copy())


def event_times(kinetics: Kinetics, parameters: Mapping[str, float]) -> np.ndarray:
    """List the events' times that are known beforehand, and then infinity."""
    triggers = [each.trigger for each in kinetics.network.events]
    times = TimeDependence.of([], parameters, triggers).switch_times(parameters)
    return np.array([*times, math.inf])


def _compile(kinetics: Kinetics) -> tuple[JumpCode | None, Tape]:
    network, graph = kinetics.network, Graph()
    size = len(network.species)
    nodes = event_jumps(kinetics, graph, size, whole=True)
    timed = [each.trigger for each in network.events if "t" in each.trigger.names]
    code = JumpCode(graph, size, nodes, trigger_signs(kinetics, graph)) if nodes else None
    return code, record(timed, network)


@compiled
def own_copy(events: CountEvents) -> CountEvents:
    timed = Tape(events.timed.operations, events.timed.starts, events.timed.slots.copy())
    own_jumps = jumps.with_own_workspace(events.jumps, 1)
    return CountEvents(own_jumps, timed, events.parameters.copy(), events.highs.copy())


@compiled_inner
def resume(events: CountEvents, t: float, counts: np.ndarray, record: np.ndarray) -> None:
    """Take up a run. Its `record` is the first part of `Jumps.counts`, as `pause` left it."""
    if events.jumps.watch:
        jumps.watch(events.jumps, jumps.BEFORE, t, counts, events.parameters, 1)
    for k in range(len(record)):
        events.jumps.counts[k] = record[k]


@compiled_inner
def pause(events: CountEvents, record: np.ndarray) -> None:
    for k in range(len(record)):
        record[k] = events.jumps.counts[k]


@compiled_inner
def fire_due(events: CountEvents, t: float, counts: np.ndarray) -> int:
    """Fire the events that a move has set off. Returns one of the outcomes in jumps.py."""
    if not events.jumps.watch:
        return jumps.QUIET
    return jumps.fire(events.jumps, t, counts, events.parameters, 1)


@compiled_inner
def would_change(events: CountEvents, t: float, counts: np.ndarray) -> bool:
    """Whether some trigger, or a comparison in one, would be other than it was last seen."""
    if not events.jumps.watch:
        return False
    return jumps.find_change(events.jumps, t, counts, events.parameters, 1) >= 0


@compiled
def fire_at_start(events: CountEvents, t: float, counts: np.ndarray) -> int:
    return jumps.fire_at_start(events.jumps, t, counts, events.parameters, 1)


@compiled_callee
def next_change(events: CountEvents, counts: np.ndarray, t: float, end: float) -> float:
    """Find the first time after t at which a trigger changes while the counts stay, or `end`.

    A span in which one may change is halved, down to neighbouring floats.
    """
    operations, starts, lows = events.timed
    highs, time_slot = events.highs, len(counts)
    if len(starts) == 1:
        return end
    for i in range(len(counts)):
        lows[i] = highs[i] = counts[i]
    for i in range(len(events.parameters)):
        lows[time_slot + 1 + i] = highs[time_slot + 1 + i] = events.parameters[i]
    span, shortest = end - t, 0.0
    looks = 0
    while t < end:
        later = min(max(t + span, np.nextafter(t, math.inf)), end)
        lows[time_slot], highs[time_slot] = t, later
        may_change = False
        for j in range(len(starts) - 1):
            low, high = enclose(operations, starts, lows, highs, j)
            may_change |= low != high
        if may_change and span > shortest and t < (t + later) / 2 < later:
            span = (later - t) / 2
        elif may_change and would_change(events, later, counts):
            return later
        else:
            t, span = later, 2 * (later - t)
        looks += 1
        if looks == MOST_LOOKS:
            shortest = (end - t) / MOST_LOOKS
    return end
