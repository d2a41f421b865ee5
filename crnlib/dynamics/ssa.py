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
)
from crnlib.progress import progress

MAX_EVENTS = 10**8  # per run, unless the caller raises it
MAX_RUNS = 10**6
EVENTS_PER_CALL = 1 << 19  # between two looks at Ctrl-C, the limits and the progress bar

Seed = int | np.random.SeedSequence | np.random.Generator | None


class _Progress(NamedTuple):
    """All that the kernel needs to resume each run."""

    states: np.ndarray
    clocks: np.ndarray
    streams: np.ndarray
    fired: np.ndarray
    sampled: np.ndarray
    windows: np.ndarray  # for thinning


class Chunk(NamedTuple):
    """Consecutive events, of one run or of several."""

    times: np.ndarray
    reactions: np.ndarray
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
    """Keep every event, or the state at the times in `grid`, up to a time or an event count."""
    ensemble = _Ensemble(network, until, events, grid, runs, rng, max_events)
    workers = min(runs, cores or available_cores())
    bounds = np.linspace(0, runs, min(runs, 8 * workers) + 1 if workers > 1 else 2).astype(int)
    bar = progress("simulating", runs, "run", miniters=0)
    with bar, ThreadPoolExecutor(workers) as pool:
        try:
            batches = list(pool.map(partial(ensemble.run_batch, bar), pairwise(bounds.tolist())))
        finally:
            ensemble.cancelled.set()
    return ensemble.collect([chunk for batch in batches for chunk in batch])


def stream_events(
    network: Network, *, until: float, runs: int, rng: Seed, max_events: int = MAX_EVENTS
) -> Iterator[Chunk]:
    """The events of `simulate_paths`, a chunk at a time, for callers that need not keep them."""
    ensemble = _Ensemble(network, until, None, None, runs, rng, max_events)
    yield from ensemble.advance(0, runs)
    ensemble.check_counts()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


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
        _check_network(network, until)
        self.network, self.every_event = network, grid is None
        self.until = sys.float_info.max if until is None else float(until)
        self.events, self.max_events = events, max_events
        self.grid = np.empty(0) if grid is None else np.ascontiguousarray(grid, float)
        check_size(runs * max(1, len(self.grid)), network)
        self.kernel = build_kernel(network)
        self.initial = np.array(list(network.species.values()), np.int64)
        self.samples = np.empty((len(self.initial), runs, len(self.grid)), np.int64)
        self.progress = _Progress(
            states=np.tile(self.initial.astype(float), (runs, 1)),
            clocks=np.zeros(runs),
            streams=np.random.default_rng(rng).integers(0, 2**64, (runs, 4), np.uint64),
            fired=np.zeros(runs, np.int64),
            sampled=np.zeros(runs, np.int64),
            windows=np.full(runs, self.until),
        )
        self.rows = runs
        self.lock, self.cancelled = threading.Lock(), threading.Event()

    def run_batch(self, bar: tqdm, bounds: tuple[int, int]) -> list[tuple[np.ndarray, np.ndarray]]:
        """Finish a range of runs. Returns their event times and reactions, in chunks."""
        kept = []
        for chunk in self.advance(*bounds):
            with self.lock:
                bar.update(chunk.next_run - chunk.first_run)
                self.rows += len(chunk.times)
            if self.every_event:
                check_size(self.rows, self.network)
                kept.append((chunk.times, chunk.reactions))
        return kept

    def advance(self, run: int, last: int) -> Iterator[Chunk]:
        """Finish the runs from `run` up to `last`. On a grid, the chunks hold no events."""
        stop_after = self.events or min(self.max_events + 1, 2**62)
        size = EVENTS_PER_CALL if self.every_event else 0
        fired = self.progress.fired
        while run < last and not self.cancelled.is_set():
            times, reactions = np.empty(size), np.empty(size, np.uint16)
            fired_before = fired[run]
            reached, steps, valid = self.kernel.advance(
                *(run, last, tuple(self.progress), self.kernel.tables, self.until, stop_after),
                *(EVENTS_PER_CALL, self.grid, self.samples, times, reactions),
            )
            if not valid:
                raise self._invalid_propensity(reached)
            if self.events is None and fired[run:reached].max(initial=0) >= stop_after:
                raise self._explosion(run + int(fired[run:reached].argmax()))
            lengths = fired[run : min(reached + 1, last)].copy()
            lengths[0] -= fired_before
            yield Chunk(times[:steps], reactions[:steps], run, lengths, reached)
            run = reached

    def check_counts(self) -> None:
        if self.progress.states.max() >= 2**53:
            raise ExplosionError(f"{self.network.source}: a count passed 9e15. Use --method ode.")

    def collect(self, chunks: list[tuple[np.ndarray, np.ndarray]]) -> Paths:
        self.check_counts()
        fired = self.progress.fired
        if self.every_event:
            starts = np.concatenate([[0], np.cumsum(fired + 1)])
            time, counts = np.zeros(starts[-1]), np.empty((len(self.initial), starts[-1]), np.int64)
            counts[:, starts[:-1]] = self.initial[:, None]
            change = np.ascontiguousarray(change_matrix(self.network).T)
            row = 1
            while chunks:
                row = _replay(*chunks.pop(0), change, starts, row, time, counts)
        else:
            starts = np.concatenate([[0], np.cumsum(self.progress.sampled)])
            time, counts = (
                np.tile(self.grid, len(fired)),
                self.samples.reshape(len(self.initial), -1),
            )
            if starts[-1] < len(time):  # some runs reached their event count first
                reached = (np.arange(len(self.grid)) < self.progress.sampled[:, None]).ravel()
                time, counts = time[reached], counts[:, reached]
        by_count = (fired == self.events) | (self.until == sys.float_info.max)
        ends = np.where(by_count, self.progress.clocks, self.until)
        return Paths(
            tuple(self.network.species), time, counts.T, starts, fired, ends, self.every_event
        )

    def _explosion(self, run: int) -> InputError:
        state = self.progress.states[run]
        return ExplosionError(
            f"{self.network.source}: run {run} passed {self.max_events:,} events at time "
            f"{self.progress.clocks[run]:g}, with {list(self.network.species)[state.argmax()]} = "
            f"{state.max():,.0f}. If the counts explode, check the rates or shorten the time. "
            "Otherwise raise --max-events."
        )

    def _invalid_propensity(self, run: int) -> InputError:
        state = dict(zip(self.network.species, self.progress.states[run], strict=True))
        values = self.network.parameters | state | {"t": self.progress.clocks[run]}
        place = f"at time {values['t']:.5g} of run {run}"
        for reaction in inlined(self.network).reactions:
            value = reaction.full_law(discrete=True).evaluate(values)
            possible = all(state[name] >= count for name, count in reaction.reactants.items())
            if possible and not 0 <= value < math.inf:
                return invalid_rate(self.network, reaction, value, place)
        return ExplosionError(
            f"{self.network.source}: the propensities overflow {place}. Rescale them."
        )


@compiled
def _replay(
    times: np.ndarray,
    picks: np.ndarray,
    change: np.ndarray,
    starts: np.ndarray,
    row: int,
    time: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Write a chunk of events from `row` on, past each run's first row. Returns the next row."""
    done = 0
    run = np.searchsorted(starts, row - 1, side="right") - 1
    while done < len(times):
        if row == starts[run + 1]:
            run, row = run + 1, row + 1
        size = min(len(times) - done, starts[run + 1] - row)
        reactions, new_times, column = picks[done : done + size], times[done:], time[row:]
        for event in range(size):
            column[event] = new_times[event]
        for i in range(len(counts)):
            count, steps, path = counts[i, row - 1], change[i], counts[i, row:]
            for event in range(size):
                count += steps[reactions[event]]
                path[event] = count
        done, row = done + size, row + size
    return row
