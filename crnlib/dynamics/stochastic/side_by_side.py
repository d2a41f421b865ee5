"""Gillespie's direct method on many runs at once, each in a lane of the vector units.

In one *step*, every lane makes one event. The arithmetic and the order of the draws are those of
direct_method.py.j2, so a run is the same, bit for bit, whichever of the two makes it. A lane whose
run has ended takes the next one that waits.

The lanes' values lie in flat arrays, as rows of `LANES`. The compiler then knows that rows do not
overlap, and makes vector instructions of the loops over lanes.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64

from crnlib.dynamics.kinetics import Kinetics
from crnlib.dynamics.stochastic.kernel import (
    EVENTS_PER_CALL,
    FIRST,
    HAS_ENDED,
    LAST,
    RUN,
    Limits,
    Recording,
    RunStates,
)
from crnlib.dynamics.stochastic.propensities import propensity_nodes
from crnlib.dynamics.stochastic.streams import (
    exponential,
    lowest_bit,
    set_stream,
    stream_of,
    uniform,
)
from crnlib.formulas.graph import Graph, Node, if_at_least
from crnlib.formulas.jit import compiled, compiled_callee, compiled_in_place, compiled_inner
from crnlib.formulas.llvm import LANES, VECTOR, NativeFunction, call
from crnlib.formulas.operations import ABS

# The rows that follow the counts. A step reads the time and two draws, and in their places writes
# the time of its event, the total propensity and the reaction.
CLOCK, WAIT, CHOICE = range(3)
TOTAL, REACTION = WAIT, CHOICE

NO_RUN = -1

# With a power of two, the lanes' kept events would collide in the cache.
STEPS_PER_CALL = EVENTS_PER_CALL // LANES + 40
RUNS_PER_CALL = 1 << 13


class StepFunction(NamedTuple):
    """The machine code of `compile_step`, with its arguments."""

    address: int
    constants: np.ndarray
    time: float  # that the laws see, which hold still for the call


class LaneWorkspace(NamedTuple):
    """The arrays that `advance` works in. Each thread has its own."""

    values: np.ndarray  # (2, rows * LANES): before and after a step, turn and turn about
    streams: np.ndarray  # (4 * LANES,)
    runs: np.ndarray  # for each lane, its run,
    next_stops: np.ndarray  # the next time of the grid, or else the end,
    first_steps: np.ndarray  # the step at which it took the run,
    last_steps: np.ndarray  # and the step at which that has made all the events that it may


@compiled
def make_lane_workspace(species: int) -> LaneWorkspace:
    return LaneWorkspace(
        np.zeros((2, (species + 3) * LANES)),
        np.zeros(4 * LANES, np.uint64),
        np.zeros(LANES, np.int64),
        np.zeros(LANES),
        np.zeros(LANES, np.int64),
        np.zeros(LANES, np.int64),
    )


def compile_step(kinetics: Kinetics) -> NativeFunction:
    """Compile one event in every lane. Its constants are those of propensities.py."""
    graph = Graph()
    species = len(kinetics.network.species)
    clock, wait, choice = (graph.state(species + row) for row in (CLOCK, WAIT, CHOICE))
    sums = _cumulative_sums(propensity_nodes(kinetics, graph))
    total = sums[-1]
    target = choice * total

    def of_chosen(values: list[float]) -> Node:
        """The chosen reaction is the one after the last cumulative sum at or below the target."""
        found = graph.number(values[0])
        for j in range(1, len(values)):
            if values[j] != values[j - 1]:
                found = if_at_least(target, sums[j - 1], values[j], found)
        return found

    changes = kinetics.stoichiometry.T.tolist()
    counts = [graph.state(i) + of_chosen(changes[i]) for i in range(species)]
    arrival = clock + wait / graph.apply(ABS, total)  # a total of -0.0 also means an endless wait
    reaction = of_chosen(list(range(len(sums))))
    return NativeFunction(graph, [*counts, arrival, total, reaction], side_by_side=True)


def _cumulative_sums(propensities: list[Node]) -> list[Node]:
    """Add in direct_method.py's blocks, because the order of additions decides the last bit."""
    block_size = math.isqrt(len(propensities) - 1) + 1
    sums: list[Node] = []
    for start in range(0, len(propensities), block_size):
        within = propensities[0].graph.number(0)
        for propensity in propensities[start : start + block_size]:
            within = within + propensity
            sums.append(sums[start - 1] + within if start else within)
    return sums


@compiled_in_place
def advance(
    step_function: StepFunction,
    lanes: LaneWorkspace,
    runs: RunStates,
    waiting: np.ndarray,
    limits: Limits,
    out: Recording,
    segments: np.ndarray,
) -> tuple[int, int, int]:
    """Continue the runs that are `waiting`, with the limits' budget for each lane.

    The events of lane i are kept from place i * budget on. `segments` gets a row for each run that
    was worked on, and limits their number.

    Returns the number of segments, the number of runs that have ended, and a run whose
    propensities are invalid or else `NO_RUN`. The runs that are left then follow that many in
    `waiting`.
    """
    species, sampled, grid = runs.states.shape[1], runs.sampled, out.grid
    until, steps = limits.until, limits.budget
    keeps_events = len(out.times) > 0
    takes = min(len(waiting), len(segments) - LANES)  # each lane may move a run once more
    taken = busy = min(takes, LANES)
    for lane in range(busy):
        _load(lanes, lane, waiting[lane], 0, runs, grid, limits)

    n_segments = 0
    step = 0
    while busy > 0 and step < steps:
        before, after = lanes.values[step % 2], lanes.values[1 - step % 2]
        width = -(-busy // VECTOR) * VECTOR
        _draw(lanes.streams, before[species * LANES :], width)
        call(
            step_function.address, step_function.time, before, step_function.constants, after, width
        )
        outcome = after[species * LANES :]
        if keeps_events:
            _keep_events(outcome, busy, step, steps, out.times, out.reactions)
        step += 1

        # Few lanes have passed a time of the grid, or ended. Those are seen to one by one.
        unusual = _unusual_lanes(outcome, lanes, step, width)
        idle = uint64(0)
        while unusual:
            lane = lowest_bit(unusual)
            unusual &= unusual - uint64(1)
            if lane >= busy:
                break
            run, arrival = lanes.runs[lane], outcome[CLOCK * LANES + lane]
            if not outcome[TOTAL * LANES + lane] < math.inf:  # infinite or NaN
                _store(lanes, lane, step - 1, runs)
                return n_segments, 0, run
            place = sampled[run]
            while place < len(grid) and grid[place] < arrival:
                for i in range(species):
                    out.samples[i, run, place] = before[i * LANES + lane]
                place += 1
            sampled[run] = place
            lanes.next_stops[lane] = grid[place] if place < len(grid) else until
            is_too_late = arrival > until  # then the event does not happen
            if not (is_too_late or step == lanes.last_steps[lane]):
                continue
            last_step = step - is_too_late
            _store(lanes, lane, last_step, runs)
            _write_segment(segments[n_segments], lanes, lane, last_step, steps, True)
            n_segments += 1
            if taken < takes:
                _load(lanes, lane, waiting[taken], step, runs, grid, limits)
                taken += 1
            else:
                idle |= uint64(1) << uint64(lane)

        if not idle:
            continue
        # The last runs move into the lanes that are idle, so that fewer vectors are needed.
        for lane in range(busy - 1, -1, -1):
            if idle >> uint64(lane) & uint64(1):
                busy -= 1
                if lane < busy and keeps_events:  # its events go on in another place
                    _write_segment(segments[n_segments], lanes, busy, step, steps, False)
                    n_segments += 1
                    _store(lanes, busy, step, runs)
                    lanes.first_steps[busy] = step
                _move(lanes, step % 2, busy, lane)

    for lane in range(busy):
        _store(lanes, lane, step, runs)
        _write_segment(segments[n_segments], lanes, lane, step, steps, False)
        n_segments += 1
        waiting[taken - busy + lane] = lanes.runs[lane]
    return n_segments, taken - busy, NO_RUN


@compiled_callee
def _draw(streams: np.ndarray, rows: np.ndarray, width: int) -> None:
    for lane in range(min(width, LANES)):
        first, stream = uniform(stream_of(streams, lane))
        second, stream = uniform(stream)
        set_stream(streams, lane, stream)
        rows[WAIT * LANES + lane] = exponential(first)
        rows[CHOICE * LANES + lane] = second


@compiled_inner
def _unusual_lanes(outcome: np.ndarray, lanes: LaneWorkspace, step: int, width: int) -> np.uint64:
    """Mark the lanes that have passed a stop or are invalid, as the bits of one number."""
    next_stops, last_steps = lanes.next_stops, lanes.last_steps
    bits = uint64(0)
    for lane in range(width):
        is_early = outcome[CLOCK * LANES + lane] <= next_stops[lane]
        is_valid = outcome[TOTAL * LANES + lane] < math.inf
        is_usual = is_early & is_valid & (step != last_steps[lane])
        bits |= uint64(not is_usual) << uint64(lane)
    return bits


@compiled_inner
def _keep_events(
    outcome: np.ndarray, busy: int, step: int, steps: int, times: np.ndarray, reactions: np.ndarray
) -> None:
    for lane in range(busy):
        place = uint64(lane * steps + step)  # unsigned, which spares the check for a negative one
        times[place] = outcome[CLOCK * LANES + lane]
        reactions[place] = np.int32(outcome[REACTION * LANES + lane])


@compiled_inner
def _load(
    lanes: LaneWorkspace,
    lane: int,
    run: int,
    step: int,
    runs: RunStates,
    grid: np.ndarray,
    limits: Limits,
) -> None:
    """Put a run into a lane, before this step."""
    states, sampled = runs.states, runs.sampled
    species, side = states.shape[1], step % 2
    for i in range(species):
        lanes.values[side, i * LANES + lane] = states[run, i]
    lanes.values[side, (species + CLOCK) * LANES + lane] = runs.clocks[run]
    for word in range(4):
        lanes.streams[word * LANES + lane] = runs.streams[run, word]
    lanes.runs[lane] = run
    lanes.next_stops[lane] = grid[sampled[run]] if sampled[run] < len(grid) else limits.until
    lanes.first_steps[lane] = step
    lanes.last_steps[lane] = step + limits.events - runs.fired[run]


@compiled_inner
def _store(lanes: LaneWorkspace, lane: int, step: int, runs: RunStates) -> None:
    """Write back the run as it was after this many steps."""
    side = step % 2
    states = runs.states
    run, species = lanes.runs[lane], states.shape[1]
    for i in range(species):
        states[run, i] = lanes.values[side, i * LANES + lane]
    runs.clocks[run] = lanes.values[side, (species + CLOCK) * LANES + lane]
    for word in range(4):
        runs.streams[run, word] = lanes.streams[word * LANES + lane]
    runs.fired[run] += step - lanes.first_steps[lane]


@compiled_inner
def _write_segment(
    segment: np.ndarray, lanes: LaneWorkspace, lane: int, step: int, steps: int, ended: bool
) -> None:
    segment[RUN] = lanes.runs[lane]
    segment[FIRST] = lane * steps + lanes.first_steps[lane]
    segment[LAST] = lane * steps + step
    segment[HAS_ENDED] = ended


@compiled_inner
def _move(lanes: LaneWorkspace, side: int, source: int, lane: int) -> None:
    for row in range(0, lanes.values.shape[1], LANES):
        lanes.values[side, row + lane] = lanes.values[side, row + source]
    set_stream(lanes.streams, lane, stream_of(lanes.streams, source))
    lanes.runs[lane] = lanes.runs[source]
    lanes.next_stops[lane] = lanes.next_stops[source]
    lanes.first_steps[lane] = lanes.first_steps[source]
    lanes.last_steps[lane] = lanes.last_steps[source]
