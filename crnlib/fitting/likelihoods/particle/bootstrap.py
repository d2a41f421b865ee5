"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), compiled.

Each particle is a run of the process. At a row it is weighted by the density of the row's values,
and then the particles are resampled in proportion to their weights. The product of the rows' mean
weights is an unbiased estimate of the likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics import jumps
from crnlib.dynamics.stochastic import fixed_leaps, side_by_side, thinning
from crnlib.dynamics.stochastic.count_events import CountEvents, own_copy
from crnlib.dynamics.stochastic.fixed_leaps import (
    LeapScheme,
    LeapWorkspace,
    leap_towards,
    make_leap_workspace,
)
from crnlib.dynamics.stochastic.kernel import EVENTS_PER_CALL, Limits, Recording, RunStates
from crnlib.dynamics.stochastic.propensities import set_constants
from crnlib.dynamics.stochastic.side_by_side import (
    NO_RUN,
    RUNS_PER_CALL,
    STEPS_PER_CALL,
    LaneWorkspace,
    StepFunction,
    make_lane_workspace,
)
from crnlib.dynamics.stochastic.streams import decay, uniform
from crnlib.dynamics.stochastic.thinning import ThinningTables
from crnlib.fitting.likelihoods.count_model import RunBlock
from crnlib.fitting.likelihoods.kalman.kalman_filter import Rows
from crnlib.fitting.likelihoods.state_weights import Columns, make_weight_workspace, weigh_states
from crnlib.formulas.jit import compiled, compiled_callee
from crnlib.formulas.llvm import LANES
from crnlib.formulas.tape import Tape

FINISHED, INVALID_RATE, TOO_MANY_EVENTS = range(3)
SMALLEST_WEIGHT = 1e-100  # a smaller one is dropped, before its square could underflow


class ParticleProcess(NamedTuple):
    """The three ways to move particles on: by fixed steps, by thinning, and else in lanes."""

    step: float  # or 0 for the exact process
    scheme: LeapScheme
    drifts: bool
    propensities: Tape
    reactants: np.ndarray
    stoichiometry: np.ndarray
    step_function: int
    counters: np.ndarray  # the species that start from 0 again after each row
    is_count: np.ndarray  # for each species
    events: CountEvents


class ParticleStarts(NamedTuple):
    """Where the particles of a block's runs begin."""

    states: np.ndarray  # runs by starting states by species. The particles take these in turn.
    is_beginning: bool  # if so, the events of the start fire,
    is_given: np.ndarray  # but leave alone the counts that are marked here, as runs by species


class ParticleOutput(NamedTuple):
    """What the filter leaves for each row."""

    log_likelihoods: np.ndarray  # -inf where no particle could have made the row
    effective: np.ndarray  # the effective number of particles
    events: np.ndarray  # of all particles together, in the gap before it
    before: np.ndarray  # rows by draws by species, if any draws are wanted
    after: np.ndarray


class _Gap(NamedTuple):
    start: float
    end: float
    switches: np.ndarray  # the times at which a rate jumps, ending in infinity


class _ParticleWorkspace(NamedTuple):
    lanes: LaneWorkspace
    steps: LeapWorkspace
    constants: np.ndarray  # as propensities.py has them
    slots: np.ndarray  # of the propensities' tape
    log_weights: np.ndarray
    events: CountEvents


@compiled
def run_particles(
    process: ParticleProcess,
    columns: Columns,
    rows: Rows,
    block: RunBlock,
    starts: ParticleStarts,
    particles: RunStates,
    most_events: int,
    stop: np.ndarray,
    out: ParticleOutput,
) -> int:
    """Filter a block of runs, and say how that ended.

    A particle that makes over `most_events` in one gap is dropped. If the particles make that many
    on average, the filter gives up. A row that no particle could have made is passed over.
    """
    states, streams, firings = particles.states, particles.streams, particles.firings
    parameters, initial = block.parameters, starts.states
    count, species = states.shape
    workspace = _ParticleWorkspace(
        make_lane_workspace(species),
        make_leap_workspace(process.scheme),
        np.zeros(len(parameters) + len(process.stoichiometry)),
        process.propensities.slots.copy(),
        np.zeros(count),
        own_copy(process.events),
    )
    weighing = make_weight_workspace(columns)
    constants, weights, spare = workspace.constants, np.empty(count), np.empty((count, species))
    _copy(parameters, constants)
    allowance = float(most_events) * count
    run = -1
    for row in range(block.first_row, block.last_row):
        t = rows.time[row]
        workspace.log_weights.fill(0.0)
        if rows.first[row]:
            run += 1
            if not (initial[run] * process.is_count).min() >= 0:
                return INVALID_RATE
            for k in range(count):
                _copy(initial[run, k % initial.shape[1]], states[k])
        elif t > rows.time[row - 1]:
            for counter in process.counters:
                for k in range(count):
                    states[k, counter] = 0.0
            gap = _Gap(rows.time[row - 1], t, block.switches)
            firings.fill(0)
            if process.step:
                events = _by_steps(process, workspace, particles, gap, stop)
            else:
                events = _by_events(
                    process, workspace, particles, gap, most_events, allowance, stop
                )
                allowance -= events
            if math.isnan(events):
                return INVALID_RATE
            if allowance < 0 or stop[0]:
                return TOO_MANY_EVENTS
            out.events[row] = events
        for k in range(len(rows.row_places)):
            constants[rows.row_places[k]] = rows.row_constants[row, k]
        may_fire = process.events.jumps.watch and (starts.is_beginning or not rows.first[row])
        if may_fire and not _fire_at_row(
            workspace, states, t, rows.first[row], starts.is_given[run]
        ):
            return INVALID_RATE
        _copy(constants[: len(parameters)], workspace.events.parameters)

        _keep_draws(states, out.before, row)
        out.effective[row] = count
        if not rows.first[row]:
            _copy(constants[: len(parameters)], weighing.slots[species + 1 :])
            values, sides = rows.values[row], rows.sides[row]
            weigh_states(columns, weighing, t, values, sides, states, workspace.log_weights)
            out.log_likelihoods[row], out.effective[row] = _normalise(
                workspace.log_weights, weights
            )
            if 0 < out.effective[row] < count:
                _resample(weights, states, spare, streams[0])
        _keep_draws(states, out.after, row)
    return FINISHED


@compiled_callee
def _fire_at_row(
    workspace: _ParticleWorkspace,
    states: np.ndarray,
    t: float,
    is_start: bool,
    is_given: np.ndarray,
) -> bool:
    """Fire the events of the start, or those that a row's inputs set off. False if one fails."""
    watcher, constants = workspace.events.jumps, workspace.constants
    given = workspace.slots[: states.shape[1]]  # free between moves
    for k in range(len(states)):
        counts = states[k]
        jumps.forget(watcher)
        if is_start:
            _copy(counts, given)
            outcome = jumps.fire_at_start(watcher, t, counts, constants, 1)
            for i in range(len(counts)):
                counts[i] = given[i] if is_given[i] else counts[i]
        else:
            jumps.watch(watcher, jumps.BEFORE, t, counts, workspace.events.parameters, 1)
            outcome = jumps.fire(watcher, t, counts, constants, 1)
        if outcome == jumps.FAULTY:
            return False
    return True


@compiled_callee
def _by_steps(
    process: ParticleProcess,
    workspace: _ParticleWorkspace,
    particles: RunStates,
    gap: _Gap,
    stop: np.ndarray,
) -> float:
    """Move the particles by fixed steps, and count their events. One that fails is dropped."""
    states, streams, firings = particles.states, particles.streams, particles.firings
    leaps = workspace.steps
    events, kept = 0.0, 0
    for first in range(0, len(states), LANES):
        block = slice(first, first + LANES)
        fixed_leaps.load(leaps, states[block], streams[block])
        t, end, switches = gap
        while t < end and not stop[0]:
            before, until = t, end
            if process.events.jumps.watch:
                until = min(end, switches[np.searchsorted(switches, t, side="right")])
            t = leap_towards(process.scheme, leaps, workspace.constants, t, until, process.step)
            fixed_leaps.fire_in_lanes(
                leaps, workspace.events, before, t, states[block], firings[block]
            )
        fixed_leaps.store(leaps, states[block], streams[block])
        for lane in range(len(states[block])):
            if math.isnan(leaps.events[lane]):
                workspace.log_weights[first + lane] = -math.inf
            else:
                events += leaps.events[lane]
                kept += 1
    return events if kept else math.nan


@compiled
def _by_events(
    process: ParticleProcess,
    workspace: _ParticleWorkspace,
    particles: RunStates,
    gap: _Gap,
    most_events: int,
    allowance: float,
    stop: np.ndarray,
) -> float:
    """Move the particles exactly. Returns the number of events, or NaN if a rate is invalid.

    One particle may make `most_events`, and all together the `allowance`.
    """
    fired = particles.fired
    count, species = particles.states.shape
    constants = workspace.constants
    nothing = Recording(
        np.empty(0), np.empty((0, 0, 0), np.int64), np.empty(0), np.empty(0, np.uint16)
    )
    segments = np.empty((min(count, RUNS_PER_CALL) + LANES, 4), np.int64)
    fired.fill(0)
    start, end, switches = gap
    while start < end:
        # Between two switches the rates hold still, unless they drift.
        until = min(end, switches[np.searchsorted(switches, start, side="right")])
        middle = (start + until) / 2
        set_constants(process.scheme.rate_constants, workspace.steps.slots, middle, constants)
        _copy(
            constants[: len(constants) - len(process.stoichiometry)], workspace.slots[species + 1 :]
        )
        tape = Tape(process.propensities.operations, process.propensities.starts, workspace.slots)
        horizon = until - start + abs(until)
        tables = ThinningTables(
            tape, process.reactants, process.stoichiometry, horizon, workspace.events
        )
        step = StepFunction(process.step_function, constants, middle)
        particles.clocks.fill(start)
        particles.windows.fill(until - start)
        waiting = np.flatnonzero(fired < most_events)
        done = 0
        while done < (count if process.drifts else len(waiting)):
            if process.drifts:
                per_call = Limits(until, most_events, EVENTS_PER_CALL)
                done, valid = thinning.advance(done, count, particles, tables, per_call, nothing)
            else:
                per_call = Limits(until, most_events, STEPS_PER_CALL)
                _, ended, invalid = side_by_side.advance(
                    step, workspace.lanes, particles, waiting[done:], per_call, nothing, segments
                )
                done, valid = done + ended, invalid == NO_RUN
            if not valid:
                return math.nan
            if stop[0] or fired.sum() > allowance:
                return math.inf
        start = until
    for k in range(count):
        workspace.log_weights[k] = 0.0 if fired[k] < most_events else -math.inf
    return float(fired.sum())


@compiled_callee
def _normalise(log_weights: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Make weights of mean 1. Returns the log of their former mean, and their effective number."""
    highest = -math.inf
    for log_weight in log_weights:
        highest = max(highest, log_weight)
    if highest == -math.inf:
        return -math.inf, 0.0
    for k in range(len(weights)):
        weight, _ = decay(highest - log_weights[k])
        weights[k] = weight if weight > SMALLEST_WEIGHT else 0.0
    total = squares = 0.0
    for weight in weights:
        total += weight
        squares += weight * weight
    for k in range(len(weights)):
        weights[k] *= len(weights) / total
    return highest + math.log(total / len(weights)), total**2 / squares


@compiled_callee
def _resample(
    weights: np.ndarray, states: np.ndarray, spare: np.ndarray, words: np.ndarray
) -> None:
    """Resample systematically: the new particles stand evenly along the sum of the weights."""
    u, stream = uniform((words[0], words[1], words[2], words[3]))
    words[0], words[1], words[2], words[3] = stream
    last = len(weights) - 1
    while weights[last] == 0:
        last -= 1
    parent, reached = 0, weights[0]
    for k in range(len(weights)):
        while reached < k + u and parent < last:
            parent += 1
            reached += weights[parent]
        for i in range(states.shape[1]):
            spare[k, i] = states[parent, i]
    for k in range(len(weights)):
        for i in range(states.shape[1]):
            states[k, i] = spare[k, i]


@compiled_callee
def _keep_draws(states: np.ndarray, draws: np.ndarray, row: int) -> None:
    """Keep evenly spaced particles, since neighbours often have one parent."""
    for k in range(draws.shape[1]):
        _copy(states[int((k + 0.5) * len(states) / draws.shape[1])], draws[row, k])


@compiled_callee
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]
