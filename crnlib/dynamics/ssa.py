"""Exact stochastic simulation of ensembles (Gillespie 1977).

Every run has its own random stream, so run i depends on the seed and on i alone.
"""

import math
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from crnlib.dynamics.kernel import build_kernel
from crnlib.dynamics.paths import Paths, check_size
from crnlib.errors import ExplosionError, InputError
from crnlib.jit import compiled
from crnlib.model.network import (
    Network,
    change_matrix,
    check_stochastic,
    inlined,
    invalid_rate,
    varies_in_time,
    with_whole_formulas,
)
from crnlib.progress import progress

MAX_EVENTS = 10**8  # per run, unless the caller raises it
MAX_RUNS = 10**6
EVENTS_PER_CALL = 1 << 19  # between two looks at Ctrl-C, the limits and the progress bar

_BATCHES_PER_WORKER = 8  # runs differ in length, and several batches each even out the load
_MAX_EVENT_LIMIT = 2**62  # the kernels count events in int64
_MAX_EXACT_COUNT = 2**53  # they hold counts in float64, which skips whole numbers beyond this
_NO_TIME_LIMIT = sys.float_info.max  # finite, so that an infinite wait still passes it

Seed = int | np.random.SeedSequence | np.random.Generator | None


class _RunStates(NamedTuple):
    """All that the kernel needs to resume each run. The kernels unpack it in this order."""

    states: np.ndarray  # (runs, species): the counts, as floats
    clocks: np.ndarray  # (runs,): the time reached
    streams: np.ndarray  # (runs, 4): the state of the random number generator
    fired: np.ndarray  # (runs,): the events so far
    sampled: np.ndarray  # (runs,): how many times of the grid have been recorded
    windows: np.ndarray  # (runs,): the length of thinning's next window


class Chunk(NamedTuple):
    """Consecutive events, of one run or of several."""

    times: np.ndarray  # (events,)
    reactions: np.ndarray  # (events,): the index of the reaction that fired
    first_run: int
    lengths: np.ndarray  # how many of the events belong to that run, and to each one after it
    next_run: int  # the runs before this one have ended


def simulate_paths(
    network: Network,
    *,
    until: float | None = None,
    events: int | None = None,
    grid: np.ndarray | None = None,
    runs: int = 1,
    rng: Seed = None,
    max_events: int = MAX_EVENTS,
    cores: int | None = None,
) -> Paths:
    """Keep every event, or the state at the times in `grid`, up to a time or an event count.

    A run ends at time `until` or after `events` events, whichever comes first. Without `events`, a
    run that passes `max_events` is an ExplosionError. The runs are shared among `cores` threads.
    """
    ensemble = _Ensemble(network, until, events, grid, runs, rng, max_events)
    workers = min(runs, cores or available_cores())
    with progress("simulating", runs, "run", miniters=0) as bar:
        if workers == 1:  # starting a thread would take longer than many a run
            return ensemble.collect(ensemble.run_batch(bar, range(runs)))
        with ThreadPoolExecutor(workers) as pool:
            try:
                batches = list(pool.map(partial(ensemble.run_batch, bar), _batches(runs, workers)))
            finally:
                ensemble.cancelled.set()  # after an error or Ctrl-C, this stops the other threads
    return ensemble.collect([chunk for batch in batches for chunk in batch])


def stream_events(
    network: Network, *, until: float, runs: int, rng: Seed, max_events: int = MAX_EVENTS
) -> Iterator[Chunk]:
    """The events of `simulate_paths`, a chunk at a time, for callers that need not keep them."""
    ensemble = _Ensemble(
        network, until, events=None, grid=None, runs=runs, rng=rng, max_events=max_events
    )
    yield from ensemble.advance(0, runs)
    ensemble.check_counts()


def available_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))  # a cluster job may be allowed only some of them
    return os.cpu_count() or 1


def _batches(runs: int, workers: int) -> list[range]:
    """The runs, in consecutive ranges of about equal length."""
    n_batches = min(runs, _BATCHES_PER_WORKER * workers)
    edges = np.linspace(0, runs, n_batches + 1).astype(int).tolist()
    return [range(start, stop) for start, stop in pairwise(edges)]


def _check_network(network: Network, until: float | None) -> None:
    for name, count in network.species.items():
        if count != int(count):
            raise InputError(
                f"{network.source}: {name} starts at {count:g}. Stochastic simulation needs "
                "whole counts. Give those, or use --method ode."
            )
    check_stochastic(network)
    if until is None and varies_in_time(network):
        raise InputError(f"{network.source}: the rates vary in time, so give --until.")


class _Ensemble:
    """The runs of one simulation. Threads may advance separate ranges of them at once."""

    def __init__(
        self,
        network: Network,
        until: float | None,
        events: int | None,
        grid: np.ndarray | None,
        runs: int,
        rng: Seed,
        max_events: int,
    ) -> None:
        network = with_whole_formulas(network)
        _check_network(network, until)
        self.network = network
        self.until = _NO_TIME_LIMIT if until is None else float(until)
        self.events = events
        self.max_events = max_events
        self.every_event = grid is None
        self.grid = np.empty(0) if grid is None else np.ascontiguousarray(grid, float)
        check_size(runs * max(1, len(self.grid)), network)
        self.kernel = build_kernel(network)
        self.initial = np.array(list(network.species.values()), np.int64)
        self.samples = np.empty((len(self.initial), runs, len(self.grid)), np.int64)
        self.runs = _RunStates(
            states=np.tile(self.initial.astype(float), (runs, 1)),
            clocks=np.zeros(runs),
            streams=np.random.default_rng(rng).integers(0, 2**64, (runs, 4), np.uint64),
            fired=np.zeros(runs, np.int64),
            sampled=np.zeros(runs, np.int64),
            windows=np.full(runs, self.until),
        )
        self.rows = runs  # of the output so far, if every event is kept: each run starts with one
        self.lock = threading.Lock()  # for `rows` and the progress bar
        self.cancelled = threading.Event()

    def run_batch(self, bar: tqdm, batch: range) -> list[Chunk]:
        """Finish a range of runs. Returns their events, if every event is kept."""
        kept = []
        for chunk in self.advance(batch.start, batch.stop):
            with self.lock:
                bar.update(chunk.next_run - chunk.first_run)
                self.rows += len(chunk.times)
            if self.every_event:
                check_size(self.rows, self.network)
                kept.append(chunk)
        return kept

    def advance(self, run: int, last: int) -> Iterator[Chunk]:
        """Finish the runs from `run` up to `last`. On a grid, the chunks hold no events."""
        # A run is stopped one event past the limit, to tell it from one that ends just on it.
        stop_after = self.events or min(self.max_events + 1, _MAX_EVENT_LIMIT)
        buffer_size = EVENTS_PER_CALL if self.every_event else 0
        fired = self.runs.fired
        while run < last and not self.cancelled.is_set():
            times = np.empty(buffer_size)
            reactions = np.empty(buffer_size, np.uint16)
            fired_before = fired[run]
            next_run, n_events, valid = self.kernel.advance(
                run,
                last,
                tuple(self.runs),
                self.kernel.tables,
                self.until,
                stop_after,
                EVENTS_PER_CALL,
                self.grid,
                self.samples,
                times,
                reactions,
            )
            if not valid:
                raise self._invalid_propensity(next_run)
            fired_in_ended_runs = fired[run:next_run]
            if self.events is None and fired_in_ended_runs.max(initial=0) >= stop_after:
                raise self._explosion(run + int(fired_in_ended_runs.argmax()))
            # The first run may have begun in an earlier chunk, and `next_run` in this one.
            lengths = fired[run : min(next_run + 1, last)].copy()
            lengths[0] -= fired_before
            yield Chunk(times[:n_events], reactions[:n_events], run, lengths, next_run)
            run = next_run

    def check_counts(self) -> None:
        if self.runs.states.max() >= _MAX_EXACT_COUNT:
            raise ExplosionError(f"{self.network.source}: a count passed 9e15. Use --method ode.")

    def collect(self, chunks: list[Chunk]) -> Paths:
        """The finished runs as one table."""
        self.check_counts()
        if self.every_event:
            starts, time, counts = self._rows_of_events(chunks)
        else:
            starts, time, counts = self._rows_of_grid()
        ends_at_last_event = (self.runs.fired == self.events) | (self.until == _NO_TIME_LIMIT)
        return Paths(
            species=tuple(self.network.species),
            time=time,
            counts=counts.T,
            starts=starts,
            fired=self.runs.fired,
            ends=np.where(ends_at_last_event, self.runs.clocks, self.until),
            every_event=self.every_event,
        )

    def _rows_of_events(self, chunks: list[Chunk]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each run starts (runs + 1,), the times (rows,) and the counts (species, rows)."""
        starts = np.concatenate([[0], np.cumsum(self.runs.fired + 1)])
        n_rows = starts[-1]
        time = np.zeros(n_rows)
        counts = np.empty((len(self.initial), n_rows), np.int64)
        counts[:, starts[:-1]] = self.initial[:, None]
        stoichiometry = np.ascontiguousarray(change_matrix(self.network).T)
        row = 1  # after the first run's initial state
        for chunk in chunks:
            row = _replay(chunk.times, chunk.reactions, stoichiometry, starts, row, time, counts)
        return starts, time, counts

    def _rows_of_grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same three arrays as `_rows_of_events`, at the times of the grid."""
        sampled = self.runs.sampled
        starts = np.concatenate([[0], np.cumsum(sampled)])
        time = np.tile(self.grid, len(sampled))
        counts = self.samples.reshape(len(self.initial), -1)
        if starts[-1] < len(time):  # some runs reached their event count first
            reached = (np.arange(len(self.grid)) < sampled[:, None]).ravel()
            time = time[reached]
            counts = counts[:, reached]
        return starts, time, counts

    def _explosion(self, run: int) -> InputError:
        state = self.runs.states[run]
        most_abundant = list(self.network.species)[state.argmax()]
        return ExplosionError(
            f"{self.network.source}: run {run} passed {self.max_events:,} events at time "
            f"{self.runs.clocks[run]:g}, with {most_abundant} = {state.max():,.0f}. "
            "If the counts explode, check the rates or shorten the time. "
            "Otherwise raise --max-events."
        )

    def _invalid_propensity(self, run: int) -> InputError:
        """The kernel says only that some propensity is invalid, so find out which."""
        state = dict(zip(self.network.species, self.runs.states[run], strict=True))
        time = self.runs.clocks[run]
        values = self.network.parameters | state | {"t": time}
        place = f"at time {time:.5g} of run {run}"
        for reaction in inlined(self.network).reactions:
            propensity = reaction.full_law(discrete=True).evaluate(values)
            has_reactants = all(state[name] >= count for name, count in reaction.reactants.items())
            if has_reactants and not 0 <= propensity < math.inf:
                return invalid_rate(self.network, reaction, propensity, place)
        return ExplosionError(
            f"{self.network.source}: the propensities overflow {place}. Rescale them."
        )


@compiled
def _replay(
    event_times: np.ndarray,
    event_reactions: np.ndarray,
    stoichiometry: np.ndarray,
    starts: np.ndarray,
    row: int,
    time: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Write a chunk of events into `time` and `counts`, from `row` on. Returns the next row.

    `stoichiometry` is (species, reactions) and `counts` is (species, rows), so that each species is
    one running sum along contiguous memory. Each run's first row must hold its initial state.
    """
    done = 0
    run = np.searchsorted(starts, row - 1, side="right") - 1
    while done < len(event_times):
        if row == starts[run + 1]:  # step over the next run's initial state
            run += 1
            row += 1
        n_events = min(len(event_times) - done, starts[run + 1] - row)  # those of this run
        reactions = event_reactions[done : done + n_events]
        times_in = event_times[done:]
        times_out = time[row:]
        for event in range(n_events):
            times_out[event] = times_in[event]
        for i in range(len(counts)):
            count = counts[i, row - 1]
            coefficients = stoichiometry[i]
            path = counts[i, row:]
            for event in range(n_events):
                count += coefficients[reactions[event]]
                path[event] = count
        done += n_events
        row += n_events
    return row
