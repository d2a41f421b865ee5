"""Adaptive tau-leaping, with single events wherever a count is small.

As in Cao, Gillespie and Petzold (2006), a reaction is *critical* if it changes a scarce species,
and then fires one event at a time. The others fire Poisson numbers of events in a leap. Plain leaps
would hold the rates still, and fall behind a growing outbreak. So a leap has two halves, of which
the second makes up for the first (Anderson and Koyama 2012), and the critical reactions' rates
follow a straight line through it. The error is then of second order in the leap's length.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.jumps import FAULTY
from crnlib.dynamics.kinetics import Kinetics
from crnlib.dynamics.stochastic.count_draws import poisson
from crnlib.dynamics.stochastic.count_events import (
    CountEvents,
    events_of,
    fire_due,
    next_change,
    own_copy,
    pause,
    resume,
    would_change,
)
from crnlib.dynamics.stochastic.kernel import MAX_EXACT_COUNT, Kernel, Limits, Recording, RunStates
from crnlib.dynamics.stochastic.propensities import find_propensities
from crnlib.dynamics.stochastic.streams import (
    Stream,
    exponential,
    load_stream,
    store_stream,
    uniform,
)
from crnlib.dynamics.timing import Timing
from crnlib.formulas.jit import compiled, compiled_callee, compiled_inner
from crnlib.formulas.tape import Tape

# In one leap, at most this share of a species is used up or made. Growth is then too slow by
# 0.04% for each factor of e. A net change would not do, as it vanishes at a fast equilibrium.
TURNOVER = 0.05
RATE_CHANGE = 3 * TURNOVER  # the most for any rate, which may be a product of several counts
SMALL_SHARE = 0.01  # of an event: a rate may change in any way that adds no more to a leap
SCARCE = 50  # a species with fewer copies for each that a reaction changes; one event is then 2%
# A leap costs as much as several single events. One that would hold fewer than this gives way to
# a burst of those.
FEWEST_LEAPT = 5.0
BURST = 30
THRESHOLD_SDS = 3.0  # a leap keeps this far from the threshold of an event,
SINGLE_EVENT = 0.1  # unless it holds fewer events than this, and so hardly ever two
SHORTEST_LEAP = 1e-12  # of the horizon, so that the clock still moves where a rate jumps
BESIDE_SWITCH = 1e-9  # of a leap: the rates are taken this far inside its ends


class LeapTables(NamedTuple):
    propensities: Tape
    reactants: np.ndarray  # reactions by species: the reactants
    changes: np.ndarray  # reactions by species
    is_read: np.ndarray  # for each species, whether any rate depends on it
    timing: Timing
    varies: bool  # whether the rates do so in time
    events: CountEvents


class _AdaptiveWork(NamedTuple):
    slots: np.ndarray
    rates: np.ndarray  # at the start of the leap
    later_rates: np.ndarray  # at its end as the mean would have it, and then in its middle
    later_counts: np.ndarray
    is_critical: np.ndarray
    events: CountEvents


def make_kernel(kinetics: Kinetics, parameters: Mapping[str, float], until: float) -> Kernel:
    values = list(parameters.values())
    tables = LeapTables(
        propensities=kinetics.with_parameters(kinetics.propensity_tape, values),
        reactants=kinetics.reactants.astype(float),
        changes=kinetics.stoichiometry.astype(float),
        is_read=kinetics.is_read,
        timing=kinetics.time.timing(parameters, until),
        varies=any("t" in each.law.names for each in kinetics.network.reactions),
        events=events_of(kinetics, values),
    )
    return Kernel(advance, tables)


@compiled
def advance(
    run: int, last: int, runs: RunStates, tables: LeapTables, limits: Limits, out: Recording
) -> tuple[int, bool]:
    """Continue runs on a grid, as `kernel.Kernel` describes. A leap counts as one event."""
    fired, sampled, grid, samples = runs.fired, runs.sampled, out.grid, out.samples
    clocks, leapt, firings = runs.clocks, runs.leapt, runs.firings
    until, budget = limits.until, limits.budget
    reactions, species = tables.changes.shape
    work = _AdaptiveWork(
        slots=tables.propensities.slots.copy(),
        rates=np.zeros(reactions),
        later_rates=np.zeros(reactions),
        later_counts=np.zeros(species),
        is_critical=np.zeros(reactions, np.bool_),
        events=own_copy(tables.events),
    )
    switches = tables.timing.switches
    for each in range(run, last):
        counts, t = runs.states[each], clocks[each]
        stream = load_stream(runs.streams, each)
        resume(work.events, t, counts, firings[each])
        while sampled[each] < len(grid) and fired[each] < limits.events and budget > 0:
            if t >= grid[sampled[each]]:
                for i in range(species):
                    samples[i, each, sampled[each]] = counts[i]
                sampled[each] += 1
                continue
            stop = min(grid[sampled[each]], switches[np.searchsorted(switches, t, side="right")])
            t, moves, events, stream = _move_on(tables, work, counts, t, stop, until, stream)
            clocks[each] = t
            outcome = fire_due(work.events, t, counts)
            pause(work.events, firings[each])
            if moves < 0 or outcome == FAULTY or counts.max() >= MAX_EXACT_COUNT:
                return each, False
            fired[each] += moves
            leapt[each] += events - moves
            budget -= moves + BURST
        store_stream(runs.streams, each, stream)
        if sampled[each] < len(grid) and fired[each] < limits.events:
            return each, True
    return last, True


@compiled_callee
def _move_on(
    tables: LeapTables,
    work: _AdaptiveWork,
    counts: np.ndarray,
    t: float,
    stop: float,
    until: float,
    stream: Stream,
) -> tuple[float, int, float, Stream]:
    """Leap or burst. Returns the time, the moves (-1 for an invalid rate) and the events."""
    rates, later = work.rates, work.later_rates
    length = min(stop - t, tables.timing.longest_step)
    if not _find_rates(tables, work.slots, counts, t + BESIDE_SWITCH * length, rates) < math.inf:
        return t, -1, 0.0, stream
    critical, leapt = _partition(tables, work, counts)
    length = min(length, _longest_leap(tables, work, counts))
    if work.events.jumps.watch:
        length = _short_of_thresholds(tables, work, counts, t, length, leapt)
    if leapt * min(length, 1 / critical) < FEWEST_LEAPT and not tables.varies:
        return _burst(tables, work, counts, t, stop, stream)
    length = _look_ahead(tables, work, counts, t, length, SHORTEST_LEAP * until)
    end = stop if length == stop - t else t + length
    change = next_change(work.events, counts, t, end)

    # The leap ends early at a critical event: where the area under that rate reaches a random
    # height.
    slope = 0.0
    for j in range(len(rates)):
        slope += (later[j] - rates[j]) / length if work.is_critical[j] else 0.0
    u, stream = uniform(stream)
    area = exponential(u)
    wait = 2 * area / (critical + math.sqrt(max(critical**2 + 2 * slope * area, 0.0)))
    chosen, planned = -1, length
    if change < end:
        length, end = change - t, change
    if wait < length:
        for j in range(len(rates)):
            later[j] = (rates[j] + (later[j] - rates[j]) * wait / planned) * work.is_critical[j]
        u, stream = uniform(stream)
        chosen = _choose(later, u * (critical + slope * wait))
        length, end = wait, t + wait

    events, stream = _leap(tables, work, counts, t, length, stream)
    if chosen >= 0:
        events += _fire(tables.changes[chosen], counts, 1.0)
    return end, 1, events, stream


@compiled_inner
def _find_rates(
    tables: LeapTables, slots: np.ndarray, counts: np.ndarray, t: float, rates: np.ndarray
) -> float:
    return find_propensities(tables.propensities, tables.reactants, slots, counts, t, rates)


@compiled_inner
def _partition(tables: LeapTables, work: _AdaptiveWork, counts: np.ndarray) -> tuple[float, float]:
    """Mark the critical reactions. Returns their total rate, and that of the others."""
    critical = leapt = 0.0
    for j in range(len(work.rates)):
        is_critical = False
        for i in range(len(counts)):
            is_scarce = abs(counts[i]) < SCARCE * abs(tables.changes[j, i])
            is_critical |= tables.is_read[i] & is_scarce
        work.is_critical[j] = is_critical
        critical += work.rates[j] if is_critical else 0.0
        leapt += 0.0 if is_critical else work.rates[j]
    return critical, leapt


@compiled_inner
def _longest_leap(tables: LeapTables, work: _AdaptiveWork, counts: np.ndarray) -> float:
    length = math.inf
    for i in range(len(counts)):
        made = used = 0.0
        for j in range(len(work.rates)):
            flow = 0.0 if work.is_critical[j] else tables.changes[j, i] * work.rates[j]
            made += max(flow, 0.0)
            used += max(-flow, 0.0)
        if tables.is_read[i] and made + used > 0:
            length = min(length, TURNOVER * counts[i] / max(made, used))
    return length


@compiled_inner
def _short_of_thresholds(
    tables: LeapTables,
    work: _AdaptiveWork,
    counts: np.ndarray,
    t: float,
    length: float,
    leapt: float,
) -> float:
    """Halve the leap while a trigger would change if the counts went well above or below the mean.

    So a threshold is crossed by single events, and the network's event fires at the right count.
    """
    ahead = work.later_counts
    while leapt * length > SINGLE_EVENT:
        is_clear = True
        for side in (-THRESHOLD_SDS, THRESHOLD_SDS):
            for i in range(len(counts)):
                mean = variance = 0.0
                for j in range(len(work.rates)):
                    expected = 0.0 if work.is_critical[j] else work.rates[j] * length
                    mean += tables.changes[j, i] * expected
                    variance += tables.changes[j, i] ** 2 * expected
                ahead[i] = counts[i] + mean + side * math.sqrt(variance)
            is_clear &= not would_change(work.events, t, ahead)
        if is_clear:
            break
        length /= 2
    return length


@compiled_inner
def _look_ahead(
    tables: LeapTables,
    work: _AdaptiveWork,
    counts: np.ndarray,
    t: float,
    length: float,
    shortest: float,
) -> float:
    """Halve the leap until no rate would change much in it, as a steep law or an input may."""
    rates, later, ahead = work.rates, work.later_rates, work.later_counts
    while True:
        for i in range(len(counts)):
            ahead[i] = counts[i]
            for j in range(len(rates)):
                ahead[i] += 0.0 if work.is_critical[j] else tables.changes[j, i] * rates[j] * length
        _find_rates(tables, work.slots, ahead, t + (1 - BESIDE_SWITCH) * length, later)
        is_steady = True
        for j in range(len(rates)):
            later[j] = later[j] if later[j] >= 0 else 0.0  # the run itself may never get there
            is_steady &= abs(later[j] - rates[j]) <= RATE_CHANGE * rates[j] + SMALL_SHARE / length
        if is_steady or length < shortest:
            return length
        length /= 2


@compiled_inner
def _leap(
    tables: LeapTables,
    work: _AdaptiveWork,
    counts: np.ndarray,
    t: float,
    length: float,
    stream: Stream,
) -> tuple[float, Stream]:
    """The second half has twice the rates of the middle, less those of the start."""
    rates, middle = work.rates, work.later_rates
    events = 0.0
    for j in range(len(rates)):
        if not work.is_critical[j]:
            times, stream = poisson(rates[j] * length / 2, stream)
            events += _fire(tables.changes[j], counts, times)
    _find_rates(tables, work.slots, counts, t + length / 2, middle)
    for j in range(len(rates)):
        rate = 2 * middle[j] - rates[j]
        if not work.is_critical[j] and 0 < rate < math.inf:
            times, stream = poisson(rate * length / 2, stream)
            events += _fire(tables.changes[j], counts, times)
    return events, stream


@compiled_inner
def _burst(
    tables: LeapTables,
    work: _AdaptiveWork,
    counts: np.ndarray,
    t: float,
    stop: float,
    stream: Stream,
) -> tuple[float, int, float, Stream]:
    """Gillespie's direct method for a few events, or until a trigger changes."""
    for made in range(BURST):
        total = _find_rates(tables, work.slots, counts, t, work.rates)
        if not total < math.inf:
            return t, -1, 0.0, stream
        u, stream = uniform(stream)
        arrival = t + exponential(u) / abs(total)
        t = next_change(work.events, counts, t, min(arrival, stop))
        if t < arrival:
            return t, made, float(made), stream
        u, stream = uniform(stream)
        _fire(tables.changes[_choose(work.rates, u * total)], counts, 1.0)
        if would_change(work.events, t, counts):
            return t, made + 1, made + 1.0, stream
    return t, BURST, float(BURST), stream


@compiled_inner
def _choose(rates: np.ndarray, target: float) -> int:
    """The reaction at which the sum of the rates passes the target."""
    chosen = 0
    for j in range(len(rates)):
        chosen = j if rates[j] > 0 and target >= 0 else chosen
        target -= rates[j]
    return chosen


@compiled_inner
def _fire(changes: np.ndarray, counts: np.ndarray, times: float) -> float:
    """Fire as often as the counts allow, which in a leap this short is all but always `times`."""
    for i in range(len(counts)):
        if changes[i] < 0 and counts[i] + changes[i] * times < 0:
            times = np.floor(counts[i] / -changes[i])
    for i in range(len(counts)):
        counts[i] += changes[i] * times
    return times
