"""The runs of one stochastic simulation, and the choice of the kernel that advances them."""

import math
import sys
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.dynamics.jumps import event_error
from crnlib.dynamics.kinetics import kinetics_of
from crnlib.dynamics.paths import check_size
from crnlib.dynamics.stochastic import direct_method, side_by_side, thinning
from crnlib.dynamics.stochastic.count_events import events_of, fire_at_start, own_copy
from crnlib.dynamics.stochastic.kernel import (
    EVENTS_PER_CALL,
    MAX_EXACT_COUNT,
    RUN,
    Chunk,
    Kernel,
    Limits,
    Recording,
    start_runs,
)
from crnlib.dynamics.stochastic.side_by_side import (
    NO_RUN,
    RUNS_PER_CALL,
    STEPS_PER_CALL,
    StepFunction,
)
from crnlib.errors import ExplosionError, InputError
from crnlib.formulas.llvm import LANES
from crnlib.model.cautions import check_stochastic, invalid_rate
from crnlib.model.network import MAX_COUNT, Network

FEWEST_IN_LANES = 6  # fewer runs are quicker one after the other
MAX_FIXED_STEPS = 10**8  # in one run, which would take hours

MAX_EVENT_LIMIT = 2**62  # the kernels count events in int64
_NO_TIME_LIMIT = sys.float_info.max  # finite, so that an infinite wait still passes it

Seed = int | np.random.SeedSequence | np.random.Generator | None


class Leaps(NamedTuple):
    step: float | None = None  # their length, or None if that adapts


def check_whole_counts(network: Network) -> None:
    for name, count in network.species.items():
        if name not in network.variables and not (count % 1 == 0 and 0 <= count <= MAX_COUNT):
            raise InputError(
                f"{network.source}: {name} starts at {count:.12g}. Stochastic simulation needs "
                f"whole counts from 0 to {MAX_COUNT:.0e}. Give those, or use "
                f"{option('method', 'ode')}."
            )


def _after_first_events(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """Fire the events that are due at the start. Returns the counts, and the events' record."""
    counts = np.array(list(network.species.values()), float)
    if not network.events:
        return counts, np.zeros(0, np.int64)
    events = own_copy(events_of(kinetics_of(network), list(network.parameters.values())))
    fire_at_start(events, 0.0, counts)
    if error := event_error(network, events.jumps.counts, "at the start"):
        raise error
    return counts, events.jumps.counts[: len(network.events) + 1]


class Ensemble:
    """The runs of `simulate_paths`. Threads may advance separate ranges of them at once."""

    def __init__(
        self,
        network: Network,
        runs: int,
        rng: Seed,
        *,
        until: float | None,
        max_events: int,
        events: int | None = None,
        grid: np.ndarray | None = None,
        leaps: Leaps | None = None,
    ) -> None:
        check_stochastic(network)
        check_whole_counts(network)
        self.network = network
        self.kinetics = kinetics_of(network)
        is_thinned = thinning.is_needed(self.kinetics)
        if until is None and is_thinned:
            cause = "it has events" if network.events else "the rates vary in time"
            raise InputError(f"{network.source}: {cause}, so give {option('until')}.")
        self.until = _NO_TIME_LIMIT if until is None else float(until)
        self.events = events
        self.max_events = max_events
        # A run is stopped one event past the limit, to tell it from one that ends just on it.
        self.stop_after = events or min(max_events + 1, MAX_EVENT_LIMIT)
        self.leaps = leaps
        if leaps and leaps.step and self.until / leaps.step > MAX_FIXED_STEPS:
            raise InputError(
                f"that would be over {MAX_FIXED_STEPS:,} steps. Give a longer {option('step')}."
            )
        self.has_lanes = (
            not (leaps or is_thinned)
            and runs >= FEWEST_IN_LANES
            and direct_method.suits_lanes(self.kinetics)
        )
        self.every_event = grid is None
        self.grid = np.empty(0) if grid is None else np.ascontiguousarray(grid, float)
        check_size(runs * max(1, len(self.grid)), network)
        start, record = _after_first_events(network)
        self.initial = start if network.variables else start.astype(np.int64)
        self.samples = np.empty((len(start), runs, len(self.grid)), self.initial.dtype)
        states = np.tile(start, (runs, 1))
        self.runs = start_runs(states, self.until, np.random.default_rng(rng), len(network.events))
        self.runs.firings[:] = record

    @property
    def is_side_by_side(self) -> bool:
        return self.has_lanes or bool(self.leaps and self.leaps.step)

    @cached_property
    def kernel(self) -> Kernel:
        """The kernel for runs that are not in the lanes of side_by_side.py."""
        kinetics, parameters = self.kinetics, self.network.parameters
        if self.leaps:
            from crnlib.dynamics.stochastic import adaptive_leaps, fixed_leaps

            if self.leaps.step:
                return fixed_leaps.make_kernel(kinetics, parameters, self.leaps.step)
            return adaptive_leaps.make_kernel(kinetics, parameters, self.until)
        if thinning.is_needed(kinetics):
            return thinning.make_kernel(kinetics, parameters, self.until)
        return direct_method.make_kernel(kinetics, parameters)

    def advance(self, batch: range, stop: np.ndarray) -> Iterator[Chunk]:
        """Finish a range of runs, unless `stop[0]` becomes true."""
        if self.has_lanes:
            return self._side_by_side(batch, stop)
        return self._one_by_one(batch.start, batch.stop, stop)

    def _side_by_side(self, batch: range, stop: np.ndarray) -> Iterator[Chunk]:
        parameters, fired = self.network.parameters, self.runs.fired
        rate_constants = direct_method.mass_action_constants(self.kinetics, parameters)
        constants = np.append(list(parameters.values()), rate_constants)
        step = StepFunction(self.kinetics.once(side_by_side.compile_step).address, constants, 0.0)
        limits = Limits(self.until, self.stop_after, STEPS_PER_CALL)
        lanes = side_by_side.make_lane_workspace(len(self.initial))
        waiting = np.arange(batch.start, batch.stop)
        suspiciously_long = self.stop_after // LANES
        while len(waiting) >= FEWEST_IN_LANES and not stop[0]:
            out = self._recording(LANES * limits.budget)
            segments = np.empty((min(len(waiting), RUNS_PER_CALL) + LANES, 4), np.int64)
            n_segments, n_ended, invalid = side_by_side.advance(
                step, lanes, self.runs, waiting, limits, out, segments
            )
            if invalid != NO_RUN:
                raise self._invalid_propensity(invalid)
            yield self._checked(Chunk(out.times, out.reactions, segments[:n_segments]))
            waiting = waiting[n_ended:]

            # If all runs explode, one alone shows that long before all the lanes would.
            if len(waiting) and not self.events and fired[waiting[0]] > suspiciously_long:
                yield from self._one_by_one(waiting[0], waiting[0] + 1, stop)
                suspiciously_long = 2 * fired[waiting[0]]
                waiting = waiting[1:]
        for run in waiting.tolist():
            yield from self._one_by_one(run, run + 1, stop)

    def _one_by_one(self, run: int, last: int, stop: np.ndarray) -> Iterator[Chunk]:
        fired = self.runs.fired
        width = 1 + len(self.initial) if self.network.events else 1  # a time, and any counts
        limits = Limits(self.until, self.stop_after, EVENTS_PER_CALL // width)
        while run < last and not stop[0]:
            out = self._recording(limits.budget, width)
            fired_before = fired[run]
            next_run, valid = self.kernel.advance(
                run, last, self.runs, self.kernel.tables, limits, out
            )
            if not valid:
                raise self._invalid_propensity(next_run)
            # The first run may have begun in an earlier chunk, and `next_run` in this one.
            runs = np.arange(run, min(next_run + 1, last))
            lengths = fired[runs]
            lengths[0] -= fired_before
            ends = np.cumsum(lengths)
            segments = np.column_stack([runs, ends - lengths, ends, runs < next_run])
            rows = out.times.reshape(-1, width)
            counts = rows[:, 1:] if width > 1 else None
            yield self._checked(Chunk(rows[:, 0], out.reactions, segments, counts))
            run = next_run

    def _recording(self, size: int, width: int = 1) -> Recording:
        size = size if self.every_event else 0
        return Recording(self.grid, self.samples, np.empty(size * width), np.empty(size, np.uint16))

    def _checked(self, chunk: Chunk) -> Chunk:
        runs = chunk.segments[:, RUN]
        is_over = self.runs.fired[runs] >= self.stop_after
        if self.events is None and is_over.any():
            raise self._explosion(int(runs[is_over].min()))
        return chunk

    def ends(self) -> np.ndarray:
        """Find the time up to which each run was followed."""
        ends_at_last_event = (self.runs.fired == self.events) | (self.until == _NO_TIME_LIMIT)
        return np.where(ends_at_last_event, self.runs.clocks, self.until)

    def check_counts(self) -> None:
        if self.runs.states.max() >= MAX_EXACT_COUNT:
            raise ExplosionError(
                f"{self.network.source}: a count passed 9e15. Use {option('method', 'ode')}."
            )

    def _explosion(self, run: int) -> InputError:
        state = self.runs.states[run]
        moves = "leaps or single events" if self.leaps else "events"
        or_leap = "" if self.leaps else f", or use {option('method', 'leap')}"
        most_abundant = list(self.network.species)[state.argmax()]
        return ExplosionError(
            f"{self.network.source}: run {run} passed {self.max_events:,} {moves} at time "
            f"{self.runs.clocks[run]:g}, with {most_abundant} = {state.max():,.0f}. "
            "If the counts explode, check the rates or shorten the time. "
            f"Otherwise raise {option('max_events')}{or_leap}."
        )

    def _invalid_propensity(self, run: int) -> InputError:
        """The kernel says only that some propensity is invalid, so find out which."""
        self.check_counts()
        state = dict(zip(self.network.species, self.runs.states[run], strict=True))
        time = self.runs.clocks[run]
        values = self.network.parameters | state | {"t": time}
        place = f"at time {time:.5g} of run {run}"
        if error := event_error(self.network, self.runs.firings[run], place):
            return error
        for reaction in self.kinetics.network.reactions:
            propensity = reaction.full_law(discrete=True).evaluate(values)
            has_reactants = all(state[name] >= count for name, count in reaction.reactants.items())
            if has_reactants and not 0 <= propensity < math.inf:
                return invalid_rate(self.network, reaction, propensity, place)
        return ExplosionError(
            f"{self.network.source}: the propensities overflow {place}. Rescale them."
        )
