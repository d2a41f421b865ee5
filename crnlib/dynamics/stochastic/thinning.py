"""Exact simulation with varying rates or with events, by thinning (Lewis and Shedler 1979).

Candidates come at a proven upper bound on the rates over a window of time. Each is kept with the
probability of the true rate over the bound. The window adapts so that few are thrown away.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.jumps import FAULTY, FIRED
from crnlib.dynamics.kinetics import Kinetics
from crnlib.dynamics.stochastic.count_events import (
    CountEvents,
    events_of,
    fire_due,
    next_change,
    own_copy,
    pause,
    resume,
)
from crnlib.dynamics.stochastic.kernel import Kernel, Limits, Recording, RunStates
from crnlib.dynamics.stochastic.streams import load_stream, store_stream, uniform
from crnlib.formulas.interval_arithmetic import enclose
from crnlib.formulas.jit import compiled, compiled_inner
from crnlib.formulas.tape import Tape, evaluate

# As a share of the horizon: a rate that is negative for this long is sure to be caught.
SHORTEST_DIP = 1e-5

# A window is halved until the expected number of rejected candidates in it is surely below this.
_MAX_REJECTIONS = 0.5

# As a share of the horizon: the halving stops here, as at a pole it otherwise never would. It is
# some 50 times the resolution of float64, so that the clock still moves.
_SHORTEST_WINDOW = 1e-14

# After each step the window grows again: fast if it was empty, and slowly if it had a candidate.
# These, like _MAX_REJECTIONS, set the speed and not the distribution of the events.
_GROWTH_IF_EMPTY = 2.0
_GROWTH_AFTER_CANDIDATE = 1.1


class ThinningTables(NamedTuple):
    propensities: Tape
    reactants: np.ndarray  # reactions by species
    stoichiometry: np.ndarray
    horizon: float  # the length of time that the windows are measured by
    events: CountEvents


def is_needed(kinetics: Kinetics) -> bool:
    return kinetics.time.varies or bool(kinetics.network.events)


def make_kernel(kinetics: Kinetics, parameters: Mapping[str, float], until: float) -> Kernel:
    values = list(parameters.values())
    tables = ThinningTables(
        propensities=kinetics.with_parameters(kinetics.propensity_tape, values),
        reactants=kinetics.reactants,
        stoichiometry=kinetics.stoichiometry,
        horizon=until,
        events=events_of(kinetics, values),
    )
    return Kernel(advance, tables)


@compiled
def advance(
    run: int, last: int, runs: RunStates, tables: ThinningTables, limits: Limits, out: Recording
) -> tuple[int, bool]:
    """Continue the runs from `run` up to `last`, as `kernel.Kernel` describes.

    Every candidate and every empty window counts against the budget. If the network has events,
    each of the recorded times is followed by the counts after it, since a reaction alone does not
    give those.
    """
    states, fired, sampled = runs.states, runs.fired, runs.sampled
    operations, starts, initial_slots = tables.propensities
    reactants, stoichiometry, horizon = tables.reactants, tables.stoichiometry, tables.horizon
    until, budget = limits.until, limits.budget
    grid, samples, event_times, event_reactions = out.grid, out.samples, out.times, out.reactions
    events = own_copy(tables.events)
    stride = len(event_times) // max(len(event_reactions), 1)
    n_reactions, n_species = stoichiometry.shape
    time_slot = n_species  # on a tape, t follows the species
    slots = initial_slots.copy()  # the values at one time
    lows = initial_slots.copy()  # and the bounds on them over a window
    highs = initial_slots.copy()
    has_reactants = np.empty(n_reactions, np.bool_)
    n_events = 0
    while run < last:
        stream = load_stream(runs.streams, run)
        t = runs.clocks[run]
        window = runs.windows[run]
        counts = states[run]
        resume(events, t, counts, runs.firings[run])
        valid = True
        while t < until and fired[run] < limits.events and budget > 0 and valid:
            budget -= 1
            for i in range(n_species):
                slots[i] = lows[i] = highs[i] = states[run, i]
            for j in range(n_reactions):
                has_reactants[j] = True
                for i in range(n_species):
                    has_reactants[j] &= (reactants[j, i] == 0) | (slots[i] >= reactants[j, i])

            # Bound the total propensity over the window, and halve that until the bound is tight.
            while True:
                window_end = min(t + window, until)
                lows[time_slot] = t
                highs[time_slot] = window_end
                bound = 0.0
                slack = 0.0  # the most by which the bound can exceed the total propensity
                may_be_negative = False
                for j in range(n_reactions):
                    if has_reactants[j]:
                        low, high = enclose(operations, starts, lows, highs, j)
                        bound += max(high, 0.0)
                        slack = slack + high - max(low, 0.0)
                        may_be_negative |= low < 0
                is_tight = slack * window < _MAX_REJECTIONS
                may_hide_dip = may_be_negative and window > SHORTEST_DIP * horizon
                if (is_tight and not may_hide_dip) or window < _SHORTEST_WINDOW * horizon:
                    break
                window = min(window, horizon) / 2
            if not bound < math.inf:  # infinite or NaN
                valid = False
                break

            # Move to the next candidate, or to the end of the window if that comes first.
            u, stream = uniform(stream)
            arrival = t - math.log(u) / bound
            t = next_change(events, counts, t, min(arrival, window_end))
            is_candidate = t == arrival < window_end
            _sample(grid, samples, sampled, run, counts, np.nextafter(t, -math.inf))

            # One draw both accepts the candidate and chooses its reaction: it is rejected if
            # u * bound lies beyond the sum of the propensities. At the end of a window nothing
            # fires, but the propensities are still checked.
            u, stream = uniform(stream)
            slots[time_slot] = t
            remainder = u * bound if is_candidate else math.inf
            chosen = -1  # none so far
            for j in range(n_reactions):
                propensity = evaluate(operations, starts, slots, j) if has_reactants[j] else 0.0
                valid &= propensity >= 0
                remainder -= propensity
                if remainder < 0 and chosen < 0:
                    chosen = j
            growth = _GROWTH_AFTER_CANDIDATE if is_candidate else _GROWTH_IF_EMPTY
            window = min(window * growth, horizon)

            if not valid:
                break
            if chosen >= 0:
                for i in range(n_species):
                    counts[i] += stoichiometry[chosen, i]
            outcome = fire_due(events, t, counts)
            valid = outcome != FAULTY
            _sample(grid, samples, sampled, run, counts, t)
            if chosen >= 0 or outcome == FIRED:
                if len(event_times):
                    event_times[n_events * stride] = t
                    event_reactions[n_events] = chosen
                    for i in range(stride - 1):
                        event_times[n_events * stride + 1 + i] = counts[i]
                n_events += 1
                fired[run] += 1

        pause(events, runs.firings[run])
        store_stream(runs.streams, run, stream)
        runs.clocks[run] = t
        runs.windows[run] = window
        unfinished = t < until and fired[run] < limits.events
        if unfinished or not valid:
            return run, valid
        run += 1
    return run, True


@compiled_inner
def _sample(
    grid: np.ndarray,
    samples: np.ndarray,
    sampled: np.ndarray,
    run: int,
    counts: np.ndarray,
    up_to: float,
) -> None:
    while sampled[run] < len(grid) and grid[sampled[run]] <= up_to:
        for i in range(len(counts)):
            samples[i, run, sampled[run]] = counts[i]
        sampled[run] += 1
