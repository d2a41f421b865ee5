"""The runs of one stochastic simulation, and the choice of the kernel that advances them."""

import math
import sys
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.jumps import event_error
from crnlib.dynamics.kinetics import kinetics_of
from crnlib.dynamics.paths import check_size
from crnlib.dynamics.stochastic import side_by_side
from crnlib.dynamics.stochastic.count_events import (
    event_times,
    events_of,
    fire_at_start,
    own_copy,
)
from crnlib.dynamics.stochastic.kernel import (
    Kernel,
    build_kernel,
    mass_action_constants,
    needs_thinning,
    suits_lanes,
)
from crnlib.dynamics.stochastic.side_by_side import FIRST, HAS_ENDED, LAST, NO_RUN, RUN
from crnlib.dynamics.stochastic.streams import new_streams
from crnlib.errors import ExplosionError, InputError
from crnlib.formulas.llvm import LANES
from crnlib.model.cautions import check_stochastic, invalid_rate
from crnlib.model.network import MAX_COUNT, Network

EVENTS_PER_CALL = 1 << 19  # between two looks at Ctrl-C, the limits and the progress bar
# Of the lanes, in one call. With a power of two, their kept events would collide in the cache.
STEPS_PER_CALL = EVENTS_PER_CALL // LANES + 40
RUNS_PER_CALL = 1 << 13
FEWEST_IN_LANES = 6  # fewer runs are quicker one after the other
MAX_STEPS = 10**8  # of a fixed length, in one run

MAX_EVENT_LIMIT = 2**62  # the kernels count events in int64
_MAX_EXACT_COUNT = 2**53  # they hold counts in float64, which skips whole numbers beyond this
_NO_TIME_LIMIT = sys.float_info.max  # finite, so that an infinite wait still passes it

Seed = int | np.random.SeedSequence | np.random.Generator | None


class Leaps(NamedTuple):
    step: float | None = None  # their length, or None if that adapts


class RunStates(NamedTuple):
    """All that a kernel needs to resume each run. The kernels unpack it in this order."""

    states: np.ndarray  # (runs, species): the counts, as floats
    clocks: np.ndarray  # (runs,): the time reached
    streams: np.ndarray  # (runs, 4): the state of the random number generator
    fired: np.ndarray  # (runs,): the events so far, where an adaptive leap counts as one
    sampled: np.ndarray  # (runs,): how many times of the grid have been recorded
    windows: np.ndarray  # (runs,): the length of thinning's next window
    leapt: np.ndarray  # (runs,): the further events in leaps
    cut: np.ndarray  # (runs,): the events that fixed steps left out, for want of reactants
    firings: np.ndarray  # (runs, events + 1): the network's own events, as in `Jumps.counts`


def start_runs(
    states: np.ndarray, until: float, rng: np.random.Generator, events: int = 0
) -> RunStates:
    """At time 0, from counts as runs by species, for a network with so many `events`."""
    runs = len(states)
    return RunStates(
        states=states,
        clocks=np.zeros(runs),
        streams=new_streams(rng, runs),
        fired=np.zeros(runs, np.int64),
        sampled=np.zeros(runs, np.int64),
        windows=np.full(runs, until),
        leapt=np.zeros(runs),
        cut=np.zeros(runs),
        firings=np.zeros((runs, events and events + 1), np.int64),
    )


class Chunk(NamedTuple):
    """The work of one call of a kernel. On a grid, the events themselves are not kept."""

    times: np.ndarray
    reactions: np.ndarray  # the index of the reaction that fired
    # For a stretch of one run: the RUN, the FIRST and one past the LAST place of its events, and
    # whether it HAS_ENDED. A run's segments are in order.
    segments: np.ndarray
    counts: np.ndarray | None = None  # after each, if the network has events of its own

    @property
    def events(self) -> int:
        return int((self.segments[:, LAST] - self.segments[:, FIRST]).sum())

    @property
    def runs_ended(self) -> int:
        return int(self.segments[:, HAS_ENDED].sum())


def check_whole_counts(network: Network) -> None:
    for name, count in network.species.items():
        if name not in network.variables and not (count % 1 == 0 and 0 <= count <= MAX_COUNT):
            raise InputError(
                f"{network.source}: {name} starts at {count:.12g}. Stochastic simulation needs "
                f"whole counts from 0 to {MAX_COUNT:.0e}. Give those, or use --method ode."
            )


def _after_first_events(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """The counts once the events that are due at the start have fired, and the record of those."""
    counts = np.array(list(network.species.values()), float)
    if not network.events:
        return counts, np.zeros(0, np.int64)
    events = own_copy(events_of(kinetics_of(network), list(network.parameters.values())))
    fire_at_start(events, 0.0, counts)
    if error := event_error(network, events.jumps.counts, "at the start"):
        raise error
    return counts, events.jumps.counts[: len(network.events) + 1]


class Ensemble:
    """Threads may advance separate ranges of its runs at once."""

    def __init__(
        self,
        network: Network,
        until: float | None,
        events: int | None,
        grid: np.ndarray | None,
        runs: int,
        rng: Seed,
        max_events: int,
        leaps: Leaps | None = None,
    ) -> None:
        check_stochastic(network)
        check_whole_counts(network)
        self.network = network
        self.kinetics = kinetics_of(network)
        if until is None and needs_thinning(self.kinetics):
            cause = "it has events" if network.events else "the rates vary in time"
            raise InputError(f"{network.source}: {cause}, so give --until.")
        self.until = _NO_TIME_LIMIT if until is None else float(until)
        self.events = events
        self.max_events = max_events
        # A run is stopped one event past the limit, to tell it from one that ends just on it.
        self.stop_after = events or min(max_events + 1, MAX_EVENT_LIMIT)
        self.leaps = leaps
        if leaps and leaps.step and self.until / leaps.step > MAX_STEPS:
            raise InputError(f"that would be over {MAX_STEPS:,} steps. Give a longer --step.")
        self.has_lanes = not leaps and runs >= FEWEST_IN_LANES and suits_lanes(self.kinetics)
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
        """For runs that are not in the lanes of side_by_side.py."""
        parameters = self.network.parameters
        if self.leaps is None:
            return build_kernel(self.network, self.until)
        from crnlib.dynamics.stochastic import adaptive_leaps, fixed_leaps

        if self.leaps.step is None:
            return Kernel(
                adaptive_leaps.advance,
                adaptive_leaps.make_tables(self.kinetics, parameters, self.until),
            )
        constants = np.append(list(parameters.values()), np.zeros(len(self.network.reactions)))
        scheme = self.kinetics.once(fixed_leaps.make_scheme)
        events = events_of(self.kinetics, list(parameters.values()))
        times = event_times(self.kinetics, parameters)
        return Kernel(
            fixed_leaps.advance, (scheme, constants, float(self.leaps.step), events, times)
        )

    def advance(self, batch: range, stop: np.ndarray) -> Iterator[Chunk]:
        """Finish a range of runs, unless `stop[0]` becomes true."""
        if self.has_lanes:
            return self._side_by_side(batch, stop)
        return self._one_by_one(batch.start, batch.stop, stop)

    def _side_by_side(self, batch: range, stop: np.ndarray) -> Iterator[Chunk]:
        parameters, fired = self.network.parameters, self.runs.fired
        rate_constants = mass_action_constants(self.kinetics.network.reactions, parameters)
        constants = np.append(list(parameters.values()), rate_constants)
        step_function = self.kinetics.once(side_by_side.compile_step).address
        room = side_by_side.make_lane_workspace(len(self.initial))
        waiting = np.arange(batch.start, batch.stop)
        suspiciously_long = self.stop_after // LANES
        while len(waiting) >= FEWEST_IN_LANES and not stop[0]:
            times, reactions = self._event_buffers(LANES * STEPS_PER_CALL)
            segments = np.empty((min(len(waiting), RUNS_PER_CALL) + LANES, 4), np.int64)
            n_segments, n_ended, invalid = side_by_side.advance(
                step_function,
                constants,
                0.0,
                room,
                tuple(self.runs),
                waiting,
                self.until,
                self.stop_after,
                STEPS_PER_CALL,
                self.grid,
                self.samples,
                times,
                reactions,
                segments,
            )
            if invalid != NO_RUN:
                raise self._invalid_propensity(invalid)
            yield self._checked(Chunk(times, reactions, segments[:n_segments]))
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
        budget = EVENTS_PER_CALL // width
        while run < last and not stop[0]:
            times, reactions = self._event_buffers(budget, width)
            fired_before = fired[run]
            next_run, _, valid = self.kernel.advance(
                run,
                last,
                tuple(self.runs),
                self.kernel.tables,
                self.until,
                self.stop_after,
                budget,
                self.grid,
                self.samples,
                times,
                reactions,
            )
            if not valid:
                raise self._invalid_propensity(next_run)
            # The first run may have begun in an earlier chunk, and `next_run` in this one.
            runs = np.arange(run, min(next_run + 1, last))
            lengths = fired[runs]
            lengths[0] -= fired_before
            ends = np.cumsum(lengths)
            segments = np.column_stack([runs, ends - lengths, ends, runs < next_run])
            rows = times.reshape(-1, width)
            counts = rows[:, 1:] if width > 1 else None
            yield self._checked(Chunk(rows[:, 0], reactions, segments, counts))
            run = next_run

    def _event_buffers(self, size: int, width: int = 1) -> tuple[np.ndarray, np.ndarray]:
        size = size if self.every_event else 0
        return np.empty(size * width), np.empty(size, np.uint16)

    def _checked(self, chunk: Chunk) -> Chunk:
        runs = chunk.segments[:, RUN]
        is_over = self.runs.fired[runs] >= self.stop_after
        if self.events is None and is_over.any():
            raise self._explosion(int(runs[is_over].min()))
        return chunk

    def ends(self) -> np.ndarray:
        """The time up to which each run was followed."""
        ends_at_last_event = (self.runs.fired == self.events) | (self.until == _NO_TIME_LIMIT)
        return np.where(ends_at_last_event, self.runs.clocks, self.until)

    def check_counts(self) -> None:
        if self.runs.states.max() >= _MAX_EXACT_COUNT:
            raise ExplosionError(f"{self.network.source}: a count passed 9e15. Use --method ode.")

    def _explosion(self, run: int) -> InputError:
        state = self.runs.states[run]
        moves = "leaps or single events" if self.leaps else "events"
        most_abundant = list(self.network.species)[state.argmax()]
        return ExplosionError(
            f"{self.network.source}: run {run} passed {self.max_events:,} {moves} at time "
            f"{self.runs.clocks[run]:g}, with {most_abundant} = {state.max():,.0f}. "
            "If the counts explode, check the rates or shorten the time. "
            f"Otherwise raise --max-events{'' if self.leaps else ', or use --method leap'}."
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
